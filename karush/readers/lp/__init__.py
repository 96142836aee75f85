"""CPLEX LP files, in the dialects that solvers and modelling tools write."""

from karush.readers.lp.reader import read_lp

__all__ = ["read_lp"]

"""Shrinks an LP or a QP before a method sees it (Andersen and Andersen, 1995)."""

from karush.reformulations.presolve.presolved import Presolved, presolve

__all__ = ["Presolved", "presolve"]

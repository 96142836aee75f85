"""MPS and QPS files, fixed or free."""

from karush.readers.mps.reader import read_mps

__all__ = ["read_mps"]

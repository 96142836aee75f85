"""The formula language: its parser, and its expansion into an expression graph."""

from karush.readers.formula.reader import check_formulas, read_formulas

__all__ = ["check_formulas", "read_formulas"]

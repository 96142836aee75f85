"""AMPL's .nl format, text and binary (Gay, "Writing .nl Files")."""

from karush.readers.nl.reader import read_nl

__all__ = ["read_nl"]

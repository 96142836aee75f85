"""Reads problems: formulas, matrices, and .nl, MPS and LP files."""

from karush.readers.compression import is_zipped, unzipped_pieces
from karush.readers.dispatch import Source, read, read_request
from karush.readers.formula import check_formulas
from karush.readers.specs import FormulaSpec, ProblemSpec, QpSpec
from karush.readers.strict_json import parse_json
from karush.readers.upload import Upload, may_be_json

__all__ = [
    "FormulaSpec",
    "ProblemSpec",
    "QpSpec",
    "Source",
    "Upload",
    "check_formulas",
    "is_zipped",
    "may_be_json",
    "parse_json",
    "read",
    "read_request",
    "unzipped_pieces",
]

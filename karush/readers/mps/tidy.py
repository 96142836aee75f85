"""Goes through an irregular MPS file line by line, to correct it or to name its fault."""

import io
from collections.abc import Callable

from karush.core.errors import InvalidProblemError
from karush.core.interrupts import checkpoint
from karush.core.limits import Limits
from karush.readers.checks import check_size
from karush.readers.mps import refusals
from karush.readers.mps.sections import LineError, Sections

SPACED_NAMES = "Names with spaces were read by the columns of the fixed format."

_UNSUPPORTED = {
    "QCMATRIX": refusals.QUADRATIC_ROWS,
    "CSECTION": "Conic constraints are not supported; send the problem as formulas or as .nl",
    "SOS": refusals.SPECIAL_SETS,
    "SETS": refusals.SPECIAL_SETS,
    "INDICATORS": refusals.INDICATORS,
    "GENCONS": "General constraints are not supported",
    "PWLOBJ": "Piecewise-linear objectives are not supported in MPS files",
    "LAZYCONS": "Lazy constraints are not supported; list them under ROWS",
    "USERCUTS": "User cuts are not supported; list them under ROWS",
}
_SECTIONS = {
    "OBJSENSE": Sections.objective_sense,
    "OBJSENS": Sections.objective_sense,
    "OBJNAME": Sections.objective_name,
    "ROWS": Sections.row,
    "COLUMNS": Sections.column,
    "RHS": Sections.right_side,
    "RANGES": Sections.row_range,
    "BOUNDS": Sections.bound,
    "QUADOBJ": Sections.triangle_entry,
    "QSECTION": Sections.triangle_entry,
    "QUADS": Sections.triangle_entry,
    "HESSIAN": Sections.triangle_entry,
    "QMATRIX": Sections.square_entry,
}
_HEADINGS = {*_SECTIONS, *_UNSUPPORTED, "NAME", "ENDATA"}
_ONE_VALUE = ((1, 3), (4, 12), (14, 22), (24, None))
_TWO_VALUES = ((1, 3), (4, 12), (14, 22), (24, 39), (39, 47), (49, None))
_LINES_BETWEEN_CHECKS = 1 << 12


def tidy(content: bytes, limits: Limits) -> Sections:
    """Read the fields as words, or else by the columns of the fixed format."""
    try:
        return _read(content, str.split, limits)
    except InvalidProblemError as error:
        as_words = error
    if as_words.line is None:
        raise as_words
    try:
        file = _read(content, _fixed_fields, limits)
    except InvalidProblemError as error:
        # The reading that got further had the right format.
        raise error if (error.line or 0) > as_words.line else as_words from None
    file.note(SPACED_NAMES)
    return file


def _fixed_fields(line: str) -> list[str]:
    # The last number on a line may run past the end of its field.
    places = _ONE_VALUE if len(line[24:].split()) < 2 else _TWO_VALUES
    fields = [field for start, end in places if (field := line[start:end].strip())]
    if " ".join(fields).split() != line.split():
        raise LineError("the line does not keep to the columns of the fixed format")
    return fields


def _read(content: bytes, split: Callable[[str], list[str]], limits: Limits) -> Sections:
    file, section, number = Sections(), "", 0
    try:
        for number, line in enumerate(io.TextIOWrapper(io.BytesIO(content), "utf-8"), 1):
            if not number % _LINES_BETWEEN_CHECKS:
                checkpoint()
                check_size(len(file.columns), file.height, limits)
            words = line.split()
            if not words:
                continue
            heading = words[0].upper()
            if line[0] == "*" or (heading[0] == "*" and not _is_name(file, section, words)):
                file.comment(line)
            elif heading in _HEADINGS and _is_heading(line, words, section):
                section = _open(file, section, heading, words[1:])
            elif section == "ENDATA":
                file.note("The text after ENDATA was ignored.")
            elif len(words) == 1 and not line[0].isspace() and not section.startswith("OBJ"):
                raise LineError(f"{words[0][:40]!r} is not a known section")
            elif section in _SECTIONS:
                _SECTIONS[section](file, split(line))
            elif section != "NAME":
                raise LineError("an MPS file starts with NAME or ROWS")
        if section != "ENDATA":
            raise LineError("the file ends without ENDATA, so it may have been cut short")
        file.finish()
    except LineError as error:
        cut = section != "ENDATA" and b"ENDATA" not in content[-4096:].upper()
        also = ". The file has no ENDATA, so it may have been cut short"
        raise refusals.at_line(
            number, f"{error}{also * (cut and 'ENDATA' not in str(error))}"
        ) from None
    check_size(len(file.columns), file.height, limits)
    return file


def _is_name(file: Sections, section: str, words: list[str]) -> bool:
    """Whether an indented * starts a name and not a comment."""
    known = len(words) in (3, 5) and (words[1] in file.rows or words[1] in file.columns)
    return known and section in _SECTIONS


def _is_heading(line: str, words: list[str], section: str) -> bool:
    """Rows, columns and sets may have the names of sections, but their lines are longer."""
    heading = words[0].upper()
    if heading == "NAME":
        return section in ("", "NAME", "OBJSENSE", "ENDATA")
    indented = line[0].isspace()
    if heading in _UNSUPPORTED or heading in ("QSECTION", "OBJSENSE", "OBJSENS", "OBJNAME"):
        return len(words) <= 2 or (heading == "CSECTION" and not indented)
    return len(words) == 1 or (len(words) == 2 and not indented)


def _open(file: Sections, section: str, heading: str, arguments: list[str]) -> str:
    if section == "ENDATA" and heading != "ENDATA":
        raise LineError(f"{heading} follows ENDATA; send one model, with one ENDATA at its end")
    if heading in _UNSUPPORTED:
        raise LineError(_UNSUPPORTED[heading])
    if heading == "QSECTION" and arguments and arguments[0] != file.objective:
        raise LineError(refusals.QUADRATIC_ROWS)
    if heading.startswith("OBJ") and arguments:
        _SECTIONS[heading](file, arguments)
    return heading

"""The two JSON problem types, as Pydantic models."""

from typing import Annotated, Any, Literal, Self

import scipy.sparse as sp
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    StrictBool,
    Tag,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from karush.core.errors import InvalidProblemError
from karush.readers.spec_types import (
    SKIP_DATA,
    Data,
    FlatBound,
    FlatStart,
    Length,
    Lengths,
    Positions,
    Rows,
    ShapedBound,
    ShapedStart,
    Vector,
)

_Name = Annotated[str, Field(min_length=1, max_length=255, strict=True)]
_Formula = Annotated[str, Field(min_length=1, strict=True)]


class _Spec(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


class VariableSpec(_Spec):
    """One unknown, or an array of them."""

    name: _Name
    """What formulas call it: letters of any alphabet, digits and `_`, not starting with a digit."""
    shape: Lengths = None
    """A length or a list of lengths, each a number or a formula over data such as `len(mu)`.
    Without it or `over`, the variable is a single number."""
    over: _Formula | Annotated[list[_Formula], Field(min_length=1, max_length=32)] | None = None
    """In place of `shape`: the data that give its labels, or a list of such for their product."""
    lower: ShapedBound = None
    """A number, an array of the variable's shape, an object by labels, or a formula over data.
    Null, or 1e19 or more in size, is no bound."""
    upper: ShapedBound = None
    """A number, an array of the variable's shape, an object by labels, or a formula over data.
    Null, or 1e19 or more in size, is no bound."""
    start: ShapedStart = None
    """As for a bound. The default is 0, moved inside the bounds."""
    integer: StrictBool = False
    """Whether it takes only whole numbers."""
    binary: StrictBool = False
    """Whether it takes only 0 and 1."""

    @model_validator(mode="after")
    def _one_layout(self) -> Self:
        if self.shape is not None and self.over is not None:
            raise ValueError('give "shape" for positions or "over" for labels, not both')
        return self


class ExpressionSpec(_Spec):
    """An intermediate value with a name."""

    name: _Name
    """What later formulas call it, and its key in the result's `expressions`."""
    formula: _Formula
    """Its value, from variables, data and earlier expressions. `for` clauses may follow it."""


class ConstraintSpec(_Spec):
    """A constraint with a name."""

    name: _Name | None = None
    """Its key in the result. The default is `c0`, `c1`, … by its position in the list."""
    formula: _Formula
    """A comparison by `==`, `<=` or `>=`, or `lo <= body <= hi`. `for` clauses may follow it."""


def _constraint_form(given: Any) -> str:
    return "object" if isinstance(given, dict | ConstraintSpec) else "string"


_Constraint = Annotated[
    Annotated[_Formula, Tag("string")] | Annotated[ConstraintSpec, Tag("object")],
    Discriminator(_constraint_form),
]


class FormulaSpec(_Spec):
    """A nonlinear program written as formulas. Give exactly one of `minimize` and `maximize`."""

    type: Literal["formula"]
    """Marks a problem written as formulas."""
    data: dict[_Name, Data] = Field(default_factory=dict)
    """Named numbers, arrays, sparse matrices, labels, booleans, objects and lists of them."""
    variables: list[VariableSpec] = Field(min_length=1)
    """The unknowns, in the order that the result keeps."""
    expressions: list[ExpressionSpec] = Field(default_factory=list)
    """Named intermediate values, each evaluated once."""
    minimize: _Formula | None = None
    """The formula to minimise."""
    maximize: _Formula | None = None
    """The formula to maximise."""
    constraints: list[_Constraint] = Field(default_factory=list)
    """Comparisons, each a string or an object with a name."""

    @model_validator(mode="after")
    def _one_objective(self) -> Self:
        if (self.minimize is None) == (self.maximize is None):
            raise ValueError(
                'give exactly one of "minimize" and "maximize"; '
                'to find any feasible point, use "minimize": "0"'
            )
        return self


class TripletsSpec(_Spec):
    """A sparse matrix. Entries at the same place add up."""

    shape: list[Length] = Field(min_length=2, max_length=2)
    """The number of rows and the number of columns."""
    rows: Positions
    """The row of each entry, from 0."""
    cols: Positions
    """The column of each entry, from 0."""
    values: Vector
    """The value of each entry."""


def _from_scipy(given: Any) -> Any:
    if not sp.issparse(given):
        return given
    entries = sp.coo_array(given)
    return {"shape": given.shape, "rows": entries.row, "cols": entries.col, "values": entries.data}


def _matrix_form(given: Any) -> str:
    return "triplets" if isinstance(given, dict | TripletsSpec) else "dense"


_Matrix = Annotated[
    Annotated[Rows, Tag("dense")] | Annotated[TripletsSpec, Tag("triplets")],
    Discriminator(_matrix_form),
    BeforeValidator(_from_scipy),
]


class QpSpec(_Spec):
    """Optimise ½xᵀPx + qᵀx + constant with row_lower ≤ Ax ≤ row_upper and lower ≤ x ≤ upper."""

    type: Literal["qp"]
    """Marks a linear or quadratic program given by its matrices."""
    sense: Literal["minimize", "maximize"] = "minimize"
    """Whether to minimise or maximise."""
    P: _Matrix | None = None
    """The whole symmetric matrix, as rows or triplets. Without it this is a linear program."""
    q: Vector
    """The linear costs. Their number is the number of variables."""
    constant: float = Field(default=0.0, strict=True)
    """A constant added to the objective."""
    A: _Matrix | None = None
    """The constraint matrix, as rows or triplets."""
    row_lower: FlatBound = None
    """Lower sides of Ax: an array or one number. Null, or 1e19 or more in size, is none."""
    row_upper: FlatBound = None
    """Upper sides of Ax: an array or one number. Null, or 1e19 or more in size, is none."""
    lower: FlatBound = None
    """Lower bounds on x: an array or one number. Null, or 1e19 or more in size, is none."""
    upper: FlatBound = None
    """Upper bounds on x: an array or one number. Null, or 1e19 or more in size, is none."""
    start: FlatStart = None
    """The starting point. The default is 0, moved inside the bounds."""
    integers: Positions | None = None
    """The positions, from 0, of the variables that must be whole numbers."""


ProblemSpec = Annotated[FormulaSpec | QpSpec, Field(discriminator="type")]

_PROBLEM: TypeAdapter[FormulaSpec | QpSpec] = TypeAdapter(ProblemSpec)
_UNION_TAGS = {"string", "object", "dense", "triplets"}


def validate(given: Any, *, data: bool = True) -> FormulaSpec | QpSpec:
    """The model of a problem given as plain data. The first fault is raised, with its field.

    Without `data`, a formula problem's data are left for its reader to check as it converts them.
    """
    context = None if data else SKIP_DATA
    try:
        return _PROBLEM.validate_python(given, context=context)
    except ValidationError as error:
        faults = error.errors(include_url=False, include_input=False)
    # A misspelt field is also a missing one, and the misspelling is the cause.
    fault = min(faults, key=lambda fault: fault["type"] != "extra_forbidden")
    if not fault["loc"]:
        message = 'A problem is an object whose "type" is "formula" or "qp".'
        raise InvalidProblemError(message, field="type")
    steps = [step for step in fault["loc"][1:] if step not in _UNION_TAGS]
    field = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)[1:]
    cause = fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "extra_forbidden":
        cause = "there is no such field"
    raise InvalidProblemError(f"In {field or 'the problem'}: {cause}.", field=field or None)

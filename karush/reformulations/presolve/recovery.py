"""Undoes presolve's steps, from the last to the first, for a point and its multipliers."""

from karush.core.arrays import Floats, Indices
from karush.expression.bare import bare_kernel, helper
from karush.reformulations.presolve.tableau import (
    BOUNDED,
    END,
    FIXED,
    FORCED,
    NOISE,
    Record,
    Records,
    Tableau,
    difference,
)

Point = tuple[Floats, Floats, Floats]


@bare_kernel
def recover(
    tableau: Tableau,
    kept: tuple[Indices, Indices],
    reduced: Point,
    curvature: Floats,
    weight: float,
    whole: Point,
) -> None:
    """Fill in `whole`, which holds zeros. `curvature` is Px.

    Costs, sides and bounds count `weight` times: once for a point, and not at all for a proof.
    """
    (_, columns, entries, steps, tallies), (kept_rows, kept_columns) = tableau, kept
    x, y, z = whole
    for k in range(len(kept_columns)):
        x[kept_columns[k]], z[kept_columns[k]] = reduced[0][k], reduced[2][k]
    for k in range(len(kept_rows)):
        y[kept_rows[k]] = reduced[1][k]
    for number in range(tallies[0].steps - 1, -1, -1):
        step = steps[number]
        i, j = step.row, step.column
        if step.kind == FIXED:
            gradient = weight * (columns[j].cost + curvature[j])
            x[j], z[j] = weight * columns[j].lower, _reduced_cost(entries, columns[j], gradient, y)
        elif step.kind == BOUNDED:
            if step.sets_lower if z[j] > 0 else step.sets_upper:
                y[i], z[j] = z[j] / step.pivot, 0.0
        elif step.kind == FORCED:
            # The least multiplier that gives every variable's own the right sign.
            price = 0.0
            for k in range(step.start, step.stop):
                price = max(price, step.side * z[entries[k].column] / entries[k].value)
            y[i] = step.side * price
            for k in range(step.start, step.stop):
                z[entries[k].column] = difference(z[entries[k].column], y[i] * entries[k].value)
        else:
            x[j] = _solved_for(entries, step, columns[j], weight, x)
            z[j], y[i] = -step.pivot * y[i], 0.0
            gradient = difference(weight * columns[j].cost, z[j])
            y[i] = _reduced_cost(entries, columns[j], gradient, y) / step.pivot


@helper
def _reduced_cost(entries: Records, column: Record, gradient: float, y: Floats) -> float:
    """Rows that went before the column did have no multiplier yet."""
    link, size = column.first, abs(gradient)
    while link != END:
        term, link = entries[link].value * y[entries[link].row], entries[link].next_in_column
        gradient, size = gradient - term, size + abs(term)
    return 0.0 if abs(gradient) <= NOISE * size else gradient


@helper
def _solved_for(entries: Records, step: Record, column: Record, weight: float, x: Floats) -> float:
    """The substituted variable: exactly on a bound, or 0, where it is so but for rounding."""
    rest, size = weight * step.side, weight * abs(step.side)
    for k in range(step.start, step.stop):
        term = entries[k].value * x[entries[k].column]
        rest, size = rest - term, size + abs(term)
    for value in (weight * column.lower, weight * column.upper, 0.0):
        if abs(rest - step.pivot * value) <= NOISE * size:
            return float(value)
    return float(rest / step.pivot)

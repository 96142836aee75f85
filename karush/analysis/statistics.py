"""The covariance s²(JᵀJ)⁻¹ of a fit, on the directions that the active sides leave free."""

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from karush.analysis.active_system import ActiveSystem
from karush.analysis.kinked import is_on_a_kink
from karush.analysis.shapes import Unavailable, chosen
from karush.certificate.activity import INACTIVE
from karush.certificate.audit import Audit
from karush.core.arrays import Floats, Mask
from karush.core.interrupts import checkpoint
from karush.core.result import Statistics
from karush.core.sparse import Matrix
from karush.expression.squares import sum_of_squares

# Of free directions; of variables with a covariance; and of entries in a dense table.
_MOST_DIRECTIONS, _MOST_IN_COVARIANCE, _MOST_ENTRIES = 2000, 1000, 20_000_000
# Above this many free variables, the free directions are found by sparse projections.
_DENSE = 500
# A singular value below this share of the largest is rounding.
_NO_INFORMATION = 1e-12
_INVOLVED = 1e-7


def fit_statistics(here: Audit) -> Statistics:
    problem, names, warn = here.problem, here.problem.variable_names, here.problem.warnings.append
    if (squares := sum_of_squares(problem.functions)) is None:
        raise Unavailable("the objective is no sum of squares, such as sum_squares(model - y)")
    if is_on_a_kink(here):
        raise Unavailable("the answer lies on a kink of abs, min, max or a norm")
    count, functions = squares.count, squares.functions
    residuals = functions.values(here.x)[1][:count]
    jacobian = Matrix(functions.jacobian_pattern, functions.derivatives(here.x)[1]).scipy()[:count]
    held = here.activity.sides != INACTIVE
    on_bound = held[problem.m :]
    jacobian.data[on_bound[jacobian.indices]] = 0.0
    norms = np.sqrt(np.bincount(jacobian.indices, jacobian.data**2, problem.n))
    if not np.isfinite(norms).all():
        raise Unavailable("a residual has no derivative at the answer")
    scale = np.where(norms > 0, 1 / norms, here.around.scale)
    jacobian.data *= scale[jacobian.indices]

    tangents = _tangents(here, held, scale)
    singular, axes = _singular_values(jacobian, tangents)
    rank = int(np.count_nonzero(singular > _NO_INFORMATION * singular.max(initial=1.0)))
    freedom = count - rank
    deviation = float(np.sqrt(residuals @ residuals / freedom)) if freedom else np.nan
    # The covariance is this times its transpose.
    root = deviation * scale[:, None] * (tangents @ (axes[:rank].T / singular[:rank]))
    unknown = np.linalg.norm(tangents @ axes[rank:].T, axis=1) > _INVOLVED
    stopped = on_bound & (problem.lower < problem.upper)
    root[unknown | stopped] = np.nan
    errors = np.where(unknown | stopped, np.nan, np.linalg.norm(root, axis=1))

    if not freedom:
        warn("There are no standard errors, since the fit has as many parameters as residuals.")
    if unknown.any():
        warn(
            f"There is no standard error of {chosen(names, unknown)}, which the data do not "
            "determine."
        )
    if stopped.any():
        warn(
            f"There is no standard error of {chosen(names, stopped)}, which a bound holds; the "
            "others are those of the fit with that value fixed."
        )
    if squares.constant:
        warn(
            f"The statistics leave out the objective's constant term, {squares.constant:g}, and "
            "with it any residual that no variable changes."
        )
    covariance = None
    if problem.n <= _MOST_IN_COVARIANCE:
        covariance = root @ root.T + 0 * np.add.outer(errors, errors)
    else:
        warn(f"The covariance is given for {_MOST_IN_COVARIANCE:,} variables at most.")
    return {
        "standard_errors": names.split(errors),
        "covariance": covariance,
        "residual_deviation": deviation,
        "degrees_of_freedom": freedom,
    }


def _tangents(here: Audit, held: Mask, scale: Floats) -> Floats:
    """An orthonormal basis, in the variables x / scale, of the moves that keep `held` active."""
    m, n = here.problem.m, here.problem.n
    rows, free = np.flatnonzero(held[:m]), np.flatnonzero(~held[m:])
    count = len(free) - len(rows)
    is_sparse = len(free) > _DENSE and len(rows) > count and here.curvature.licq
    width = count if is_sparse else len(free)
    if width > _MOST_DIRECTIONS or max(n, len(rows)) * width > _MOST_ENTRIES:
        raise Unavailable(f"a fit with {len(free):,} free variables is too large for them")
    if is_sparse:
        system, random = ActiveSystem(here, held, flat=True), np.random.default_rng(0)
        moves = np.empty((n, count))
        for column in moves.T:
            column[:] = system.solve(random.normal(size=n) / here.around.scale).x / scale
        if not np.isfinite(moves).all():
            raise Unavailable("the active constraints are too nearly dependent")
        return np.linalg.qr(moves)[0]
    basis = np.eye(len(free))
    if len(rows) and len(free):
        normals = here.evaluation.jacobian.scipy()[rows][:, free].toarray() * scale[free]
        normals /= np.maximum(np.linalg.norm(normals, axis=1), 1e-300)[:, None]
        basis = scipy.linalg.null_space(normals, _NO_INFORMATION)
    tangents = np.zeros((n, basis.shape[1]))
    tangents[free] = basis
    return tangents


def _singular_values(jacobian: sp.csr_array, tangents: Floats) -> tuple[Floats, Floats]:
    """And the right singular vectors. By QR in blocks, as JᵀJ would lose half the digits."""
    width = tangents.shape[1]
    triangle, step = np.zeros((width, width)), max(4 * width, 1_000_000 // (width + 1))
    for first in range(0, jacobian.shape[0] if width else 0, step):
        checkpoint()
        block = jacobian[first : first + step] @ tangents
        triangle[:] = np.linalg.qr(np.vstack([block, triangle]), mode="r")
    return np.linalg.svd(triangle)[1:]

"""Newton's step for a sum of squares, from its residuals: JᵀJ squares J's condition number."""

from typing import NamedTuple

import numpy as np

from karush.certificate.face import NewtonStep
from karush.certificate.neighbourhood import Neighbourhood
from karush.core.arrays import Floats, Mask, largest
from karush.core.sparse import Matrix, indices_of
from karush.core.tolerances import SOLVE_ROUNDING, SUM_ROUNDING
from karush.expression.squares import Squares

# Beyond this many multiplications the dense factorisation is not attempted.
_MOST_WORK = 2e9
# Beside the Gauss-Newton part, which is 2, curvature must be above this to count.
_CLEARLY_POSITIVE = 1e-4
_DUST = 1e-11


def least_followed(squares: Squares) -> float:
    """The least singular value along which a method should step.

    A nonlinear fit with no minimum loses rank as it runs off. Methods stop short of where the
    certificate could no longer tell that from a parameter that is simply redundant.
    """
    return SOLVE_ROUNDING if squares.is_linear else 1e3 * SUM_ROUNDING


def least_seen(squares: Squares) -> float:
    """The least singular value that the certificate takes for real."""
    return SOLVE_ROUNDING if squares.is_linear else SUM_ROUNDING


class FitStep(NamedTuple):
    step: NewtonStep
    # Whether the residuals determine the free variables.
    isolated: bool
    # Whether the step changes the residuals by more than their rounding.
    matters: bool


def fit_step(
    squares: Squares,
    point: tuple[Floats, Floats],
    around: Neighbourhood,
    held: Mask,
    misses: Floats,
    least: float,
) -> FitStep | None:
    """From (x, y) on the face of `held`, whose rows are off by `misses`. None if it is too large.

    With columns of length 1, a singular value below `least` counts as 0.
    """
    x, y = point
    functions, k, m = squares.functions, squares.count, len(y)
    rows, free = indices_of(held[:m]), indices_of(~held[m:])
    if not 0 < (k + len(rows) + 10 * len(free)) * len(free) ** 2 <= _MOST_WORK:
        return None
    residuals = functions.values(x)[1][:k]
    prices, slopes = functions.derivatives(x)
    whole = Matrix(functions.jacobian_pattern, slopes)
    bends = Matrix(functions.hessian_pattern, functions.hessian(x, 0.0, np.r_[2 * residuals, -y]))
    if not np.isfinite(residuals.sum() + whole.values.sum() + bends.values.sum()):
        return None
    J = whole.select(np.arange(k, dtype=np.int32), free)[0].dense()
    norms = np.linalg.norm(J, axis=0)
    # A column that dust alone keeps from being 0 must not be blown up to a length of 1.
    effects = norms * around.lengths[free]
    is_dust = (effects <= _DUST * effects.max()) & (not squares.is_linear)
    J[:, is_dust] = norms[is_dust] = 0.0
    scale = np.where(norms > 0, 1 / norms, around.scale[free])
    J, S = J * scale, bends.select(free, free)[0].symmetric_dense() * np.outer(scale, scale)

    C = whole.select(k + rows, free)[0].dense() * scale
    row_norms = np.maximum(np.linalg.norm(C, axis=1), 1e-300)
    inverse, tangents = _inverse_and_null_space(C / row_norms[:, None])
    normal = inverse @ (-misses[rows] / row_norms)

    # In the coordinates of `basis`, the Gauss-Newton Hessian is twice the identity.
    U, singular, Vt = np.linalg.svd(J @ tangents, full_matrices=False)
    rank = int(np.count_nonzero(singular > least))
    basis = tangents @ (Vt[:rank].T / singular[:rank])
    slope = 2 * U[:, :rank].T @ (residuals + J @ normal) + basis.T @ (prices[free] * scale)
    curvatures, axes = np.linalg.eigh(2 * np.eye(rank) + basis.T @ S @ basis)
    curves_up = bool((curvatures > _CLEARLY_POSITIVE).all())
    move = -axes @ (axes.T @ slope / curvatures) if curves_up else -0.5 * slope
    p = normal + basis @ move

    step = NewtonStep(np.zeros(len(x)), np.zeros(m))
    step.x[free] = scale * p
    pull = (prices + whole.transposed_times(np.r_[2 * residuals, -y]))[free] * scale
    step.y[rows] = inverse.T @ (pull + 2 * J.T @ (J @ p) + S @ p) / row_norms
    terms = np.linalg.norm(whole.magnitudes().times(np.abs(x))[:k] + np.abs(residuals))
    # Where a nonlinear fit is that ill-conditioned, it is more likely running down a valley.
    if squares.is_linear:
        terms += (np.linalg.norm(residuals) + largest(prices[free] * scale)) / singular[:rank].min(
            initial=1.0
        )
    noise = SUM_ROUNDING * terms
    return FitStep(step, curves_up and rank == tangents.shape[1], bool(largest(move) > noise))


def _inverse_and_null_space(matrix: Floats) -> tuple[Floats, Floats]:
    if not len(matrix):
        return matrix.T, np.eye(matrix.shape[1])
    U, singular, Vt = np.linalg.svd(matrix, full_matrices=len(matrix) < matrix.shape[1])
    rank = int(np.count_nonzero(singular > SOLVE_ROUNDING))
    return (Vt[:rank].T / singular[:rank]) @ U[:, :rank].T, Vt[rank:].T

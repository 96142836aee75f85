"""Each name that a release exported still imports."""

from importlib import import_module

import pytest

RELEASED = {
    "karush": """
        Certificate Interrupted InvalidProblemError Iteration LimitExceededError Limits Options
        Result UnsuitableMethodError Upload solve warm_up
    """,
    "karush.settings": """
        ActiveSet AugmentedLagrangian Auto Barrier DualGradientProjection Elimination
        Enumeration EqualityQp ExactPenalty GradientProjection Highs InteriorPoint MixedPenalty
        Options QpInteriorPoint QuadraticPenalty Slqp Sqp
    """,
    "karush_client": """
        ApiError AsyncClient Batch Certificate Client Iteration Job JobFailedError KarushError
        Result UnreachableError WaitTimeoutError
    """,
}


@pytest.mark.parametrize("package", RELEASED)
def test_released_names_are_still_exported(package):
    module = import_module(package)
    exported = {name for name in module.__all__ if hasattr(module, name)}
    assert set(RELEASED[package].split()) - exported == set()

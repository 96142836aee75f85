"""The levels of rounding: a result's error, as a share of the size of the terms that made it.

Cached kernels hold these values, so delete the `__pycache__` folders after changing one.
"""

# One operation: a little more than the gap between 1 and the next number.
EPSILON = 2.3e-16
# A few operations, as in a short formula.
ROUNDING = 2e-15
# A long sum, as in a matrix product.
SUM_ROUNDING = 1e-14
# What a factorisation or an elimination leaves.
SOLVE_ROUNDING = 1e-13
# A formula whose terms cancel, as in a fit, measured against its value alone.
CANCELLATION = 1e-10

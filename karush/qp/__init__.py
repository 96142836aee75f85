"""Methods for linear and quadratic programs, one a file."""

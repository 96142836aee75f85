"""Methods for nonlinear programs, one a file."""

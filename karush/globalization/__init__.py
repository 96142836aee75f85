"""Rules that accept or shorten a step, shared by the nonlinear methods."""

"""Quadratic programs whose constraints are all equalities."""

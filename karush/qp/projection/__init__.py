"""Gradient projection, on a QP with only bounds or on a dual."""

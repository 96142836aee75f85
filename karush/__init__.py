"""Constrained optimisation with a certificate for every answer."""

"""Karush beside other solvers, and the cost of the service itself."""

"""Symmetric indefinite factorisations, one back end a file."""

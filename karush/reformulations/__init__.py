"""Restatements of a problem that any method can use, each with the way back."""

"""Checks of an answer against the problem as submitted. Imports no method."""

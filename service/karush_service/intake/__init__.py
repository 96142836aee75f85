"""Turns the body of a request into a checked submission."""

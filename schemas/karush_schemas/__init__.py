"""Pydantic models of every request, response and setting."""

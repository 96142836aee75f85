"""Turns requests and files into problems."""

"""Runs one method: its history, limits, stopping, outcome and message."""

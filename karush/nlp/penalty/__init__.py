"""Penalty, barrier and multiplier methods, with the inner minimiser that they share."""

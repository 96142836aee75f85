"""The primal-dual barrier method."""

from karush.nlp.interior_point.method import interior_point

__all__ = ["interior_point"]

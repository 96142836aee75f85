"""The primal-dual interior-point method for convex QPs and LPs."""

from karush.qp.interior_point.method import qp_interior_point

__all__ = ["qp_interior_point"]

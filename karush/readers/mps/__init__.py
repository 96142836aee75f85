"""MPS, QPS and LP files. HiGHS parses them; this package sees to it that none is misread."""

from karush.readers.mps.lp_file import read_lp
from karush.readers.mps.mps_file import read_mps

__all__ = ["read_lp", "read_mps"]

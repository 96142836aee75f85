"""Linear programs that are handed to HiGHS."""

"""Expression graphs as flat arrays, and their derivatives."""

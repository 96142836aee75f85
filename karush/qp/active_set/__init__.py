"""The primal active-set method, as a method of its own and as a solver of subproblems."""

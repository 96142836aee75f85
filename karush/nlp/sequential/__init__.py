"""Methods that step by solving a model of the problem: `sqp`, `slqp` and `exact_penalty`."""

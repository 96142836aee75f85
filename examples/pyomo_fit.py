"""A nonlinear least-squares fit in Pyomo. Only the solver's name says that it runs on Karush."""

import random
from math import exp

import pyomo.environ as pyo

# A drug's concentration in the blood: dose 10, absorbed at the rate 1.5 and cleared at 0.3.
noise = random.Random(3)
hours = [0.25 * k for k in range(1, 41)]
measured = [10 * (exp(-0.3 * t) - exp(-1.5 * t)) + noise.gauss(0, 0.02) for t in hours]

model = pyo.ConcreteModel()
model.dose = pyo.Var(bounds=(0, None), initialize=5)
model.absorption = pyo.Var(bounds=(0, None), initialize=1)
model.clearance = pyo.Var(bounds=(0, None), initialize=0.1)
model.absorbed_first = pyo.Constraint(expr=model.absorption >= 2 * model.clearance)
model.error = pyo.Objective(
    expr=sum(
        (model.dose * (pyo.exp(-model.clearance * t) - pyo.exp(-model.absorption * t)) - y) ** 2
        for t, y in zip(hours, measured, strict=True)
    )
)

outcome = pyo.SolverFactory("karush_ampl").solve(model, options={"tolerance": 1e-8})
pyo.assert_optimal_termination(outcome)

for parameter in (model.dose, model.absorption, model.clearance):
    print(f"{parameter.name:<11}{parameter.value:7.3f}")
print(f"Sum of squares {pyo.value(model.error):.4f}")

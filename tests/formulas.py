"""A short way to write a formula problem in a test."""


def formula(objective, *constraints, sense="minimize", data=None, **variables):
    """A variable is given by its start, or by a dict of its fields."""
    return {
        "type": "formula",
        "data": data or {},
        "variables": [
            {"name": name, **(given if isinstance(given, dict) else {"start": given})}
            for name, given in variables.items()
        ],
        sense: objective,
        "constraints": list(constraints),
    }


def boxed(lower=None, upper=None, start=0):
    return {"lower": lower, "upper": upper, "start": start}


# Problem 71 of Hock and Schittkowski, whose least objective is 17.0140173.
HS71 = formula(
    "x[0]*x[3]*(x[0] + x[1] + x[2]) + x[2]",
    "prod(x[i] for i in range(4)) >= 25",
    "sum(x[i]^2 for i in range(4)) == 40",
    x={"shape": 4, "lower": 1, "upper": 5, "start": [1, 5, 5, 1]},
)

"""What sensitivities add to a solve, in CPU time: `python -m benchmarks.sensitivity`."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

import karush

STEPS, POINTS, RUNS = 33_333, 1_000_000, 5


def pendulum(torque: float | None) -> dict:
    """Brought to rest in five seconds, with 100,001 variables."""
    return {
        "type": "formula",
        "data": {"dt": 5 / STEPS, "g": 9.81, "effort": 0.1, "initial": [1, 0]},
        "variables": [
            {"name": "angle", "shape": STEPS + 1},
            {"name": "speed", "shape": STEPS + 1},
            {"name": "u", "shape": STEPS, "lower": torque and -torque, "upper": torque},
        ],
        "minimize": "dt * (sum_squares(angle) + 0.1*sum_squares(speed) + effort*sum_squares(u))",
        "constraints": [
            "diff(angle) == dt * speed[:-1]",
            "diff(speed) == dt * (u - g * sin(angle[:-1]))",
            "[angle[0], speed[0]] == initial",
        ],
    }


def line_fit() -> dict:
    t = np.linspace(0, 1, POINTS)
    return {
        "type": "formula",
        "data": {"t": t, "y": t + np.random.default_rng(0).normal(size=POINTS)},
        "variables": [{"name": "a"}, {"name": "b"}],
        "minimize": "sum_squares(a + b * t - y)",
    }


def seconds(problem: dict, options: dict) -> float:
    started = time.process_time()
    result = karush.solve(problem, options)
    assert result.status == "optimal" and not result.warnings, result.message
    return time.process_time() - started


def main() -> None:
    karush.warm_up()
    four_numbers = {"sensitivity": ["initial", "g", "effort"]}
    for name, problem, options in (
        ("control, bounded", pendulum(1), four_numbers),
        ("control, unbounded", pendulum(None), four_numbers),
        ("fit, objective only", line_fit(), {"sensitivity": ["y"], "sensitivity_variables": []}),
    ):
        runs = [(seconds(problem, {}), seconds(problem, options)) for _ in range(RUNS)]
        plain, asked = np.min(runs, axis=0)
        print(f"{name:<22}{plain:6.2f} s, and {asked:.2f} s with them: {asked / plain - 1:+.0%}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()

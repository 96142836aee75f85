"""Model-predictive control of a pendulum, with each solve started from the one before."""

from math import sin

from karush_client import Client

HORIZON, STEP, TORQUE = 30, 0.1, 0.8


def plan_from(angle, speed):
    """Bring the pendulum upright (angle 0) with a weak motor."""
    return {
        "type": "formula",
        "data": {"h": STEP, "angle_now": angle, "speed_now": speed},
        "variables": [
            {"name": "angle", "shape": HORIZON + 1},
            {"name": "speed", "shape": HORIZON + 1, "lower": -0.35, "upper": 0.35},
            {"name": "torque", "shape": HORIZON, "lower": -TORQUE, "upper": TORQUE},
        ],
        "minimize": "sum(angle[1:]^2 + 0.1*speed[1:]^2 + 0.01*torque^2)",
        "constraints": [
            "angle[0] == angle_now",
            "speed[0] == speed_now",
            "diff(angle) == h*speed[:-1]",
            "diff(speed) == h*(sin(angle[:-1]) + torque)",
        ],
    }


angle, speed, previous = 0.6, 0.0, None
cold_total = warm_total = 0
print("time   angle  torque  iterations: cold  warm")
with Client() as client:
    for tick in range(30):
        problem = plan_from(angle, speed)
        plan = client.solve(problem, warm_start=previous)
        if plan.status != "optimal":
            raise SystemExit(plan.message)
        cold = client.solve(problem).stats["iterations"]  # Only for the comparison.
        warm = plan.stats["iterations"]
        torque = plan.variables["torque"][0]
        print(f"{tick * STEP:4.1f}  {angle:6.3f}  {torque:6.3f}  {cold:16}  {warm:4}")
        cold_total, warm_total, previous = cold_total + cold, warm_total + warm, plan

        # The real pendulum has a little friction that the model lacks.
        angle, speed = angle + STEP * speed, speed + STEP * (sin(angle) + torque - 0.05 * speed)

print(f"Final angle {angle:.3f}, after {warm_total} iterations warm against {cold_total} cold")

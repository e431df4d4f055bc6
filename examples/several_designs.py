"""Several good answers: every way for a jointed arm to reach a point, to choose from."""

import math

from asktell import Real, minimize

SPACE = {
    "base": Real(-180, 180, unit="°"),
    "shoulder": Real(0, 180, unit="°"),
    "elbow": Real(-150, 150, unit="°"),
}
UPPER_ARM, FOREARM = 0.5, 0.4
GOAL = (0.3, 0.2, 0.65)


def miss(params):
    """The squared distance from the hand to the goal, in square metres."""
    base, shoulder, elbow = (math.radians(params[name]) for name in SPACE)
    out = UPPER_ARM * math.cos(shoulder) + FOREARM * math.cos(shoulder + elbow)
    up = UPPER_ARM * math.sin(shoulder) + FOREARM * math.sin(shoulder + elbow)
    return math.dist((out * math.cos(base), out * math.sin(base), up), GOAL) ** 2


def main():
    result = minimize(miss, SPACE, budget=5000, seed=1, optima=4)
    for pose in result.optima[:4]:
        angles = ", ".join(f"{name} {angle:6.1f}" for name, angle in pose.params.items())
        print(f"{angles}: misses by {1000 * math.sqrt(pose.value):.3f} mm")


if __name__ == "__main__":
    main()

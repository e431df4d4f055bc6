"""Constraints that only a measurement reveals: the lightest beam that is strong and stiff enough.

The start breaks both, and they differ in scale by ten powers of ten. There is no weight to choose.
"""

from asktell import minimize

SPACE = {"width": (0.01, 0.2), "height": (0.01, 0.2)}  # In metres.
CONSTRAINTS = {"stress": (None, 150e6), "sag": (None, 0.005), "slenderness": (1, 4)}
LOAD, LENGTH, STIFFNESS, DENSITY = 5000, 2.0, 210e9, 7850


def weigh_and_load(beam):
    width, height = beam["width"], beam["height"]
    measured = {
        "stress": 6 * LOAD * LENGTH / (width * height**2),
        "sag": 4 * LOAD * LENGTH**3 / (STIFFNESS * width * height**3),
        "slenderness": height / width,
    }
    return DENSITY * LENGTH * width * height, measured


def main():
    start = {"width": 0.02, "height": 0.03}
    result = minimize(weigh_and_load, SPACE, constraints=CONSTRAINTS, x0=start, budget=200, seed=1)
    print(f"{result.fun:.2f} kg: {result.params}")
    print(result.best.constraints)


if __name__ == "__main__":
    main()

"""A plain ask/tell loop: your code decides when, where and how each point is evaluated."""

import math

from asktell import Choice, Integer, Optimizer, Real

SPACE = {
    "temp": Real(20, 80, step=0.5, unit="°C"),
    "rate": Real(1e-4, 0.1, log=True),
    "cycles": Integer(1, 8),
    "solvent": Choice(["water", "ethanol"]),
}


def react(temp, rate, cycles, solvent):
    """A made-up reaction. It returns the yield and the impurity, both in percent."""
    if solvent == "ethanol" and temp > 78:
        raise RuntimeError("The solvent boiled.")
    best_temp, ceiling = (65, 80) if solvent == "water" else (52, 95)
    closeness = math.exp(-(((temp - best_temp) / 20) ** 2) - (math.log10(rate) + 2.3) ** 2 / 3)
    return ceiling * closeness * (1 - 0.5**cycles), 0.008 * temp * cycles


def main():
    # With study="reaction.db" the run is kept in a file, and this script resumes it.
    constraints = {"impurity": (None, 2)}
    with Optimizer(SPACE, budget=120, seed=1, maximize=True, constraints=constraints) as optimizer:
        while not optimizer.done:
            candidate = optimizer.ask()
            try:
                product, impurity = react(**candidate.params)
            except RuntimeError as error:
                optimizer.fail(candidate, error)
            else:
                optimizer.tell(candidate, product, constraints={"impurity": impurity})
        best = optimizer.best
    print(f"Yield {best.value:.1f}%, impurity {best.constraints['impurity']:.2f}%: {best.params}")


if __name__ == "__main__":
    main()

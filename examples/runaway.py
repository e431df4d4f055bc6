"""A region where evaluations fail: the best yield lies just short of a thermal runaway."""

import math

from asktell import Optimizer

SPACE = {"temp": (20, 120), "feed": (1, 10)}


def react(temp, feed):
    """A made-up reactor. Nobody knows beforehand where it runs away."""
    if temp + 8 * feed > 140:
        raise RuntimeError("Thermal runaway.")
    return feed * (1 - math.exp(-temp / 50))


def main():
    optimizer = Optimizer(SPACE, budget=40, seed=1, maximize=True)
    for candidate in optimizer:
        try:
            optimizer.tell(candidate, react(**candidate.params))
        except RuntimeError as error:
            optimizer.fail(candidate, error)
    print(f"Yield {optimizer.best.value:.2f} at {optimizer.best.params}")
    print(f"{optimizer.status()['failed']} of 40 evaluations failed.")


if __name__ == "__main__":
    main()

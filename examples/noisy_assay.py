"""Readings that scatter: use the recommendation, not the luckiest reading."""

import math
import random

from asktell import Optimizer, Real

SPACE = {"ph": Real(4, 9, step=0.1), "salt": Real(1, 500, log=True, unit="mM")}
SCATTER = 4.0


def activity(ph, salt):
    """A made-up enzyme, without the noise. Its activity peaks at 100."""
    return 100 * math.exp(-(((ph - 7.2) / 1.5) ** 2) - math.log10(salt / 80) ** 2)


def main():
    luck = random.Random(1)
    optimizer = Optimizer(SPACE, budget=60, seed=1, maximize=True, noisy=True)
    for candidate in optimizer:
        optimizer.tell(candidate, activity(**candidate.params) + luck.gauss(0, SCATTER))

    result = optimizer.result()
    best, lucky = result.best, result.best_observed
    print(f"Recommended: {best.params}")
    print(f"  {best.value:.1f} +/- {best.stderr:.1f} from {best.count} readings")
    print(f"  true activity {activity(**best.params):.1f}")
    print(f"Best reading: {lucky.params}")
    print(f"  {lucky.value:.1f}, true activity {activity(**lucky.params):.1f}")


if __name__ == "__main__":
    main()

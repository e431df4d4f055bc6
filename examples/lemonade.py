"""No numbers at all: a simulated taster ranks each batch together with the favourite."""

import random

from asktell import Choice, Optimizer, Real

SPACE = {
    "sugar": Real(40, 160, step=5, unit="g/L", likely=(80, 120)),
    "lemon": Real(50, 250, step=10, unit="mL/L"),
    "mint": Choice(["none", "fresh", "dried"]),
}
MINT = {"none": 0.0, "fresh": 0.5, "dried": -0.5}
# How much an impression scatters, and the least difference that the taster notices.
SCATTER, NOTICEABLE = 0.15, 0.1


def liking(sugar, lemon, mint):
    """What the taster feels and cannot put in numbers. It peaks at 0.5."""
    balance, strength = (sugar - 0.6 * lemon) / 40, (lemon - 170) / 70
    return MINT[mint] - balance**2 - strength**2


def ranked(samples, luck):
    """Groups of tied samples, best first."""
    felt = {each.id: liking(**each.params) + luck.gauss(0, SCATTER) for each in samples}
    groups = []
    for id in sorted(felt, key=felt.get, reverse=True):
        if groups and felt[groups[-1][0]] - felt[id] < NOTICEABLE:
            groups[-1].append(id)
        else:
            groups.append([id])
    return groups


def campaign(seed):
    luck = random.Random(seed)
    optimizer = Optimizer(SPACE, objectives={"taste": "compare"}, budget=24, seed=seed)
    while not optimizer.done:
        favourite = [optimizer.best] if optimizer.best else []
        optimizer.rank(ranked([*favourite, *optimizer.ask(3)], luck))
    return optimizer.result()


def main():
    result = campaign(seed=1)
    print(f"After {len(result.rankings)} tastings the favourite is {result.params}.")
    print(f"The taster's hidden liking for it is {liking(**result.params):.2f}, of at most 0.5.")


if __name__ == "__main__":
    main()

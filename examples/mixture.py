"""A recipe whose parts add up to 100: limits that are known beforehand, so no trial breaks them."""

from asktell import Limit, Real, minimize

SPACE = {
    "sand": Real(30, 70, step=0.5, unit="%"),
    "cement": Real(10, 50, step=0.5, unit="%"),
    "water": Real(10, 30, step=0.5, unit="%"),
}
LIMITS = [
    Limit({"sand": 1, "cement": 1, "water": 1}, equals=100),
    Limit({"sand": 0.02, "cement": 0.15}, high=5.5),  # The price of a batch.
    Limit({"water": 1, "cement": -0.4}, low=0),  # Any drier, and it cannot be poured.
]


def strength(recipe):
    """A made-up mortar, in MPa."""
    ratio = recipe["water"] / recipe["cement"]
    return 2 * recipe["cement"] / (1 + 12 * (ratio - 0.5) ** 2)


def main():
    result = minimize(strength, SPACE, limits=LIMITS, maximize=True, budget=25, seed=1)
    print(f"{result.fun:.1f} MPa from {result.params}")
    print("Totals of all trials:", {sum(each.params.values()) for each in result.history})


if __name__ == "__main__":
    main()

"""Small runs with each kind of result that people give. All are added, so no search is needed."""

import math

import numpy as np

from asktell import Above, Below, Choice, Measured, Optimizer, Real

SPACE = {
    "temp": Real(20, 100, step=1, unit="°C"),
    "time": Real(1, 9, step=0.5, unit="h"),
    "base": Choice(["K2CO3", "K3PO4"]),
}


def settings(count):
    """Spread over the ranges, and the same every time."""
    for at in range(count):
        yield {
            "temp": 20 + round(80 * (at * 0.618 % 1)),
            "time": 1 + round(16 * (at * 0.414 % 1)) / 2,
            "base": SPACE["base"].choices[at % 2],
        }


def made(temp, time, base):
    return round(90 * math.exp(-(((temp - 70) / 35) ** 2)) * time / (time + 1), 1)


def impurity(temp, time, base):
    return round((temp / 70) ** 4, 2)


def run_of(read, count=20, **keywords):
    keywords = {"objectives": {"yield": "max"}, "units": {"yield": "%"}, "seed": 1} | keywords
    optimizer = Optimizer(SPACE, **keywords)
    for at, params in enumerate(settings(count)):
        optimizer.add(params, read(at, params))
    return optimizer


def in_parts(**keywords):
    """Id 1 lacks its impurity and has the highest yield, and id 4 lacks its yield."""

    def read(at, params):
        readings = {"yield": made(**params), "impurity": impurity(**params)}
        return readings | {1: {"yield": 85, "impurity": None}, 4: {"yield": None}}.get(at, {})

    units = {"yield": "%", "impurity": "ppm"}
    return run_of(read, constraints={"impurity": (None, 2)}, units=units, **keywords)


def with_errors():
    return run_of(lambda at, params: Measured(made(**params), 4 if at % 3 else 0.5))


def with_limits():
    def read(at, params):
        value = made(**params)
        return Below(20) if value < 20 else Above(70) if value > 70 else value

    return run_of(read)


def pass_fail(count=40):
    return run_of(
        lambda at, params: params["temp"] > 55, count, objectives={"sets": "max"}, units={}
    )


def must_pass():
    def read(at, params):
        return {"yield": made(**params), "stable": params["temp"] < 65}

    return run_of(read, 30, constraints={"stable": True})


def judged(count=19):
    """Rankings of four that overlap by one sample. The last two samples are in none."""
    optimizer = run_of(lambda *_: None, count + 2, objectives={"taste": "compare"}, units={})
    tastes = np.array([made(**params) for params in settings(count)])
    for first in range(0, count - 3, 3):
        optimizer.rank(sorted(range(first, first + 4), key=lambda id: -tastes[id]))
    optimizer.rank(np.argsort(-tastes)[:8].tolist())
    return optimizer

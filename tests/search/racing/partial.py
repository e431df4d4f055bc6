"""One small problem, run with steps, a price, a fidelity or scenarios, and with other options.

The value of a design is its squared distance from `OPTIMUM`, whatever else is switched on.
"""

import math
import random
from collections import defaultdict

import numpy as np

from asktell import Choice, Finished, Integer, Levels, Limit, Optimizer, Real, Waiting

OPTIMUM = np.array([0.62, 0.31])
STEPS, MESHES = 9, [2, 8, 32]
SCENARIOS = [{"temp": temp, "lot": lot} for temp in (-40, 25, 125) for lot in ("p", "q")]
KINDS = ["steps", "price", "fidelity", "scenarios", "mean"]
OPTIONS = [
    *("constraint", "unnamed", "objectives", "specifications", "match", "maximize", "noisy"),
    *("scatter", "failures", "limit", "forbidden", "veto", "pool", "grid", "when", "open", "x0"),
    *("local", "optima", "masotti", "own", "target", "patience", "priced", "no budget", "earlier"),
    *("workers", "losses", "set by hand"),
]
# These each set the goal or the strategy, or leave no room for another.
EXCLUSIVE = [
    {"constraint", "unnamed", "specifications"},
    {"objectives", "specifications", "match", "maximize", "target"},
    {"objectives", "masotti", "local", "optima", "own"},
    {"pool", "grid", "open", "set by hand"},
    {"pool", "when"},
    {"mean", "match"},
]


def goes_together(names):
    return all(len(group & set(names)) <= 1 for group in EXCLUSIVE)


def anywhere(context):
    while True:
        yield context.rng.random(context.dimension)


def distance(params):
    return float(np.sum((np.array([params["a"], params["b"]]) - OPTIMUM) ** 2))


class Partial:
    """`wholes` is the budget, in designs that get all their evaluations."""

    def __init__(self, names, seed, wholes=14, study=None):
        self.names, self.wholes, self.rng = set(names), wholes, random.Random(seed)
        self.has_scenarios = bool(self.names & {"scenarios", "mean"})
        self.is_priced = bool(self.names & {"price", "fidelity", "priced"})
        self.keywords = {"seed": seed, "study": study, **self._settings()}
        self.optimizer = Optimizer(self._space(), **self.keywords)
        self.asked, self.paid, self.running = [], 0.0, []
        # By a design's settings, the scenarios or levels in which it has a result.
        self.evaluated = defaultdict(set)
        for a in (0.1, 0.5) if "earlier" in self else ():
            for context in SCENARIOS if self.has_scenarios else [{"mesh": 32}]:
                point = {"a": a, "b": 0.5, **({"kind": "plain"} if "when" in self else {})}
                point |= context if self.names & {"scenarios", "mean", "fidelity"} else {}
                readings, listed = self.readings(point, STEPS, fails=False)
                self.optimizer.add(point, readings, constraints=listed)
                self._note(point)

    def __contains__(self, name):
        return name in self.names

    @property
    def budget(self):
        return self.wholes * (len(SCENARIOS) if self.has_scenarios else 1)

    def allows(self, params):
        a, b = params["a"], params["b"]
        return not (
            not (a >= 0 and 0 <= b <= 1 and (a <= 1 or "open" in self))
            or ("limit" in self and a + b > 1.2 + 1e-9)
            or ("forbidden" in self and a >= 0.9)
            or ("veto" in self and b > 0.9)
            or ("pool" in self and (round(a * 8) != a * 8 or round(b * 8) != b * 8))
        )

    def readings(self, params, step, fails=True):
        """They are exact at the last step, the finest mesh, and the worst or mean scenario."""
        value = distance(params) + 0.3 * (1 / step - 1 / STEPS) * (1 + params["a"])
        value += 0.4 * (1 / params.get("mesh", 32) - 1 / 32) * (1 + params["b"])
        if self.has_scenarios:
            shift = (params["temp"] - 125) / 1650 - 0.05 * (params["lot"] == "p")
            value += shift + ("mean" in self) * (0.025 + 265 / 3 / 1650)
        value += self.rng.gauss(0, 0.003) if self.names & {"noisy", "scatter"} else 0
        if fails and "failures" in self and params["a"] < 0.2:
            value = math.nan
        readings = {"value": -value if "maximize" in self else value}
        tar = params["b"] + params.get("temp", 125) / 1250
        readings |= {"tar": tar} if self.names & {"constraint", "specifications"} else {}
        readings |= {"cost": params["a"]} if "objectives" in self else {}
        if self.is_priced:
            price = (params.get("mesh", 32) / 32) ** 2 * step / STEPS
            readings["price"] = price * (0.2 + 1.6 * min(params["a"], 1) if "price" in self else 1)
        return readings, [tar - 0.7] if "unnamed" in self else None

    def run(self, asks=math.inf):
        """To the end, or until there have been this many asks. Workers answer in any order."""
        width, optimizer = 4 if "workers" in self else 1, self.optimizer
        while True:
            is_spent = "no budget" in self and self.paid + len(self.running) >= self.budget
            if len(self.asked) >= asks and not self.running:
                return self
            if len(self.running) < width and not is_spent and len(self.asked) < asks:
                try:
                    self.running.append([optimizer.ask(), 0])
                    self.asked.append(self.running[-1][0])
                    continue
                except Waiting:
                    assert self.running
                except Finished:
                    assert optimizer.done
            if not self.running:
                return self
            self._advance(self.running.pop(self.rng.randrange(len(self.running))))

    def _advance(self, running):
        candidate, step = running[0], running[1] + 1 if "steps" in self else STEPS
        if "losses" in self and self.rng.random() < 0.03:
            return self.optimizer.release(candidate)
        params, used = candidate.params, None
        if "set by hand" in self and self.allows(rounded := params | {"a": round(params["a"], 2)}):
            params, used = rounded, {"a": rounded["a"]}
        readings, listed = self.readings(params, step)
        if step == STEPS:
            self.optimizer.tell(candidate, readings, params=used, constraints=listed)
            self._note(params)
        elif self.optimizer.report(candidate, readings, step=step):
            return self.running.append([candidate, step])
        self.paid += readings.get("price", step / STEPS)

    def _note(self, params):
        context = params.get("mesh"), params.get("temp"), params.get("lot")
        self.evaluated[round(params["a"], 2), round(params["b"], 2)].add(context)

    def _space(self):
        space = {"a": Real(0, None if "open" in self else 1), "b": Real(0, 1)}
        if "grid" in self:
            space = {name: Real(0, 1, step=0.05) for name in space}
        if "when" in self:
            space |= {"kind": Choice(["plain", "full"]), "n": Integer(1, 3, when={"kind": "full"})}
        return space | ({"mesh": Levels(MESHES, fidelity=True)} if "fidelity" in self else {})

    def _settings(self):
        start = {"a": 0.375, "b": 0.5} | ({"kind": "plain"} if "when" in self else {})
        eighths = [at / 8 for at in range(9)]
        table = {
            "steps": {"steps": STEPS},
            "scenarios": {"scenarios": SCENARIOS},
            "mean": {"scenarios": SCENARIOS, "judge_by": "mean"},
            "constraint": {"constraints": {"tar": (None, 0.7)}},
            "specifications": {
                "objectives": {},
                "constraints": {"value": (None, 0.1), "tar": (None, 9)},
            },
            "objectives": {"objectives": {"value": "min", "cost": "min"}},
            "match": {"objectives": {"value": -0.2}},
            "maximize": {"maximize": True},
            "noisy": {"noisy": True},
            "limit": {"limits": [Limit({"a": 1, "b": 1}, high=1.2)]},
            "forbidden": {"forbidden": [{"a": (0.9, None)}]},
            "veto": {"feasible": lambda params: params["b"] <= 0.9},
            "pool": {"pool": [{"a": a, "b": b} for a in eighths for b in eighths]},
            "open": {"x0": start},
            "x0": {"x0": start},
            "local": {"x0": start, "local": True},
            "optima": {"optima": 2},
            "masotti": {"strategy": "masotti"},
            "own": {"strategy": anywhere},
            "target": {"target": 0.001},
            "patience": {"patience": 8},
        }
        settings = {key: each for name in self.names for key, each in table.get(name, {}).items()}
        settings |= {"budget_in": "price"} if self.is_priced else {}
        return settings | ({} if "no budget" in self else {"budget": self.budget})

"""One small problem that any mix of options can be put on, for the laws of the search.

It is a tilted bowl in the variables a, b and c, whose floor is 0. Each restriction cuts off a good
part of the box just beside the optimum. An idle one is declared the same way, and cuts off nothing.
"""

import functools
import itertools
import math

import numpy as np

from asktell import AtMost, Choice, Integer, Limit, Optimizer, Real

LOW, HIGH = -4, 6
MAX_STEP = 2
# Of the median loss.
SCATTER = 0.02

RULES = ["limit", "at_most", "veto", "forbidden", "constraint", "max_step", "pool", "failures"]
VARIABLES = ["grid", "when", "given", "open"]
GOALS = ["fit", "objectives", "optima", "local", "drift", "noisy"]
OPTIONS = [*RULES, *VARIABLES, *GOALS]
# "scatter" is noise that is not declared, and "plates" are asks of four that are not.
USES = ["no budget", "scatter", "plates", "batch_size", "x0", "earlier"]
NOISES = {"noisy", "drift", "scatter"}
IDLE = [
    *(f"idle {name}" for name in ["limit", "at_most", "veto", "forbidden", "constraint"]),
    *(f"idle {name}" for name in ["max_step", "when", "given", "patience", "target"]),
]
CLASHES = [
    # These are refused.
    {"fit", "objectives"},
    {"optima", "objectives"},
    {"local", "objectives"},
    {"local", "optima"},
    # The second is the first, declared.
    {"scatter", "noisy"},
    {"scatter", "drift"},
    {"plates", "batch_size"},
]


def go_together(names):
    return not any(clash <= set(names) for clash in CLASHES)


def covering(names, size):
    """Mixes of at most `size` names, in which each pair that can be mixed occurs."""
    left = [pair for pair in itertools.combinations(names, 2) if go_together(pair)]
    mixes = []
    while left:
        mix, wanted = list(left[0]), set(map(frozenset, left))
        while len(mix) < size:
            others = [name for name in names if name not in mix and go_together([*mix, name])]
            mix.append(max(others, key=lambda n: sum({n, m} in wanted for m in mix)))
        left = [pair for pair in left if not set(pair) <= set(mix)]
        mixes.append(tuple(mix))
    return mixes


class Mix:
    """The problem with these options. A point is a dict, as `Candidate.params` is."""

    def __init__(self, names, seed):
        self.names, self.seed = set(names), seed
        rng = np.random.default_rng(seed)
        self.centre = np.append(rng.uniform(1.5, 3.5, 2) * [1, -0.7], 0)
        self.turn = np.linalg.qr(rng.standard_normal((3, 3)))[0] * [1, 1.5, 2.5]
        self.edges = self.centre[:2] + 0.3
        self.rows = [self.draw(rng) for _ in range(400)]
        self.usable = [row for row in self.rows if self.allows(row) and self.succeeds(row)]
        losses = [self.loss(row) for row in self.usable]
        self.floor = min(losses) if "pool" in self else 0
        self.spread = np.median(losses) - self.floor
        self.is_noisy = bool(self.names & NOISES)

    def __contains__(self, name):
        return name in self.names

    def declares(self, name):
        return name in self or f"idle {name}" in self

    def draw(self, rng):
        a, b, c, d, kind = rng.uniform(LOW, HIGH, 5).tolist()
        point = self.snapped({"a": a, "b": b, "c": 0 if "at_most" in self else c})
        if "when" in self:
            point |= {"kind": "full", "d": d} if kind > 0 else {"kind": "plain"}
        return point

    def snapped(self, point):
        if "grid" in self:
            return point | {"b": round(point["b"], 2), "c": round(point["c"])}
        return point

    def residuals(self, point):
        z = (np.array([point["a"], point["b"], point["c"]]) - self.centre) @ self.turn
        extra = 0.5 * (point.get("d", 8) - 2) if "when" in self else 0
        return np.append(z / (1 + z**2) ** 0.2, extra)

    def loss(self, point):
        return float(np.sum(self.residuals(point) ** 2))

    def digits(self, point, most=3):
        """Those gained from the median usable point towards the best one."""
        return -math.log10(np.clip((self.loss(point) - self.floor) / self.spread, 10**-most, 1))

    def is_vetoed(self, point):
        return "veto" in self and math.dist([point["a"], point["b"]], self.edges + 0.8) < 1.3

    def allows(self, point):
        """Whether it may be offered, ranges and `max_step` aside."""
        a, b, c = point["a"], point["b"], point["c"]
        return not (
            ("limit" in self and a + b > self.edges.sum() + 1e-9)
            or ("at_most" in self and a * b * c != 0)
            or ("forbidden" in self and a >= self.edges[0] and c <= 1)
            or self.is_vetoed(point)
        )

    def fails(self, point):
        return "failures" in self and point["a"] < self.centre[0] - 3

    def succeeds(self, point):
        return not self.fails(point) and not ("constraint" in self and point["b"] > self.edges[1])

    def space(self):
        space = {name: Real(LOW, HIGH) for name in "abc"}
        if "open" in self:
            space["a"] = Real(LOW, None)
        if "grid" in self:
            space |= {"b": Real(LOW, HIGH, step=0.01), "c": Integer(LOW, HIGH)}
        if "when" in self:
            space |= {
                "kind": Choice(["plain", "full"]),
                "d": Real(LOW, HIGH, when={"kind": "full"}),
            }
        elif "idle when" in self:
            space |= {
                "kind": Choice(["full"]),
                "a": Real(LOW, space["a"].high, when={"kind": "full"}),
            }
        if self.declares("given"):
            space["g"] = Real(0, 1, given=True)
        if "idle at_most" in self:
            space["zero"] = Real(0, 0)
        return space

    def completed(self, point):
        """With the variables that the loss does not depend on."""
        constants = {"kind": "full", "g": 0.5, "zero": 0}
        return {name: constants[name] for name in self.space() if name in constants} | point

    def keywords(self):
        limits = {
            "limit": Limit({"a": 1, "b": 1}, high=self.edges.sum()),
            "at_most": AtMost(2, ["a", "b", "c"]),
            "idle limit": Limit({"b": 1, "c": 1}, high=100),
            "idle at_most": AtMost(3, ["a", "b", "c", "zero"]),
        }
        rules = {
            "forbidden": {"a": (self.edges[0], None), "c": (None, 1)},
            "idle forbidden": {"a": (None, LOW), "b": (HIGH, None), "c": (HIGH, None)},
        }
        by_option = {
            "idle veto": {"feasible": lambda point: True},
            "veto": {"feasible": lambda point: not self.is_vetoed(point)},
            "idle constraint": {"constraints": {"load": (None, 100)}},
            "constraint": {"constraints": {"load": (None, self.edges[1])}},
            "idle max_step": {"max_step": 1000},
            "max_step": {"max_step": MAX_STEP},
            "idle patience": {"patience": 10**6},
            "idle target": {"target": {"loss": -1e9} if "objectives" in self else -1e9},
            "fit": {"least_squares": True},
            "objectives": {"objectives": {"loss": "min", "cost": "min"}},
            "optima": {"optima": 2},
            "local": {"local": True},
            "drift": {"drift": True},
            "noisy": {"noisy": True},
            "batch_size": {"batch_size": 4},
        }
        keywords = {
            "limits": [limit for name, limit in limits.items() if name in self],
            "forbidden": [rule for name, rule in rules.items() if name in self],
        }
        for name, each in by_option.items():
            keywords |= each if name in self else {}
        if "pool" in self:
            keywords["pool"] = [self.completed(row) for row in self.rows]
        if self.names & {"x0", "local", "open"} or self.declares("max_step"):
            keywords["x0"] = self.completed(self.usable[0])
        return keywords

    def readings(self, point, rng):
        noise = self.is_noisy * SCATTER * self.spread * rng.standard_normal()
        scale = math.nan if self.fails(point) else 0.9 + 0.2 * point.get("g", 0.5)
        loss = scale * self.loss(point) + noise
        if "fit" in self:
            # The sum of squares has the same noise, and a floor that keeps it above 0.
            rest = math.sqrt(self.is_noisy * 10 * SCATTER * self.spread + noise)
            readings = {"residuals": np.append(math.sqrt(scale) * self.residuals(point), rest)}
        elif "objectives" in self:
            readings = {"loss": loss, "cost": loss + point["a"]}
        else:
            readings = {"value": loss}
        return readings | ({"load": point["b"]} if self.declares("constraint") else {})

    def run(self, budget, until=math.inf, declared=None):
        """Spends the budget, or stops at a point that has gained `until` digits.

        It sets `asked`, `told`, `result` and `half_way`, which is the result when half was spent.
        """
        declared = None if "no budget" in self else declared or budget
        optimizer = Optimizer(self.space(), budget=declared, seed=self.seed, **self.keywords())
        rng = np.random.default_rng([self.seed, 1])
        self.asked, self.told, self.half_way = [], [], None
        self.earlier = self.usable[-8:] if "earlier" in self else []
        for point in self.earlier:
            optimizer.add(self.completed(point), self.readings(point, rng))
        while len(self.asked) < budget and not optimizer.done:
            size = min(4 if self.names & {"plates", "batch_size"} else 1, budget - len(self.asked))
            shift = "given" in self and "pool" not in self and len(self.asked) // 8 % 2
            fixed = {"g": 0.5 + 0.3 * shift} if self.declares("given") else None
            for candidate in optimizer.ask(size, fixed=fixed) or [optimizer.ask(fixed=fixed)]:
                self.asked.append(candidate.params)
                self.told.append(self.readings(candidate.params, rng))
                optimizer.tell(candidate, self.told[-1])
            if self.half_way is None and 2 * len(self.asked) >= budget:
                self.half_way = optimizer.result()
            if self.digits(self.asked[-1], most=16) >= until:
                break
        self.result = optimizer.result()
        return self

    def score(self, most=3, result=None):
        """The digits of the answer: on a front, those of its point with the least loss."""
        front = (result or self.result).front
        return max((self.digits(point.params, most) for point in front), default=0)

    def progress(self):
        """The mean of the scores half way and at the end, where many runs have all the digits."""
        return (self.score(result=self.half_way) + self.score()) / 2

    def copies(self):
        """The points asked that lie within 0.5% of an earlier one in each variable."""
        points = [self.completed(point) for point in self.earlier] + self.asked
        x = np.array([[point.get(name, 99) for name in "abcd"] for point in points])
        return [
            points[at]
            for at in range(max(len(self.earlier), 1), len(points))
            if np.abs(x[:at] - x[at]).max(axis=1).min() < 0.005 * (HIGH - LOW)
        ]

    @functools.cached_property
    def by_chance(self):
        """The mean score of as many random points as were asked, read without noise."""
        digits = [self.digits(row) * self.succeeds(row) for row in self.rows if self.allows(row)]
        return np.random.default_rng(0).choice(digits, (200, len(self.asked))).max(axis=1).mean()

    @functools.cached_property
    def by_climbing(self):
        """The mean score of a (1+1) evolution strategy with the one-fifth rule, without noise."""
        rng, scores = np.random.default_rng(0), []
        for best in self.usable[:1] * 8 if "x0" in self.keywords() else self.usable[:8]:
            sigma = 2.0
            for _ in self.asked[1:]:
                moved = ["a", "b"] + ["c"] * ("at_most" not in self) + ["d"] * ("d" in best)
                steps = {name: best[name] + sigma * rng.standard_normal() for name in moved}
                point = self.snapped(best | steps)
                gains = self.allows(point) and self.succeeds(point)
                gains = gains and self.loss(point) < self.loss(best)
                best, sigma = (point, sigma * 1.5) if gains else (best, sigma / 1.5**0.25)
            scores.append(self.digits(best))
        return np.mean(scores)


@functools.cache
def _ran(names, seed, budget):
    return Mix(names, seed).run(budget)


def ran(names, seed, budget):
    """A finished run, which is made once for all the laws."""
    return _ran(frozenset(names), seed, budget)

"""The scripts that wrote the studies of format 3. Never run them to make those anew.

Commit ae3b593 ran `write_NAME` to make format-3-NAME.db, unless the script names another file.
Each imports any private names itself, so that this file loads in every later release.
"""

import contextlib
import math
import shutil
from pathlib import Path
from unittest import mock

import numpy as np

from asktell import (
    Above,
    AtMost,
    Below,
    Choice,
    Integer,
    Levels,
    Limit,
    Masotti,
    Measured,
    Optimizer,
    Real,
)
from tests.data.writers_2 import TIMES, command, report

COURSE = {
    "space": {"gain": Real(0, 9, step=0.5), "mode": Choice(["pulsed", "steady"])},
    "budget": 36,
    "seed": 1,
    "strategy": Masotti(temperatures=(1.0, 0.0), trials=1),
    "x0": {"gain": 4, "mode": "steady"},
    "forbidden": [{"gain": (8.5, None), "mode": "pulsed"}],
    "noisy": False,
}


def tell_course(opt, candidate):
    opt.tell(candidate, (candidate.params["gain"] - 3.25) ** 2)


def write_course(path):
    """format-3.db, with every kind of event that a run of plain numbers can have."""
    from asktell.optimizer import session_of

    def finish():
        while candidates := opt.ask(50):
            for candidate in candidates:
                tell_course(opt, candidate)

    with contextlib.suppress(KeyboardInterrupt), Optimizer(**COURSE, study=path) as opt:
        session = session_of(opt)
        opt.tell(opt.ask(), 1.0, params={"gain": 4.25}, info={"note": "flickers"})
        opt.fail(opt.ask(), "tripped")
        opt.cancel(opt.ask(), "no time")
        for attempt in range(3):
            session.lose(session.lease("rig", f"try {attempt}", 60.0).id)
        report(opt, 0, 2.0)
        barred = opt.add({"gain": 9, "mode": "pulsed"}, -1.0, key="notebook 7")
        opt.retract(barred, "wrong rig")
        opt.restore(barred)
        opt.restore(2)
        tell_course(opt, opt.pending[0])
        finish()
        opt.amend(0, 1.5)
        opt.retract(6)
        opt.retract(7)
        opt.restore(7)
        opt.stop()
        opt.extend(8)
        opt.set_bounds("gain", 3, 3)
        finish()
        opt.set_bounds("gain", 0, 10)
        opt.revise(strategy="auto", max_step={"gain": 1}, patience=50, drift=True, local=True)
        opt.revise(drift=None, noisy=False, local=None, optima=2, batch_size=2, reproducible=True)
        opt.revise(optima=None, batch_size=None, reproducible=None)
        opt.set_position({"gain": 7.5})
        tell_course(opt, opt.ask(fixed={"mode": "steady"}))
        due = "asktell.search.runtime.engine.Engine.checkpoint_due"
        with mock.patch(due, side_effect=ZeroDivisionError):
            tell_course(opt, opt.ask())
        opt.set_position({"gain": 1.5})
        session.lease("rig", "open lease", 60.0)
        raise KeyboardInterrupt


READINGS = {
    "space": {
        "temp": Real(20, 80, step=1, unit="°C", likely=(50, 70)),
        "cycles": Integer(1, 8, likely=3),
        "salt": Levels([0, 0.5, 2], likely=[0.5]),
        "base": Real(0, 2, step=0.5),
        "layers": Choice([(1, 2), (3,), None], likely=[(1, 2), None]),
    },
    "budget": 13,
    "seed": 1,
    "objectives": {"yield": "max", "cost": "min"},
    "constraints": {"impurity": (None, 2), "life": (100, None), "clear": True, "cracked": False},
    "output_bounds": {"yield": (0, 100), "impurity": (0, None), "haze": (None, 1)},
    "units": {"yield": "%", "cost": "€", "haze": "NTU"},
    "limits": [AtMost(1, ["salt", "base"]), Limit({"temp": 1, "cycles": 5}, high=110)],
    "noisy": False,
}
SOUND = {"impurity": Below(0.1), "life": Above(500), "clear": True, "cracked": False}


def tell_readings(opt, candidate):
    measured = {"yield": Measured(candidate.params["temp"], 0.5), "cost": 9 + candidate.id}
    opt.tell(candidate, SOUND | measured)


def write_readings(path):
    """Every kind of reading in every kind of entry, and results that come in parts."""
    whole = SOUND | {"yield": 60, "cost": 8}
    with Optimizer(**READINGS, study=path) as opt:
        opt.ask(10)
        opt.tell(0, whole | {"yield": Measured(71.5, 0.25), "haze": Below(0.5), "smells": True})
        opt.tell(1, whole | {"yield": Below(5), "cost": Above(40), "clear": False})
        opt.tell(2, whole | {"impurity": Measured(2.5, 0), "life": 90, "cracked": True})
        opt.tell(3, whole | {"yield": None, "life": None}, info={"lot": "7"})
        opt.tell(3, {"life": Above(200)}, info={"oven": "B"})
        opt.tell(3, {"yield": Measured(64, 2), "cost": 8})
        opt.tell(4, whole | {"cost": None, "haze": None})
        opt.tell(5, whole | {"yield": 90, "impurity": None}, params={"temp": 33.5})
        opt.tell(6, whole | {"yield": None})
        opt.fail(6, "the sample was lost")
        opt.tell(7, whole | {"life": math.nan})
        opt.amend(1, {"yield": Below(2), "clear": True})
        opt.tell(8, whole | {"yield": Above(95), "life": None})
        opt.retract(8)
        opt.restore(8)
        report(opt, 0, whole | {"yield": Measured(70, 1), "haze": 0.25, "smells": False})
        point = {"temp": 40, "cycles": 2, "salt": 0, "base": 1, "layers": (3,)}
        opt.add(point, whole | {"cost": Measured(3, 0.5), "clear": None}, key="old")
        opt.revise(
            READINGS["space"] | {"cycles": Integer(1, 8, likely=(2, 4))},
            constraints=READINGS["constraints"] | {"smells": False},
            output_bounds=READINGS["output_bounds"] | {"cost": (0, None)},
            units=READINGS["units"] | {"life": "h"},
        )
        opt.tell(3, {"smells": False})
    lot = "[variables]\nlot = { low = 1, high = 9, integer = true }"
    problem = command("problem", path).replace("[variables]", lot)
    path.with_suffix(".toml").write_text(problem, "utf-8")
    command("revise", path, path.with_suffix(".toml"), "--was", "lot=1")


JUDGED = {
    "space": {
        "sugar": Real(0, 20, step=0.5),
        "fruit": Choice(["lemon", "lime"], descriptors={"lemon": [2.2], "lime": [2.4]}),
    },
    "budget": 12,
    "seed": 1,
    "objectives": {"taste": "compare"},
    "constraints": {"cost": (None, 9)},
}


def tell_judged(opt, candidate):
    opt.tell(candidate, {"cost": candidate.params["sugar"] / 4})
    opt.rank([0, candidate])


def write_judged(path):
    """Rankings with a tie, a correction and a withdrawal, and samples that wait to be judged."""
    with Optimizer(**JUDGED, study=path) as opt:
        for candidate in opt.ask(8)[:6]:
            opt.tell(candidate, {"cost": 10 if candidate.id == 3 else 2 + candidate.id})
        opt.rank([0, [1, 2], 3])
        mistaken, withdrawn = opt.rank([4, 0, 1]), opt.rank([5, 2])
        opt.rank([0, 4, 1], replaces=mistaken)
        opt.unrank(withdrawn)
        opt.rank([0, opt.add({"sugar": 19, "fruit": "lime"}, {"cost": 1}), 6])
        opt.retract(2)


STEPS = {
    "space": {"rate": Real(0.001, 1, log=True)},
    "budget": 9,
    "seed": 1,
    "steps": 9,
    "objective": "loss",
    "constraints": {"memory": (None, 8)},
}
PRICED_STEPS = STEPS | {
    "budget": 120.5,
    "budget_in": "credits",
    "objective": None,
    "objectives": {"loss": "min", "memory": "min"},
}


def trained(candidate, step):
    rate = candidate.params["rate"]
    loss = round(abs(math.log10(rate) + 2) + 1 / step, 3)
    return {"loss": loss, "memory": 9 if rate > 0.1 else 4 + (rate < 0.02), "credits": 1.25 * step}


def train(opt, candidate, until=8):
    """Whether it may go on."""
    return all(opt.report(candidate, trained(candidate, n), step=n) for n in range(1, until + 1))


def tell_steps(opt, candidate):
    opt.tell(candidate, trained(candidate, 9))


def write_steps(path, arguments=STEPS):
    """Candidates that are stopped, fail on the way, begin again, and are still running."""
    with Optimizer(**arguments, study=path) as opt:
        train(opt, failed := opt.ask(), 2)
        opt.report(failed, {"loss": math.nan, "memory": 1, "credits": 3}, step=3)
        lost = opt.ask()
        for step in (1, 2, 4):
            opt.report(lost, {"loss": 2 / step, "memory": 1, "credits": step}, step=step)
        opt.release(lost)
        for _ in range(8):
            if train(opt, candidate := opt.ask()):
                tell_steps(opt, candidate)
        opt.report(opt.ask(), {"loss": 0.5, "memory": 2, "credits": 1}, step=1)


def write_priced_steps(path):
    """The same with two objectives, and a price in each report."""
    write_steps(path, PRICED_STEPS)


FIDELITY = {
    "space": {"width": Real(1, 5, step=0.25), "mesh": Levels([8, 16, 64], fidelity=True)},
    "budget": 140,
    "budget_in": "seconds",
    "seed": 1,
}


def tell_fidelity(opt, candidate):
    width, mesh = candidate.x
    opt.tell(candidate, {"value": (width - 2) ** 2 + 8 / mesh, "seconds": mesh / 4})


def write_fidelity(path):
    """Prices that are stated, and one that the clock gave."""
    with Optimizer(**FIDELITY, study=path) as opt:
        for _ in range(9):
            tell_fidelity(opt, opt.ask())
        tell_fidelity(opt, opt.ask(fixed={"mesh": 64}))
        opt.tell(opt.ask(), 9.0)
        opt.fail(opt.ask(), "diverged")
        opt.add({"width": 2, "mesh": 8}, -1.0)
        opt.extend(0.5)
        opt.ask()


CORNERS = [
    {"temp": -40, "process": "slow", "loaded": True},
    {"temp": 27.5, "process": "typical", "loaded": False},
    {"temp": 125, "process": "fast", "loaded": True},
]
SCENARIOS = {
    "space": {"bias": Real(0, 4, step=0.125)},
    "budget": 18,
    "seed": 1,
    "scenarios": CORNERS,
    "objectives": {},
    "constraints": {"gain": (10, None), "power": (1, 9)},
}
MEAN = {
    "space": SCENARIOS["space"],
    "budget": 7,
    "seed": 1,
    "scenarios": CORNERS,
    "judge_by": "mean",
    "objective": "power",
}


def tell_scenarios(opt, candidate):
    bias, temp = candidate.params["bias"], candidate.params["temp"]
    opt.tell(candidate, {"gain": 9 + 2 * bias - temp / 64, "power": 1.5 + bias + temp / 128})


def write_scenarios(path):
    """Specifications only. A scenario is added, and a design is under way."""
    with Optimizer(**SCENARIOS, study=path) as opt:
        for _ in range(9):
            tell_scenarios(opt, opt.ask())
        opt.revise(scenarios=[*CORNERS, {"temp": 85, "process": "slow", "loaded": False}])
        for _ in range(3):
            tell_scenarios(opt, opt.ask())
        opt.ask()


def write_mean(path):
    """It has ended, since what is left of the budget pays for no further design."""
    with Optimizer(**MEAN, study=path) as opt:
        for candidate in opt:
            tell_scenarios(opt, candidate)


FIT = {
    "space": [(0, 2)],
    "budget": 8,
    "seed": 1,
    "least_squares": True,
    "loss": "huber",
    "feasible": lambda x: x[0] < 1.9,
}


def tell_fit(opt, candidate):
    residuals = (candidate.x[0] - 0.5) * TIMES + np.array([0, 0.01, -0.02, 3, 0])
    opt.tell(candidate, np.ma.masked_array(residuals, TIMES == 1))


def write_fit(path):
    """Residuals with an outlier and a mask, under one loss and then another."""
    with Optimizer(**FIT, study=path) as opt:
        for candidate in opt.ask(4):
            tell_fit(opt, candidate)
        opt.revise(loss="cauchy")
        tell_fit(opt, opt.ask())
        opt.ask()


GIVEN = {
    "space": {"speed": Integer(1, 9), "humidity": Real(20, 80, given=True)},
    "budget": 9,
    "seed": 1,
    "objective": "sticks",
    "maximize": True,
    "forbidden": [{"speed": (8, None), "humidity": (70, None)}],
}


def tell_given(opt, candidate):
    opt.tell(candidate, candidate.params["speed"] > 3, params={"humidity": 40 + candidate.id})


def write_given(path):
    """An objective that passes or fails, and a rule on a given variable that is not known."""
    with Optimizer(**GIVEN, study=path) as opt:
        for candidate in opt.ask(4):
            tell_given(opt, candidate)
        stated, unstated = opt.ask(2)
        opt.fail(stated, "jammed", params={"humidity": stated.params["humidity"]})
        opt.fail(unstated, "jammed")
        opt.release(opt.ask())
        opt.ask()


def write_upgraded(path):
    """It goes on from format-2-revised.db, so its stored settings lack those that came later."""
    shutil.copyfile(Path(__file__).with_name("format-2-revised.db"), path)
    with Optimizer.open(path) as opt:
        opt.restore(2)
        opt.revise(units={"yield": "%"}, output_bounds={"impurity": (0, None)})
        opt.revise(pool=[{"temp": 40, "solvent": "water", "base": 1, "salt": 0}])
        opt.revise(pool=None)
        opt.extend(1)
        opt.tell(opt.pending[0], {"yield": Above(50), "impurity": None})

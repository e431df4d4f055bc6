"""The studies that releases have written, and the check of one against what was said of it.

In tests/data, `NAME.db` was made by a script of `writers_1`, `writers_2` or `writers_3`, and
`NAME.json` has what was said of it then. If that lacks some parts, `NAME.0.2.json` has them from
release 0.2. From format 3 on it leaves out estimates and messages, which a release may better.
None may ever be made anew: they stand for the studies that users have. Only public names and
commands are used here.
"""

import csv
import io
import json
import math
import shutil
import tempfile
import tomllib
from collections.abc import Callable
from dataclasses import asdict, dataclass, is_dataclass
from inspect import isfunction
from pathlib import Path
from unittest import mock

from asktell import Optimizer
from tests.data import writers_1 as one
from tests.data import writers_2 as two
from tests.data import writers_3 as three
from tests.data.writers_2 import command

DATA = Path(one.__file__).parent
EVALUATION = (
    *("id", "x", "params", "suggested", "dropped", "status", "value", "values", "constraints"),
    *("feasible", "in_range", "info", "reason", "stage", "asked_at", "told_at", "worker"),
    *("other_values", "assumed", "step", "price", "qualified", "awaited"),
)
OPTIMUM = "id", "x", "params", "value", "values", "constraints", "stderr", "count", "qualified"
# A later release may add keys to any table but these and those within them: they are the user's.
CLOSED = {
    *("params", "suggested", "dropped", "values", "constraints", "info", "errors", "problem"),
    *("qualified", "curves", "rankings", "scenario"),
}
# Numbers in these parts are computed and not stored, so their last digits depend on the machine.
COMPUTED = {"told", "uncertainty"}
# So are these under a loss that a revision has changed.
TOTALS = {"value", "values", "other_values"}


@dataclass(frozen=True)
class Study:
    name: str
    # Those of `Optimizer` in the script that created it.
    arguments: dict
    # How that script evaluates a candidate: `tell(opt, candidate)`.
    tell: Callable
    # If the run has ended, what lets it go on: `revive(opt)`.
    revive: Callable | None = None
    # Under noise, the true value at some settings. With it, a better point may become the best.
    truth: Callable | None = None

    @property
    def format(self):
        return int(self.name.split("-")[1])

    def copy_to(self, path):
        """With its -wal file, if it has one."""
        for file in DATA.glob(f"{self.name}.db*"):
            shutil.copyfile(file, f"{path}{file.suffix.removeprefix('.db')}")
        return path

    def open(self, path):
        """With the functions that a file cannot hold."""
        functions = {name: each for name, each in self.arguments.items() if isfunction(each)}
        return Optimizer.open(path, **functions)

    def run_script(self, path):
        return Optimizer(**self.arguments, study=path)

    def said(self):
        """The contents of each of its JSON files."""
        files = sorted(DATA.glob(f"{self.name}.*json"))
        return [in_one_layout(json.loads(file.read_text("utf-8"))) for file in files]

    def part(self, name):
        return next(said[name] for said in self.said() if name in said)


STUDIES = [
    Study("format-1", one.EVERY_KIND, one.tell_every_kind),
    Study("format-1-noisy", one.NOISY, one.tell_noisy, truth=lambda **at: -one.loss(**at)),
    Study("format-1-constrained", one.CONSTRAINED, one.tell_constrained),
    Study("format-1-leases", one.LEASES, one.tell_loss),
    Study("format-2", two.CAMPAIGN, two.tell_campaign),
    Study("format-2-fit", two.FIT, two.tell_fit),
    Study("format-2-open", two.OPEN, two.tell_open),
    Study("format-2-promoted", two.PROMOTED, two.tell_promoted),
    Study("format-2-revised", two.REVISED, two.tell_revised),
    Study("format-2-objectives", two.OBJECTIVES, two.tell_objectives),
    Study("format-2-match", two.MATCH, two.tell_match, lambda opt: opt.extend(1)),
    Study("format-2-pool", two.POOL, two.tell_pool),
    Study("format-2-masotti", two.MASOTTI, two.tell_masotti),
    Study("format-2-own", two.OWN, two.tell_own),
    Study("format-2-drift", two.DRIFT, two.tell_drift),
    Study("format-2-converged", two.CONVERGED, two.tell_converged, lambda o: o.revise(local=None)),
    Study("format-2-unbounded", two.UNBOUNDED, two.tell_x, lambda o: o.set_bounds("x", 0, 1e17)),
    Study("format-2-unreachable", two.UNREACHABLE, two.tell_x, lambda o: o.revise(forbidden=None)),
    Study("format-2-upgraded", one.UPGRADED, one.tell_upgraded),
    Study("format-2-killed", two.KILLED, two.tell_x),
    Study("format-3", three.COURSE, three.tell_course),
    Study("format-3-readings", three.READINGS, three.tell_readings),
    Study("format-3-judged", three.JUDGED, three.tell_judged),
    Study("format-3-steps", three.STEPS, three.tell_steps),
    Study("format-3-priced-steps", three.PRICED_STEPS, three.tell_steps),
    Study("format-3-fidelity", three.FIDELITY, three.tell_fidelity),
    Study("format-3-scenarios", three.SCENARIOS, three.tell_scenarios),
    Study("format-3-mean", three.MEAN, three.tell_scenarios, lambda opt: opt.extend(9)),
    Study("format-3-fit", three.FIT, three.tell_fit),
    Study("format-3-given", three.GIVEN, three.tell_given),
    Study("format-3-upgraded", two.REVISED, two.tell_revised),
]


def check(study, path):
    """The study at `path` says all that was said of `study`. This only reads it."""
    last = max(each["told_at"] or each["asked_at"] for each in study.part("evaluations"))
    with mock.patch("time.time", return_value=last):  # Under drift, the best ages with the clock.
        now = said_of(path)
    problem = study.part("problem")
    # A stored `noisy = false` has been written out since an unset one means something else.
    unset = False if study.format < 3 else None
    assert now["problem"].pop("noisy", None) is problem.get("noisy", unset)
    computed = COMPUTED | TOTALS if "loss" in problem else COMPUTED
    for then in study.said():
        then.pop("going_on", None)
        then.get("problem", {}).pop("noisy", None)
        if "message" in then["status"]:  # Remarks may follow the sentence on how the run stands.
            assert now["status"]["message"].startswith(then["status"].pop("message").split(". ")[0])
        allow_for_truer_exports(now, then)
        if "given" in now["status"]:
            check_given(now, then)
        elif problem.get("noisy"):
            check_estimates(study, now, then)
        assert not (found := list(differences(now, then, computed))), "\n".join(found)


def allow_for_truer_exports(now, then):
    """A retracted row was blank, and a failed or skipped one had given values nobody stated."""
    for row, earlier, full in zip(now["sheet"], then.get("sheet", ()), now["export"], strict=False):
        if earlier["status"] == "retracted":
            earlier |= {name: row[name] for name, cell in earlier.items() if cell == ""}
            last = [each for each in full["other_entries"] if each["counted"]][-1]["params"]
            earlier |= {
                name: str(last[name]) for name in last if last[name] != full["params"][name]
            }
        earlier |= dict.fromkeys(earlier.keys() & full["assumed"], "")
        # A blank now says that a constraint is still to be measured, and these never will be.
        if earlier["status"] == "completed" and isinstance(told := full["constraints"], dict):
            lost = (name for name in told if told[name] is None and earlier.get(name) == "")
            earlier |= dict.fromkeys(set(lost) - set(full.get("awaited", ())), "failed")
    for row, earlier in zip(now["export"], then.get("export", ()), strict=False):
        if earlier["status"] in ("failed", "cancelled"):
            for point in filter(None, (earlier["params"], earlier["suggested"])):
                point |= dict.fromkeys(point.keys() & row["assumed"])


def check_given(now, then):
    """The leaders were as measured. They are now usable results, put at the latest given values."""
    usable = {each["id"]: each for each in now["evaluations"] if each["feasible"]}
    for point in (now["best"], *now["front"], *now["optima"]):
        assert point["params"] == usable[point["id"]]["params"] | now["status"]["given"]
    for place in (then, then["status"], *then.get("export", ()), *then.get("sheet", ())):
        for name in ("best", "front", "front_size", "optima", "on_front"):
            place.pop(name, None)


def check_estimates(study, now, then):
    """Take them out of `then`, since a later release may better them."""
    if study.truth:
        best, earlier = now["best"], then.pop("best")
        assert study.truth(**best["params"]) >= study.truth(**earlier["params"])
        assert abs(best["value"] - study.truth(**best["params"])) < 2 * best["stderr"]
        assert now["status"]["best"]["id"] == now["front"][0]["id"] == best["id"]
        del then["optima"], then["status"]["best"]
        then.pop("front", None)
        return
    for place, earlier in ((now, then), (now["status"], then["status"])):
        pairs = [(place["best"], earlier.get("best", {}))]
        for name in earlier.keys() & {"front", "optima"}:
            pairs += zip(place[name], earlier[name], strict=True)
        for point, old in pairs:
            if point["stderr"] and "value" in old:
                assert abs(point["value"] - old["value"]) <= 2 * point["stderr"]
                for name in ("value", "values", "constraints", "stderr"):
                    old.pop(name, None)


def check_pending(study, opt):
    """Ask once and tell all that is pending. The same come again, and are recorded alike."""
    found = list(differences(going_on(study, opt), study.part("going_on")))
    assert not found, "\n".join(found)


def going_on(study, opt):
    ids = [each.id for each in opt.pending]
    again = [each.id for each in opt.ask(len(ids)) if each.id in ids]
    for candidate in opt.pending:
        study.tell(opt, candidate)
    fields = [name for name in EVALUATION if name != "told_at"]
    return {"offered_again": again, "told": [plain(opt.evaluation(id), fields) for id in ids]}


def said_of(path):
    export = json.loads(command("export", path, "--json"))
    with Optimizer.open(path) as opt:
        result, status = opt.result(), opt.status()
        evaluations = [plain(opt.evaluation(each["id"]), EVALUATION) for each in export]
        pending = [plain(each, ("id", "x", "params", "assumed")) for each in opt.pending]
    printed = json.loads(command("status", path, "--json"))
    assert json.loads(json.dumps(status)) == printed
    with tempfile.TemporaryDirectory() as folder:
        command("problem", path, "--to", Path(folder, "p.toml"))
        tables = {each.name: rows(each.read_text("utf-8")) for each in Path(folder).glob("*.csv")}
    return {
        "status": printed,
        "problem": tomllib.loads(command("problem", path).replace(path.as_posix(), "STUDY")),
        "tables": tables,
        "seed": result.seed,
        "best": plain(result.best, OPTIMUM),
        "luckiest": result.best_observed.id,
        "front": [plain(each, OPTIMUM) for each in result.front],
        "optima": [plain(each, OPTIMUM) for each in result.optima],
        "levels": [plain(e, ("temperature", "params", "values", "scores")) for e in result.levels],
        "curves": {str(id): list(map(list, curve)) for id, curve in result.curves.items()},
        "rankings": {str(number): order for number, order in result.rankings.items()},
        "scenarios": list(map(asdict, result.scenarios)),
        "pending": pending,
        "evaluations": evaluations,
        "residuals": [each.get("residuals") for each in export],
        "export": export,
        "sheet": without_local_times(rows(command("export", path))),
    }


def in_one_layout(said):
    """The oldest files have some parts in a shorter form, or under another name."""
    if isinstance(said.get("best"), list):
        names = "id", "params", "value", "stderr", "count"
        said["best"] = dict(zip(names, said["best"], strict=True))
    for name in said.keys() & {"front", "optima"}:
        said[name] = [each if isinstance(each, dict) else {"id": each} for each in said[name]]
    if "export" in said and "study" in said["export"][0]:
        said["sheet"] = without_local_times(said.pop("export"))
    return said


def differences(now, then, computed=COMPUTED, where="", is_closed=False):
    """A line for each. Stored numbers must agree in their type and in every digit."""
    if isinstance(then, dict) and isinstance(now, dict):
        if list(now) != list(then) if is_closed else then.keys() - now.keys():
            yield f"{where} has the keys {list(now)}, and had {list(then)}"
        for key in filter(now.__contains__, then):
            yield from differences(
                now[key], then[key], computed, f"{where}/{key}", is_closed or key in CLOSED
            )
    elif isinstance(then, list) and isinstance(now, list) and len(now) == len(then):
        for at, pair in enumerate(zip(now, then, strict=True)):
            yield from differences(*pair, computed, f"{where}/{at}", is_closed)
    elif isinstance(then, float) and isinstance(now, float) and computed & {*where.split("/")}:
        if not math.isclose(now, then, rel_tol=1e-9):
            yield f"{where} is {now!r}, and was {then!r}"
    elif repr(now) != repr(then):
        yield f"{where} is {now!r}, and was {then!r}"


def plain(record, names):
    """As JSON has it. An absent variable is None in `x`."""
    text = json.dumps({name: getattr(record, name) for name in names}, default=spelt_out)
    return json.loads(text, parse_constant={"NaN": None}.__getitem__)


def spelt_out(thing):
    """An array, or a reading such as `Below(0.1)`."""
    return {type(thing).__name__: asdict(thing)} if is_dataclass(thing) else thing.tolist()


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def without_local_times(sheet):
    return [
        {k: cell for k, cell in row.items() if k not in ("asked_at", "told_at")} for row in sheet
    ]

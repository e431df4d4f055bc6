"""Where a run stands, as a sentence and as plain data. Every front end shows these."""

from dataclasses import asdict
from itertools import islice
from typing import Any

import numpy as np

from asktell.problem import checks, pins
from asktell.problem.constraints import MustBe
from asktell.problem.goal import margin_scale
from asktell.problem.parts import truth
from asktell.problem.phrases import amount_text, bounds_text, counted, number_text, pairs_text
from asktell.problem.pins import Pins
from asktell.problem.space import Space
from asktell.results import optima, scenarios, surprises
from asktell.results.findings import HORIZON
from asktell.results.fit import FitErrors, Uncertainty, fit_errors
from asktell.results.outlook import outlook
from asktell.state.designs import Designs, design_and_part, designs_of
from asktell.state.evaluation import ADDED_STAGE, Optimum
from asktell.state.exclusions import excluded
from asktell.state.ledger import Ledger
from asktell.state.qualified import to_plain
from asktell.state.read_backs import SET_BY_HAND
from asktell.state.records import CANCELLED, COMPLETED, FAILED, PARTIAL, STATUSES, STOPPED, Records
from asktell.state.standings import Standings
from asktell.state.translation import listed

# The most points of a front that are listed. `Result.front` has them all.
MAX_FRONT_POINTS = 20
MAX_AWAITED = 3  # Readings that a message names.
# Residuals times variables, beyond which a fit's errors would make `status` slow and large.
MAX_JACOBIAN = 50_000


def message(ledger: Ledger, why_unfinished: str | None = None, fixed: Pins | None = None) -> str:
    standings = ledger.standings_for(fixed or {})
    progress = (
        why_unfinished if why_unfinished and not ledger.done else _progress(ledger, standings)
    )
    best = standings.best
    sentences = [progress, not best and why_no_best(ledger, standings)]
    sentences.append(best is not None and _for_what(best, standings, ledger.records.space))
    sentences.append(best is not None and _still_out(ledger.records))
    sentences += [ledger.repeats.notice(), surprises.notice(ledger.records)]
    return " ".join(sentence for sentence in sentences if sentence)


def _still_out(records: Records) -> str:
    """The objectives and constraints that are still to come, which may change the best."""
    if not (records.qualifiers or records.goal.judged):
        return ""
    awaited = {n: ids for n, ids in records.all_awaited().items() if n in records.goal.wanted}
    judged = records.goal.judged and records.goal.objective
    return " ".join(
        f"{name!r} is still to be {'judged' if name == judged else 'measured'} for {listed(ids)}."
        for name, ids in islice(awaited.items(), MAX_AWAITED)
    )


def why_waiting(ledger: Ledger) -> str:
    wait = (
        f"Nothing can be asked until one of {len(ledger.pending):,} pending is told or cancelled."
    )
    if ledger.settings.max_step and (ids := list(excluded(ledger))):
        wait += f" The next step depends on what became of {listed(ids, 'candidate')}."
    return wait


def summary(ledger: Ledger, fixed: Pins | None = None) -> dict[str, Any]:
    """`fixed` has coordinates of given variables, in place of those that were last stated."""
    records, standings = ledger.records, ledger.standings_for(fixed or {})
    best, given = standings.best, standings.conditions.values
    counts = np.bincount(records.column("status"), minlength=len(STATUSES)).tolist()
    why = excluded(ledger)
    several = optima.basins(records, standings) if records.optima_wanted > 1 else []
    return {
        **dict(zip(STATUSES[: None if ledger.halving else STOPPED], counts, strict=False)),
        **({"partial": counts[PARTIAL]} if counts[PARTIAL] else {}),
        "added": int((records.column("stage") == records.stages[ADDED_STAGE]).sum()),
        "spent": ledger.paid,
        "budget": ledger.budget,
        **({"budget_in": unit} if (unit := ledger.settings.budget_in) else {}),
        "done": ledger.done,
        "noisy": records.noisy,
        "message": message(ledger, fixed=fixed),
        **({"given": pins.params(given, records.space)} if records.space.given else {}),
        "best": best and _plain(best, ledger),
        "optima": [_plain(optimum, ledger) for optimum in several[: records.optima_wanted]],
        **(_front(ledger, standings) if records.goal.several else {}),
        **({"scenarios": scenarios.plain(records, best)} if ledger.settings.scenarios else {}),
        **({"fidelities": _fidelities(records)} if records.space.fidelity else {}),
        **({"uncertainty": _uncertainty(records, best)} if records.goal.least_squares else {}),
        **({"awaited": awaited} if (awaited := records.all_awaited()) else {}),
        **({"rankings": len(records.rankings)} if records.goal.judged else {}),
        "outlook": _outlook(ledger, standings),
        "held": [
            {"id": id, "worker": holder.worker, "since": holder.since}
            | (_last_report(records, id) if ledger.halving else {})
            | ({"excluded": why[id]} if id in why else {})
            for id, holder in ledger.pending.items()
            if id not in ledger.released
        ],
    }


def result_counts(records: Records) -> dict[str, int]:
    """As people are shown them. `summary` counts a result that lacks a constraint as completed."""
    statuses = records.column("status")
    completed, partial = (int((statuses == each).sum()) for each in (COMPLETED, PARTIAL))
    awaited = {id for ids in records.all_awaited().values() for id in ids}
    lacking = sum(records.status(id) == COMPLETED for id in awaited)
    unjudged = partial * records.goal.judged
    return {
        "completed": completed - lacking,
        "incomplete": lacking + partial - unjudged,
        "to be judged": unjudged,
    }


def _outlook(ledger: Ledger, standings: Standings) -> dict[str, Any]:
    is_exhausted = ledger.exhausted and not ledger.pending
    found = outlook(ledger.records, standings, HORIZON, is_exhausted=is_exhausted)
    return {"evaluations": HORIZON, **asdict(found)}


def _last_report(records: Records, id: int) -> dict[str, Any]:
    step = records.curves.last_step(id)
    return {"step": step, "value": None if step is None else records.curves.value_at(id, step)}


def _fidelities(records: Records) -> list[dict[str, Any]]:
    """For each level, from the lowest: how many evaluations were paid for, and what they cost."""
    space, ids = records.space, records.told()
    ids = ids[records.column("stage")[ids] != records.stages[ADDED_STAGE]]
    coordinates = records.all_x()[ids, space.column(space.fidelity)]
    levels, places, counts = np.unique(coordinates, return_inverse=True, return_counts=True)
    spent = np.bincount(places, [records.prices[id] for id in ids.tolist()], len(levels))
    rows = zip(space.settings(space.fidelity, levels), counts.tolist(), spent.tolist(), strict=True)
    return [dict(zip(("level", "evaluations", "spent"), row, strict=True)) for row in rows]


def _for_what(best: Optimum, standings: Standings, space: Space) -> str:
    conditions = standings.conditions
    if not conditions.values:
        return ""
    if conditions.hold_at(best.x):
        return f"The best is for {pins.described(conditions.values, space)}."
    then = {name: best.x.item(space.column(name)) for name in conditions.values}
    return (
        f"The best is as it was measured, at {pins.described(then, space)}, since no model can "
        f"tell what to expect at {pins.described(conditions.values, space)}."
    )


def _uncertainty(records: Records, best: Optimum | None) -> dict[str, Any]:
    if records.residual_count() * len(records.space) <= MAX_JACOBIAN:
        return fit_errors(records, best).plain()
    note = "For a fit this large, Result.uncertainty and the web page have the standard errors."
    return FitErrors(np.empty(0), Uncertainty({}, [note])).plain()


def _front(ledger: Ledger, standings: Standings) -> dict[str, Any]:
    shown = optima.along_the_front(standings, MAX_FRONT_POINTS)
    size = len(standings.front()[0])
    return {"front": [_plain(optimum, ledger) for optimum in shown], "front_size": size}


def _plain(optimum: Optimum, ledger: Ledger) -> dict[str, Any]:
    plain: dict[str, Any] = {"id": optimum.id, "params": optimum.params, "value": optimum.value}
    if ledger.records.goal.several or ledger.records.output_names:
        plain["values"] = optimum.values
    if optimum.constraints:
        plain["constraints"] = optimum.constraints
    if ledger.records.noisy or optimum.stderr is not None:
        plain |= {"stderr": optimum.stderr, "count": optimum.count}
    return plain | to_plain(optimum.qualified)[1]


def _progress(ledger: Ledger, standings: Standings) -> str:
    if standings.reached_target:
        return "The target was reached."
    if ledger.reached_target:
        latest = pins.described(ledger.standings.conditions.values, ledger.records.space)
        return f"The target is met for {latest}, and not for these values."
    if ledger.stopped:
        return "The run was stopped."
    if not ledger.done:
        return "The run is not finished."
    if ledger.ended == "unbounded":
        return "The objective keeps improving on an open side, without end. Give that side a bound."
    if ledger.ended == "stalled" and ledger.best:
        return (
            "The local search has stalled before it converged. Narrow the ranges, or start from "
            "another point."
        )
    if ledger.ended == "unreachable":
        return "No further allowed point lies within max_step."
    if ledger.is_out_of_patience and not ledger.is_spent:
        last = counted(ledger.settings.patience or 0, "evaluation")
        return f"The last {last} brought no notable gain."
    if ledger.ended == "unaffordable" and ledger.settings.scenarios:
        return "The budget is spent: the rest cannot run another design in all scenarios."
    if ledger.unasked <= 0 or ledger.ended == "unaffordable":
        return f"The budget is spent. {_too_little_for_the_truth(ledger)}".rstrip()
    if ledger.exhausted:
        return _why_no_more(ledger)
    if ledger.settings.local and ledger.settings.strategy == "auto":
        return f"The local search has {'converged' if ledger.best else 'given up'}."
    return "The strategy has finished."


def _too_little_for_the_truth(ledger: Ledger) -> str:
    """The price of the truth is known only afterwards, so the run may have paid it all the same."""
    records, space, unit = ledger.records, ledger.records.space, ledger.settings.budget_in
    if not (space.fidelity and ledger.spending and ledger.budget):
        return ""
    [level] = space.settings(space.fidelity, np.array([truth(space.variables[space.fidelity])]))
    one = f"one evaluation at the truth, {pairs_text({space.fidelity: level})}"
    cure = "Extend it to several times the price of one, or make a cheaper level the truth."
    if (price := ledger.spending.whole_price(records)) and price > ledger.budget:
        return f"It is less than {one}, which costs about {amount_text(price)} {unit}. {cure}"
    if not designs_of(records).count and (records.column("status") == COMPLETED).any():
        return f"It did not pay for {one}, and no other can be the best. {cure}"
    return ""


def _why_no_more(ledger: Ledger) -> str:
    """Only a grid that can be listed is known to be used up. Elsewhere the search gave up."""
    settings, records = ledger.settings, ledger.records
    point = "allowed point" if settings.restricted else "point"
    skipped = " or cancelled" if (records.column("status") == CANCELLED).any() else ""
    if settings.pool is not None:
        return f"The pool is exhausted: every allowed row has been tried{skipped}."
    if ledger.covers_the_grid or next(settings.domain(records.space).cells(), None) is not None:
        return f"The space is exhausted: every {point} has been tried{skipped}."
    if settings.feasible is None:
        return f"No further {point} was found."
    return (
        "No further allowed point was found, though there may be more. If feasible allows only "
        "the rows of a table, give them as pool instead."
    )


def _why_no_design(records: Records) -> str:
    designs, name = designs_of(records), records.space.fidelity
    assert isinstance(designs, Designs)
    text = "No design has worked in all scenarios yet."
    text = f"There is no result at the true {name} yet." if name else text
    if len(failed := np.flatnonzero(designs.column("status") == FAILED)):
        parts = [
            design_and_part(records, id, designs.parts)[1] or 0 for id in failed[-100:].tolist()
        ]
        part = max(parts, key=parts.count)
        where = "there" if name else f"with {pairs_text(records.settings.scenarios[part])}"
        count = counted(parts.count(part), "evaluation")
        return f"{text} {count} failed {where}."
    if not name and any(records.deviation(id) > SET_BY_HAND for id in records.details):
        return (
            f"{text} Settings that are over {SET_BY_HAND:.0%} of a range from those asked count "
            "as another design."
        )
    return text


@np.errstate(over="ignore")
def _nearest_miss(designs: Records) -> str:
    """The design with the widest least margin, of those that only miss constraints."""
    ids = np.flatnonzero((designs.column("status") == COMPLETED) & designs.in_range())
    goal, count = designs.goal, designs.constraint_count
    sides = [
        (key, name, word, bound, margin_scale(bounds, bound))
        for key, name, bounds in zip(
            designs.constraint_keys,
            goal.constraints or (f"constraint {at + 1}" for at in range(count)),
            goal.bounds(count),
            strict=True,
        )
        for word, bound in zip(("below", "above"), bounds, strict=True)
        if bound is not None
    ]
    if not sides:
        return ""
    excesses = designs.excess_table(ids)
    shares = excesses / [scale for *_, scale in sides]
    worst = shares.max(axis=1)
    order = (at for at in worst.argsort(kind="stable") if 0 < worst[at] < np.inf)
    if (at := next((at for at in order if designs.is_allowed(ids.item(at))), None)) is None:
        return ""
    id, side = ids.item(at), int(shares[at].argmax())
    key, name, word, bound, _ = sides[side]
    miss = f"{name} is {excesses[at, side]:.4g} {word} its bound of {number_text(bound)}"
    if isinstance(wanted := goal.constraints.get(name), MustBe):
        miss = f"{name} is not {bounds_text(wanted)}"
    if isinstance(designs, Designs) and (cases := designs.settings.scenarios):
        miss += f" with {pairs_text(cases[designs.binding[id][key]])}"
    if others := int((excesses[at] > 0).sum()) - 1:
        miss += f", and it misses {counted(others, 'other constraint')}"
    where = pairs_text(designs.space.design_params(designs.setting(id)))
    return f"The nearest is id {id}, at {where}: {miss}."


def why_no_best(ledger: Ledger, standings: Standings | None = None) -> str:
    records, conditions = ledger.records, (standings or ledger.standings).conditions
    statuses = records.column("status")
    completed = np.flatnonzero(statuses == COMPLETED)
    if out := _still_out(records):
        miss = _nearest_miss(designs_of(records))
        verdict = f"No result is feasible. {miss}" if miss else "So there is no best yet."
        return f"{out} {verdict}"
    if len(completed) and not (designs_of(records).column("status") == COMPLETED).any():
        return _why_no_design(records)
    if len(completed):
        if conditions.values and len(records.usable()):
            at = pins.described(conditions.values, records.space)
            if conditions.share_choices(records.all_x()[completed]).any():
                return f"No setting that was tried is expected to be feasible for {at}."
            return f"There is no result for {at} yet."
        if records.in_range()[completed].any():
            return f"No result is feasible. {_nearest_miss(designs_of(records))}".rstrip()
        return "No result lies within the variables' ranges."
    failed = np.flatnonzero(statuses == FAILED)
    if (statuses == STOPPED).any():
        return "No evaluation has run to its last step yet."
    if not len(failed):
        return "There is no result yet."
    reason = checks.gist(records.reading(int(failed[-1])).reason or "")
    return "Every evaluation failed." + (f" Last failure: {reason}" if reason else "")

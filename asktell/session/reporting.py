"""A report of the value so far: its checks, and whether the evaluation goes on."""

import sys
from typing import Any

import numpy as np

from asktell.errors import AlreadyFinished, InvalidValue
from asktell.problem import checks
from asktell.problem.goal import Goal
from asktell.problem.settings import SECONDS
from asktell.search.roles import CHECK, REPEAT
from asktell.state import entries, events
from asktell.state.journal import Journal
from asktell.state.ledger import Ledger
from asktell.state.raw_reading import RawReading
from asktell.state.reading import Reading
from asktell.state.records import CANCELLED, STATUSES


def report(journal: Journal, id: int, raw: RawReading, step: Any) -> bool:
    """Record it, and if the evaluation is not to go on, close its candidate."""
    ledger, curves = journal.ledger, journal.ledger.records.curves
    goal, halving = ledger.records.goal, ledger.halving
    if halving is None:
        raise InvalidValue(
            "This run takes no reports. Create it with steps, the number in a whole evaluation."
        )
    if (step := checks.whole(step, "The step", least=0)) > halving.steps:
        raise InvalidValue(
            f"Step {step:,} passes the last one, since steps is {halving.steps:,}. Tell the result."
        )
    entry = entries.entry_of(events.Told, id, raw, ledger)
    if entry.reading.is_partial(goal):
        raise InvalidValue("A report needs a number for each objective. Skip a step that has none.")
    value, last = entry.reading.value(goal), curves.last_step(id)
    is_repeated = value is not None and curves.value_at(id, step) == value
    if id not in ledger.pending:
        if is_repeated or (value is None and ledger.records.reading(id).step == step):
            return False
        raise _closed(ledger, id)
    if is_repeated:
        return True
    if (is_back := last is not None and step <= last) and id not in ledger.begun_again:
        raise InvalidValue(
            f"Candidate {id} has reported step {last:,}, so step {step:,} "
            f"{'cannot have another value' if step == last else 'goes back'}. "
            "To begin its evaluation again, release it and ask for it."
        )
    price = _price_so_far(entry.reading, id, f"at step {step:,}", ledger)
    if value is None:
        reason = f"At step {step:,}: {entry.reading.reason}"
        entry.reading = entry.reading._replace(reason=reason, step=max(step, 1))
        journal.record(entry)
        return False
    journal.put_on_curve(id, step, value, price)
    if not (is_back or halving.rung_at(step) > halving.passed(id)):
        return True
    values = [entry.reading.values[name] or 0.0 for name in goal.names]
    journal.record(events.Reported(id, step, values, _violation(entry.reading, goal)))
    if halving.passed(id) < 0 or step == halving.steps or _goes_on(ledger, id, step):
        return True
    entry.reading = entry.reading._replace(step=step)
    journal.record(entry)
    return False


def with_steps_made(reading: Reading, id: int, ledger: Ledger) -> Reading:
    """A failure after some reports costs its share, with the step in which it failed."""
    if reading.reason is None or (last := ledger.records.curves.last_step(id)) is None:
        return reading
    return reading._replace(step=min(last + 1, ledger.settings.steps or 1))


def check_last_price(reading: Reading, id: int, ledger: Ledger) -> None:
    """A result may state its own seconds, by another clock than that of its reports."""
    if id in ledger.pending and ledger.settings.budget_in != SECONDS:
        _price_so_far(reading, id, "in its result", ledger)


def _price_so_far(reading: Reading, id: int, where: str, ledger: Ledger) -> float | None:
    """One that is offered again may count from 0, also if it goes on from a checkpoint."""
    if (name := ledger.settings.budget_in) is None or (price := reading.values.get(name)) is None:
        return None
    earlier = ledger.records.curves.last_price(id)
    if earlier is not None and price < earlier and id not in ledger.begun_again:
        raise InvalidValue(
            f"The price {name!r} of candidate {id} falls from {earlier:.15g} to {price:.15g} "
            f"{where}. Report the total so far, and not the price of one step."
        )
    return price


def _violation(reading: Reading, goal: Goal) -> float:
    """Of the constraints that a report states."""
    measured = np.array([reading.constraints(goal)], dtype=float)
    excesses = goal.excesses(measured)
    return min(sum(excesses[np.isfinite(excesses)].clip(0).tolist()), sys.float_info.max)


def _goes_on(ledger: Ledger, id: int, step: int) -> bool:
    halving, records = ledger.halving, ledger.records
    assert halving is not None
    if not records.noisy and records.stage(id) in (CHECK, REPEAT):
        # A test for noise has its answer, unless a repeat differs and so must show it at the end.
        return records.stage(id) == REPEAT and not halving.has_twin(id)
    if records.runs_whole(id):
        return True
    allowance, leaders = ledger.allowance, ledger.standings.observed_leaders()
    left = allowance.wholes(besides=id)
    # It could not finish, since others have had the rest. The last may try if that is only an
    # estimate of a price, or if the run would otherwise have no result.
    may_try = len(ledger.pending) == 1 and (ledger.settings.budget_in or not leaders)
    if left < 1 and not may_try:
        return False
    if halving.leads(id):
        return True
    # The last whole evaluation is kept for the best of all that were stopped.
    paid, due = map(
        allowance.spending.share_of_price, (step / halving.steps, halving.next_share(id))
    )
    if left - due < 1 <= left - paid:
        return False
    if not halving.is_judged(id):
        return True
    # A run that looks good early may break a constraint in the end, and so sets no bar.
    return (bool(records.constraint_count) and not leaders) or halving.goes_on(id, leaders)


def _closed(ledger: Ledger, id: int) -> AlreadyFinished:
    status = ledger.records.status(id)
    state = "was cancelled" if status == CANCELLED else f"is {STATUSES[status]}"
    return AlreadyFinished(f"Candidate {id} {state}, so it takes no more reports.")

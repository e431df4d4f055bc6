"""Rankings: the samples to put in order, and recording, correcting and withdrawing an order.

A request says which rankings its sender had seen, and that is compared in the transaction that
records it. So a double click or a resend counts once, and a correction overwrites nothing unseen.
"""

from collections.abc import Sequence
from itertools import islice
from typing import Any

from asktell.optimizer import Optimizer, view_of
from asktell.results.view import View
from asktell.web import awaiting, rows
from asktell.web.form import Form, conflict, malformed

Order = list[list[int]]

# One for each letter, with the favourite. Nobody can tell more apart at one sitting.
MAX_SAMPLES = 25


def tasting(view: View, bench: Sequence[int], size: int) -> dict[str, Any]:
    """The samples that no ranking has yet, beside the favourite, and the last `size` rankings."""
    new = sorted([*bench, *view.awaited().get(view.goal.objective, ())])
    rankings, excluded = view.rankings, view.excluded()
    samples = [
        awaiting.sample(view, id) | {"caution": excluded.get(id)} for id in new[:MAX_SAMPLES]
    ]
    if new and (reference := view.reference_sample()) is not None:
        role = "the favourite" if view.best else "liked best so far"
        samples.insert(0, awaiting.sample(view, reference) | {"role": role})
    return {
        "samples": samples,
        "unshown": len(new[MAX_SAMPLES:]),
        "last": max(rankings, default=0),
        "rankings": [
            {"id": number, "order": rankings[number], "text": order_text(rankings[number])}
            for number in islice(reversed(rankings), size)
        ],
        "count": len(rankings),
    }


def rank(optimizer: Optimizer, form: Form) -> dict[str, Any]:
    """With the readings that were typed beside the samples. `last` is the newest that was seen."""
    order, seen = _order(form, "order"), form.part("last", int)
    with optimizer.transaction(), view_of(optimizer) as view:
        form.check_problem(view)
        filled = awaiting.take_readings(optimizer, view, form)
        twins = [
            number for number, each in view.rankings.items() if number > seen and each == order
        ]
        if filled and not order:
            message = awaiting.filled_text(filled)
        elif twins:
            message = f"This is already recorded, as ranking {twins[0]}."
        else:
            message = f"Recorded ranking {optimizer.rank(order)}: {order_text(order)}."
        cautions = {id: rows.cautions(view, id) for id in filled}
        return {"message": message, "cautions": cautions}


def correct(optimizer: Optimizer, form: Form) -> dict[str, Any]:
    """Puts `order` in place of the one that it `was`. An empty one stands for withdrawn."""
    number, order, seen = form.part("number", int), _order(form, "order"), _order(form, "was")
    with optimizer.transaction(), view_of(optimizer) as view:
        if (present := view.rankings.get(number, [])) not in (seen, order):
            now = f"changed to {order_text(present)}" if present else "withdrawn"
            raise conflict(f"Ranking {number} was {now} meanwhile. Yours is not recorded.")
        if order:
            optimizer.rank(order, replaces=number)
            return {"message": f"Ranking {number} is now {order_text(order)}."}
        optimizer.unrank(number)
        return {"message": f"Withdrew ranking {number}."}


def samples(optimizer: Optimizer, form: Form) -> dict[str, Any]:
    """Those of `order`, to judge them again."""
    ids = sorted(id for group in _order(form, "order") for id in group)
    with view_of(optimizer) as view:
        return {"samples": [awaiting.sample(view, view.id_of(id)) for id in ids]}


def order_text(order: Order) -> str:
    return ", then ".join(" = ".join(f"#{id}" for id in group) for group in order)


def _order(form: Form, name: str) -> Order:
    order = form.part(name, list)
    is_proper = all(type(group) is list and {*map(type, group)} == {int} for group in order)
    if not is_proper or sum(map(len, order)) > 1_000:
        raise malformed(name)
    return list(map(sorted, order))

"""What a person does on the page: ask, extend, and look up a result.

Each request says what its sender had seen, and is compared with the study in the same transaction
that records it. So a double click, a resend or a second person never acts twice, also across a
restart of the server.
"""

from collections.abc import Callable, Mapping
from types import NoneType
from typing import Any

from asktell.errors import StudyLocked
from asktell.files import cells, human_workers
from asktell.files.wording import budget_text
from asktell.optimizer import Optimizer, session_of, view_of
from asktell.problem import checks
from asktell.results.view import View
from asktell.web import rows, state
from asktell.web.fields import typed_settings
from asktell.web.form import Form, HttpRefusal, conflict
from asktell.web.page_words import in_page_words

# Enough for a robot's plates. While points are drawn, every other request waits.
MAX_ASKED = 1_000


def ask(optimizer: Optimizer, form: Form) -> dict[str, Any]:
    seen = form.part("last_ask", int, float)
    count = _count(form)
    if count > MAX_ASKED:
        form.problems["count"] = f"Ask for at most {MAX_ASKED:,} at a time."
    form.check()
    try:
        # The turn ends before the answer is sent, so what the page is given stays pending.
        with (
            session_of(optimizer).dispatcher.turn(),
            optimizer.transaction(),
            view_of(optimizer) as view,
        ):
            form.check_problem(view)
            space = view.space
            fixed = typed_settings(form, space)
            same = [name for at, name in enumerate(space.names) if form.text(f"same-{at}")]
            form.check()
            is_repeat, ids = state.last_ask(view) > seen, []
            if not is_repeat:
                asked = session_of(optimizer).ask(
                    count, human_workers.PAGE, fixed=fixed or None, same=same or None
                )
                ids = [each.id for each in asked]
            why_fewer = _why_no_more(view, bool(fixed or same)) if len(ids) < count else ""
    except StudyLocked as error:
        raise HttpRefusal(423, f"The page cannot ask now. {error}") from None
    if is_repeat:
        raise conflict("New settings were just handed out: see below. Ask again for more.")
    if not ids:
        raise conflict(why_fewer)
    given = f"#{ids[0]} is" if len(ids) == 1 else f"{len(ids):,} settings are"
    return {"ids": ids, "message": f"{given} ready to try. {why_fewer}".strip()}


def extend(optimizer: Optimizer, form: Form) -> dict[str, Any]:
    seen = form.part("budget", int, float, NoneType)
    with optimizer.transaction(), view_of(optimizer) as view:
        settings = view.settings
        amount = _price(form) if settings.budget_in else _count(form)
        form.check()
        if view.budget != seen:
            now = budget_text(view.budget or 0, settings)
            raise conflict(f"The budget was just extended, to {now}. Extend again for still more.")
        optimizer.extend(amount)
        return {"message": f"The budget is now {budget_text(view.budget or 0, settings)}."}


def look_up(
    optimizer: Optimizer, query: Mapping[str, str], show: Callable[[View, int], dict[str, Any]]
) -> dict[str, Any]:
    form = Form({"fields": dict(query)})
    with view_of(optimizer) as view:
        id = form.read(
            "id", lambda text: view.id_of(cells.read_whole(text.lstrip("#"))), required=True
        )
        form.check()
        return show(view, id or 0)


def standing(optimizer: Optimizer, form: Form) -> dict[str, Any]:
    """What there is to say of these results now, so that the page can drop what is outdated."""
    with view_of(optimizer) as view:
        ids = map(view.id_of, form.part("ids", list))
        said = [text for id in ids for text in rows.cautions(view, id)]
        return {"standing": [*said, in_page_words(view.noise_notice())]}


def _count(form: Form) -> int:
    def read(text: str) -> int:
        return checks.whole(cells.read_whole(text), "The number", least=1)

    return form.read("count", read, required=True) or 0


def _price(form: Form) -> float:
    amount = form.read("count", cells.read_number, required=True)
    if amount is not None and amount <= 0:
        form.problems["count"] = "The amount must be more than 0."
    return amount or 0


def _why_no_more(view: View, is_held: bool) -> str:
    if view.done:
        return in_page_words(view.message())
    if view.budget is not None and not (view.may_ask or view.is_out_of_patience):
        return "The whole budget is handed out. Enter or skip what is pending, or extend it."
    if is_held:
        return "There are no more with the settings that you hold. Change or clear those."
    if view.settings.max_step and view.excluded():
        return "The next step depends on whether an excluded point was run. Enter or skip it."
    return "The search needs the pending results before it can offer more."

"""Warnings about calls that are carried out, and may not do what their caller expects."""

from asktell.problem import checks
from asktell.problem.phrases import pairs_text
from asktell.state.designs import Designs, design_and_part, designs_of
from asktell.state.journal import Journal
from asktell.state.ledger import Ledger
from asktell.state.position import present_stop
from asktell.state.raw_reading import RawReading


class Cautions:
    """Each of these is given once."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._missed_constraints: set[str] = set()

    def about_constraints(self, id: int, reading: RawReading) -> None:
        """An evaluator that forgets a constraint would spend the whole budget on nothing."""
        goal = self._journal.ledger.records.goal
        sources = reading.constraints, reading.value, reading.outputs
        known = self._missed_constraints.union(
            goal.names, *(checks.by_name(each) or () for each in sources)
        )
        if missing := [name for name in goal.constraints if name not in known]:
            self._missed_constraints.update(missing)
            self._journal.notices.append(
                f"Result {id} has no {' or '.join(map(repr, missing))}, so it is not feasible. "
                "Give each constraint by name with every result, or None (null) if it is unknown."
            )


def about_its_scenario(ledger: Ledger, id: int) -> list[str]:
    """Settings that are no scenario's, as after a slip, complete no design."""
    records = ledger.records
    if not ledger.settings.scenarios:
        return []
    designs = designs_of(records)
    assert isinstance(designs, Designs)
    if design_and_part(records, id, designs.parts)[1] is not None:
        return []
    params = records.space.params(records.x(id))
    where = pairs_text({name: params[name] for name in records.space.scenario_names})
    return [
        f"Result {id}, with {where}, is in none of the scenarios: it is kept, but counts toward no "
        "design. Amend its settings, or revise the run to add that scenario."
    ]


def about_a_jump(ledger: Ledger, cancelled: int) -> list[str]:
    """A script still holds the next candidate, which was within `max_step` of the cancelled one."""
    records, steps = ledger.records, ledger.rules().steps
    if steps is None or not (later := next((id for id in ledger.pending if id > cancelled), 0)):
        return []
    stop = present_stop(ledger)
    earlier = max((id for id in ledger.pending if stop.next_id <= id < cancelled), default=None)
    if steps.allow(
        stop.x if earlier is None else records.suggested(earlier), records.suggested(later)
    ):
        return []
    return [
        f"Without candidate {cancelled}, candidate {later} is more than max_step from the point "
        "before it, and so is excluded. Cancel it too, and ask again."
    ]

"""What the model expects, in words and as columns: of pending candidates, or of a sheet's rows.

Importing this takes a moment, for SciPy.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

from asktell.errors import InvalidValue
from asktell.files.formats.grid import cell_at
from asktell.files.sheets.exporting import runnable, setting_cells, sheet_rows
from asktell.files.tables.columns import CAUTION, PREDICTED, WHY, is_forecast
from asktell.files.tables.points import Points
from asktell.files.text import Names
from asktell.optimizer import Optimizer, view_of
from asktell.problem import checks
from asktell.results.explanation import Explanation
from asktell.results.forecasts import Estimate, Forecast
from asktell.results.results_view import ResultsView

# The most further readings that are predicted unless they are named. Each takes a model.
MAX_UNNAMED = 12
_PARTS = ("", " from", " to")


def forecasts_of(optimizer: Optimizer, ids: Sequence[int]) -> list[Forecast]:
    with view_of(optimizer) as view:
        now = view.snapshot()
    return now.forecasts(ids)


def explanations(
    optimizer: Optimizer, typed: Sequence[str], *, only_objectives: bool = False
) -> tuple[list[Explanation], list[str]]:
    """Of the outputs named, or else of all that can answer; and why the others cannot."""
    with view_of(optimizer) as view:
        now = view.snapshot()
    known = [*now.goal.wanted, *now.output_names]
    usual = now.goal.names if only_objectives else known[: len(now.goal.wanted) + MAX_UNNAMED]
    names = [_output(each, known) for each in typed] or usual
    made = list(map(now.explain, dict.fromkeys(names)))
    refusals = list(dict.fromkeys(each.too_little for each in made if each.too_little))
    if refusals and (typed or all(each.too_little for each in made)):
        raise InvalidValue(refusals[0])
    if not (typed or only_objectives) and (more := len(known) - len(usual)):
        refusals.append(f"{more:,} more readings are left out. Name any with --output.")
    return [each for each in made if not each.too_little], refusals


def _output(typed: str, known: Sequence[str]) -> str:
    if name := Names(known).find(typed):
        return name
    hint = checks.suggestion(typed, known)
    raise InvalidValue(f"There is no reading {checks.shown(typed)}. {hint}")


def estimates(
    made: Sequence[Explanation], points: Sequence[Mapping[str, Any]], *, breaches: bool = True
) -> Iterator[tuple[dict[str, Estimate], str]]:
    """For each point what is expected of each output, and any warning, also of a broken rule.

    A caller that marks broken constraints beside the numbers leaves out those `breaches`.
    """
    xs = made[0].read(points)
    predictions, rules = {e.output: e.predict_x(xs) for e in made}, made[0].broken_rules(xs)
    for at in range(len(points)):
        expected = {
            name: Estimate(*(float(part[at]) for part in (p.mean, p.std, p.low, p.high)))
            for name, p in predictions.items()
        }
        notes: dict[str, list[str]] = {}
        for each in made:
            note = predictions[each.output].notes[at]
            if not breaches:
                breach = f"break the constraint on {each.output}: {each.constraint}."
                note = note.rpartition(breach)[2].strip()
            notes.setdefault(note, []).append(each.output)
        said = [
            f"For {', '.join(notes[note])}: " * (len(notes) > 1) + note for note in notes if note
        ]
        yield expected, " ".join([rules[at], *said]).strip()


def rounded(estimate: Estimate) -> list[float]:
    """The mean and the interval, to the digits that its width leaves meaningful."""
    numbers = [estimate.mean, estimate.low, estimate.high]
    width = estimate.high - estimate.low
    if not 0 < width < math.inf:
        return numbers
    return [round(each, 1 - math.floor(math.log10(width))) + 0.0 for each in numbers]


def estimate_text(estimate: Estimate) -> str:
    return "{:.12g} (90%: {:.12g} to {:.12g})".format(*rounded(estimate))


def estimate_name(name: str, view: ResultsView) -> str:
    """A score or a chance is called so, and is not taken for a reading."""
    if view.goal.judged and name == view.goal.objective:
        return f"{name} score"
    return f"chance of {name}" if view.is_pass_fail(name) else name


def forecast_text(forecast: Forecast, *, view: ResultsView | None = None) -> str:
    expected = [
        f"{name if view is None else estimate_name(name, view)} {estimate_text(each)}"
        for name, each in forecast.predictions.items()
    ]
    opening = f"Expected: {', '.join(expected)}. " if expected else ""
    return f"{opening}Why: {forecast.why}."


def plain(expected: Mapping[str, Estimate]) -> dict[str, dict[str, float | None]]:
    """As strict JSON can hold it."""
    return {
        name: {
            part: number if math.isfinite(number := getattr(each, part)) else None
            for part in ("mean", "std", "low", "high")
        }
        for name, each in expected.items()
    }


def candidate_rows(optimizer: Optimizer, ids: Sequence[int]) -> Iterator[Sequence[Any]]:
    """`sheet_rows`, with what is expected of each candidate and why it was chosen."""
    ids = runnable(optimizer, ids)
    expected = forecasts_of(optimizer, ids)
    names = list(dict.fromkeys(name for each in expected for name in each.predictions))
    rows = sheet_rows(optimizer, ids)
    yield [*next(rows), *_titles(names), WHY]
    for row, forecast in zip(rows, expected, strict=True):
        yield [*row, *_cells(forecast.predictions, names), forecast.why]


def predicted_rows(
    sheet: Points, answers: Iterable[tuple[dict[str, Estimate], str]], names: Sequence[str]
) -> Iterator[Sequence[Any]]:
    """The sheet as it was, with the predictions in place of any earlier ones."""
    table = sheet.table
    titles = {
        at: str(title) for at, title in enumerate(table.header) if not is_forecast(str(title))
    }
    variables = {column.at: name for name, column in table.layout.used.items()}
    yield [*titles.values(), *_titles(names), CAUTION]
    for (_, row), params, (expected, note) in zip(table.rows, sheet.params, answers, strict=True):
        own = (params.get(variables.get(at, ""), cell_at(row, at)) for at in titles)
        numbers = (float(each) if isinstance(each, Decimal) else each for each in own)
        yield [*setting_cells(numbers), *_cells(expected, names), note]


def _titles(names: Sequence[str]) -> list[str]:
    return [PREDICTED + name + part for name in names for part in _PARTS]


def _cells(expected: Mapping[str, Estimate], names: Sequence[str]) -> Iterator[float | None]:
    for name in names:
        yield from rounded(expected[name]) if name in expected else [None] * len(_PARTS)

"""The user's names as labels: short enough to fit, with their units, and never two alike."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import takewhile

from asktell.problem.space import Space
from asktell.results.plots import fonts
from asktell.results.quantities import quantity_of
from asktell.state.records import Records


def plain(text: object, longest: int = 32) -> str:
    """A user's words, cut to fit, so that matplotlib draws them as they are and not as maths."""
    letters = (each if each.isprintable() else " " for each in _cut(str(text), longest))
    return "".join(each if fonts.can_draw(each) else "?" for each in letters).replace("$", r"\$")


def distinct(names: Iterable[object], longest: int, noun: str) -> list[str]:
    """Labels for names that must be told apart. One that cannot be drawn is `noun` and a number."""
    words = [
        text if fonts.can_draw(text := str(name)) else f"{noun} {number}"
        for number, name in enumerate(names, 1)
    ]
    labels = [_cut(each, longest) for each in words]
    for places in _repeated(labels):
        # They are alike at both ends, so the label begins with the word in which they differ.
        columns = zip(*(words[at] for at in places), strict=False)
        shared = "".join(each[0] for each in takewhile(lambda each: len(set(each)) == 1, columns))
        start = max(max(map(shared.rfind, " _-.")) + 1, len(shared) - longest // 4)
        for at in places if len(words[places[0]]) > longest else ():
            head = f"{words[at][: longest // 3]}…"
            labels[at] = head + _cut(words[at][start:], longest - len(head), at_end=True)
    labels = [plain(each, len(each)) for each in labels]
    for places in _repeated(labels):
        for at in places:
            labels[at] += f" [{at + 1}]"
    return labels


def variable_labels(space: Space, longest: int = 26, *, with_units: bool = True) -> list[str]:
    pairs = zip(distinct(space.names, longest, "variable"), space.variables.values(), strict=True)
    return [_with_unit(label, variable.unit * with_units) for label, variable in pairs]


def output_label(records: Records, name: str, longest: int = 32) -> str:
    goal, names = records.goal, [*records.goal.wanted, *records.output_names]
    if goal.least_squares and name == goal.objective:
        return "robust " * bool(goal.loss) + "sum of squares"
    if goal.specifications_only and name == goal.objective:
        return "least margin"
    label = distinct(names, longest, "reading")[names.index(name)]
    if (quantity := quantity_of(records, name)) != "reading":
        return label + " score" * (quantity == "score")
    return _with_unit(label, records.settings.units.get(name, ""))


def estimate_label(records: Records, name: str, longest: int = 32) -> str:
    """For what a model says of an output."""
    label = output_label(records, name, longest)
    return f"chance that {label} is yes" if quantity_of(records, name) == "chance" else label


def _with_unit(label: str, unit: str) -> str:
    return f"{label} ({plain(unit, 16)})" if unit else label


def _cut(words: str, longest: int, *, at_end: bool = False) -> str:
    """Long names tend to differ at one end or the other, and a unit comes last."""
    if len(words) <= longest:
        return words
    if at_end:
        return f"{words[: longest - 1]}…"
    return f"{words[: longest // 2]}…{words[1 - longest // 2 :]}"


def _repeated(labels: list[str]) -> list[list[int]]:
    places = defaultdict(list)
    for at, label in enumerate(labels):
        places[label].append(at)
    return [each for each in places.values() if len(each) > 1]

"""An explanation in words: what each variable does, and the region for which that holds."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array
from asktell.problem import limits
from asktell.problem.phrases import counted, listed, number_text
from asktell.problem.settings import Settings
from asktell.problem.space import Space
from asktell.problem.variables import Choice, Variable
from asktell.results.digits import chance_text
from asktell.results.findings import Effect, Importance
from asktell.results.influences import CLEAR_RATIO, NEVER_VARIED, TIED, untested
from asktell.results.quantities import Quantity
from asktell.results.region import Region

MAX_DESCRIBED = 6
# The variables are said to interact if their first-order indices are less of their total ones.
MIN_ADDITIVE_SHARE = 0.55
# A span of this share of a range is most of it. Less than this share left out is not mentioned.
NEARLY_WHOLE, MIN_LEFT_OUT = 0.8, 0.05
# With more spans than this, those that are most of their ranges go without their numbers.
MAX_SPANS = 4
WHAT_A_SCORE_IS = (
    "Scores are estimated from the rankings: 0 is the average sample, and higher is better."
)


def short(number: float) -> str:
    return f"{number:,.0f}" if 100 <= abs(number) < 1e6 else f"{number:.3g}"


def percent(share: float) -> str:
    """Of an effect that shows, and so is never 0%."""
    return f"{share:.0%}" if share > 0.005 else "under 1%"


class Subject(NamedTuple):
    """What the sentences are about, and how to write a value of it and a change in it."""

    name: str
    quantity: Quantity

    def change(self, size: float) -> str:
        if self.quantity == "chance":
            return counted(max(round(100 * size), 1), "percentage point")
        return short(size)

    def values(self, one: float, other: float) -> tuple[str, str]:
        if self.quantity == "chance":
            return chance_text(one), chance_text(other)
        return _numbers(one, other, short, gap_digits=1)


def subject(output: str, quantity: Quantity) -> Subject:
    names = {"score": f"the score for {output}", "chance": f"the chance that {output} is yes"}
    return Subject(names.get(quantity, output), quantity)


def findings(
    output: Subject,
    region: Region,
    importance: Importance,
    effect: Callable[[str], Effect],
    error: float,
) -> list[str]:
    """What matters and where, and what does not. `error` is as `influences` took it."""
    space, notable = region.space, list(importance.size)
    sentences = [
        _described(output, space.variables[name], importance, effect(name))
        for name in notable[:MAX_DESCRIBED]
    ]
    if others := [f"{n} by {output.change(importance.size[n])}" for n in notable[MAX_DESCRIBED:]]:
        sentences.append(f"These change {output.name} too: {listed(others)}.")
    if sum(importance.main.values()) < MIN_ADDITIVE_SHARE * sum(importance.total.values()):
        sentences.append("The variables interact: the effect of one depends on the others.")
    sentences.append(importance.region)
    slight = [
        name + (f" ({span})" if (span := _span(region, at)) else "")
        for name, at in zip(importance, map(space.column, importance), strict=True)
        if name not in (*notable, *importance.unknown) and space.low[at] < space.high[at]
    ]
    if slight:
        sentences.append(f"Little or no effect shows of: {listed(slight)}.")
        least = f"An effect of less than about {short(CLEAR_RATIO * error)}"
        # The error of a model of verdicts is no size on the scale of a score or a chance.
        least = least if output.quantity == "reading" else "A small effect"
        sentences.append(f"{least} may not show.")
    if notable and output.quantity == "score":
        sentences.append(WHAT_A_SCORE_IS)
    return sentences


def doubts(unknown: dict[str, str], region: Region) -> list[str]:
    """A sentence for each reason, with the variables that it applies to."""
    sentences, names = [], dict[str, list[str]]()
    for name, reason in unknown.items():
        column = region.space.column(name)
        if column in region.tries and reason == untested(region, column):
            what = f"each choice of {name} does"
            sentences.append(f"The results cannot tell yet what {what}: {reason}.")
        else:
            names.setdefault(reason, []).append(name)
    constant = names.pop(NEVER_VARIED, [])
    for reason, each in names.items():
        what = f"{each[0]} does" if len(each) == 1 else f"each of {listed(each)} does"
        sentences.append(
            f"The results cannot tell yet what {what}{' alone' * (reason == TIED)}: {reason}."
        )
    if constant:
        sentences.append(
            f"The results cannot tell yet the effect of what never varied: {listed(constant)}."
        )
    return sentences


def extent(region: Region) -> str:
    """Which settings the shares, effects and averages are for."""
    rules = region.rules
    if not len(region.points):
        return "The results support none of the settings that are now allowed."
    kinds = {
        "the limits": rules.limits or rules.at_most,
        "the forbidden rules": rules.forbidden,
        "the pool": rules.pool,
        "the function feasible": rules.feasible,
    }
    ruling = " and ".join(kind for kind, given in kinds.items() if given)
    text = f"This holds {_spans(region)}"
    text += f", where allowed by {ruling}." if ruling else "."
    if region.unsupported >= MIN_LEFT_OUT:
        share = f"{region.unsupported:.0%}" if region.unsupported < 0.99 else "nearly all"
        text += f" Of those settings, {share} are left out, since the results do not support them."
    if region.sums.equalities:
        text += " When one part of a sum changes, the others make up for it in proportion."
    return text


def broken_rules(settings: Settings, space: Space, xs: Array) -> list[str]:
    """For each row a sentence, or "". `feasible` is asked only of points that meet all else."""
    said, rules = [""] * len(xs), settings.rules(space)
    for row in np.flatnonzero(~limits.are_met(rules.limits, space, xs) | rules.exclude(xs)):
        if rule := settings.broken(xs[row]):
            said[row] = f"This breaks {rule}."
    for row in np.flatnonzero(space.contains(xs)) if callable(settings.feasible) else ():
        if not (said[row] or settings.allows(xs[row])):
            said[row] = "The function feasible rules this out."
    return said


def _spans(region: Region) -> str:
    """It says "the present ranges" only if the results span them all."""

    def below(share: float) -> list[str]:
        spans = {name: _span(region, at, share) for name, at in region.columns.items()}
        return [f"{name} {span}" for name, span in spans.items() if span]

    every, narrow = below(1.0), below(NEARLY_WHOLE)
    if not every:
        return "over the present ranges"
    if len(every) <= MAX_SPANS or every == narrow:
        return f"for {listed(every, '; ')}"
    tried = "between the least and the greatest setting tried"
    if narrow:
        return f"for {listed(narrow, '; ')}, and for each other number {tried}"
    return f"for each number {tried}, which is most of its range"


def _span(region: Region, column: int, enough: float = NEARLY_WHOLE) -> str:
    """The part of a variable's range that the region has; "" if that share is `enough`."""
    space = region.space
    variable = space.variables[space.names[column]]
    if (tries := region.tries.get(column)) is not None:
        tried = [str(variable.listed[at]) for at in np.flatnonzero(tries).tolist()]
        return "" if tries.all() or not tried else f"at {listed(tried, ' or ')}"
    if region.covered(column) >= enough or np.isnan(region.xs[:, column]).all():
        return ""
    low, high = _numbers(region.low[column], region.high[column])
    return f"{f'at {low}' if low == high else f'from {low} to {high}'} {variable.unit}".rstrip()


def _described(output: Subject, variable: Variable, importance: Importance, effect: Effect) -> str:
    name = effect.variable
    opening = f"{name} accounts for {percent(importance[name])} of the variation"
    size = f"It changes {output.name} by about {output.change(importance.size[name])}."
    if importance.main[name] < 0.2 * importance.total[name]:
        return f"{opening}, mostly together with other variables. {size}"
    if effect.extremes is None:
        return f"{opening}. {size}"
    settings = [effect.settings[at] for at in effect.extremes]
    if not isinstance(variable, Choice):
        settings = [f"{each} {variable.unit}".rstrip() for each in _numbers(*settings)]
    least, most = output.values(*(effect.average[at] for at in effect.extremes))
    ends = f"from {least} at {settings[0]} to {most} at {settings[1]}"
    return f"{opening}. On average, {output.name} goes {ends}."


def _numbers(
    one: float, other: float, form: Callable[[float], str] = "{:.4g}".format, gap_digits: int = 3
) -> tuple[str, str]:
    """Two numbers in this form, or with more digits if it would hide how far apart they are."""
    gap, size = abs(one / 2 - other / 2), max(abs(one), abs(other)) / 2
    if not 0 < gap < 0.02 * size:
        return form(one), form(other)
    places = gap_digits - 1 - int(np.floor(np.log10(gap)))
    return number_text(round(float(one), places)), number_text(round(float(other), places))

"""The settings to use and what they give, with the other points that are worth a look."""

import math
from collections.abc import Iterator, Sequence

from asktell.files.report import texts
from asktell.files.report.columns import MAX_NAMES, in_parts
from asktell.files.report.markup import Html, ReportColumn, bullets, paragraph, table, tag
from asktell.files.report.run import ReportedRun
from asktell.problem.phrases import counted, listed
from asktell.problem.variables.numbers import Numeric
from asktell.results.digits import with_error
from asktell.results.fit import interval_text
from asktell.state.evaluation import Optimum

MAX_SCENARIOS = 60


def section(run: ReportedRun) -> Iterator[Html]:
    if (best := run.best) is None:
        yield paragraph("There is no answer yet.", "lead")
        yield paragraph(run.status["message"])
        return
    yield paragraph(_lead(run, best), "lead")
    yield tag("div", _settings(run, best), _readings(run, best), class_="pair")
    yield paragraph(_table_notes(run, best), "quiet")
    yield paragraph(_at_the_edge(run, best))
    if run.goal.least_squares:
        yield bullets(run.now.fit_errors.uncertainty.notes)
    if len(run.alternatives) > 1:
        yield from _alternatives(run, best)
    if run.status.get("scenarios"):
        yield from _scenarios(run)


def _lead(run: ReportedRun, best: Optimum) -> str:
    goal, which = run.goal, f"{run.noun} {best.id}"
    so_far = "" if run.status["done"] else " so far"
    if goal.judged:
        return f"The favourite{so_far} for {goal.objective} is {which}."
    if goal.specifications_only:
        return f"The settings of {which} meet every requirement, with the widest margin{so_far}."
    if goal.several and (count := len(run.leaders)) > 1:
        return (
            f"No settings are best in every objective. Of the {count:,} best trade-offs{so_far}, "
            f"{which} is the most balanced."
        )
    if goal.several:
        return f"The settings of {which} are the best{so_far} in every objective."
    name = texts.reading_name(run, goal.objective)
    value = texts.reading_at(run, best, goal.objective)
    value = texts.with_unit(value, texts.unit_of(run, goal.objective))
    if run.now.is_pass_fail(goal.objective) and best.stderr is not None:
        gives = f"For {name} they have an estimated {value}"
    elif best.stderr is not None:
        gives = f"Their {name} is estimated at {value}"
    else:
        gives = f"Their {name} is {value}"
    if run.settings.scenarios:
        is_mean = run.settings.judge_by == "mean"
        gives += " on average over the scenarios" if is_mean else " in the worst scenario"
    kind = "best" if best.stderr is None else "recommended"
    variables = run.now.space.variables
    given = [
        f"{name} = {texts.with_unit(texts.setting_text(run, name, each), variables[name].unit)}"
        for name, each in best.params.items()
        if variables[name].given
    ]
    opening = f"For {listed(given)}, the" if given else "The"
    return f"{opening} {kind} settings{so_far} are those of {which}. {gives}."


def _settings(run: ReportedRun, best: Optimum) -> Html:
    settings, variables = texts.settings_of(run, best.params), run.now.space.variables
    names, intervals = list(settings)[:MAX_NAMES], {}
    if run.goal.least_squares:
        fit = run.now.fit_errors
        for name, ends in fit.intervals().items():
            error = fit.uncertainty[name]
            intervals[name] = "not known yet" if math.isnan(error) else "not determined"
            if all(map(math.isfinite, (error, *ends))):
                settings[name] = with_error(best.params[name], error)
                intervals[name] = texts.with_unit(interval_text(*ends), variables[name].unit)
    values = [tag("b", texts.with_unit(settings[name], variables[name].unit)) for name in names]
    labels = [name + " (given)" * variables[name].given for name in names]
    ranges = ReportColumn("95% interval", [intervals.get(name, "") for name in names])
    return table([ReportColumn("Variable", labels), ReportColumn("Setting", values), ranges])


def _readings(run: ReportedRun, best: Optimum) -> Html:
    awaited = run.now.entry(best.id).awaited
    rows = [
        (
            texts.reading_name(run, name),
            tag("b", texts.with_unit(value, texts.unit_of(run, name))) if value else "awaited",
            texts.aim_text(run, name),
        )
        for name in run.readings[:MAX_NAMES]
        if (value := texts.reading_at(run, best, name)) or name in awaited
    ]
    if not run.goal.constraints and isinstance(best.constraints, list):
        unnamed = enumerate(best.constraints[:MAX_NAMES], 1)
        rows += [
            (f"constraint {at}", tag("b", texts.shown(each)), "at most 0") for at, each in unnamed
        ]
    titles = "Reading", "Value", "Wanted"
    return table(
        [ReportColumn(title, [row[at] for row in rows]) for at, title in enumerate(titles)]
    )


def _table_notes(run: ReportedRun, best: Optimum) -> str:
    """The notes below the two tables."""
    said = []
    if estimated := [
        name
        for name in run.readings[1:MAX_NAMES]
        if texts.is_estimate(run, best, name)
        and not (name in best.qualified or run.now.is_pass_fail(name))
    ]:
        many, names = len(estimated) > 1, listed(estimated)
        what = f"values of {names} are estimates" if many else f"value of {names} is an estimate"
        said.append(f"The {what} too. The table of results has what was measured.")
    if run.goal.judged:
        said.append(
            "Nobody measured the score: a model works it out from the rankings. The average "
            "sample has 0, and a higher score is better."
        )
    if run.goal.specifications_only:
        said.append(
            "The least margin is the distance of the tightest reading from its bound, as a share "
            "of that bound, or of the gap between its two bounds."
        )
    if run.now.space.given:
        said.append("A given variable is not chosen. Another value may have another answer.")
    if max(len(run.now.space.declared), len(run.readings)) > MAX_NAMES:
        said.append(f"Each table shows its first {MAX_NAMES} rows.")
    return " ".join(said)


def _at_the_edge(run: ReportedRun, best: Optimum) -> str:
    """A reader should know that a range, and not the results, has decided a setting."""
    ends = [
        f"{name} ({'lowest' if best.params[name] == each.low else 'highest'})"
        for name, each in run.now.space.declared.items()
        if isinstance(each, Numeric)
        and not (each.listed or each.given or each.fidelity or each.low == each.high)
        and best.params.get(name) in (each.low, each.high)
    ]
    return f"At an end of the allowed range: {listed(ends)}." if ends else ""


def _alternatives(run: ReportedRun, best: Optimum) -> Iterator[Html]:
    points, count = run.alternatives, len(run.leaders)
    if run.goal.several:
        yield tag("h3", "The best trade-offs")
        said = "No other result beats one of these in every objective. Which to use is your choice."
        if len(points) < count:
            said += f" Of {count:,} such results, these {len(points)} span the range."
        if best.stderr is not None:
            said += " The values are estimates."
    else:
        yield tag("h3", "Other good settings")
        said = f"These {len(points)} lie in separate regions. The best comes first."
    yield paragraph(said)
    kinds = ["best" * (each.id == best.id) for each in points]
    yield from in_parts(_columns(run, points), kinds)


def _columns(run: ReportedRun, points: Sequence[Optimum]) -> list[ReportColumn]:
    columns = [ReportColumn("id", [str(each.id) for each in points], True)]
    for name in run.goal.wanted[:MAX_NAMES]:
        cells = [texts.reading_at(run, each, name) for each in points]
        columns.append(ReportColumn(texts.reading_title(run, name), cells, True))
    settings = [texts.settings_of(run, each.params) for each in points]
    for name, variable in list(run.now.space.declared.items())[:MAX_NAMES]:
        cells = [each.get(name, "") for each in settings]
        columns.append(ReportColumn(texts.titled(name, variable.unit), cells, not variable.listed))
    return columns


def _scenarios(run: ReportedRun) -> Iterator[Html]:
    found, goal = run.status["scenarios"], run.goal
    yield tag("h3", "In each scenario")
    said = "The same settings were tried under each of these conditions."
    if len(found) > MAX_SCENARIOS:
        said += f" Of {counted(len(found), 'scenario')}, the worst ones come first."
        found = sorted(found, key=lambda each: not each["binds"])[:MAX_SCENARIOS]
    yield paragraph(said)
    columns = [ReportColumn("id", [str(each["id"]) for each in found], True)]
    for name in run.now.space.scenario_names[:MAX_NAMES]:
        cells = [texts.setting_text(run, name, each["scenario"][name]) for each in found]
        columns.append(ReportColumn(name, cells))
    for name in list(dict.fromkeys((*goal.measured, *goal.constraints)))[:MAX_NAMES]:
        values = [each["values"].get(name) for each in found]
        cells = [
            texts.shown(told if told is not None and not run.now.noisy else value)
            for value, each in zip(values, found, strict=True)
            for told in [run.now.entry(each["id"]).qualified.get(name)]
        ]
        columns.append(ReportColumn(texts.reading_title(run, name), cells, True))
    worst = [listed([texts.reading_name(run, name) for name in each["binds"]]) for each in found]
    yield from in_parts([*columns, ReportColumn("the worst for", worst)])

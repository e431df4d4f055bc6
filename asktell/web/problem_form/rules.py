"""The rows of what is known beforehand: limits, mixtures, counts and forbidden combinations.

Their fields name a variable by the key of its row, so that renaming one breaks nothing.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from asktell.files import cells
from asktell.files.problems.reading import problem_from_dict
from asktell.problem import forbidden
from asktell.problem.space import Space
from asktell.web.form import Form
from asktell.web.problem_form.choices import read_choices


class RuleRow(NamedTuple):
    # The list of a problem file that it belongs to, and the field to blame if it cannot hold.
    heading: str
    spec: dict[str, Any]
    field: str


def read_rule(form: Form, key: str, names: Mapping[str, str], specs: Mapping[str, Any]) -> RuleRow:
    if key.startswith("forbidden"):
        return _forbidden(form, key, names, specs)
    if key.startswith("count"):
        ticked = [name for row, name in names.items() if form.text(f"{key}.{row}")]
        most = form.read(f"{key}.at_most", cells.read_whole, required=True)
        if len(ticked) < 2:
            form.problems.setdefault(f"{key}.at_most", "Tick at least two variables.")
        return RuleRow("limits", {"at_most": most, "of": ticked}, f"{key}.at_most")
    is_mixture = key.startswith("mixture")
    read = (lambda ticked: 1.0) if is_mixture else cells.read_number
    factors = {name: form.read(f"{key}.{row}", read) for row, name in names.items()}
    terms = {name: factor for name, factor in factors.items() if factor}
    sides = read_sides(form, key, *(("equals",) if is_mixture else ("min", "max", "equals")))
    if len(terms) < 1 + is_mixture:
        form.problems.setdefault(
            f"{key}.{next(iter(sides), 'equals' if is_mixture else 'min')}",
            "Tick at least two parts." if is_mixture else "Give at least one variable a factor.",
        )
    return RuleRow("limits", {"sum": terms, **sides}, f"{key}.{next(reversed(sides), 'min')}")


def read_sides(form: Form, key: str, *sides: str) -> dict[str, float | None]:
    given = [side for side in sides if form.text(f"{key}.{side}")]
    if not given:
        form.problems[f"{key}.{sides[0]}"] = (
            "Give at least one bound." if len(sides) > 1 else "A number is needed here."
        )
    return {side: form.read(f"{key}.{side}", cells.read_number) for side in given}


def _forbidden(form: Form, key: str, names: Mapping[str, str], specs: Mapping[str, Any]) -> RuleRow:
    rule: dict[str, Any] = {}
    fields, filled = [], []
    for row, name in names.items():
        term, options = f"{key}.{row}", specs[name].get("choices")
        own = [term] if options is not None else [f"{term}.min", f"{term}.max"]
        fields += own
        if typed := list(filter(form.text, own)):
            filled += typed
            rule[name] = (
                read_sides(form, term, "min", "max")
                if options is None
                else read_choices(form.text(term), options)
            )
            if not form.problems:
                alone = {key: specs[name][key] for key in specs[name] if key != "when"}
                with form.blaming(typed[-1]):
                    _check_term(name, alone, rule[name])
    if not rule:
        form.problems[fields[0]] = "Say which settings must not come together."
    return RuleRow("forbidden", rule, (filled or fields)[-1])


def _check_term(name: str, spec: Mapping[str, Any], term: Any) -> None:
    keywords = problem_from_dict({"variables": {name: spec}, "forbidden": [{name: term}]})
    forbidden.declared(keywords["forbidden"], Space(keywords["space"]))

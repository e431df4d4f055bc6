"""Fills the form with a problem, so that reading it gives that problem again.

A part that no field can show becomes a "kept" row: a sentence, with the part itself hidden in it.
"""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from asktell.errors import InvalidValue
from asktell.files.problems.toml_text import toml_text
from asktell.files.tables.scenarios import read_scenarios
from asktell.problem.phrases import counted, listed
from asktell.web.problem_form.choices import labels

Problem = Mapping[str, Any]

_NUMBERS = ("budget", "steps", "seed", "optima", "batch_size", "patience")
# The options that the form has a field for.
_OWN_FIELDS = (*_NUMBERS, "budget_in", "noisy", "drift", "local", "loss")


class FilledForm:
    """From a problem in the shape and the spelling that asktell writes.

    `further` names readings that are to have a row, though the problem says nothing of them.
    """

    def __init__(self, problem: Problem, further: Iterable[str] = ()) -> None:
        self.rows: list[str] = []
        self.fields: dict[str, str] = {}
        # By name, what the fields of each variable and reading begin with.
        self.prefixes: dict[str, str] = {}
        self._left = dict(problem)
        self._specs: Mapping[str, Problem] = self._left.pop("variables")
        self._goal()
        for name in self._specs:
            self.prefixes[name] = self._row("variable", name=name)
        self._variables()
        self._readings(further)
        for limit in self._left.pop("limits", ()):
            self._limit(limit)
        for rule in self._left.pop("forbidden", ()):
            self._forbidden(rule)
        self._scenarios()
        self._put("", **{key: self._left.pop(key, None) for key in _OWN_FIELDS})
        if pool := self._left.pop("pool", None):
            self._keep("Only the rows of the pool are offered.", pool=pool)
        for key, part in self._left.items():
            self._keep(f"{key} = {_text(part)}", **{key: part})

    def _row(self, kind: str, /, **fields: Any) -> str:
        self.rows.append(key := f"{kind}-{len(self.rows)}")
        self._put(f"{key}.", **fields, filled_as=fields.get("name"))
        return f"{key}."

    def _put(self, prefix: str, /, **fields: Any) -> None:
        self.fields |= {prefix + n: _text(each) for n, each in fields.items() if each is not None}

    def _keep(self, sentence: str, /, **part: Any) -> None:
        self._row("kept", text=sentence, toml=toml_text(part))

    def _goal(self) -> None:
        left = self._left
        first, is_maximized = left.pop("objective", "value"), left.pop("maximize", False)
        senses = left.pop("objectives", {first: "max" if is_maximized else "min"})
        target, is_fit = left.pop("target", None), left.pop("least_squares", False)
        targets = target if isinstance(target, Mapping) else dict.fromkeys(senses, target)
        self.fields["maximize"] = "meet"
        for at, (name, sense) in enumerate(senses.items()):
            self.prefixes[name] = prefix = self._row("objective", name=name) if at else ""
            kind = {"min": "", "max": "yes", "compare": "compare"}.get(sense, "match")
            self._put(prefix, maximize="fit" if is_fit else kind, target=targets.get(name))
            self._put(prefix, match=sense if kind == "match" else None)
        self._put("", objective=next(iter(senses), None))

    def _variables(self) -> None:
        start = self._left.pop("x0", {})
        has_each = isinstance(self._left.get("max_step"), Mapping)
        steps = self._left.pop("max_step") if has_each else {}
        for name, spec in self._specs.items():
            prefix, left = self.prefixes[name], dict(spec)
            self._put(prefix, **_range(left), max_step=steps.get(name))
            self._put(prefix, **{key: left.pop(key, None) for key in ("unit", "given", "fidelity")})
            if name in start:
                self._put(prefix, start=self._lines(name, [start[name]]))
            for at, (parent, given) in enumerate(left.pop("when", {}).items()):
                choices = self._lines(parent, given)
                if at:
                    said = f"{name} also needs {parent} to be {' or '.join(choices.splitlines())}."
                    self._keep(said, variables={name: {"when": {parent: given}}})
                else:
                    self._put(prefix, parent=parent, when=choices)
            for key, part in left.items():
                self._keep(f"{name} has its {key}.", variables={name: {key: part}})

    def _readings(self, further: Iterable[str]) -> None:
        for name, bounds in self._left.pop("constraints", {}).items():
            fields = {"must_be": bounds} if isinstance(bounds, bool) else bounds
            self.prefixes.setdefault(name, self._row("constraint", name=name, **fields))
        units, possible = self._left.pop("units", {}), self._left.pop("output_bounds", {})
        for name in dict.fromkeys((*further, *units, *possible)):
            if name not in self.prefixes:
                self.prefixes[name] = self._row("reading", name=name)
            prefix, bounds = self.prefixes[name], possible.get(name, {})
            self._put(prefix, unit=units.get(name), least=bounds.get("min"), most=bounds.get("max"))

    def _limit(self, limit: Problem) -> None:
        terms = limit.get("of") or limit["sum"]
        is_mixture = isinstance(terms, list) and len(terms) > 1 and "equals" in limit
        kind = "count" if "of" in limit else "mixture" if is_mixture else "limit"
        if isinstance(terms, list):
            terms = dict.fromkeys(terms, 1 if kind == "limit" else True)
        fields = {self.prefixes[name][:-1]: factor for name, factor in terms.items()}
        self._row(
            kind, **fields, **{k: each for k, each in limit.items() if k not in ("sum", "of")}
        )

    def _forbidden(self, rule: Problem) -> None:
        fields = {}
        for name, given in rule.items():
            prefix = self.prefixes[name]
            if "choices" in self._specs[name]:
                fields[prefix[:-1]] = self._lines(name, given)
            elif isinstance(given, Mapping):
                fields |= {prefix + side: number for side, number in given.items()}
            else:
                said = [f"{each} = {_text(rule[each])}" for each in rule]
                return self._keep(f"Forbidden: {listed(said, ' with ')}.", forbidden=[rule])
        self._row("forbidden", **fields)

    def _scenarios(self) -> None:
        if not (scenarios := self._left.pop("scenarios", None)):
            return
        table = [scenarios[0], *(each.values() for each in scenarios)]
        text = "\n".join("\t".join(map(str, row)) for row in table)
        judge_by = self._left.pop("judge_by", None)
        with suppress(InvalidValue):
            if repr(read_scenarios(text.encode()).scenarios) == repr(scenarios):
                return self._put("", scenarios=text, judge_by=judge_by)
        said = f"Each design is run in {counted(len(scenarios), 'scenario')}."
        self._keep(said, scenarios=scenarios, **({"judge_by": judge_by} if judge_by else {}))

    def _lines(self, name: str, given: Any) -> str:
        """One setting of this variable, or a list of them."""
        return _lines(given, self._specs[name].get("choices", ()))


def _range(spec: dict[str, Any]) -> dict[str, Any]:
    """Takes out of `spec` what says which settings there are, and which are likely."""
    likely = spec.pop("likely", [])
    if (options := spec.pop("choices", None)) is not None:
        return {
            "kind": "choice",
            "choices": _lines(options, options),
            "options": toml_text({"choices": options}),
            "likely": _lines(likely, options),
        }
    if (levels := spec.pop("values", None)) is not None:
        return {"kind": "levels", "values": _lines(levels), "likely": _lines(likely)}
    fields = {key: spec.pop(key, None) for key in ("low", "high", "step", "log")}
    hunch = dict.fromkeys(likely if isinstance(likely, list) else [likely])
    fields |= zip(("likely_low", "likely_high"), hunch, strict=False)
    return fields | {"kind": "integer" if spec.pop("integer", False) else "real"}


def _lines(given: Any, options: Any = ()) -> str:
    by_option = dict(zip(map(repr, options), labels(options), strict=True))
    settings = given if isinstance(given, list) else [given]
    return "\n".join(by_option.get(repr(each)) or _text(each) for each in settings)


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "open" if math.isinf(value) else repr(value).removesuffix(".0")
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {_text(each)}" for key, each in value.items())
    return " or ".join(map(_text, value)) if isinstance(value, list) else str(value)

"""A variable that takes one of a list of options. Its coordinate is the option's index."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar, Self

from asktell.errors import InvalidType, InvalidValue
from asktell.problem import checks, choices, descriptors
from asktell.problem.variables.base import BaseVariable


@dataclass(frozen=True)
class Choice(BaseVariable):
    """A variable that takes one of a list of options, whose order means nothing.

    `params` has the option itself, and `x` has its index in the list. An option cannot hold
    further variables. Declare those beside the `Choice`, with `when`.

    Without `descriptors`, all options count as equally different. With them, `"auto"` and the
    predictions carry a result over to similar options. The table is read by these rules:

    - Its keys, its index or one of its columns names the options. A table of numbers alone must
      have one row for each option, in their order.
    - Every option needs a row with at least one number, and cannot have two rows that differ. Rows
      for anything else are ignored.
    - Each column is standardized, so units do not matter. The model leaves out a column that is
      constant, or that nearly repeats an earlier one.
    - A column of text is ignored, so write a class as a column of 0 and 1.
    - A gap, such as None, NaN or `"n/a"`, counts as the mean of its column. Any other text among
      numbers is refused, and so is an infinity.

    `given`, `fidelity`, `when` and `likely` work as they do for `Real`, which describes them in
    full.

    Args:
        choices: The options, all different. They may be any objects, but a study or a server takes
            only text, finite numbers, True, False, None and tuples of those.
        unit: A label for sheets and plots.
        descriptors: A table of numbers that describe the options, such as each solvent's boiling
            point. It is a dict of dicts, a dict of lists, a list of dicts or a pandas table.
        given: Whether this is a condition that you observe but cannot choose.
        fidelity: Whether the options go from the cheapest approximation to the full accuracy, which
            is the last. For a time step, write `Choice([0.1, 0.01, 0.001], fidelity=True)`. If two
            settings change together, let each option stand for both.
        when: The options of other choices for which this one exists, such as `{"model": "svc"}`.
        likely: A hunch of which options are best: one option, or a list of them.

    Examples:
        >>> from asktell import Choice, Optimizer
        >>> table = {"water": {"boils": 100}, "ethanol": {"boils": 78}, "acetone": {"boils": 56}}
        >>> solvent = Choice(list(table), descriptors=table, likely="ethanol")
        >>> candidate = Optimizer({"solvent": solvent}).ask()
        >>> candidate.params, candidate.x
        ({'solvent': 'ethanol'}, array([1.]))
    """

    choices: Sequence[Any]
    _: KW_ONLY
    unit: str = ""
    descriptors: Any = field(default=None, repr=False)
    given: bool = False
    fidelity: bool = False
    when: Mapping[str, Any] | None = field(default=None, hash=False)
    likely: Any = field(default=None, hash=False)

    kind: ClassVar[str] = "choice"

    def checked(self, name: str) -> Self:
        common, options = self._common(name), choices.checked(self.choices, name)
        items = (item for option in options for item in choices.items_of(option))
        if inner := next((item for item in items if isinstance(item, BaseVariable)), None):
            raise InvalidType(
                f"A choice of {name!r} holds the variable {checks.shown(inner)}, which would never "
                f"be searched. Declare it as a separate variable beside {name!r}, and ignore it "
                "for the choices to which it does not apply."
            )
        table = self.descriptors
        table = None if table is None else descriptors.checked(table, options, name)
        likely = None if self.likely is None else self._likely_options(name, options)
        return self.replaced(choices=options, descriptors=table, likely=likely, **common)

    def _likely_options(self, name: str, options: Sequence[Any]) -> list[Any]:
        index, given = choices.Index(options, name), self.likely
        is_option = isinstance(given, tuple) and any(type(each) is tuple for each in options)
        given = given if checks.is_list(given) and not is_option else [given]
        if not len(given):
            raise InvalidValue(f"The hunch of {name!r} is empty. Name some of its choices.")
        try:
            return [options[at] for at in sorted({int(index.of(each)) for each in given})]
        except InvalidValue as error:
            raise InvalidValue(f"In the hunch of {name!r}: {error}") from None

    @property
    def listed(self) -> Sequence[Any]:
        return self.choices

    @property
    def extent(self) -> tuple[float, float]:
        return 0, len(self.choices) - 1

    def checked_index(self, given: Any, name: str, dropped: int) -> float:
        """The index that an array gives. `dropped` options follow the present ones."""
        if not checks.is_number(given):
            raise InvalidType(
                f"In an array, {name!r} is the index of its choice, not {checks.shown(given)}. "
                "To name the choice itself, give the point as a dict."
            )
        what = f"The setting of {name!r}"
        if (
            not 0
            <= (index := checks.whole(checks.finite(given, what), what))
            < len(self.choices) + dropped
        ):
            raise InvalidValue(f"{what} must be the index of one of its choices, not {index:g}.")
        return float(index)

    def to_json(self) -> dict[str, Any]:
        table = self.descriptors
        if table is not None:
            table = {"columns": list(table.columns), "rows": list(map(list, table.rows))}
        return super().to_json() | {"descriptors": table}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        stored["choices"] = options = tuple(map(choices.with_tuples, stored["choices"]))
        if table := stored.get("descriptors"):
            rows = tuple(map(tuple, table["rows"]))
            stored["descriptors"] = descriptors.Descriptors(options, tuple(table["columns"]), rows)
        return super().from_json(stored)

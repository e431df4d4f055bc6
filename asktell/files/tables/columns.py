"""What each column of a sheet means, as far as its header tells.

A column is read only under its own name, with at most a unit beside it, or because the person said
so. One that merely resembles a name is asked about. All others are kept with the results.
"""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

from asktell.errors import InvalidValue
from asktell.files import units
from asktell.files.tables.error_columns import error_columns, may_be_error
from asktell.files.tables.layout import Column, Layout
from asktell.files.tables.likeness import has_further, is_misspelt, share_words, words_of
from asktell.files.text import Names, folded
from asktell.files.wording import value_title
from asktell.problem import checks
from asktell.problem.phrases import listed
from asktell.problem.settings import RESERVED_NAMES, Settings
from asktell.results.view import View

# The columns that a full export adds. Some are found in no sheet of a person's own.
DETAILS = (
    *("status", "feasible", "in_range", "stage", "worker", "asked_at", "told_at", "suggested"),
    *("other_values", "info", "other_entries"),
)
# Only with several objectives, only in a fit, and only if a pending candidate is not to be run.
FRONT, SUM_OF_SQUARES, EXCLUDED = "on_front", "sum_of_squares", "excluded"
# Only if a result was retracted with a reason.
WHY_RETRACTED = "why_retracted"
# Only with steps, and the last also with a budget in another unit.
AT_STEP, LAST_REPORT, PRICE_PAID = "at_step", "last_report", "price_paid"
# Only with a judged objective.
SCORE, RANKINGS = "judged_score", "in_rankings"
# On request, a sheet of candidates says what is expected of each.
PREDICTED, WHY = "predicted ", "why chosen"
CAUTION = PREDICTED + "with caution"
_ONLY_EXPORTED = {"in_range", "asked_at", "told_at", "other_values", "other_entries"}
# What an export puts behind the title of a detail, or of a kept column, if that title is taken.
DETAIL_SUFFIX = " of result"
KEPT_SUFFIX = " (kept)"
OUTPUT_SUFFIX = " (output)"
# Of more unknown columns than this, the rest is not compared with the names.
_MAX_COMPARED = 200

# Beside a name, these words make it another quantity, and these the one that should be read.
_OTHER_QUANTITY = re.compile(
    r"sd|std|stde?v|deviation|sem?|stderr|err(or)?|uncertainty|variance|rsd|cv|ci|tolerance|lot"
    r"|batch|room|ambient|outside|target|planned|predicted|expected|suggested|units?"
)
_REALLY = re.compile(r"actual(ly)?|real(ly)?|true|used|measured|corrected|final|new")


class Known(NamedTuple):
    """The names that a study has besides those of its present problem."""

    outputs: Sequence[str] = ()
    # Variables that a revision has dropped. Their columns are taken for no other.
    dropped: Sequence[str] = ()
    # What the first objective was called before.
    renamed: Sequence[str] = ()
    # The headers that were kept with earlier data, and the variable that some of them name again.
    kept: Collection[str] = ()
    synonyms: Mapping[str, str] = MappingProxyType({})


def known_names(view: View) -> Known:
    earlier, renamed = list[str](), list[str]()
    for problem in view.problems:
        renamed += problem.renamed
        earlier += problem.settings.goal.wanted
    taken = {*renamed, *view.goal.wanted, *view.space.names, *view.dropped}
    outputs = [*view.output_names, *(name for name in earlier if name not in taken)]
    is_first = {view.goal.objective}
    for problem in reversed(view.problems):
        is_first |= {old for old, new in problem.renamed.items() if new in is_first}
    aliases = [name for name in renamed if name in is_first]
    return Known(list(dict.fromkeys(outputs)), list(view.dropped), aliases)


def find_titled(title: str, names: Names) -> tuple[str | None, str]:
    """The name that a title gives, and the unit beside it."""
    ways = ((names.find(stem), unit) for stem, unit in ((title, ""), *units.splits(title)))
    return next((way for way in ways if way[0]), (None, ""))


def reading_names(settings: Settings, outputs: Iterable[str] = ()) -> list[str]:
    """The readings besides the value that a sheet has a column for, under their own names."""
    wanted = settings.goal.wanted[1:]
    if settings.budget_in and settings.budget_in not in settings.goal.wanted:
        wanted += (settings.budget_in,)
    taken = {*map(folded, (*RESERVED_NAMES, value_title(settings), *settings.space.names, *wanted))}
    own = [name for name in outputs if folded(name) not in taken and name == name.strip()]
    return [*wanted, *own]


def declared_unit(name: str, settings: Settings) -> str:
    """A variable's or a reading's unit, or else the one within a name such as "yield (%)"."""
    reading = settings.goal.objective if name == "value" else name
    if unit := getattr(settings.space.variables.get(name), "unit", settings.units.get(reading)):
        return str(unit)
    title = value_title(settings) if name == "value" else name
    return next((unit for _, unit in units.splits(title) if re.search(r"[%)\]]$", title)), "")


def check_unit(name: str, column: Column, unit: str, settings: Settings, where: str = "") -> None:
    declared = declared_unit(name, settings)
    wanted = declared or column.unit
    if wanted and not units.same_unit(unit, wanted):
        cure = "Convert its numbers, and then correct the unit." if declared else "Give one unit."
        raise InvalidValue(
            f"The column {checks.shown(column.title)} must be in {wanted}, but "
            f"{where or 'its header'} says {checks.shown(unit)}. {cure}"
        )


class ColumnQuestion(InvalidValue):
    """For a front end that can ask: one of the `titles` may hold `name`, or perhaps none does."""

    name: str
    titles: Sequence[str]
    may_be_none: bool


def which_column(name: str, titles: Sequence[str], settings: Settings) -> InvalidValue:
    title = value_title(settings) if name == "value" else name
    options = listed([checks.shown(each) for each in titles], " or ")
    none = "" if name == "value" else f', or with --column "{title}=" that none does'
    question = ColumnQuestion(
        f"Which column holds {title!r}: {options}? Give it that name and the others unlike ones, "
        f'or say so with --column "{title}={titles[-1][:80]}"{none}.'
    )
    question.name, question.titles, question.may_be_none = title, titles, bool(none)
    return question


class HeaderReader:
    def __init__(
        self, settings: Settings, chosen: Mapping[str, str], known: Known | None = None
    ) -> None:
        outputs, dropped, renamed, self._kept, self._synonyms = known or Known()
        self._synonym_titles = Names(self._synonyms)
        self._dropped = Names(dropped)
        self._settings, self._value = settings, value_title(settings)
        self._measured = [*settings.space.names, *reading_names(settings)]
        readings = reading_names(settings, outputs)
        # By their columns' names, those that may have an error.
        plain = (settings.budget_in, *[self._value] * (not settings.goal.measured))
        self._readings = {name: name for name in readings if name not in plain}
        if not (settings.least_squares or self._value in plain):
            self._readings["value"] = self._value
        # After a revision, "value" may be an earlier objective.
        reserved = [name for name in RESERVED_NAMES if name != "value" or name not in outputs]
        names = list(dict.fromkeys([*self._measured, *readings, *reserved, self._value]))
        self._values = {self._value, *(name for name in renamed if name not in names)}
        self._names = Names(dict.fromkeys([*names, *self._values]))
        self._spaced = {name.replace("_", " "): name for name in names}
        self._spaced_names = Names(self._spaced)
        self._chosen: dict[str, str] = {}
        for typed, title in chosen.items():
            if (name := self._find(typed)) is None:
                hint = checks.suggestion(typed, names)
                raise InvalidValue(f"No column can be read as {checks.shown(typed)}. {hint}")
            if name in self._chosen or (title.strip() and title.strip() in self._chosen.values()):
                raise InvalidValue(f"Give {typed!r} one column, and each column one name.")
            self._chosen[name] = title.strip()
        self._chosen_titles = Names(filter(None, self._chosen.values()))
        self._chosen_names = {title: name for name, title in self._chosen.items()}

    def meaning(self, title: str) -> tuple[str | None, str | None]:
        """The study's name for a column, and the unit beside it. None if the name stands alone."""
        if (chosen := self._chosen_titles.find(title)) is not None:
            name = self._chosen_names[chosen]
            if self._find(title) == name:
                return name, None
            beside = units.splits(title, declared_unit(name, self._settings))
            return name, next((unit for _, unit in beside), None)
        found, unit = self._by_name(title)
        return (None, None) if found in self._chosen else (found, unit)

    def layout(self, header: Sequence[str], *, may_ask: bool = True) -> Layout:
        """With `may_ask`, a column that only resembles a name may raise a `ColumnQuestion`."""
        layout = Layout(chosen=frozenset(self._chosen))
        claims: dict[str, list[tuple[Column, str | None]]] = {}
        for at, title in enumerate(header):
            name, unit = self.meaning(title)
            if name is not None:
                claims.setdefault(name, []).append((Column(at, title), unit))
        for name, title in self._chosen.items():
            if title and name not in claims:
                hint = checks.suggestion(title, filter(None, header))
                raise InvalidValue(f"There is no column {checks.shown(title)}. {hint}")
        for name, claimed in claims.items():
            layout.used[name] = self._settled(name, claimed)
        self._keep_others(header, layout)
        readings = {
            key: (name, layout.used[key])
            for key, name in self._readings.items()
            if key in layout.used
        }
        others = [each for each in layout.kept.values() if not each.title.endswith(KEPT_SUFFIX)]
        layout.errors, layout.remarks = error_columns(readings, others[:_MAX_COMPARED])
        if may_ask:
            self._find_rivals(layout)
        return layout

    def kept_title(self, key: str) -> str:
        """The title for a key of `info` that reads back as that key."""
        is_taken = self.meaning(key)[0] or is_detail(key) or is_forecast(key)
        is_taken = is_taken or may_be_error(key, self._readings.values())
        return key + KEPT_SUFFIX if is_taken or key.endswith(KEPT_SUFFIX) else key

    def resembling(self, name: str, titles: Iterable[str]) -> list[str]:
        """The titles that have the words of the name, or nearly its spelling."""
        name = self._value if name == "value" else name
        words = words_of(name)
        return [
            title
            for title in titles
            if share_words(words, words_of(title)) or is_misspelt(name, title)
        ]

    def _find(self, typed: str) -> str | None:
        name = self._names.find(typed)
        if name is None:
            name = self._spaced.get(self._spaced_names.find(typed.replace("_", " ")) or "")
        return "value" if name in self._values else name

    def _by_name(self, title: str) -> tuple[str | None, str | None]:
        if name := self._find(title):
            return name, None
        if folded(title) == "notes":
            return "note", ""
        # Only the name tells which unit is declared, and that one need not be a common one.
        for start in re.finditer(r"[\s(\[\uff08\uff3b/,_%°]|$", title[:200]):
            name = self._find(title[: start.start()] or title[1:])
            if name is not None and name not in ("id", "note", "study"):
                for stem, unit in units.splits(title, declared_unit(name, self._settings)):
                    if self._find(stem) == name:
                        return name, unit
        synonym = self._synonym_titles.find(title)
        return (None, None) if synonym is None else (self._synonyms[synonym], "")

    def _settled(self, name: str, claimed: list[tuple[Column, str | None]]) -> Column:
        declared = declared_unit(name, self._settings)
        # "value" stands for any objective, so it does not outrank "yield (%)".
        bare = [each for each in claimed if folded(each[0].title) == "value" != folded(self._value)]
        if bare and (named := [each for each in claimed if each not in bare]):
            if bare[0][0].title not in self._kept:
                raise which_column(name, [each.title for each, _ in claimed], self._settings)
            claimed = named
        best = (
            [each for each in claimed if each[1] is None]
            or [each for each in claimed if declared and units.same_unit(each[1] or "", declared)]
            or claimed
        )
        if all(self._synonym_titles.find(each.title) for each, _ in best):
            best = best[:1]
        best = [each for each in best if each[0].title not in self._kept] or best
        (column, unit), *others = best
        if others and folded(others[0][0].title) == folded(column.title):
            raise InvalidValue(
                f"Columns {column.at + 1} and {others[0][0].at + 1} are both "
                f"{self._value if name == 'value' else name!r}. Rename one."
            )
        if others:
            raise which_column(name, [each.title for each, _ in best], self._settings)
        if unit:
            check_unit(name, column, unit, self._settings)
        column.unit = declared or unit or ""
        return column

    def _keep_others(self, header: Sequence[str], layout: Layout) -> None:
        taken = {column.at for column in layout.used.values()}
        others = {at: title for at, title in enumerate(header) if title and at not in taken}
        details = details_among(header)
        is_ours = WHY in header or CAUTION in header or "study" in layout.used
        for at, title in others.items():
            key = title.removesuffix(KEPT_SUFFIX)
            if title in details or (is_ours and is_forecast(title)):
                layout.details.append(title)
            else:
                is_taken = key in layout.kept or key == "note"
                layout.kept[f"{key} (column {at + 1})" if is_taken else key] = Column(at, title)

    def _find_rivals(self, layout: Layout) -> None:
        kept = dict(list(layout.kept.items())[:_MAX_COMPARED])
        kept = {key: kept[key] for key in kept if not find_titled(key, self._dropped)[0]}
        errors = [column for each in layout.errors.values() for column in each]
        kept = {key: column for key, column in kept.items() if column not in errors}
        words = {key: words_of(column.title) for key, column in kept.items()}
        shows_settings = not layout.used.keys().isdisjoint(self._settings.space.names)
        names = [*self._measured, "value"] if self._settings.goal.measured else self._measured
        for name in names if kept else []:
            own, column = words_of(self._value if name == "value" else name), layout.used.get(name)
            alike = [key for key in kept if share_words(own, words[key])]
            for key in kept if column else ():
                is_next = column and kept[key].at == column.at + 1 and len(words[key]) == 1
                if words[key][-1:] in (["unit"], ["units"]) and (is_next or key in alike):
                    layout.unit_columns[name] = kept[key]
            if name in layout.chosen:
                continue
            alike = [key for key in alike if not has_further(_OTHER_QUANTITY, words[key], own)]
            is_setting = name in self._settings.space.variables
            if column is None:
                title = self._value if name == "value" else name
                # A sheet from before a revision may have the present objective under "value".
                alike += [key for key in kept if folded(key) == name]
                titles = [kept[k].title for k in kept if k in alike or is_misspelt(title, k)]
                if titles:
                    raise which_column(name, titles, self._settings)
                # A sheet that shows some settings may show this one under quite another name.
                alike = list(kept) if is_setting and shows_settings else []
            elif not is_setting and self._find(column.title):
                alike = [key for key in alike if has_further(_REALLY, words[key], own)]
            layout.rivals += [(name, key) for key in alike]


def is_detail(title: str) -> bool:
    added: tuple[str, ...] = (*DETAILS, FRONT, SUM_OF_SQUARES, EXCLUDED, WHY_RETRACTED)
    added += (AT_STEP, LAST_REPORT, PRICE_PAID, SCORE, RANKINGS)
    return title.removesuffix(DETAIL_SUFFIX) in added or title.endswith(OUTPUT_SUFFIX)


def details_among(header: Sequence[str]) -> list[str]:
    """The titles that a full export added. "status" beside "status of result" is the person's."""
    titles = set(header)
    if not any(each.removesuffix(DETAIL_SUFFIX) in _ONLY_EXPORTED for each in titles):
        return []
    own = {folded(each.removesuffix(DETAIL_SUFFIX)) for each in titles if DETAIL_SUFFIX in each}
    return [each for each in header if is_detail(each) and folded(each) not in own]


def is_forecast(title: str) -> bool:
    return title == WHY or (title.startswith(PREDICTED) and not title.endswith(KEPT_SUFFIX))

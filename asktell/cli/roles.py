"""For `create --from`: says what each column is taken for, and lets a person change that."""

import re
from collections.abc import Sequence

import click

from asktell.cli import show
from asktell.errors import InvalidValue
from asktell.files.problems.roles import ROLES, ColumnRole, Role
from asktell.files.text import Names, folded
from asktell.problem.phrases import listed

_LEGEND = (
    "A variable is what you set, and asktell will choose it. An output is a further reading. "
    "A label is only kept with each result."
)
_HOW = "To change one, type its number or name and its role, such as: 3 output"
_MAX_EXAMPLE = 20


def role_remarks(roles: Sequence[ColumnRole]) -> list[str]:
    """On the roles that were guessed, for a person who was not asked."""
    said = [each.reason for each in roles if each.reason and each.role != "variable"]
    if variables := [repr(each.name) for each in roles if each.reason and each.role == "variable"]:
        said.append(
            f"The variables are a guess: {listed(variables)}. If one was measured and not set, "
            "give --output NAME. --ignore NAME makes one a label, and --variable NAME, once for "
            "each, names them all."
        )
    return said


def confirmed_roles(guessed: Sequence[ColumnRole]) -> dict[str, Role]:
    """By header, the role of each column that is no objective, once the person accepts them all."""
    columns = list(guessed)
    show.say(_LEGEND)
    _show(columns)
    while True:
        answer = click.prompt("Are these right? [Y/n]", "", show_default=False, err=True).strip()
        if folded(answer) in ("q", "quit"):
            raise InvalidValue("You did not confirm the columns.")
        if folded(answer) in ("", "y", "yes"):
            if any(each.role == "variable" for each in columns):
                return {each.title: each.role for each in columns if each.role != "objective"}
            show.say(f"At least one column must be a variable. {_HOW}")
        elif change := _change(answer, columns):
            at, role = change
            columns[at] = columns[at]._replace(role=role, reason="")
            _show(columns)
        else:
            show.say(f"{_HOW}. The roles are {listed(list(ROLES))}. Objectives stay. q quits.")


def _show(columns: Sequence[ColumnRole]) -> None:
    def text(column: ColumnRole) -> str:
        examples = ", ".join(each[:_MAX_EXAMPLE] for each in column.examples)
        reason = column.reason * (column.role != "variable")
        return f"{column.role:9}  ({examples})  {reason}".rstrip()

    rows = ((f"{at:3} {each.title}", text(each)) for at, each in enumerate(columns, 1))
    show.print_rows(rows, err=True)
    show.say(_HOW)


def _change(answer: str, columns: Sequence[ColumnRole]) -> tuple[int, Role] | None:
    """The place of the column that an answer names, and its new role."""
    parts = re.fullmatch(r"(.+?)[\s=:]+(\w+)", answer[:500])
    if parts is None:
        return None
    places = {name: at for at, each in enumerate(columns) for name in (each.name, each.title)}
    places |= {str(at + 1): at for at in range(len(columns))}
    name = Names(places).find(parts[1])
    role = next((each for each in ROLES if each.startswith(folded(parts[2]))), None)
    if name is None or role is None or columns[places[name]].role == "objective":
        return None
    return places[name], role

"""`asktell rank`: records, corrects, withdraws and lists a person's judgements."""

import re
from collections.abc import Sequence
from pathlib import Path

import click

from asktell.cli import show
from asktell.cli.common import SignedCommand, json_option, open_study, study_argument
from asktell.errors import InvalidValue
from asktell.optimizer import Optimizer, view_of
from asktell.problem import checks


@click.command("rank", cls=SignedCommand)
@study_argument
@click.argument("words", metavar="[ID[=ID]...]...", nargs=-1)
@click.option("--replace", type=int, metavar="N", help="Replace ranking N with this order.")
@click.option("--withdraw", type=int, metavar="N", help="Take ranking N back.")
@click.option(
    "--list", "lists", is_flag=True, help="List the rankings that count, with their numbers."
)
@json_option
def command(
    study: Path,
    words: Sequence[str],
    replace: int | None,
    withdraw: int | None,
    lists: bool,
    as_json: bool,
) -> None:
    """Put samples in order, for an objective that people judge.

    Give 2 to 100 ids, best first, and join tied ones with an equals sign. Do not put > between
    them, because the shell would take the next id for a file. Include the favourite, which 'asktell
    status' names, so that the new samples are compared with it. Pending samples count as evaluated
    once they are ranked. Give their measured constraints with 'asktell tell', before or after.

    The command prints the number of the ranking. Every ranking counts, even one that repeats or
    contradicts another, so running the command twice records two. If --replace or --withdraw leaves
    a sample in no ranking, that sample waits to be judged again.

    The favourite is the sample with the highest score that meets the constraints. The scores come
    from all rankings, so the favourite need not be the last winner. If you doubt it, rank the two
    again.

    \b
        asktell rank study.db 7 4 5=6    # 7 is best, and 5 and 6 are tied
        asktell rank study.db 4 7 5=6 --replace 3
        asktell rank study.db --withdraw 3
        asktell rank study.db --list
    """
    if bool(words) + (withdraw is not None) + lists != 1 or (replace is not None and not words):
        raise click.UsageError(
            "Give the ids, best first, with or without --replace N; or --withdraw N; or --list."
        )
    order = _order(words)
    with open_study(study) as optimizer:
        if lists:
            return _list(optimizer, as_json)
        with optimizer.transaction():
            before = optimizer.rankings
            if withdraw is None:
                number = optimizer.rank(order, replaces=replace)
            else:
                optimizer.unrank(number := withdraw)
            stored = optimizer.rankings.get(number, [])
        if as_json:
            show.print_json({"number": number, "order": stored, "best": optimizer.status()["best"]})
        elif withdraw is None:
            show.print_line(str(number))
        say_order(number, old := before.get(number, []), stored)
        _say_standing(optimizer, {id for group in (*old, *stored) for id in group})


def say_order(number: int, old: list[list[int]], new: list[list[int]]) -> None:
    """What became of a ranking. One that is empty is not there."""
    if old == new:
        show.say(f"Ranking {number} was {'so' if new else 'withdrawn'} before. Nothing changes.")
    elif not new:
        show.say(f"Withdrew ranking {number}, best first: {_order_text(old)}.")
    else:
        earlier = f", in place of {_order_text(old)}" if old else ""
        show.say(f"Recorded ranking {number}, best first: {_order_text(new)}{earlier}.")


def _say_standing(optimizer: Optimizer, ids: set[int]) -> None:
    with view_of(optimizer) as view:
        # With no favourite, the last line says what is out.
        awaited, goal = view.awaited() if view.best else {}, view.goal
    for name, lacking in awaited.items():
        if own := [id for id in lacking if id in ids]:
            verb = "judge" if name == goal.objective else "measure"
            show.say(f"Still to {verb}: {name} for {show.ids_text(own)}.")
    show.say(show.best_text(optimizer))


def _order(words: Sequence[str]) -> list[list[int]]:
    text = re.sub(r"\s*=\s*", "=", " ".join(words))
    groups = [word.split("=") for word in re.split(r"[\s,>]+", text) if word]
    for group in groups:
        if not all(re.fullmatch(r"[0-9]{1,18}", each) for each in group):
            raise InvalidValue(
                f"{checks.shown('='.join(group))} is no id, and no tie of ids. Give the ids best "
                "first, as in: 7 4 5=6"
            )
    return [list(map(int, group)) for group in groups]


def _order_text(order: list[list[int]]) -> str:
    """As it is typed. With > between the ids, a shell would take some of them for files."""
    return " ".join("=".join(map(str, group)) for group in order)


def _list(optimizer: Optimizer, as_json: bool) -> None:
    with view_of(optimizer) as view:
        rankings, goal = view.rankings, view.goal
    if as_json:
        show.print_json([{"number": number, "order": rankings[number]} for number in rankings])
    elif rankings:
        show.say("Each ranking's number, and then its ids, best first:")
    for number in () if as_json else rankings:
        show.print_line(f"{number}: {_order_text(rankings[number])}")
    if not rankings:
        measured = f"{goal.objective!r} is measured, so there are no rankings."
        show.say("There is no ranking yet." if goal.judged else measured)

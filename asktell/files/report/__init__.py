"""A run as one HTML file, for a reader who does not know asktell.

It has no script and refers to nothing outside itself, so it can be mailed, printed and archived.
"""

from __future__ import annotations

import time
from importlib.resources import files

from asktell.files import wording
from asktell.files.report import answer, certainty, effects, pictures, problem, results
from asktell.files.report.markup import Html, joined, paragraph, tag
from asktell.files.report.run import ReportedRun
from asktell.optimizer import Optimizer

SECTIONS = (
    ("answer", "The answer", answer.section),
    ("certainty", "How sure it is", certainty.section),
    ("effects", "What matters", effects.section),
    ("pictures", "Pictures", pictures.section),
    ("problem", "The problem", problem.section),
    ("results", "All results", results.section),
)
# A second guard beside the escaping: a browser runs nothing and fetches nothing for this file.
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def report_html(optimizer: Optimizer) -> str:
    """It holds other threads off only while it copies the run, and changes nothing."""
    run = ReportedRun.of(optimizer)
    written = [(id, title, body) for id, title, write in SECTIONS if (body := joined(write(run)))]
    goal = wording.goal_text(run.settings)
    goal = goal[0].upper() + goal[1:]
    style = files(__name__).joinpath("style.css").read_text("utf-8")
    head = joined(
        [
            tag("meta", charset="utf-8"),
            tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
            tag("meta", http_equiv="Content-Security-Policy", content=POLICY),
            tag("title", f"{run.name}: {goal}" if run.name else goal),
            tag("link", rel="icon", href="data:,"),  # Or a browser asks the server for one.
            tag("style", Html(style)),
        ]
    )
    header = tag(
        "header",
        paragraph(_dateline(run), "quiet"),
        tag("h1", goal),
        paragraph(_introduction(run)),
        tag("nav", joined(tag("a", title, href=f"#{id}") for id, title, _ in written)),
    )
    sections = (tag("section", tag("h2", title), body, id=id) for id, title, body in written)
    body = tag("body", header, tag("main", joined(sections)))
    return f"<!DOCTYPE html>\n{tag('html', tag('head', head), body, lang='en')}\n"


def _dateline(run: ReportedRun) -> str:
    study = f" on the study “{run.name}”" if run.name else ""
    return f"Report{study}, written on {time.strftime('%Y-%m-%d')}"


def _introduction(run: ReportedRun) -> str:
    verb = "made, and ranked against others" if run.goal.judged else "tried"
    return (
        "This report comes from asktell, a program that learns from the results so far which "
        f"settings to try next. Each {run.noun} is one set of settings that was {verb}, and has "
        "a number, its id."
    )

"""The plots that suit the run, each with a word on how to read it.

Each is an SVG image in a data URI. Such an image can neither run a script nor clash with another.
"""

from base64 import b64encode
from collections.abc import Iterator
from typing import NamedTuple

from asktell.errors import MissingExtra
from asktell.files.report.effects import explained
from asktell.files.report.markup import Html, paragraph, tag
from asktell.files.report.run import ReportedRun
from asktell.results import plots

# In inches. A phone gets a layout of its own, in which the letters keep their size.
WIDE, NARROW = 8.0, 4.0
PHONE = "screen and (max-width: 36rem)"
# Of the marks of a long run, which are pixels even in an SVG image.
DPI = 150
MAX_PANELS = 9
NO_MATPLOTLIB = (
    "This report has no pictures, because matplotlib was not installed where it was written. "
    "To have them, install asktell[plot] and write the report again."
)


class Illustration(NamedTuple):
    kind: str
    caption: str
    output: str | None = None
    variables: list[str] | None = None


def section(run: ReportedRun) -> Iterator[Html]:
    if not any(run.status.get(kind) for kind in ("completed", "partial", "stopped", "failed")):
        return
    try:
        yield from (_figure(run, each) for each in _illustrations(run))
    except MissingExtra:
        yield paragraph(NO_MATPLOTLIB)


def _illustrations(run: ReportedRun) -> Iterator[Illustration]:
    goal, settings = run.goal, run.settings
    if goal.several:
        yield Illustration("front", "The trade-off. Orange marks the results that none beats.")
    yield Illustration(
        "progress", "The course of the study. Along the bottom is a count, not the id."
    )
    if goal.least_squares:
        yield Illustration("fit", "The misfit at each data point. A pattern hints at a flaw.")
    if settings.steps:
        yield Illustration("curves", "Evaluations that fell behind were stopped early.")
    if settings.scenarios:
        yield Illustration("scenarios", "The scenario that binds is the worst for that reading.")
    models = explained(run)
    useful = [each for each in models if each.validation.verdict != "poor"]
    if not useful or useful[0].output != goal.objective:
        yield Illustration("variables", "The same results, along each variable.")
    held = "the answer" if run.best else "typical settings"
    for each in useful[: max(len(goal.names), 2)]:
        names = list(each.importance)[:MAX_PANELS]
        caption = (
            "What the model expects as one variable changes, the most important first. The solid "
            f"line holds the others at {held}, and the band shows how unsure it is."
        )
        if each is useful[0] and len(names) > 1:
            bars = "The longer its bar, the more a variable matters."
            yield Illustration("importance", bars, each.output)
        yield Illustration("effects", caption, each.output, names)
    if models and models[0].output == goal.objective and not goal.judged:
        good = "the marks near the line"
        if models[0].quantity == "chance":
            good = "each yes on the right, and each no on the left"
        yield Illustration("validation", f"A test of the model. A good one has {good}.")


def _figure(run: ReportedRun, illustration: Illustration) -> Html:
    kind, caption, output, variables = illustration
    sources = []
    for width in WIDE, NARROW:
        figure = run.now.plot(kind, width, as_text=True, output=output, variables=variables)
        if not figure.axes:  # It only says that there is nothing to draw, as the text does.
            return Html()
        data = b64encode(plots.image(figure, "svg", DPI)).decode()
        sources.append(f"data:image/svg+xml;base64,{data}")
    picture = tag(
        "picture",
        tag("source", media=PHONE, srcset=sources[1]),
        tag("img", src=sources[0], alt=f"A plot. {caption}"),
    )
    return tag("figure", picture, tag("figcaption", caption))

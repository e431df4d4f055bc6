"""What takes long to work out: pictures, and what a model of the results says.

It is done on a snapshot, one job at a time, so that asking and entering never wait for it. The
models load with the first job, since SciPy takes a moment.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from asktell.errors import InvalidValue
from asktell.files import cells
from asktell.optimizer import Optimizer, view_of
from asktell.results import plots
from asktell.results.digits import error_text
from asktell.results.fit import interval_text
from asktell.results.snapshot import Snapshot
from asktell.web import rows
from asktell.web.fields import whole_point
from asktell.web.form import Form
from asktell.web.state import MAX_CARDS

# A CSS pixel for each dot of a figure at matplotlib's usual resolution.
PIXELS_PER_INCH = 100
LEAST_PLOT_PIXELS, MOST_PLOT_PIXELS = 280, 1200
MAX_PICTURES = 12


class Analysis:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._snapshot: Snapshot | None = None
        self._pictures: dict[tuple[Any, ...], bytes] = {}

    def picture(self, optimizer: Optimizer, query: Mapping[str, str]) -> bytes:
        """For a `width` in CSS pixels of `density` dots. Drawn once for all who want the same."""
        kind, density = query.get("kind", ""), 2 if query.get("density") == "2" else 1
        width = cells.read_whole(query.get("width", str(MOST_PLOT_PIXELS)))
        width = min(max(width, LEAST_PLOT_PIXELS), MOST_PLOT_PIXELS)
        output = query.get("output") or None
        variables = tuple(filter(None, map(query.get, ("across", "up")))) or None
        with self._present(optimizer) as now:
            # Most reports are no event, and so leave the snapshot as it is.
            version = now.curves_version if kind == "curves" else 0
            key = kind, width, density, output, variables, version
            if key not in self._pictures:
                figure = now.plot(kind, width / PIXELS_PER_INCH, output=output, variables=variables)
                self._pictures[key] = plots.image(figure, dpi=density * PIXELS_PER_INCH)
                if len(self._pictures) > MAX_PICTURES:
                    del self._pictures[next(iter(self._pictures))]
            return self._pictures[key]

    def forecasts(self, optimizer: Optimizer, query: Mapping[str, str]) -> dict[str, Any]:
        """For each of the `ids`, what is expected of it and why it was chosen."""
        from asktell.files.sheets.forecasting import forecast_text

        ids = list(map(cells.read_whole, query.get("ids", "").split()[:MAX_CARDS]))
        with self._present(optimizer) as now:
            found = now.forecasts(ids)
        return {"texts": {each.id: forecast_text(each, view=now) for each in found}}

    def summary(self, optimizer: Optimizer, query: Mapping[str, str]) -> dict[str, Any]:
        with self._present(optimizer) as now:
            explanation = now.explain(query.get("output") or None)
            if explanation.too_little:
                return {"sentences": [explanation.too_little], "verdict": None}
            return {"sentences": explanation.summary(), "verdict": explanation.validation.verdict}

    def predict(self, optimizer: Optimizer, form: Form) -> dict[str, Any]:
        """Of all that the goal wants, and `output`. A blank setting is that of the best point."""
        from asktell.files.sheets.forecasting import estimate_name, estimate_text, estimates

        with self._present(optimizer, form) as now:
            names = dict.fromkeys([*now.goal.wanted, *filter(None, [form.text("output")])])
            made = list(map(now.explain, names))
            able = [each for each in made if not each.too_little]
            if not able:
                raise InvalidValue(made[0].too_little)
            space = now.space
            lacking = "A setting is needed here."
            params = whole_point(form, space, able[0].base, lacking, optional=space.context)
            form.check()
            [(expected, note)] = estimates(able, [params])
        texts = {name: estimate_text(each) for name, each in expected.items()}
        with view_of(optimizer) as view:
            form.check_problem(view)
            settings = rows.design_settings(params, view)
        if space.scenario_names and params.keys().isdisjoint(space.scenario_names):
            texts = {each.output: f"{texts[each.output]}, as {each.judged_by}" for each in able}
        facts = [(estimate_name(e.output, now), texts.get(e.output, e.too_little)) for e in made]
        return {"facts": facts, "note": note, "settings": settings}

    def errors(self, optimizer: Optimizer) -> dict[str, Any]:
        """The standard errors of a fit, and its 95% intervals."""
        with self._present(optimizer) as now:
            errors, intervals = now.fit_errors.uncertainty, now.fit_errors.intervals()
        units = {name: each.unit for name, each in now.space.variables.items()}
        facts = [(name, _error_text(errors[name], intervals[name], units[name])) for name in errors]
        return {"facts": facts, "notes": errors.notes}

    def report(self, optimizer: Optimizer) -> bytes:
        from asktell.files.report import report_html

        with self._lock:  # matplotlib draws one picture at a time.
            return report_html(optimizer).encode(errors="replace")

    @contextmanager
    def _present(self, optimizer: Optimizer, form: Form | None = None) -> Iterator[Snapshot]:
        with self._lock:
            with view_of(optimizer) as view:
                if form is not None:
                    form.check_problem(view)
                if self._snapshot is None or self._snapshot.revision != view.revision:
                    self._snapshot, self._pictures = view.snapshot(), {}
            yield self._snapshot


def _error_text(error: float, interval: tuple[float, float], unit: str) -> str:
    if not math.isfinite(error):
        return "not known yet" if math.isnan(error) else "not determined"
    text = f"± {error_text(error)} {unit}".rstrip()
    return f"{text} ({interval_text(*interval)})" if all(map(math.isfinite, interval)) else text

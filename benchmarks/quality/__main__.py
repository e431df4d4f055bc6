"""The command line. It knows no suite by name."""

import argparse
import importlib
import os
import sys
from pathlib import Path
from typing import Any

from benchmarks.quality.model import Options, UsageError


def _suites() -> list[str]:
    """Read, not imported: a suite's packages are needed only to run that suite."""
    modules = sorted(Path(__file__).parent.glob("[a-z]*.py"))
    return [m.stem.replace("_", "-") for m in modules if "\ndef main(" in m.read_text("utf-8")]


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 up")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.quality", description="Search quality beside the peers, as Markdown."
    )
    add = parser.add_argument
    names: dict[str, Any] = {"nargs": "+", "default": (), "metavar": "NAME"}
    numbers: dict[str, Any] = {"nargs": "+", "default": (), "metavar": "N", "type": _positive}
    add("suite", choices=_suites())
    add("--solvers", **names, help="run only these (MODULE:NAME is a strategy); cached peers show")
    add("--jobs", type=_positive, default=os.cpu_count() or 1, help="runs side by side")
    add("--tuning", action="store_true", help="use the problems set aside for tuning")
    add("--dimensions", **numbers)
    add("--functions", **names, help="BBOB numbers, or the starts of problems' names")
    add("--instances", **numbers, help="BBOB instances, or seeds")
    add("--budgets", **numbers, help="evaluations per dimension on BBOB, otherwise evaluations")
    add("--batches", **numbers, help="points asked together, in a suite that has batches")
    add("--conditions", **names, help="only these conditions, in a suite that has several")
    add("--data", type=Path, metavar="FOLDER", help="the tables of real experiments")
    add("--fresh", action="store_true", help="rerun the peers too")
    add("--full", action="store_true", help="give the slow peers every repeat (hours)")
    add("--redraw", action="store_true", help="run nothing: use asktell's last runs")
    add("--detail", action="store_true", help="add tables for each group and function")
    add("--plot", type=Path, metavar="FILE", help="save the run-length plot, as .png or .svg")
    return parser


if __name__ == "__main__":
    parser = _parser()
    arguments = vars(parser.parse_args())
    suite = arguments.pop("suite").replace("-", "_")
    try:
        importlib.import_module(f"benchmarks.quality.{suite}").main(Options(**arguments))
    except UsageError as error:
        parser.error(str(error))
    except KeyboardInterrupt:
        sys.exit("Interrupted. The runs that had ended are kept.")

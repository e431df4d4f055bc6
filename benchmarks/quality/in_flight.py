"""BBOB with 16 evaluations in flight, answered out of order, against the serial score."""

from benchmarks.quality import coco, ours, tables
from benchmarks.quality.model import Options
from benchmarks.quality.runner import collect

PARALLEL = ours.in_flight("auto", 16)


def main(options: Options) -> None:
    cases = coco.cases(options, [5, 10, 20])
    budgets = options.budgets or [200, 2000]
    # Stored with the bbob suite: after that, `--solvers auto-16` and then `--redraw` save half.
    results = collect("bbob", coco.tasks([ours.AUTO, PARALLEL], cases, budgets), options)
    columns = coco.columns(results)
    rows = {}
    for budget, scores in columns.items():
        rows[budget] = scores
        for label in ["dimension", "group", "function"] if options.detail else ["dimension"]:
            parts = tables.split(scores, label)
            rows |= {f"{budget}, {label} {name}": part for name, part in parts.items()}
    tables.print_table(
        "BBOB: share of the 51 targets reached, with no `batch_size` hint",
        ["budget", "serial", "16 in flight", "ratio"],
        [
            [
                name,
                tables.mean_cell(scores, ours.AUTO),
                tables.mean_cell(scores, PARALLEL),
                tables.ratio_cell(scores[PARALLEL], scores[ours.AUTO]) if len(scores) == 2 else "",
            ]
            for name, scores in rows.items()
        ],
    )

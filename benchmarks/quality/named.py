"""Cases for the suites whose problems have names and seeds, where COCO's have numbers."""

from collections.abc import Callable, Mapping
from functools import partial

from benchmarks.quality.model import Case, Options, Problem, UsageError


def cases(
    options: Options, problems: Mapping[str, Callable[[int], Problem]], seeds: int
) -> list[Case]:
    """The cases that the options select. Each problem is built from its seed, 1 and up."""
    for start in options.functions:
        if not any(name.startswith(start) for name in problems):
            raise UsageError(f"No problem starts with {start!r}. There are: {', '.join(problems)}.")
    sizes = {
        name: len(build(1).lower)
        for name, build in problems.items()
        if name.startswith(tuple(options.functions) or "")
    }
    chosen = [name for name in sizes if sizes[name] in (options.dimensions or sizes.values())]
    if not chosen:
        raise UsageError(f"These problems have the dimensions {sorted(set(sizes.values()))}.")
    return [
        Case(
            f"{name} s{seed}",
            name,
            partial(problems[name], seed),
            {"function": name, "dimension": sizes[name], "instance": seed},
        )
        for seed in options.instances or range(1, seeds + 1)
        for name in chosen
    ]

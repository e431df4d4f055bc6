"""Cases for the suites whose problems have names and seeds, where COCO's have numbers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from benchmarks.quality import coco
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


def _build_in_batches(build: Callable[[], Problem], batch: int) -> Problem:
    return replace(build(), batch=batch)


def in_batches(case: Case, batch: int) -> Case:
    build = partial(_build_in_batches, case.build, batch)
    return Case(f"{case.key} b{batch}", case.family, build, {**case.labels, "batch": batch})


def beside_bbob(
    options: Options,
    problems: Mapping[str, Callable[[int], Problem]],
    functions: Sequence[str],
    dimensions: Sequence[int],
    build: Callable[[int, int, int], Problem] = coco.bbob_problem,
) -> list[Case]:
    """Named problems and BBOB functions, of which `--functions` may select either or both."""
    numbers = [name for name in options.functions if name.isdecimal()]
    names = [name for name in options.functions if not name.isdecimal()]
    chosen = []
    if names or not numbers:
        of_any_size = cases(replace(options, functions=names, dimensions=()), problems, 1)
        sizes = options.dimensions
        chosen += [case for case in of_any_size if not sizes or case.labels["dimension"] in sizes]
    if numbers or not names:
        chosen += coco.cases(replace(options, functions=numbers or functions), dimensions, build)
    if not chosen:
        raise UsageError(f"None of these problems has {options.dimensions[0]} variables.")
    return chosen

"""Variables that exist only for some choices. Where one does not, its cell is empty."""

from collections.abc import Container, Iterator, Mapping
from typing import Any

from asktell.errors import InvalidValue
from asktell.problem.phrases import when_text
from asktell.problem.space import Space


def parents_first(space: Space) -> list[str]:
    """The names, each after those that its existence depends on."""
    order = range(len(space)) if space.conditions is None else space.conditions.order
    return [space.names[at] for at in order]


def exists(name: str, params: Mapping[str, Any], space: Space) -> bool:
    """`params` need hold only its parents."""
    return all(
        parent in params
        and repr(params[parent]) in map(repr, choices)
        and exists(parent, params, space)
        for parent, choices in (space.variables[name].when or {}).items()
    )


def existing(params: Mapping[str, Any], space: Space) -> dict[str, Any]:
    return {
        name: params[name] for name in space.names if name in params and exists(name, params, space)
    }


def lacking(params: Mapping[str, Any], space: Space) -> Iterator[str]:
    return (name for name in space.names if name not in params and exists(name, params, space))


def check_typed(
    typed: Mapping[str, Any], base: Mapping[str, Any], space: Space, optional: Container[str] = ()
) -> None:
    """Settings typed over `base` must all exist, and leave none out that does."""
    params = {**base, **typed}
    if name := next((each for each in lacking(params, space) if each not in optional), None):
        variable = space.variables[name]
        if variable.of_scenarios:
            raise InvalidValue(f"A result needs every setting of its scenario. Give {name}=...")
        why = (
            f"{name!r} exists {when_text(variable)}, and then"
            if variable.when
            else "Every variable"
        )
        raise InvalidValue(f"{why} needs a setting. Give {name}=...")
    for name in typed:
        if not exists(name, params, space):
            raise InvalidValue(f"{name!r} exists {when_text(space.variables[name])}. Leave it out.")

"""What each result was measured for.

A stage's name is a label for people. The search, when it restarts from results, and the
recommendation go by the role, which this one table gives.
"""

from enum import IntEnum


class Role(IntEnum):
    # Chosen by a method that works on a basin: local search, a sweep or a population.
    SEARCH = 0
    # The user's own: x0, or a result that was added.
    GIVEN = 1
    # Spread out before anything was known, or on the way to another point.
    DESIGN = 2
    # Chosen by the Gaussian process, and by the radial basis functions.
    MODEL = 3
    SURROGATE = 4
    # Under noise, the point that the search holds to be the best of all, and of another basin.
    ESTIMATE = 5
    RIVAL = 6
    # A reading at or beside a known point, which only tests it.
    REPEAT = 7


ESTIMATE, RIVAL, REPEAT = "estimate", "rival", "repeat"
_ROLES = {
    **dict.fromkeys(("start", "added"), Role.GIVEN),
    **dict.fromkeys(("probe", "random", "move"), Role.DESIGN),
    "model": Role.MODEL,
    **dict.fromkeys(("surrogate", "screening"), Role.SURROGATE),
    ESTIMATE: Role.ESTIMATE,
    RIVAL: Role.RIVAL,
    **dict.fromkeys((REPEAT, "check"), Role.REPEAT),
}


def role_of(stage: str) -> Role:
    return _ROLES.get(stage, Role.SEARCH)

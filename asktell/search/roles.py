"""What each result was measured for.

A stage's name is a label for people. The search, when it restarts from results, and the
recommendation go by the role, which this one table gives.
"""

from enum import IntEnum


class Role(IntEnum):
    # Chosen by a population or a sweep, and by local search.
    SEARCH = 0
    LOCAL = 1
    # The user's own: x0, and a result that was added.
    START = 2
    ADDED = 3
    # Spread out to get to know the space, or on the way to another point; and the first probes.
    DESIGN = 4
    PROBE = 5
    # Chosen by the Gaussian process, and by a cheaper model.
    MODEL = 6
    SURROGATE = 7
    # Under noise, the point that the search holds to be the best of all, and of another basin.
    ESTIMATE = 8
    RIVAL = 9
    # A reading at or beside a known point, which only tests it.
    REPEAT = 10


GIVEN = Role.START, Role.ADDED
CHECK, ESTIMATE, RIVAL, REPEAT = "check", "estimate", "rival", "repeat"
HUNCH, MINIMAX, PROBE, SAMPLE = "hunch", "minimax", "probe", "sample"
# A pending point that somebody else chose.
ELSEWHERE = "elsewhere"
# The stages that ask for a known point again.
REPEATING = ESTIMATE, RIVAL, REPEAT
# A further evaluation of a design: in another scenario, at a higher fidelity, or to its last step.
SCENARIO, CONFIRMATION, FINISH = "scenario", "confirmation", "finish"
FOLLOWING = SCENARIO, CONFIRMATION, FINISH
_LOCAL = "descent", "boundary", "fit", "verification"
# The stages whose evaluations are never stopped early, since an estimate would not serve them.
WHOLE = frozenset((ELSEWHERE, FINISH, *REPEATING, *_LOCAL))
_ROLES = {
    **dict.fromkeys(_LOCAL, Role.LOCAL),
    "start": Role.START,
    **dict.fromkeys(("added", ELSEWHERE), Role.ADDED),
    **dict.fromkeys(("centre", "random", HUNCH, SAMPLE, "hill", "move"), Role.DESIGN),
    PROBE: Role.PROBE,
    **dict.fromkeys(("model", MINIMAX), Role.MODEL),
    **dict.fromkeys(("surrogate", "screening"), Role.SURROGATE),
    ESTIMATE: Role.ESTIMATE,
    RIVAL: Role.RIVAL,
    **dict.fromkeys((REPEAT, CHECK), Role.REPEAT),
}


def role_of(stage: str) -> Role:
    return _ROLES.get(stage, Role.SEARCH)

"""A point on its way from a search to the evaluator and back, and every step that it can take."""

from typing import Literal, TypeAlias

from asktell.arrays import Array, Point
from asktell.search.context import Context
from asktell.search.outcome import Outcome
from asktell.search.runtime.scheduler import Request

TicketState: TypeAlias = Literal[
    "new", "free", "awaited", "overtaken", "held", "answered", "cancelled", "delivered"
]
Transition: TypeAlias = Literal["issue", "skip", "hold", "overtake", "answer", "cancel", "deliver"]

# From each state, where each step leads. Any other step is a fault of the caller's.
TRANSITIONS: dict[TicketState, dict[Transition, TicketState]] = {
    # Requested by a search, or found among the candidates that were out when the engine began.
    "new": {"issue": "awaited", "skip": "free", "hold": "held"},
    # Known, pending or vetoed, so that it is answered without an evaluation.
    "free": {"deliver": "delivered"},
    # Handed out. Its searches wait for it.
    "awaited": {"answer": "answered", "cancel": "cancelled", "overtake": "overtaken"},
    # Handed out, and so late that its searches were sent a failure. Its result will still count.
    "overtaken": {"answer": "answered", "cancel": "cancelled"},
    # Handed out before this engine began. No search waits for it, and its budget is spent.
    "held": {"answer": "delivered", "cancel": "delivered"},
    # In an ordered engine, these two wait for the tickets before them.
    "answered": {"deliver": "delivered"},
    "cancelled": {"deliver": "delivered"},
    "delivered": {},
}
# In place of a row of the history: the point has no result to answer with.
NO_RESULT = -1


class Ticket:
    __slots__ = (
        *("answers_before", "context", "id", "key", "outcome", "point", "requests", "row"),
        *("stage", "state", "x"),
    )

    def __init__(self, point: Point, x: Array, context: Context, requests: list[Request]) -> None:
        self.state: TicketState = "new"
        # In the cube, and in the user's units.
        self.point, self.x = point, x
        self.key = key_of(x)
        self.context, self.stage = context, context.stage
        self.requests = requests
        # Its candidate's, once it is handed out.
        self.id = -1
        self.outcome: Outcome | None = None
        # For a repeat, the row of the history that had the point's latest result.
        self.row = NO_RESULT
        # How many answers had come in when it was handed out.
        self.answers_before = 0

    def take(self, step: Transition) -> None:
        self.state = TRANSITIONS[self.state][step]


def key_of(x: Array) -> int:
    return hash(x.tobytes())

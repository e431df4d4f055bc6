"""Version 1 of the wire: bytes in, checked requests out. No I/O.

Whatever a peer sends becomes a request or a `Refusal`. Its shape is checked before anything prints
or stores it, since nesting that unpacks can still break `repr` and `json.dumps`.
"""

import re
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple, TypeAlias

import msgpack

from asktell.drivers.completion import reading_of_tell
from asktell.drivers.rounding.digits import Digits
from asktell.errors import InvalidType, InvalidValue
from asktell.problem import checks, choices
from asktell.remote.options import lease_term
from asktell.state.qualified import PLAIN_KEYS
from asktell.state.raw_reading import RawReading

VERSION = 1
# Room for a setting of each of 10,000 variables, with the largest `info` beside it.
MAX_REQUEST_BYTES = 2**20
# A container's header is refused before memory is set aside for it.
MAX_ITEMS = 65_536
MAX_NAME_LENGTH = 200
MAX_MESSAGE_LENGTH = 500

Message: TypeAlias = dict[str, Any]

_ID = re.compile(r"(\w+):([0-9]{1,15})", re.ASCII)


class Code(StrEnum):
    BAD_REQUEST = "bad-request"
    BAD_VERSION = "bad-version"
    UNKNOWN_OP = "unknown-op"
    UNKNOWN_ID = "unknown-id"
    OTHER_STUDY = "other-study"
    OTHER_USER = "other-user"
    BAD_RESULT = "bad-result"
    # A worker that knows only "value" would take "bad-result" for a fault of the point.
    NEEDS_MORE = "needs-more"
    BAD_REPORT = "bad-report"
    # Distinct from "bad-report", since its worker may have done nothing wrong.
    CLOSED = "closed"
    BAD_RANKING = "bad-ranking"
    BAD_FIXED = "bad-fixed"
    BAD_DIGITS = "bad-digits"
    # The only one after which the same request may succeed.
    UNAVAILABLE = "unavailable"


class Refusal(Exception):
    """The peer's request cannot be met, and has changed nothing."""

    def __init__(self, code: Code, message: str) -> None:
        super().__init__(message[:MAX_MESSAGE_LENGTH])
        self.code = code

    def reply(self) -> Message:
        return {"status": "error", "code": self.code.value, "message": str(self)}


class Ask(NamedTuple):
    worker: str
    token: str
    term: float | None
    fixed: dict[str, Any] | None
    digits: dict[str, Digits]
    follows_tell: bool


@dataclass(slots=True)
class Tell:
    """The study checks the contents of the result. Here they are only known to be safe to show."""

    worker: str
    id: str
    reading: RawReading
    next: Ask | None


class Report(NamedTuple):
    worker: str
    id: str
    # Without it, the holder of the point is known by its name.
    token: str | None
    step: int
    reading: RawReading


class Renew(NamedTuple):
    worker: str
    id: str
    token: str


class Release(Renew):
    pass


class Status(NamedTuple):
    worker: str


class Rank(NamedTuple):
    worker: str
    # Groups of tied ids or numbers, best first.
    order: list[list[str | int]]
    # Only a ranking with a higher number can be this very request, sent before.
    after: int
    replaces: int | None


class Unrank(NamedTuple):
    worker: str
    number: int


class ListRankings(NamedTuple):
    worker: str


Judgement: TypeAlias = Rank | Unrank | ListRankings
Request: TypeAlias = Ask | Tell | Report | Renew | Release | Status | Judgement


def pack(*messages: Message) -> list[bytes]:
    return list(map(msgpack.Packer(unicode_errors="replace").pack, messages))


def unpack(payload: bytes) -> Message:
    try:
        message = msgpack.unpackb(
            payload,
            # A program's error output need not be UTF-8, and its result must not be lost for that.
            unicode_errors="replace",
            max_array_len=MAX_ITEMS,
            max_map_len=MAX_ITEMS,
            ext_hook=_opaque,
        )
    except (ValueError, OverflowError, msgpack.UnpackException):
        message = None
    if not isinstance(message, dict):
        raise _bad(
            f"A message must be one msgpack map with text keys, at most {MAX_ITEMS:,} items in "
            "any map or array, and no deep nesting."
        )
    return message


def read_request(payload: bytes, objective: str) -> Request:
    """`objective` is the study's name for a result's `value`."""
    if len(payload) > MAX_REQUEST_BYTES:
        raise _bad(f"A request may take at most {MAX_REQUEST_BYTES:,} bytes.")
    message = unpack(payload)
    version = message.get("v")
    if not _is_number(version) or version != VERSION:
        raise Refusal(
            Code.BAD_VERSION, f"This server speaks v={VERSION}, not v={checks.shown(version)}."
        )
    op, worker = _name(message, "op"), _name(message, "worker")
    if op == "tell":
        return _tell(message, worker, objective)
    if op == "ask":
        return _ask(message, worker, "token")
    if op == "report":
        return _report(message, worker, objective)
    if op in ("renew", "release"):
        kind = Renew if op == "renew" else Release
        return kind(worker, _name(message, "id"), _name(message, "token"))
    if op == "status":
        return Status(worker)
    if op == "rank":
        return _rank(message, worker)
    if op == "unrank":
        return Unrank(worker, _count(message, "number"))
    if op == "rankings":
        return ListRankings(worker)
    ops = "ask, tell, report, renew, release, status, rank, unrank, rankings"
    raise Refusal(Code.UNKNOWN_OP, f"There is no op {op!r}. Use {ops}.")


def wire_id(tag: str, number: int) -> str:
    return f"{tag}:{number}"


def read_id(id: str, tag: str, count: int) -> int:
    """The number of a candidate of the study `tag`, which has issued `count`."""
    match = _ID.fullmatch(id)
    if match and match[1] != tag:
        raise Refusal(
            Code.OTHER_STUDY, f"The id {id!r} is of another study. This server runs {tag}."
        )
    if not match or int(match[2]) >= count:
        raise Refusal(Code.UNKNOWN_ID, f"The id {id!r} was never issued. Send it as it came.")
    return int(match[2])


def _ask(message: Message, worker: str, token_key: str) -> Ask:
    term = message.get("lease")
    if term is not None:
        if not _is_number(term) or not term > 0:
            raise _bad(f"'lease' must be a number of seconds above 0, not {checks.shown(term)}.")
        term = lease_term(term)
    if not isinstance(fixed := message.get("fixed"), dict | None):
        raise _bad(f"'fixed' must be a map of settings by name, not {checks.shown(fixed)}.")
    _check_flat(message, "fixed", choices.MAX_DEPTH)
    token, digits = _name(message, token_key), _digits(message.get("digits"))
    return Ask(worker, token, term, fixed, digits, follows_tell=token_key == "next")


def _digits(given: object) -> dict[str, Digits]:
    if given is None:
        return {}
    if isinstance(given, dict) and all(isinstance(each, dict) for each in given.values()):
        return {name: _digits_of_one(each) for name, each in given.items()}
    raise _bad("'digits' must be a map by name, of maps with 'decimals' or 'significant'.")


def _digits_of_one(given: Message) -> Digits:
    counts = []
    for key, least, most in zip(Digits._fields, (0, 1), Digits(), strict=True):
        count = most if given.get(key) is None else given[key]
        if not _is_whole(count, least):
            raise _bad(
                f"{key!r} must be a whole number from {least} up, not {checks.shown(count)}."
            )
        counts.append(int(min(count, most)))
    return Digits(*counts)


def _tell(message: Message, worker: str, objective: str) -> Tell:
    id, reading = _name(message, "id"), _reading(message, objective)
    following = None if message.get("next") is None else _ask(message, worker, "next")
    return Tell(worker, id, reading, following)


def _report(message: Message, worker: str, objective: str) -> Report:
    step: Any = message.get("step")
    if not _is_whole(step):
        raise _bad(f"'step' must be a whole number, counted from 1, not {checks.shown(step)}.")
    if all(message.get(key) is None for key in ("value", "values", "error")):
        raise _bad("A report needs a number as 'value', or a map of them as 'values'.")
    token = None if message.get("token") is None else _name(message, "token")
    return Report(worker, _name(message, "id"), token, int(step), _reading(message, objective))


def _rank(message: Message, worker: str) -> Rank:
    if not isinstance(order := message.get("order"), list):
        raise _bad("A rank needs 'order': an array of ids, best first, with ties in inner arrays.")
    groups = [each if isinstance(each, list) else [each] for each in order]
    samples = [[_sample(each) for each in group] for group in groups]
    if message.get("replaces") is not None:
        return Rank(worker, samples, 0, _count(message, "replaces"))
    if message.get("after") is None:
        raise _bad("A rank needs 'after': the highest number that 'rankings' lists, or 0.")
    return Rank(worker, samples, _count(message, "after"), None)


def _sample(given: Any) -> str | int:
    return (_name if isinstance(given, str) else _count)({"order": given}, "order")


def _count(message: Message, key: str) -> int:
    count: Any = message.get(key)
    if not _is_whole(count):
        raise _bad(f"{key!r} must hold a whole number from 0 up, not {checks.shown(count)}.")
    return int(count)


def _reading(message: Message, objective: str) -> RawReading:
    if (value := message.get("value")) is not None and not _is_number(value):
        raise _bad(
            f"'value' must be a number, not {checks.shown(value)}. "
            "Send a map as 'values', and an array as 'residuals'."
        )
    for key in ("constraints", "values", "residuals", *PLAIN_KEYS):
        _check_flat(message, key)
    _check_flat(message, "params", choices.MAX_DEPTH)
    try:
        return reading_of_tell(message, objective)
    except (InvalidValue, InvalidType) as error:
        raise _bad(str(error)) from None


def _name(message: Message, key: str) -> str:
    text = message.get(key)
    if not isinstance(text, str) or not 0 < len(text) <= MAX_NAME_LENGTH:
        raise _bad(
            f"{key!r} must be text of 1 to {MAX_NAME_LENGTH} characters, not {checks.shown(text)}."
        )
    return text


def _check_flat(message: Message, key: str, depth: int = 0) -> None:
    """With a `depth`, an item may be an array, as a choice that is a tuple is."""
    given = message.get(key)
    if given is None:
        return
    items = list(given.values()) if isinstance(given, dict) else given
    if not isinstance(items, list) or not all(_is_plain(item, depth) for item in items):
        raise _bad(f"{key!r} must be a map or an array of plain values.")


def _is_plain(item: object, depth: int) -> bool:
    if isinstance(item, list) and depth:
        return all(_is_plain(each, depth - 1) for each in item)
    return not isinstance(item, list | dict)


def _is_number(given: object) -> bool:
    return type(given) is float or type(given) is int


def _is_whole(given: Any, least: int = 0) -> bool:
    return _is_number(given) and given >= least and given % 1 == 0


def _opaque(code: int, data: bytes) -> object:
    """An extension type may stand under an unknown key. Every check refuses it elsewhere."""
    return object()


def _bad(message: str) -> Refusal:
    return Refusal(Code.BAD_REQUEST, message)

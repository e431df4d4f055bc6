"""Searches what a program writes, in bounded memory however much that is."""

import codecs
import re
from collections.abc import Callable, Sequence
from io import BufferedIOBase

from asktell.charsets import encoding_of
from asktell.drivers.programs.alarm import CONTEXT, can_be_judged_early, final_match
from asktell.drivers.programs.corners import Corners
from asktell.state.residuals import MAX_RESIDUALS

# The most characters of a match, a last line or a JSON result.
MAX_LENGTH = 2**19
# With least squares: 40 characters for each residual.
MAX_RESIDUALS_LENGTH = 2**21
_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")


class Scanner:
    """Keeps the end of a stream, and the last match of each pattern anywhere in it.

    Of the pattern `repeated` it keeps every match, until there are more than a result may have.
    The `alarms` are patterns too, and are also looked for in each piece as it arrives.
    `corners` is given every match of the `patterns`.
    """

    def __init__(
        self,
        patterns: Sequence[re.Pattern[str]],
        alarms: Sequence[re.Pattern[str]] = (),
        max_length: int = MAX_LENGTH,
        repeated: re.Pattern[str] | None = None,
        corners: Corners | None = None,
    ) -> None:
        self.corners, self._tallied = corners, patterns
        self.matches: dict[re.Pattern[str], re.Match[str]] = {}
        # The patterns whose last match is so long that the window may have cut it.
        self.too_long: set[re.Pattern[str]] = set()
        self.repeats: list[str] = []
        self.max_length = max_length
        self.tail = ""
        # Whether the start of the stream was dropped, so that `tail` may begin within a line.
        self.is_cut = False
        # The first match of one of the `alarms`. Another thread may read it at any time.
        self.alarm: re.Match[str] | None = None
        # It is given each piece of text as it arrives.
        self.listener: Callable[[str], None] | None = None
        self._patterns, self._repeated = list(dict.fromkeys([*patterns, *alarms])), repeated
        self._alarms = list(filter(can_be_judged_early, alarms))
        self._recent = ""
        # What one scan keeps for the next: `max_length` on either side of where that takes over.
        self._window = 2 * max_length
        self._pieces: list[str] = []
        self._size = self._repeats_size = 0

    def consume(self, stream: BufferedIOBase) -> None:
        with stream:
            data = stream.read1()
            # Windows tools often write UTF-16, and not always with its mark.
            decoder = codecs.getincrementaldecoder(encoding_of(data, "utf-8"))("replace")
            while data:
                self._pieces.append(decoder.decode(data))
                self._size += len(self._pieces[-1])
                if self.listener is not None:
                    self.listener(self._pieces[-1])
                if self._alarms and self.alarm is None:
                    self._watch(self._pieces[-1])
                if self._size > 2 * self._window:
                    self._slide()
                data = stream.read1()

    def finish(self) -> None:
        text = plain("".join(self._pieces))
        self._scan(text, is_last=True)
        self.tail = text.rstrip() if self.is_cut else text.strip()

    def _watch(self, piece: str) -> None:
        is_cut, text = len(self._recent) == CONTEXT, self._recent + piece
        self.alarm = final_match(self._alarms, plain(text), is_cut=is_cut)
        self._recent = text[-CONTEXT:]

    def _slide(self) -> None:
        joined = "".join(self._pieces)
        held = "\r" if joined.endswith("\r") else ""  # Its line feed may come next.
        text = plain(joined.removesuffix(held))
        if len(text) > self._window:
            self._scan(text, is_last=False)
            text, self.is_cut = text[-self._window :], True
        self._pieces, self._size = [text, held], len(text)

    def _scan(self, text: str, *, is_last: bool) -> None:
        """A match that starts near a cut is left to the scan that sees both sides of it."""
        first = self.max_length if self.is_cut else 0
        last = len(text) if is_last else len(text) - self.max_length - 1
        is_whole = is_last and not self.is_cut
        for pattern in self._patterns:
            for found in pattern.finditer(text, int(self.is_cut)):  # No line begins at a cut.
                start, end = found.span()
                if end - start > self.max_length and not is_whole:
                    self.matches[pattern] = found
                    self.too_long.add(pattern)
                elif first <= start <= last:
                    self.matches[pattern] = found
                    if self.corners is not None and pattern in self._tallied:
                        self.corners.add(found)
                    if pattern is self._repeated:
                        self._keep(found)
                    else:
                        self.too_long.discard(pattern)

    def _keep(self, found: re.Match[str]) -> None:
        text = found[found.re.groupindex.get("residuals", min(1, found.re.groups))] or ""
        self._repeats_size += len(text)
        if self._repeats_size > self.max_length:
            self.too_long.add(found.re)
        elif len(self.repeats) <= MAX_RESIDUALS:
            self.repeats.append(text)


def plain(text: str) -> str:
    return _COLOUR.sub("", text.lstrip("\ufeff")).replace("\r\n", "\n").replace("\r", "\n")

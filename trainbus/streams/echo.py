"""Takes our own bytes out of what a line gives back. Some modems and adapters echo all that is sent.

The echo is removed before the bytes are framed. Afterwards would be too late: our damaged frames would
fall into pieces that nothing could tell from the other end's, and an echo can land inside its frames.
"""

import math
from collections import deque
from typing import Literal, NamedTuple

ECHO_SECONDS = 1.0
"""How long after its last byte has left a write may still come back."""
HOLD_SECONDS = 0.1
"""How long bytes that may be the beginning of an echo wait for the rest of it."""
MISSES = 3
"""After so many telegrams in a row that never came back, the line is taken to have no echo."""
DISTINCT_BYTES = 6
"""A shorter write may also turn up by chance in the other end's frames."""


class _Expected(NamedTuple):
    """A write whose echo has not come yet."""

    data: bytes
    is_telegram: bool
    expires: float

    @property
    def is_ambiguous(self) -> bool:
        return len(self.data) < DISTINCT_BYTES and not self.is_telegram


class Heard(NamedTuple):
    """Bytes of the other end, and when the last of them arrived."""

    t: float
    data: bytes


class EchoFilter:
    """Learns from our valid telegrams whether the line echoes, and only then looks for our other writes."""

    def __init__(self) -> None:
        self.echo: Literal["unknown", "present", "absent"] = "unknown"
        self.doubtful_until = -math.inf
        """Until then, damage may come from our having removed the wrong copy of a short write."""
        self._expected: deque[_Expected] = deque(maxlen=256)
        self._held = Heard(0.0, b"")
        self._misses = 0

    def sent(self, data: bytes, gone_at: float, is_telegram: bool) -> None:
        """`gone_at` is when the last byte of `data` will have left."""
        if is_telegram or self.echo == "present":
            self._expected.append(_Expected(data, is_telegram, gone_at + ECHO_SECONDS))

    def feed(self, t: float, data: bytes) -> list[Heard]:
        """What is certainly not our echo."""
        if not (self._expected or self._held.data):
            return [Heard(t, data)]
        self._expire(t)
        held, stream = self._held, self._held.data + data
        heard, start = b"", 0
        while found := self._next_echo(t, stream, start):
            heard, start = heard + stream[start : found[0]], found[1]
        certain = max(len(stream) - self._unfinished_echo(stream[start:]), start)
        heard, self._held = heard + stream[start:certain], Heard(t, stream[certain:])
        # What was held back in vain keeps the time at which it came.
        early = len(held.data) if heard.startswith(held.data) else 0
        return [part for part in (Heard(held.t, heard[:early]), Heard(t, heard[early:])) if part.data]

    def idle(self, t: float) -> list[Heard]:
        """Lets go of held bytes that nothing has followed."""
        self._expire(t)
        return self.release() if t - self._held.t >= HOLD_SECONDS else []

    def release(self) -> list[Heard]:
        held, self._held = self._held, Heard(self._held.t, b"")
        return [held] if held.data else []

    def is_echo(self, t: float, frame: bytes) -> bool:
        """For a valid telegram that came in pieces, and so got past `feed`."""
        self._expire(t)
        for number, expected in enumerate(self._expected):
            if expected.data == frame:
                self._came_back(t, number)
                return True
        return False

    def _next_echo(self, t: float, stream: bytes, start: int) -> tuple[int, int] | None:
        """Where the oldest write that is there begins and ends. Echoes come in order, so a short write
        only counts once all before it have come."""
        for number, expected in enumerate(self._expected):
            if number and expected.is_ambiguous:
                continue
            at = stream.find(expected.data, start)
            if at >= 0 and not self._is_part_of_older_echo(stream[at:], number):
                self._came_back(t, number)
                return at, at + len(expected.data)
        return None

    def _is_part_of_older_echo(self, tail: bytes, number: int) -> bool:
        """A cut frame is also the beginning of the whole frame that was sent before it."""
        return any(self._expected[older].data.startswith(tail) for older in range(number))

    def _unfinished_echo(self, stream: bytes) -> int:
        """How many bytes at the end of `stream` could be the beginning of an echo."""
        if self.echo == "absent":
            return 0
        writes = {expected.data for expected in self._expected}
        longest = min(len(stream), max(map(len, writes), default=0))
        for size in range(longest, 0, -1):
            if any(data.startswith(stream[-size:]) for data in writes):
                return size
        return 0

    def _came_back(self, t: float, number: int) -> None:
        for _ in range(number):
            self._expected.popleft()
        if self._expected.popleft().is_ambiguous:
            self.doubtful_until = t + ECHO_SECONDS / 2
        self.echo, self._misses = "present", 0

    def _expire(self, t: float) -> None:
        while self._expected and self._expected[0].expires < t:
            self._misses += self._expected.popleft().is_telegram
            if self._misses >= MISSES:
                self.echo = "absent"

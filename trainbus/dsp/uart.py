"""A UART for logic captures. It works on edges, so its cost does not grow with the sample rate.

Like a hardware UART it samples the middle of each bit, and of two stop bits checks only the first.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from trainbus.dsp.bitclock import BitClock
from trainbus.dsp.characters import Received, SyncPattern, body_bits, body_table, faulty
from trainbus.dsp.chipframes import ChipFramer
from trainbus.dsp.slicer import Edges, Slicer
from trainbus.errors import UsageError
from trainbus.events import Event
from trainbus.profile.schema import Character
from trainbus.streams.decoders import BYTES_PER_EVENT, ByteDecoder, PlainBytes

__all__ = ["Edges", "Slicer", "UartReceiver"]

_PAUSE = 3
"""Character times from the end of one to the end of the next, beyond which the line was idle."""


class _StartStop:
    def __init__(self, bit_time: float, character: Character, idle: int) -> None:
        size = body_bits(character)
        self._middles = (np.arange(size + 2) + 0.5) * bit_time
        self._length, self._idle = character.length * bit_time, bool(idle)
        self._weights, self._table = 1 << np.arange(size), body_table(character)
        self._times, self._levels = np.empty(0), np.empty(0, np.bool_)
        """From the entry before the next possible start bit. The levels alternate."""

    def feed(self, edges: Edges) -> list[Received]:
        times, levels = np.append(self._times, edges.times), np.append(self._levels, edges.levels)
        at, found = 0, []
        while (edge := at + 1 + (at < len(levels) and levels[at] != self._idle)) < len(times):
            start = times.item(edge)
            if start + self._middles[-1] > edges.until:
                break
            entries = times.searchsorted(start + self._middles, "right") - 1
            bits = levels[entries]
            if bits[0] == self._idle:
                at = entries.item(0)
                continue
            value, fault = self._table[bits[1:-1] @ self._weights]
            found.append((start + self._length, value, fault if bits[-1] == self._idle else "stop-bit", 1.0))
            at = entries.item(-1)
        self._times, self._levels = times[at:], levels[at:]
        return found


class _Synchronous(BitClock):
    def feed(self, edges: Edges) -> list[Received]:
        pairs = zip(edges.times.tolist(), edges.levels.tolist(), strict=True)
        return [character for t, level in pairs for character in self.edge(t, level)] + self.run_to(
            edges.until
        )


class UartReceiver:
    def __init__(
        self,
        baud: float,
        character: Character,
        decoder: ByteDecoder,
        bus: str,
        invert: bool = False,
        *,
        pattern: SyncPattern = SyncPattern(),  # noqa: B008 (it is frozen)
        port: str = "",
    ) -> None:
        """`pattern` gives the idle level, and the byte boundaries of a synchronous stream. Without its
        start patterns, such a stream is cut into bytes from its first bit."""
        if not 0 < baud < math.inf:
            raise UsageError(f"the baud rate must be a number above 0, not {baud:g}")
        self._framer: _StartStop | _Synchronous | ChipFramer
        if pattern.profile:
            self._framer = ChipFramer(pattern.profile, pattern.starts, baud, character)
        elif character.framing == "start-stop":
            self._framer = _StartStop(1 / baud, character, pattern.idle)
        else:
            self._framer = _Synchronous(1 / baud, character, pattern)
        self._decoder, self._bus, self._invert, self._port = decoder, bus, invert, port
        self._pause = _PAUSE * character.length / baud
        # A synchronous start pattern is given out only once it is whole.
        self._delay = max(map(len, pattern.starts), default=0) * character.length / baud
        if isinstance(self._framer, ChipFramer):
            self._delay = self._framer.delay
        self._level: bool | None = None
        self._until = self._t = -math.inf
        self._busy = False
        self._row = bytearray()
        self._row_size = BYTES_PER_EVENT if isinstance(decoder, PlainBytes) else 1
        """Plain bytes wait for a full row or a pause, so that each is not an event of its own."""

    def feed(self, times: ArrayLike, levels: ArrayLike, until: float) -> list[Event]:
        """The line has each of `levels` from its time on, and has been watched up to `until`."""
        at, high = np.asarray(times, np.float64), np.asarray(levels, np.bool_) ^ self._invert
        if len(high):
            changes = np.diff(high, prepend=not high[0] if self._level is None else self._level)
            self._level, at, high = bool(high[-1]), at[changes], high[changes]
        self._until = max(self._until, until)
        events: list[Event] = []
        self._take(self._framer.feed(Edges(at, high, self._until)), events)
        self._rest(self._until - self._delay, events)
        return events

    def _take(self, characters: list[Received], events: list[Event]) -> None:
        for t, value, fault, _ in characters:
            self._rest(t, events)
            if fault:
                self._flush(events)
            self._t, self._busy = max(self._t, t), True
            if fault:
                events += self._decoder.close(self._t)
                events.append(faulty(self._t, value, fault, self._bus, None, self._port))
                continue
            self._row.append(value)
            if len(self._row) == self._row_size:
                self._flush(events)

    def close(self) -> list[Event]:
        events: list[Event] = []
        if isinstance(self._framer, ChipFramer):
            self._take(self._framer.close(), events)
        self._flush(events)
        return [*events, *self._decoder.close(max(self._t, self._until))]

    def _rest(self, t: float, events: list[Event]) -> None:
        if self._busy and t > self._t + self._pause:
            self._flush(events)
            self._t, self._busy = self._t + self._pause, False
            events += self._decoder.idle(self._t)

    def _flush(self, events: list[Event]) -> None:
        if self._row:
            events += self._decoder.feed(bytes(self._row), self._t)
            self._row.clear()

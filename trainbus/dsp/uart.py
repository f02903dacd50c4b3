"""A UART for logic captures. It works on edges, so its cost does not grow with the sample rate.

Like a hardware UART, it samples the middle of each bit, and checks only the first of two stop bits.
"""

import math

import numpy as np
from msgspec.structs import replace
from numpy.typing import ArrayLike

from trainbus.dsp.bitclock import BitClock
from trainbus.dsp.characters import Received, SyncPattern, body_bits, body_table, rejected_character
from trainbus.dsp.chipframes import ChipFramer, Frame
from trainbus.dsp.slicer import Edges, level_changes
from trainbus.errors import UsageError
from trainbus.events import Event
from trainbus.profile.schema import Character
from trainbus.streams.decoders import BYTES_PER_EVENT, ByteDecoder, PlainBytes

_IDLE_CHARACTERS = 3
"""The line was idle if more than this many character times lie between the ends of two characters."""
_NO_FRAMES = SyncPattern()


class _StartStopFramer:
    """Reads start-stop characters from edges. Each character is timed from the edge of its start bit."""

    def __init__(self, bit_time: float, character: Character, idle: int) -> None:
        size = body_bits(character)
        self._sample_times = (np.arange(size + 2) + 0.5) * bit_time
        """The middles of the start bit, of each bit of the body, and of the first stop bit."""
        self._character_time = character.length * bit_time
        self._idle = bool(idle)
        self._bit_weights, self._table = 1 << np.arange(size), body_table(character)
        self._times, self._levels = np.empty(0), np.empty(0, np.bool_)
        """The edges from the one before the next possible start bit on. Their levels alternate."""

    def feed(self, edges: Edges) -> list[Received]:
        times, levels = np.append(self._times, edges.times), np.append(self._levels, edges.levels)
        characters = []
        current = 0  # The edge that set the level which was sampled last.
        while current < len(times):
            # A start bit begins with the next edge that leaves the idle level.
            start_edge = current + 1 if levels[current] == self._idle else current + 2
            if start_edge >= len(times):
                break
            start = times.item(start_edge)
            if start + self._sample_times[-1] > edges.until:
                break
            sampled_edges = times.searchsorted(start + self._sample_times, "right") - 1
            bits = levels[sampled_edges]
            if bits[0] == self._idle:  # It was a glitch, and no start bit.
                current = sampled_edges.item(0)
                continue
            value, fault = self._table[bits[1:-1] @ self._bit_weights]
            if bits[-1] != self._idle:
                fault = "stop-bit"
            characters.append((start + self._character_time, value, fault, 1.0))
            current = sampled_edges.item(-1)
        self._times, self._levels = times[current:], levels[current:]
        return characters


class _SynchronousFramer:
    """Reads the characters of a synchronous NRZ stream from edges, by means of a `BitClock`."""

    def __init__(self, bit_time: float, character: Character, pattern: SyncPattern) -> None:
        self._clock = BitClock(bit_time, character, pattern)

    def feed(self, edges: Edges) -> list[Received]:
        characters = []
        for t, level in zip(edges.times.tolist(), edges.levels.tolist(), strict=True):
            characters += self._clock.edge(t, level)
        return characters + self._clock.run_to(edges.until)


def _check_baud(baud: float) -> None:
    if not 0 < baud < math.inf:
        raise UsageError(f"the baud rate must be a number above 0, not {baud:g}")


class _Changes:
    """Keeps only the real edges among levels that may repeat, and inverts them if it is asked to."""

    def __init__(self, invert: bool) -> None:
        self._invert = invert
        self._level: bool | None = None
        self.seen_until = -math.inf

    def feed(self, times: ArrayLike, levels: ArrayLike, until: float) -> Edges:
        edge_times = np.asarray(times, np.float64)
        edge_levels = np.asarray(levels, np.bool_) ^ self._invert
        if len(edge_levels):
            is_change = level_changes(edge_levels, self._level)
            self._level = bool(edge_levels[-1])
            edge_times, edge_levels = edge_times[is_change], edge_levels[is_change]
        self.seen_until = max(self.seen_until, until)
        return Edges(edge_times, edge_levels, self.seen_until)


class FrameReceiver:
    """Takes the place of `UartReceiver` for the formats of ZWS in which only whole frames can be found."""

    def __init__(self, baud: int, character: Character, pattern: SyncPattern, invert: bool = False) -> None:
        assert pattern.zws is not None
        _check_baud(baud)
        self._framer = ChipFramer(replace(pattern.zws, baud=baud, character=character), pattern.codecs)
        self._changes = _Changes(invert)
        self._time = -math.inf

    def feed(self, times: ArrayLike, levels: ArrayLike, until: float) -> list[Event]:
        return self._events(self._framer.feed(self._changes.feed(times, levels, until)))

    def close(self) -> list[Event]:
        return self._events(self._framer.close())

    def _events(self, frames: list[Frame]) -> list[Event]:
        events: list[Event] = []
        for frame in frames:
            self._time = max(self._time, frame.t)
            events += frame.events(self._time, port="")
        return events


class UartReceiver:
    """Turns the edges of a logic signal into characters, and those into events by means of a byte decoder."""

    def __init__(
        self,
        baud: float,
        character: Character,
        decoder: ByteDecoder,
        bus: str,
        invert: bool = False,
        *,
        pattern: SyncPattern = _NO_FRAMES,
        port: str = "",
    ) -> None:
        """`pattern` gives the idle level, and the frames that mark the boundaries of synchronous characters.

        Without frames, a synchronous stream is cut into characters from its first bit on.
        """
        _check_baud(baud)
        # A synchronous start pattern is returned only once it is whole.
        self._latency = max(map(len, pattern.starts), default=0) * character.length / baud
        """The framer returns a character at most this many seconds after its end."""
        self._framer: _StartStopFramer | _SynchronousFramer
        if character.framing == "start-stop":
            self._framer = _StartStopFramer(1 / baud, character, pattern.idle)
        else:
            self._framer = _SynchronousFramer(1 / baud, character, pattern)
        self._decoder, self._bus, self._port = decoder, bus, port
        self._idle_after = _IDLE_CHARACTERS * character.length / baud
        self._changes = _Changes(invert)
        self._time = -math.inf
        """When the last character ended or, after that, when the line was found to be idle."""
        self._is_idle = True
        self._held = bytearray()
        self._most_held = BYTES_PER_EVENT if isinstance(decoder, PlainBytes) else 1
        """Plain bytes are held until they fill a row or the line is idle, so that not each is an event."""

    def feed(self, times: ArrayLike, levels: ArrayLike, until: float) -> list[Event]:
        """The line has each of `levels` from its time on, and is known up to `until`. Levels may repeat."""
        events: list[Event] = []
        self._decode(self._framer.feed(self._changes.feed(times, levels, until)), events)
        self._notice_idle(self._changes.seen_until - self._latency, events)
        return events

    def close(self) -> list[Event]:
        events: list[Event] = []
        self._flush(events)
        return [*events, *self._decoder.close(max(self._time, self._changes.seen_until))]

    def _decode(self, characters: list[Received], events: list[Event]) -> None:
        for t, value, fault, _ in characters:
            self._notice_idle(t, events)
            if fault:
                self._flush(events)
            self._time = max(self._time, t)
            self._is_idle = False
            if fault:
                events += self._decoder.close(self._time)
                events.append(rejected_character(self._time, value, fault, self._bus, None, self._port))
                continue
            self._held.append(value)
            if len(self._held) == self._most_held:
                self._flush(events)

    def _notice_idle(self, t: float, events: list[Event]) -> None:
        """Tells the decoder if the line has fallen idle, given that no character has ended before `t`."""
        if not self._is_idle and t > self._time + self._idle_after:
            self._flush(events)
            self._time += self._idle_after
            self._is_idle = True
            events += self._decoder.idle(self._time)

    def _flush(self, events: list[Event]) -> None:
        if self._held:
            events += self._decoder.feed(bytes(self._held), self._time)
            self._held.clear()

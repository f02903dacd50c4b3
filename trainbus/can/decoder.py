"""CAN frames to events.

The rules:
- A telegram is its frame A and then, within one cycle, frame B with the same counter.
- The counter must differ from the last telegram's. An adapter that repeats a dead program's last frames
  thus makes no telegrams, and halves that lost their partners cannot pair up.
- States that are not repeated within `can.timeout` become unknown.
- A decoder that listens in both directions shows the cable. While a gateway's heartbeat is heard, that
  is the gateway's own frames alone. Without one, states are merged from both directions.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from trainbus.can.layout import IBIS_CHARACTERS, PARTS, Direction, Part, layout_of, unpack_record
from trainbus.events import CHANNELS, Channel, Event, Notice, Rejected, Telegram
from trainbus.ibis.records import ibis_codec
from trainbus.lines.merging import StateMerger
from trainbus.profile.model import Profile
from trainbus.zws.signals import signal_codec


class _Begun(NamedTuple):
    """The first frames of a telegram or an IBIS text, whose rest is still to come."""

    t: float
    counter: int
    data: bytes
    length: int = 0


class CanDecoder:
    """Puts CAN frames together to telegrams, states and notices, by the rules above."""

    def __init__(
        self, profile: Profile, directions: Iterable[Direction], wary: bool = False, slack: float = 0.0
    ) -> None:
        """`wary` is for a log that may be of some other bus, which uses our identifiers for its own ends.

        States then count only once a telegram or a heartbeat has shown that the layout is ours. `slack` is
        added to each time limit, for a log whose stamps may be off by so many seconds.
        """
        self._wary, self._slack = wary, slack
        self.foreign = 0
        """Frames of other devices."""
        self.heartbeat: Mapping[str, Any] | None = None
        """The last one, while a gateway is heard."""
        self._profile, self._layout = profile, layout_of(profile)
        directions = tuple(directions)
        self._messages = {i: key for key, i in self._layout.identifiers.items() if key[0] in directions}
        self._zws = {f"{channel}_{part}": (channel, part) for channel in CHANNELS for part in PARTS}
        self._halves: dict[tuple[Direction, Channel], _Begun] = {}
        self._counters: dict[tuple[Direction, Channel], int] = {}
        self._texts: dict[Direction, _Begun] = {}
        self._states = StateMerger(profile)
        self._states_heard: dict[tuple[Direction, str], float] = {}
        self._heartbeat_heard = -math.inf
        self._dropped: int | None = None

    def feed(self, t: float, identifier: int, data: bytes, extended: bool = False) -> list[Event]:
        if identifier not in self._messages or extended != self._profile.can.extended:
            self.foreign += 1
            return []
        events = self.advance(t)
        direction, message = self._messages[identifier]
        if direction == "to_train" and self.heartbeat:
            return events
        if message in self._zws:
            return events + self._telegram(t, direction, *self._zws[message], data)
        if message in self._profile.buses:
            return events + self._states_of(t, direction, message, data)
        if message == "ibis":
            return events + self._ibis(t, direction, data)
        return events + self._record(t, message, data)

    def advance(self, t: float) -> list[Event]:
        """What the passing of time alone brings about."""
        events: list[Event] = []
        timeout = self._profile.can.timeout + self._slack
        for (direction, channel), half in list(self._halves.items()):
            if t - half.t > self._profile.zws.link.cycle + self._slack:
                events.append(self._orphan(t, direction, channel))
        for direction, text in list(self._texts.items()):
            if t - text.t > timeout:
                events.append(self._broken_text(t, direction))
        for (direction, bus), heard in list(self._states_heard.items()):
            if t - heard > timeout:
                del self._states_heard[direction, bus]
                events += self._states.update(t, bus, direction, {})
        if self.heartbeat and t - self._heartbeat_heard > timeout:
            self.heartbeat = None
            en, pl = "the gateway's heartbeat has stopped", "ustał sygnał życia bramki"
            events.append(Notice(t, "warning", en, code="heartbeat-stopped", pl=pl))
        return events

    def _states_of(self, t: float, direction: Direction, bus: str, frame: bytes) -> list[Event]:
        layout_is_unproven = self._wary and not self._counters and self._heartbeat_heard < 0
        if layout_is_unproven or not self._layout.could_be_states(bus, frame):
            self.foreign += 1
            return []
        self._states_heard[direction, bus] = t
        return [*self._states.update(t, bus, direction, self._layout.unpack_states(bus, frame))]

    def _telegram(
        self, t: float, direction: Direction, channel: Channel, part: Part, frame: bytes
    ) -> list[Event]:
        key = (direction, channel)
        shape, codec = self._layout.zws[channel, part], signal_codec(self._profile, channel)
        events: list[Event] = []
        needed = 1 + len(shape.words)
        if key in self._halves and (
            part != "b" or len(frame) < needed or frame[0] != self._halves[key].counter
        ):
            events.append(self._orphan(t, *key))
        if len(frame) < needed:
            return [
                *events,
                _refused(t, channel, f"CAN frame of {len(frame)} bytes, expected {shape.size}", frame),
            ]
        counter, words = frame[0], frame[1:needed]
        if direction == "to_train":
            for name, index in shape.gathered.items():
                value = int.from_bytes(frame[index : index + 1]) & codec.signals[name].maximum
                placed = codec.encode({name: value})[shape.words.start : shape.words.stop]
                words = bytes(map(int.__or__, words, placed))
        if part == "a":
            self._halves[key] = _Begun(t, counter, words)
            return events
        if part == "b":
            if key not in self._halves:
                return [
                    *events,
                    _refused(t, channel, f"CAN frame B with counter {counter} has no frame A", frame),
                ]
            words = self._halves.pop(key).data + words
        if self._counters.get(key) == counter:
            problem = f"the CAN counter stays at {counter}; it must change with every telegram"
            return [*events, _refused(t, channel, problem, words)]
        self._counters[key] = counter
        return [*events, Telegram(t, channel, words, codec.decode(words))]

    def _orphan(self, t: float, direction: Direction, channel: Channel) -> Rejected:
        half = self._halves.pop((direction, channel))
        return _refused(t, channel, f"CAN frame A with counter {half.counter} has no frame B", half.data)

    def _ibis(self, t: float, direction: Direction, frame: bytes) -> list[Event]:
        events: list[Event] = []
        counter, index, length = frame[:3] if len(frame) == 8 else (0, -1, 0)
        begun = self._texts.get(direction)
        if begun and (begun.counter, begun.length, len(begun.data)) != (
            counter,
            length,
            index * IBIS_CHARACTERS,
        ):
            events.append(self._broken_text(t, direction))
            begun = None
        if index and not begun:
            return events or [Rejected(t, "ibis", None, "transport", "CAN frame of no IBIS text", frame)]
        text = (begun.data if begun else b"") + frame[3:]
        self._texts[direction] = _Begun(t, counter, text, length)
        if len(text) >= length:
            del self._texts[direction]
            text = text[:length]
            if not text.isascii() or self._profile.ibis.terminator in text:
                return [*events, Rejected(t, "ibis", None, "transport", "not an IBIS text", text)]
            events.append(ibis_codec(self._profile).telegram(t, text.decode("ascii")))
        return events

    def _broken_text(self, t: float, direction: Direction) -> Rejected:
        text = self._texts.pop(direction)
        problem = f"IBIS text ended after {len(text.data)} of {text.length} characters on CAN"
        return Rejected(t, "ibis", None, "transport", problem, text.data)

    def _record(self, t: float, message: str, data: bytes) -> list[Event]:
        values = unpack_record(message, data)
        if values is None:
            self.foreign += 1
        elif message == "rejected":
            channel = None if values["rejected_channel"] == "unknown" else values["rejected_channel"]
            problem = f"the gateway rejected {values['rejected_length']} bytes: {values['rejected_reason']}"
            return [Rejected(t, values["rejected_bus"], channel, values["rejected_reason"], problem)]
        elif message == "counters":
            before, self._dropped = self._dropped, values["dropped"]
            if before is not None and values["dropped"] > before:
                count = values["dropped"] - before
                en, pl = f"the gateway dropped {count} messages", f"bramka porzuciła wiadomości: {count}"
                return [Notice(t, "dropped", en, code="gateway-dropped", pl=pl)]
        else:
            down, self._heartbeat_heard = (self.heartbeat or {}).get("ports_down", 0), t
            self.heartbeat = values
            if values["ports_down"] > down:
                en, pl = (
                    "the gateway has lost a port on the train side",
                    "bramka utraciła port od strony pociągu",
                )
                return [Notice(t, "warning", en, code="gateway-port-lost", pl=pl)]
        return []


def _refused(t: float, channel: Channel, problem: str, raw: bytes) -> Rejected:
    return Rejected(t, "zws", channel, "transport", problem, raw)

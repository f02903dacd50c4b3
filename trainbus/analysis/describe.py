"""Events in a few words, for people. The text may hold anything that the bus carried."""

import math
from typing import Final

from trainbus.events import (
    Bytes,
    Channel,
    Event,
    Finding,
    IbisTelegram,
    Language,
    Marker,
    Notice,
    Rejected,
    States,
    StateValue,
    Telegram,
)
from trainbus.profile.model import Profile
from trainbus.profile.signal import Signal
from trainbus.text import spaced_hex
from trainbus.zws.signals import signal_codec

UNKNOWN: Final = "?"


def subject(event: Event) -> str:
    """The channel, the bus, or the kind of event."""
    if isinstance(event, Finding | Notice | Marker):
        return "marker" if isinstance(event, Marker) else type(event).__name__.lower()
    return getattr(event, "channel", None) or getattr(event, "bus", "tick")


def signal_text(profile: Profile, channel: Channel, name: str, raw: int) -> str:
    codec = signal_codec(profile, channel)
    signal = codec.signals[name]
    if signal.kind == "flag":
        return "on" if raw else "off"
    if signal.step is None:
        return str(raw)
    return f"{signal.scaled(raw):.{decimals_of(signal)}f}{signal.unit}"


def decimals_of(signal: Signal) -> int:
    """How many decimal places its scaled value is shown with."""
    step = signal.step or 1.0
    if signal.scale is None and signal.width <= 8 and signal.full_scale is not None:
        return 0 if step > 1 else 1
    if step > 1 or (step.is_integer() and signal.offset.is_integer()):
        return 0
    return min(max(math.ceil(-math.log10(step) - 1e-9), 1), 9)


def state_text(value: StateValue) -> str:
    if value is None:
        return UNKNOWN
    return ("on" if value else "off") if isinstance(value, bool) else f"{value:.0f}V"


def summary(profile: Profile, event: Event, language: Language = "en") -> str:
    """For a telegram: what is not 0. For states: what is on, and what is unknown.

    `language` is that of findings and notices.
    """
    match event:
        case Telegram():
            codec = signal_codec(profile, event.channel)
            words = [
                name if raw is True else f"{name}={signal_text(profile, event.channel, name, raw)}"
                for name, raw in event.signals.items()
                if raw != codec.signals[name].zero and name != codec.dynamic_bit
            ]
            return " ".join(
                words + [f"unassigned:{word}.{bit}" for word, bit in codec.unassigned(event.data)]
            )
        case IbisTelegram():
            fields = " ".join(f"{name}={value}" for name, value in event.fields.items())
            return f'"{event.text}"  ' + (
                f"{event.record} {fields}" if event.record else "(record not listed)"
            )
        case Rejected():
            shown = "" if event.reason == "check" or not event.raw else f": {spaced_hex(event.raw[:32])}"
            return f"REJECTED {event.error}{shown}"
        case States():
            unknown = [name for name, value in event.signals.items() if value is None]
            if len(unknown) == len(event.signals):
                return "all unknown"
            words = [
                name if value is True else f"{name}={state_text(value)}"
                for name, value in event.signals.items()
                if value is not False and value is not None
            ]
            return " ".join(words or ["none on"]) + (f"  (unknown: {' '.join(unknown)})" if unknown else "")
        case Bytes():
            return f"{spaced_hex(event.data):47}  " + "".join(
                chr(b) if 32 <= b < 127 else "." for b in event.data
            )
        case Finding():
            return f"{event.check}: {event.text(language)} [{event.standing}]"
        case Notice():
            return event.text(language)
        case Marker():
            return event.note
    return ""


def one_line(profile: Profile, event: Event) -> str:
    data = f"{spaced_hex(event.data)}  " if isinstance(event, Telegram) else ""
    direction = ">" if getattr(event, "sent", False) else " "
    return f"{event.t:10.3f} {direction}{subject(event):<8} {data}{summary(profile, event)}".rstrip()


class ChangeFilter:
    """Passes every event but a telegram that differs from the last only in its dynamic bit."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._last: dict[Channel, bytes] = {}

    def __call__(self, event: Event) -> bool:
        if not isinstance(event, Telegram):
            return True
        steady = signal_codec(self._profile, event.channel).with_dynamic_bit(event.data, 0)
        changed, self._last[event.channel] = steady != self._last.get(event.channel), steady
        return changed

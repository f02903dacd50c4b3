"""Events in a few words, for people. The text may hold anything that the bus carried."""

from typing import Final

from trainbus.events import (
    Bytes,
    Channel,
    Event,
    Finding,
    IbisTelegram,
    Marker,
    Notice,
    Rejected,
    States,
    StateValue,
    Telegram,
)
from trainbus.profile.model import Profile
from trainbus.text import spaced_hex
from trainbus.zws.signals import signal_codec

UNKNOWN: Final = "?"


def subject(event: Event) -> str:
    """The channel, the bus, or the kind of event."""
    if isinstance(event, Finding | Notice | Marker):
        return type(event).__name__.lower()
    return getattr(event, "channel", None) or getattr(event, "bus", "tick")


def signal_text(profile: Profile, channel: Channel, name: str, raw: int) -> str:
    codec = signal_codec(profile, channel)
    signal = codec.signals[name]
    if signal.kind == "flag":
        return "on" if raw else "off"
    if signal.full_scale is None:
        return str(raw)
    return f"{codec.scaled(name, raw):.{0 if signal.full_scale > signal.maximum else 1}f}{signal.unit}"


def state_text(value: StateValue) -> str:
    if value is None:
        return UNKNOWN
    return ("on" if value else "off") if isinstance(value, bool) else f"{value:.0f}V"


def summary(profile: Profile, event: Event) -> str:
    """For a telegram: what is not 0. For states: what is on, and what is unknown."""
    match event:
        case Telegram():
            codec, dynamic_bit = (
                signal_codec(profile, event.channel),
                profile.zws.channel(event.channel).dynamic_bit,
            )
            words = [
                name if raw is True else f"{name}={signal_text(profile, event.channel, name, raw)}"
                for name, raw in event.signals.items()
                if raw and name != dynamic_bit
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
            return f"{event.check}: {event.message} [{event.standing}]"
        case Notice():
            return event.message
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
        bit = self._profile.zws.channel(event.channel).dynamic_bit
        steady = signal_codec(self._profile, event.channel).encode({bit: 0}, event.data)
        changed, self._last[event.channel] = steady != self._last.get(event.channel), steady
        return changed

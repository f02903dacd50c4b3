"""The data of the safe state: no traction, no direction, and no less braking than before."""

from collections.abc import Mapping

from trainbus.events import Channel
from trainbus.profile.model import Profile
from trainbus.zws.signals import signal_codec


def safe_data(
    profile: Profile,
    channel: Channel,
    last: bytes | None = None,
    *,
    unsent: bytes | None = None,
    pins: Mapping[str, int] | None = None,
) -> bytes:
    """The data bytes of the safe state.

    `last` is the data that went out last. `unsent` is newer data that has not gone out; each brake keeps
    the stronger of the two. `pins` hold too, but for those that the safe state exists to overrule.
    """
    codec, safe = signal_codec(profile, channel), profile.zws.channel(channel).safe_state
    before = codec.decode(last or codec.neutral)
    latest = codec.decode(unsent) if unsent else before
    values = {name: latest[name] for name in safe.keep}
    values |= {name: max(before[name], latest[name]) for name in safe.brakes}
    if pins:
        overruled = _permissive_signals(profile, channel)
        values |= {name: value for name, value in pins.items() if name not in overruled}
    return codec.encode(values | dict.fromkeys(safe.raised, 1), codec.neutral)


def without_traction(profile: Profile, channel: Channel, data: bytes) -> bytes:
    """`data` with each signal that asks for traction at 0."""
    codec = signal_codec(profile, channel)
    traction = profile.zws.channel(channel).safe_state.traction
    return codec.encode({name: codec.signals[name].zero for name in traction}, data)


def asks_for_traction(profile: Profile, channel: Channel, signals: Mapping[str, int]) -> bool:
    """Whether any signal that asks for traction is other than 0."""
    section = profile.zws.channel(channel)
    return any(signals[name] != section.signals[name].zero for name in section.safe_state.traction)


def is_restrictive(profile: Profile, channel: Channel, name: str, value: int) -> bool:
    """Whether the safe state itself would go on sending this value."""
    codec = signal_codec(profile, channel)
    safe = codec.decode(safe_data(profile, channel, codec.encode({name: value}, codec.neutral)))
    return name != profile.zws.channel(channel).dynamic_bit and safe[name] == value


def _permissive_signals(profile: Profile, channel: Channel) -> set[str]:
    """The signals that ask for traction, give a direction, switch something on or release a brake."""
    section = profile.zws.channel(channel)
    rules, safe = section.plausibility, section.safe_state
    return {
        *safe.traction,
        *([safe.setpoint] if safe.setpoint else []),
        *safe.releases,
        *(name for pair in (*rules.copies, *rules.exclusive) for name in pair),
        *(permissive for permissive, _ in rules.opposed),
    }

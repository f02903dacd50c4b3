"""The data of the safe state: no traction, no direction, and no less braking than before."""

from collections.abc import Mapping

from trainbus.events import Channel
from trainbus.profile.model import Profile
from trainbus.profile.schema import KM_BRAKES, KM_RELEASES
from trainbus.zws.signals import signal_codec


def brake_signals(profile: Profile, channel: Channel) -> tuple[str, ...]:
    """The signals that apply a brake.

    A profile that does not list them is taken to use the names of `km`. Any other setpoint of its own that
    has "brake" in its name counts too, since holding a setpoint can never lessen braking.
    """
    section = profile.zws.channel(channel)
    if section.safe_state.brakes is not None:
        return section.safe_state.brakes
    if channel != "command":
        return ()
    return tuple(
        name
        for name, signal in section.signals.items()
        if (name in KM_BRAKES or (signal.kind == "analog" and "brake" in name))
        and name not in section.safe_state.traction
    )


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
    before = codec.decode(last or bytes(codec.size))
    latest = codec.decode(unsent) if unsent else before
    values = {name: latest[name] for name in safe.keep}
    values |= {name: max(before[name], latest[name]) for name in brake_signals(profile, channel)}
    if pins:
        overruled = _permissive_signals(profile, channel)
        values |= {name: value for name, value in pins.items() if name not in overruled}
    return codec.encode(values | dict.fromkeys(safe.raised, 1))


def is_restrictive(profile: Profile, channel: Channel, name: str, value: int) -> bool:
    """Whether the safe state itself would go on sending this value."""
    codec = signal_codec(profile, channel)
    safe = codec.decode(safe_data(profile, channel, codec.encode({name: value})))
    return name != profile.zws.channel(channel).dynamic_bit and safe[name] == value


def _permissive_signals(profile: Profile, channel: Channel) -> set[str]:
    """The signals that ask for traction, give a direction, switch something on or release a brake."""
    section = profile.zws.channel(channel)
    rules, safe = section.plausibility, section.safe_state
    return {
        *safe.traction,
        *([safe.setpoint] if safe.setpoint else []),
        *(KM_RELEASES if safe.releases is None else safe.releases),
        *(name for pair in (*rules.copies, *rules.exclusive) for name in pair),
        *(permissive for permissive, _ in rules.opposed),
    }

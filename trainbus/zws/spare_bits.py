"""The bits of a telegram that should make no difference to what its receiver does."""

import functools

from trainbus.events import CHANNELS, Channel
from trainbus.profile.model import Profile
from trainbus.zws.frame import frame_codec
from trainbus.zws.signals import signal_codec

_CONTROL_CODES = bytes.fromhex("00 FF 80 0D 0A 10 11 13 1B 7E")
"""Serial drivers and framing libraries take these for ends of texts, flow control or escapes."""


def spare_signals(profile: Profile, channel: Channel) -> list[str]:
    """The words of unknown meaning, and the codes that identify a vehicle, which the safe state keeps."""
    section = profile.zws.channel(channel)
    return [
        name
        for name, signal in section.signals.items()
        if not profile.roles.of_signal(channel, name)
        and name not in section.safe_state.brakes
        and (signal.kind == "raw" or (signal.kind == "code" and name in section.safe_state.keep))
    ]


@functools.lru_cache(maxsize=16)
def spare_mask(profile: Profile, channel: Channel) -> int:
    """The bits of the spare signals and those of no signal, in the data read as one big-endian number."""
    codec = signal_codec(profile, channel)
    return int.from_bytes(codec.mask(*spare_signals(profile, channel))) | int.from_bytes(
        codec.unassigned_mask
    )


def with_spare_bits(profile: Profile, channel: Channel, data: bytes, pattern: bytes) -> bytes:
    """`data` with its spare bits as they are in `pattern`, which is repeated or cut to the same length."""
    mask, filler = spare_mask(profile, channel), (pattern * len(data))[: len(data)]
    return (int.from_bytes(data) & ~mask | int.from_bytes(filler) & mask).to_bytes(len(data))


def telling_bytes(profile: Profile) -> list[int]:
    """The bytes that a receiver is likeliest to mistake: those of the start patterns, and control codes."""
    starts = b"".join(frame_codec(profile, channel).start for channel in CHANNELS)
    # A start pattern of one byte would begin a frame, and so rightly cost the next one.
    whole_start = frame_codec(profile, "command").start
    return [byte for byte in dict.fromkeys(starts + _CONTROL_CODES) if bytes([byte]) != whole_start]

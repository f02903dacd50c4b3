"""One telegram at a time, for programs."""

import functools
from collections.abc import Mapping

from trainbus.events import Channel
from trainbus.profile.load import default_profile
from trainbus.profile.model import Profile
from trainbus.zws.frame import frame_codec
from trainbus.zws.signals import SignalCodec, signal_codec


def decode_telegram(
    channel: Channel, data: bytes, *, scaled: bool = False, profile: Profile | None = None
) -> Mapping[str, float]:
    """The signals in a telegram's data bytes: raw, or `scaled` to their units. `ZwsDecoder` takes frames."""
    codec = _default_codec(channel) if profile is None else signal_codec(profile, channel)
    signals = codec.decode(data)
    return {name: codec.scaled(name, raw) for name, raw in signals.items()} if scaled else signals


@functools.cache
def _default_codec(channel: Channel) -> SignalCodec:
    return signal_codec(default_profile(), channel)


def encode_telegram(
    channel: Channel, signals: Mapping[str, int], *, data: bytes | None = None, profile: Profile | None = None
) -> bytes:
    """The whole frame for these raw values. Bits that they do not name come from `data`, or mean 0."""
    profile = profile or default_profile()
    codec = signal_codec(profile, channel)
    return frame_codec(profile, channel).build(codec.encode(signals, codec.neutral if data is None else data))

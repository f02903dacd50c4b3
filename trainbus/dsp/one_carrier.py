"""Chooses the receiver for one ZWS carrier, and says what the line receiver needs of it."""

from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np

from trainbus.dsp.bands import tones_are_close
from trainbus.dsp.blocks import Baseband, Samples
from trainbus.dsp.carrier import CarrierReceiver
from trainbus.dsp.carrier_watch import CarrierWatch
from trainbus.dsp.channels import CarrierInput
from trainbus.dsp.characters import zws_pattern
from trainbus.events import Event
from trainbus.profile.model import Profile

_WORK_BYTES = 30 << 20
"""This is more than any work array takes, and just under the most that glibc will keep for reuse."""


class OneCarrier(Protocol):
    """Turns the baseband of one carrier into events."""

    time: float
    """No event that is still to come lies before this time."""

    @property
    def latency(self) -> float:
        """So many seconds of silence bring out all that was fed."""

    def feed(self, baseband: Baseband, line_power: Samples, end: float) -> list[Event]:
        """If the baseband ends in padding, `end` is the time at which the real samples stop."""

    def close(self, t: float) -> list[Event]: ...


CarrierFactory: TypeAlias = Callable[[Profile, CarrierInput, CarrierWatch], OneCarrier]


def keep_work_arrays() -> None:
    """Once glibc has freed a block this large, it keeps smaller ones for reuse.

    Otherwise every work array goes back to the kernel and is paged in again, which takes as long as the
    decoding.
    """
    np.empty(_WORK_BYTES, np.uint8)


def local_carrier(profile: Profile, carrier: CarrierInput, watch: CarrierWatch) -> OneCarrier:
    """`CarrierReceiver` is the more sensitive, and is taken for every format that it can read."""
    zws = profile.zws.of(carrier.channel)
    is_too_close = zws.character.framing == "synchronous" and tones_are_close(zws.modulation.shift, zws.baud)
    needs_whole_frames = zws_pattern(profile, carrier.channel).zws is not None
    if zws.modulation.kind == "fsk" and not needs_whole_frames and not is_too_close:
        return CarrierReceiver(profile, carrier, watch)
    # This one needs scipy.ndimage, which takes as long to import as a minute of the line takes to decode.
    from trainbus.dsp.keyed import KeyedReceiver

    return KeyedReceiver(profile, carrier, watch)

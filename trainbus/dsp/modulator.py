"""Plans the frames of one ZWS channel onto its carrier, in the profile's keying and line code."""

import math

from trainbus.dsp.bands import zws_deviation
from trainbus.dsp.chips import chips_per_bit, to_chips
from trainbus.dsp.line_code import frame_chips, idle_bits
from trainbus.dsp.oscillator import Curve, Oscillator
from trainbus.profile.schema import Zws

LEAD_BITS = 12
"""A carrier comes on this many idle bits before its first frame, if there is time for that."""
_MIN_LEAD_BITS = 3
"""If there is no time, the frame is delayed until the carrier has been on for this many bits."""
_KEYING_RAMP = 0.15
"""On-off and phase keying change their level in this fraction of a chip."""
_MAX_CODED_IDLE = 1 << 14
"""At most so many bits of coded idle are planned behind a frame."""
_ROUNDING = 1e-6
"""A time that is at most this fraction of a bit behind a bit boundary is taken to lie on it."""


class ZwsModulator:
    """Keys one carrier. It is on from just before a frame until the link timeout after the last frame."""

    def __init__(self, zws: Zws, frequency: float, amplitude: float, bit_time: float) -> None:
        """`zws` is the link as this channel has it."""
        self._zws = zws
        self._modulation = modulation = zws.modulation
        self._bit_time = bit_time
        self._chips_per_bit = chips_per_bit(modulation.coding)
        self._idle_bits = idle_bits(zws)
        self._fewest_lead_bits = max(_MIN_LEAD_BITS, zws.frame.gap, len(self._idle_bits))
        self._lead_bits = max(LEAD_BITS, self._fewest_lead_bits + len(self._idle_bits))
        self.oscillator = Oscillator(
            frequency, amplitude, deviation=zws_deviation(modulation, modulation.idle)
        )
        if modulation.kind != "fsk":
            self.oscillator.keying = Curve(value=self._keying_factor(modulation.idle))
        self.busy_until = 0.0
        """When the last frame that was planned ends."""
        self._idle_chips: list[int] = []
        """If the idle is coded, the last chip of that frame and then the chips of the idle behind it."""

    def lookahead(self, size: int) -> float:
        """The seconds from when the carrier comes on to the end of any frame of `size` bytes."""
        most_chips = len(frame_chips(b"\xff" * size, self._zws))
        return (most_chips / self._chips_per_bit + self._lead_bits) * self._bit_time

    def send(self, raw: bytes, end: float, now: float) -> None:
        """Plans a frame so that it ends at `end`, or as soon after as it can. It begins after `now`."""
        bit_time, idle, gate = self._bit_time, self._modulation.idle, self.oscillator.gate
        chips = frame_chips(raw, self._zws)
        duration = len(chips) / self._chips_per_bit * bit_time
        earliest = max(now, self.busy_until)
        start = max(end - duration, now, self.busy_until + self._zws.frame.gap * bit_time)
        switch_on = max(start - self._lead_bits * bit_time, earliest)
        was_off = gate.at(switch_on) < 1
        if was_off:
            start = max(start, switch_on + self._fewest_lead_bits * bit_time)
        gate.ramp(switch_on, 1.0, bit_time)
        idle_time = len(self._idle_bits) * bit_time
        if self._modulation.coding == "nrz" and self._zws.frame.flags != "idle":
            self._key(start, [*chips, idle], previous=idle)
        elif was_off:
            self._key_coded(
                start, raw, idles_before=int((start - switch_on) / idle_time + _ROUNDING), level=0
            )
        else:
            # Idle is coded too, so the frame waits for the next boundary between two idle bits or flags.
            idles = math.ceil((start - self.busy_until) / idle_time - _ROUNDING)
            start = self.busy_until + idles * idle_time
            last_chip = idles * len(self._idle_bits) * self._chips_per_bit
            level = self._idle_chips[min(last_chip, len(self._idle_chips) - 1)]
            self._key_coded(start, raw, idles_before=0, level=level)
        self.busy_until = start + duration
        gate.ramp(self.busy_until + self._zws.link.timeout, 0.0, bit_time)

    def _key_coded(self, start: float, raw: bytes, idles_before: int, level: int) -> None:
        """Keys a frame in the line code, going on from `level`. Coded idle comes before and behind it."""
        coding = self._modulation.coding
        tail_bits = min(math.ceil(self._zws.link.timeout / self._bit_time) + self._lead_bits, _MAX_CODED_IDLE)
        lead = to_chips(self._idle_bits * idles_before, coding, level)
        frame = frame_chips(raw, self._zws, lead[-1] if lead else level)
        tail = to_chips(self._idle_bits * math.ceil(tail_bits / len(self._idle_bits)), coding, frame[-1])
        self._idle_chips = [frame[-1], *tail]
        self._key(
            start - len(lead) / self._chips_per_bit * self._bit_time, lead + frame + tail, previous=None
        )

    def _key(self, start: float, chips: list[int], previous: int | None) -> None:
        """Plans each change of level in `chips`. `previous` is the level before them, if that is certain."""
        chip_time = self._bit_time / self._chips_per_bit
        swing = abs(self._keying_factor(1) - self._keying_factor(0))
        keying = self.oscillator.keying
        for index, chip in enumerate(chips):
            if chip == previous:
                continue
            previous = chip
            t = start + index * chip_time
            if keying:
                keying.ramp(t, self._keying_factor(chip), _KEYING_RAMP * chip_time / swing)
            else:
                self.oscillator.extra_phase.set_slope(t, zws_deviation(self._modulation, chip))

    def _keying_factor(self, level: int) -> float:
        """The factor on the carrier that stands for `level` in on-off or phase keying."""
        high_level = 1 if self._modulation.one == "high" else 0
        if level == high_level:
            return 1.0
        return -1.0 if self._modulation.kind == "psk" else 0.0

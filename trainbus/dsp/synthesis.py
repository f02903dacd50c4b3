"""Events in, the waveform of cores 10/11 out, in volts.

Every sample is a function of its own time alone, so the waveform does not depend on the block size.
"""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trainbus.dsp.bands import beyond, checked_rate, zws_deviation
from trainbus.dsp.blocks import Floats, Samples
from trainbus.dsp.characters import to_bits
from trainbus.dsp.chips import to_chips
from trainbus.errors import UsageError
from trainbus.events import CHANNELS, Channel, Event, Rejected, States, Telegram
from trainbus.fmz.tones import ToneMap
from trainbus.profile.model import Profile
from trainbus.zws.frame import frame_codec

_LEAD_BITS, _SHORTEST_LEAD_BITS = 12, 3
"""Idle before the first telegram on a carrier: where there is time, and where there is not."""
_TONE_RAMP = 0.005
"""Seconds in which a tone swells or fades. A carrier takes one bit."""
_KEYING = 0.15
"""The part of a chip in which on-off and phase keying change level."""
_LONGEST_IDLE = 1 << 14
"""Bits of coded idle behind a frame."""
_AM_DEPTH = 0.9
"""With every tone on."""
_NOISE_PEAK = 6.0
"""Noise is cut off at this many standard deviations, which one sample in 500 million reaches."""
_PIECE = 1 << 14


@dataclass(frozen=True, slots=True)
class Impairments:
    ebn0_db: float | None = None
    """White noise, as Eb/N0 of a ZWS channel after the attenuation."""
    attenuation_db: float = 0.0
    frequency_error_hz: float = 0.0
    """Added to both ZWS carriers."""
    clock_error: float = 0.0
    """Of the ZWS bit clock, as a fraction: 0.01 sends 1 % fast."""
    seed: int = 0

    def __post_init__(self) -> None:
        for name, value, limit in [
            ("Eb/N0", self.ebn0_db or 0.0, 200),
            ("attenuation", self.attenuation_db, 200),
            ("frequency error", self.frequency_error_hz, 1e6),
            ("clock error", self.clock_error, 0.5),
        ]:
            if not abs(value) <= limit:
                raise UsageError(f"the {name} must lie between -{limit:g} and {limit:g}, not at {value:g}")
        if self.seed < 0:
            raise UsageError(f"the seed must not be negative, as {self.seed} is")


class _Curve:
    """A continuous function of time, in straight pieces."""

    def __init__(self, slope: float = 0.0) -> None:
        self._times, self._values, self._slopes = [0.0], [0.0], [slope]

    def at(self, t: float) -> float:
        piece = bisect.bisect_right(self._times, t) - 1
        return self._values[piece] + self._slopes[piece] * (t - self._times[piece])

    def bend(self, t: float, slope: float, value: float | None = None) -> None:
        """Goes on with `slope` from `t`, in place of whatever was planned after it."""
        value = self.at(t) if value is None else value
        keep = bisect.bisect_right(self._times, t)
        self._times[keep:], self._values[keep:], self._slopes[keep:] = [t], [value], [slope]

    def move(self, t: float, target: float, seconds: float) -> None:
        """Heads for `target` from `t`, by 1 in `seconds`."""
        distance = target - self.at(t)
        self.bend(t, math.copysign(1 / seconds, distance))
        self.bend(t + abs(distance) * seconds, 0.0, target)

    def sample(self, times: Floats) -> Floats | float:
        """A number where the curve is flat. The curve before `times` is forgotten."""
        past = bisect.bisect_right(self._times, times[0]) - 1
        del self._times[:past], self._values[:past], self._slopes[:past]
        count = bisect.bisect_right(self._times, times[-1])
        if count == 1 and not self._slopes[0]:
            return self._values[0]
        lengths = np.diff(np.searchsorted(times, [*self._times[:count], math.inf]))
        start, value, slope = (
            np.repeat(a[:count], lengths) for a in (self._times, self._values, self._slopes)
        )
        sampled: Floats = value + slope * (times - start)
        return sampled


class _Oscillator:
    def __init__(
        self, frequency: float, amplitude: float, phase: float = 0.0, deviation: float = 0.0
    ) -> None:
        self._frequency, self._phase, self.amplitude = frequency, phase, amplitude
        self.gate = _Curve()
        self.excess = _Curve(deviation)
        """Cycles gained on `frequency`."""
        self.keying: _Curve | None = None
        """A factor that on-off and phase keying move."""

    def sample(self, times: Floats) -> Samples | float:
        gate, excess = self.gate.sample(times), self.excess.sample(times)
        if isinstance(gate, float) and not gate:
            return 0.0
        cycles = times * self._frequency + (excess + self._phase)
        wave = np.sin(((cycles - np.floor(cycles)) * (2 * np.pi)).astype(np.float32))
        if self.keying:
            wave *= np.asarray(self.keying.sample(times), np.float32)
        scaled: Samples = wave * np.asarray(self.amplitude * gate * gate * (3 - 2 * gate), np.float32)
        return scaled


class LineSynthesizer:
    def __init__(
        self,
        profile: Profile,
        sample_rate: float,
        impairments: Impairments = Impairments(),
        channels: Sequence[Channel] = CHANNELS,
    ) -> None:
        zws, fmz = profile.zws, profile.fmz
        self._profile, self._rate = profile, checked_rate(sample_rate)
        self._bit_time = 1 / (zws.baud * (1 + impairments.clock_error))
        gain = 10 ** (-impairments.attenuation_db / 20)
        crest, error = math.sqrt(2) * gain, impairments.frequency_error_hz
        missing = beyond(profile, sample_rate)
        for name in CHANNELS:
            if name not in channels:
                missing.pop(f"ZWS {name}", None)
            elif not 0 < zws.channel(name).carrier + error < sample_rate / 2 - zws.modulation.deviation:
                missing.setdefault(f"ZWS {name}", math.inf)
        self.omitted = tuple(missing)
        """What the rate cannot carry: `ZWS command`, `ZWS status`, and FMZ signals by name."""
        idle = zws_deviation(profile, zws.modulation.idle)
        self._carriers = {
            name: _Oscillator(zws.channel(name).carrier + error, crest * zws.line.level_rms, deviation=idle)
            for name in channels
            if f"ZWS {name}" not in missing
        }
        self._free = dict.fromkeys(self._carriers, 0.0)
        self._idle: dict[Channel, list[int]] = {name: [] for name in self._carriers}
        """The levels that are planned from `_free` on, where the line code keeps moving in idle."""
        if zws.modulation.kind != "fsk":
            for carrier in self._carriers.values():
                carrier.keying = _Curve()
                carrier.keying.bend(0.0, 0.0, self._factor(zws.modulation.idle))

        amplitude = _AM_DEPTH / max(len(fmz.tones), 1) if fmz.carrier else crest * fmz.level_rms
        frequencies = ToneMap(profile).frequencies
        # Phases that grow with the square keep evenly spaced tones from peaking together.
        self._tones = {
            name: _Oscillator(frequencies[name], amplitude, index**2 / (2 * len(fmz.tones)))
            for index, name in enumerate(fmz.tones)
            if name not in missing
        }
        self._switched = dict(self._tones)
        self._plain = list(self._carriers.values())
        if (loop := fmz.door_loop).signal not in missing:
            self._switched[loop.signal] = _Oscillator(loop.frequency, crest * loop.level_rms)
            self._plain.append(self._switched[loop.signal])
        self._tone_carrier = _Oscillator(fmz.carrier, crest * fmz.carrier_rms) if fmz.carrier else None

        self._noise = 0.0
        if impairments.ebn0_db is not None:
            density = (gain * zws.line.level_rms) ** 2 / zws.baud / 10 ** (impairments.ebn0_db / 10)
            self._noise = math.sqrt(density * sample_rate / 2)
        self._random = np.random.default_rng(impairments.seed)
        tones = sum(tone.amplitude for tone in self._tones.values())
        tones = self._tone_carrier.amplitude * (1 + tones) if self._tone_carrier else tones
        self.peak = 1.001 * (sum(o.amplitude for o in self._plain) + tones + _NOISE_PEAK * self._noise)
        """No sample is larger."""
        self.lookahead = (zws.longest_frame * zws.character.length + _LEAD_BITS) * self._bit_time
        """To end on time, a telegram must be added this many seconds before `time` reaches its own."""
        self.busy_until = 0.0
        """When the last telegram that was added ends, or the last change of a tone has been heard."""
        self._count = 0
        self._switched_at = 0.0

    @property
    def time(self) -> float:
        """The end of the samples rendered so far."""
        return self._count / self._rate

    def add(self, event: Event) -> None:
        if isinstance(event, Telegram):
            self._send(event.t, event.channel, frame_codec(self._profile, event.channel).build(event.data))
        elif isinstance(event, Rejected) and event.bus == "zws" and event.channel and event.raw:
            self._send(event.t, event.channel, event.raw)
        elif isinstance(event, States) and event.bus == "fmz":
            t = self._switched_at = max(event.t, self.time, self._switched_at)
            for name, tone in self._switched.items():
                tone.gate.move(t, float(bool(event.signals.get(name))), _TONE_RAMP)
            if self._tone_carrier and self._tones:
                self._tone_carrier.gate.move(t, 1.0, _TONE_RAMP)
            fmz = self._profile.fmz
            self.busy_until = max(self.busy_until, t + max(fmz.pick_up, fmz.drop_out))

    def render(self, count: int) -> Samples:
        samples = np.zeros(count, np.float32)
        for at in range(0, count, _PIECE):
            piece = samples[at : at + _PIECE]
            times = np.arange(self._count, self._count + len(piece)) / self._rate
            self._count += len(piece)
            for tone in self._tones.values():
                piece += tone.sample(times)
            if self._tone_carrier:
                piece[:] = (1 + piece) * self._tone_carrier.sample(times)
            for oscillator in self._plain:
                piece += oscillator.sample(times)
            if self._noise:
                noise = self._random.standard_normal(len(piece), np.float32)
                piece += self._noise * noise.clip(-_NOISE_PEAK, _NOISE_PEAK)
        return samples

    def _send(self, end: float, channel: Channel, raw: bytes) -> None:
        carrier = self._carriers.get(channel)
        if carrier is None:
            return
        zws, bit_time = self._profile.zws, self._bit_time
        bits = to_bits(raw, zws.character, zws.modulation.idle)
        earliest = max(self.time, self._free[channel])
        start = max(end - len(bits) * bit_time, earliest)
        switch_on = max(start - _LEAD_BITS * bit_time, earliest)
        fresh = carrier.gate.at(switch_on) < 1
        if fresh:
            start = max(start, switch_on + _SHORTEST_LEAD_BITS * bit_time)
        carrier.gate.move(switch_on, 1.0, bit_time)
        idle, coding = zws.modulation.idle, zws.modulation.coding
        if coding == "nrz":
            self._key(carrier, start, [*bits, idle], idle)
        else:
            start = self._send_coded(channel, switch_on if fresh else None, start, bits)
        end = self._free[channel] = start + len(bits) * bit_time
        carrier.gate.move(end + zws.link.timeout, 0.0, bit_time)
        self.busy_until = max(self.busy_until, end)

    def _send_coded(self, channel: Channel, switch_on: float | None, start: float, bits: list[int]) -> float:
        """Idle is coded too, so a frame waits for the next boundary between its bits. Returns that."""
        zws, bit_time, planned = self._profile.zws, self._bit_time, self._idle[channel]
        idle, per_bit = [zws.modulation.idle], zws.chip_rate // zws.baud
        lead, level = 0, None
        if switch_on is None:
            waited = math.ceil((start - self._free[channel]) / bit_time - 1e-6)
            start = self._free[channel] + waited * bit_time
            level = planned[min(waited * per_bit, len(planned) - 1)]
        else:
            lead = int((start - switch_on) / bit_time)
        tail = idle * min(math.ceil(zws.link.timeout / bit_time) + _LEAD_BITS, _LONGEST_IDLE)
        chips = to_chips(idle * lead + bits + tail, zws.modulation.coding, level or 0)
        self._idle[channel] = chips[-len(tail) * per_bit - 1 :]
        self._key(self._carriers[channel], start - lead * bit_time, chips, None)
        return start

    def _key(self, carrier: _Oscillator, start: float, chips: list[int], last: int | None) -> None:
        """`last` is the level that the line holds, if nothing else is planned."""
        zws = self._profile.zws
        chip_time = self._bit_time / (zws.chip_rate // zws.baud)
        for index, chip in enumerate(chips):
            if chip != last and carrier.keying:
                swing = abs(self._factor(1) - self._factor(0))
                carrier.keying.move(
                    start + index * chip_time, self._factor(chip), _KEYING * chip_time / swing
                )
            elif chip != last:
                carrier.excess.bend(start + index * chip_time, zws_deviation(self._profile, chip))
            last = chip

    def _factor(self, level: int) -> float:
        modulation = self._profile.zws.modulation
        return 1.0 if bool(level) == (modulation.one == "high") else -float(modulation.kind == "psk")

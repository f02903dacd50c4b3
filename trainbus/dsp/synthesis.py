"""Makes the waveform of cores 10/11 from events, in volts.

Every sample is a function of its own time alone, so the waveform does not depend on the block size.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from trainbus.dsp.bands import checked_rate, undersampled, zws_name
from trainbus.dsp.blocks import Samples
from trainbus.dsp.modulator import ZwsModulator
from trainbus.dsp.oscillator import Oscillator
from trainbus.errors import UsageError
from trainbus.events import CHANNELS, Channel, Event, Rejected, States, Telegram
from trainbus.profile.model import Profile
from trainbus.profile.schema import Fmz
from trainbus.zws.frame import frame_codec

_TONE_RAMP = 0.005
"""A tone fades in or out in so many seconds."""
_AM_DEPTH = 0.9
"""The depth to which the FMZ carrier is modulated when every tone is on."""
_NOISE_PEAK = 6.0
"""Noise is cut off at this many standard deviations, which one sample in 500 million reaches."""
_HEADROOM = 1.001
"""This keeps rounding errors from taking a sample beyond `peak`."""
_MAX_BLOCK = 1 << 14
"""So many samples are computed at once. Their work arrays stay in the processor's cache."""


@dataclass(frozen=True, slots=True)
class Impairments:
    """Says how far a synthetic waveform departs from a perfect one, in order to test a receiver."""

    ebn0_db: float | None = None
    """White noise, given as the Eb/N0 of a ZWS channel after the attenuation."""
    attenuation_db: float = 0.0
    frequency_error_hz: float = 0.0
    """This is added to both ZWS carriers."""
    clock_error: float = 0.0
    """The error of the ZWS bit clock, as a fraction: 0.01 sends 1 % too fast."""
    seed: int = 0
    """The seed of the noise."""

    def __post_init__(self) -> None:
        for name, value, limit, unit in [
            ("Eb/N0", self.ebn0_db or 0.0, 200, "dB"),
            ("attenuation", self.attenuation_db, 200, "dB"),
            ("frequency error", self.frequency_error_hz, 1e6, "Hz"),
            ("clock error", 100 * self.clock_error, 50, "%"),
        ]:
            if not abs(value) <= limit:  # Written this way round, the test refuses NaN too.
                raise UsageError(
                    f"the {name} must lie between -{limit:g} and {limit:g} {unit}, not at {value:g} {unit}"
                )
        if self.seed < 0:
            raise UsageError(f"the seed must not be negative, as {self.seed} is")


def _omitted(
    profile: Profile, sample_rate: float, channels: Sequence[Channel], frequency_error: float
) -> tuple[str, ...]:
    """The signals that should be sent and that `sample_rate` cannot carry."""
    unwanted = [zws_name(channel) for channel in CHANNELS if channel not in channels]
    names = [name for name in undersampled(profile, sample_rate) if name not in unwanted]
    for channel in CHANNELS:
        highest_carrier = sample_rate / 2 - profile.zws.of(channel).modulation.deviation
        fits = 0 < profile.zws.channel(channel).carrier + frequency_error < highest_carrier
        if channel in channels and not fits and zws_name(channel) not in names:
            names.append(zws_name(channel))
    return tuple(names)


def _tone_oscillators(fmz: Fmz, peak_per_rms: float, omitted: Collection[str]) -> dict[str, Oscillator]:
    """An oscillator for each tone. On a carrier, its amplitude is its share of the modulation depth."""
    count = len(fmz.tones)
    oscillators = {}
    for index, (name, tone) in enumerate(fmz.tones.items()):
        if name not in omitted:
            amplitude = _AM_DEPTH / count if fmz.carrier else peak_per_rms * fmz.level_rms
            # These are Newman's phases, which keep evenly spaced tones from peaking together.
            oscillators[name] = Oscillator(tone.frequency, amplitude, phase=index**2 / (2 * count))
    return oscillators


class LineSynthesizer:
    """Renders telegrams, rejected frames and FMZ states as samples. Events are added ahead of their time."""

    def __init__(
        self,
        profile: Profile,
        sample_rate: float,
        impairments: Impairments = Impairments(),
        channels: Sequence[Channel] = CHANNELS,
    ) -> None:
        """Only the ZWS `channels` are sent. Events of the other channel are ignored."""
        zws, fmz = profile.zws, profile.fmz
        self._profile, self._rate = profile, checked_rate(sample_rate)
        self.omitted = _omitted(profile, sample_rate, channels, impairments.frequency_error_hz)
        """What the rate cannot carry: `ZWS command`, `ZWS status`, and FMZ signals by their names."""
        gain = 10 ** (-impairments.attenuation_db / 20)
        peak_per_rms = math.sqrt(2) * gain

        self._modulators: dict[Channel, ZwsModulator] = {}
        for channel in channels:
            if zws_name(channel) not in self.omitted:
                frequency = zws.channel(channel).carrier + impairments.frequency_error_hz
                amplitude = peak_per_rms * zws.line.level_rms
                bit_time = 1 / (zws.of(channel).baud * (1 + impairments.clock_error))
                self._modulators[channel] = ZwsModulator(zws.of(channel), frequency, amplitude, bit_time)
        self._direct = [modulator.oscillator for modulator in self._modulators.values()]
        """The oscillators that never go through the FMZ carrier: those of ZWS, and the door loop."""

        self._tones = _tone_oscillators(fmz, peak_per_rms, self.omitted)
        self._fmz_signals = dict(self._tones)
        if fmz.door_loop and fmz.door_loop.signal not in self.omitted:
            door_loop = Oscillator(fmz.door_loop.frequency, peak_per_rms * fmz.door_loop.level_rms)
            self._fmz_signals[fmz.door_loop.signal] = door_loop
            self._direct.append(door_loop)
        self._fmz_carrier: Oscillator | None = None
        if fmz.carrier and fmz.tones:
            self._fmz_carrier = Oscillator(fmz.carrier, peak_per_rms * fmz.carrier_rms)
        self._last_fmz_change = 0.0

        self._noise_rms = 0.0
        if impairments.ebn0_db is not None:
            energy_per_bit = (gain * zws.line.level_rms) ** 2 / zws.baud
            noise_density = energy_per_bit / 10 ** (impairments.ebn0_db / 10)
            self._noise_rms = math.sqrt(noise_density * sample_rate / 2)
        self._rng = np.random.default_rng(impairments.seed)

        self.peak = self._highest_sample()
        """No sample is larger than this."""
        lookaheads = [one.lookahead(zws.frame_bytes(channel)) for channel, one in self._modulators.items()]
        self.lookahead = max(lookaheads, default=0.0)
        """To end on time, a telegram must be added this many seconds before `time` reaches its own time."""
        self.busy_until = 0.0
        """When the last telegram that was added ends, or a receiver has heard the last change of FMZ."""
        self._sample_count = 0
        self._telegram_counts = dict.fromkeys(CHANNELS, 0)

    @property
    def time(self) -> float:
        """The end of the samples that were rendered so far."""
        return self._sample_count / self._rate

    def add(self, event: Event) -> None:
        """Plans an event onto the line. One that cores 10/11 do not carry is ignored."""
        if isinstance(event, Telegram):
            codec = frame_codec(self._profile, event.channel)
            # A frame that is valid as it stands keeps its counter and its address.
            is_whole = codec.data_of(event.raw) == event.data
            raw = event.raw if is_whole else codec.build(event.data, self._telegram_counts[event.channel])
            self._telegram_counts[event.channel] += 1
            self._send(event.t, event.channel, raw)
        elif isinstance(event, Rejected) and event.bus == "zws" and event.channel and event.raw:
            self._send(event.t, event.channel, event.raw)
        elif isinstance(event, States) and event.bus == "fmz" and self._profile.has_bus("fmz"):
            self._switch_fmz(event)

    def render(self, count: int) -> Samples:
        """The next `count` samples."""
        samples = np.zeros(count, np.float32)
        for first in range(0, count, _MAX_BLOCK):
            block = samples[first : first + _MAX_BLOCK]
            times = np.arange(self._sample_count, self._sample_count + len(block)) / self._rate
            self._sample_count += len(block)
            for tone in self._tones.values():
                block += tone.sample(times)
            if self._fmz_carrier:
                block[:] = (1 + block) * self._fmz_carrier.sample(times)
            for oscillator in self._direct:
                block += oscillator.sample(times)
            if self._noise_rms:
                noise = self._rng.standard_normal(len(block), np.float32)
                block += self._noise_rms * noise.clip(-_NOISE_PEAK, _NOISE_PEAK)
        return samples

    def _highest_sample(self) -> float:
        direct = sum(oscillator.amplitude for oscillator in self._direct)
        tones = sum(tone.amplitude for tone in self._tones.values())
        if self._fmz_carrier:
            tones = self._fmz_carrier.amplitude * (1 + tones)
        return _HEADROOM * (direct + tones + _NOISE_PEAK * self._noise_rms)

    def _send(self, end: float, channel: Channel, raw: bytes) -> None:
        if modulator := self._modulators.get(channel):
            modulator.send(raw, end, now=self.time)
            self.busy_until = max(self.busy_until, modulator.busy_until)

    def _switch_fmz(self, states: States) -> None:
        """A signal that is unknown is not sent."""
        t = max(states.t, self.time, self._last_fmz_change)
        self._last_fmz_change = t
        for name, oscillator in self._fmz_signals.items():
            oscillator.gate.ramp(t, 1.0 if states.signals.get(name) else 0.0, _TONE_RAMP)
        if self._fmz_carrier and self._tones:
            self._fmz_carrier.gate.ramp(t, 1.0, _TONE_RAMP)
        fmz = self._profile.fmz
        self.busy_until = max(self.busy_until, t + max(fmz.pick_up, fmz.drop_out))

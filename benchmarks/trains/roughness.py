"""What a real cable, its converters and a recorder do to a made-up train's waveform."""

import random
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray
from scipy import signal

Wave = NDArray[np.float32]

_PIECE = 1 << 18
_COMB_TABLE = 1 << 16
_RING_SAMPLES, _RING_SECONDS = 80, 30e-6


@dataclass(frozen=True)
class Roughness:
    """Every field is harmless at its default. Levels in dB are against the weaker carrier."""

    filter_width: float = 0.0
    """A modem filter passes so many chip rates beyond the tones."""
    tilt_db: float = 0.0
    """The high tone against the low one."""
    status_gain_db: float = 0.0
    clock_error: float = 0.0
    """That of the recorder, which scales every frequency alike."""
    comb: tuple[float, float] | None = None
    """The spacing of a converter's harmonics, and the level of each."""
    bursts: float = 0.0
    """Commutation rings 300 times a second, with so many times the peak of the stronger carrier."""
    drifting_tone_db: float | None = None
    """A tone that drifts through the command channel."""
    dropout: float = 0.0
    """A contact opens for so many seconds, about once a second."""
    light_pulses: bool = False
    coarse: bool = False
    """The recorder has 8 bits."""

    def kinds(self) -> list[str]:
        return [field.name for field in fields(self) if getattr(self, field.name) != field.default]

    def filtered(self, wave: Wave, rate: int, frequency: float, shift: float, chip_rate: float) -> Wave:
        if not self.filter_width:
            return wave
        reach = shift + self.filter_width * chip_rate
        sections = signal.butter(4, [frequency - reach, frequency + reach], "bandpass", fs=rate, output="sos")
        # The offset keeps the filter out of denormal numbers, which are slow, while the carrier is off.
        return np.asarray(signal.sosfilt(sections, wave + np.float32(1e-9)), np.float32)

    def disturbed(
        self,
        wave: Wave,
        rate: int,
        carriers: tuple[float, float],
        peaks: tuple[float, float],
        rng: np.random.Generator,
    ) -> Wave:
        """`peaks` are those of the stronger and of the weaker carrier. `wave` is changed in place."""
        stronger, weaker = peaks
        if self.dropout:
            for second in range(len(wave) // rate):
                first = round((second + rng.uniform(0, 0.9)) * rate)
                wave[first : first + round(self.dropout * rate)] = 0
        if self.comb:
            _add_comb(wave, rate, self.comb[0], weaker * 10 ** (self.comb[1] / 20), rng)
        if self.drifting_tone_db is not None:
            _add_drifting_tone(wave, rate, carriers[0], weaker * 10 ** (self.drifting_tone_db / 20))
        if self.bursts:
            _add_bursts(wave, rate, sum(carriers) / 2, self.bursts * stronger, rng)
        if self.light_pulses:
            # The edges of 24 V pulses, against carriers of 1.1 V, come through a high-pass of 1 kHz.
            edge = 21 * stronger * np.exp(-2 * np.pi * 1000 * np.arange(rate // 500) / rate)
            for number, first in enumerate(range(rate // 3, len(wave) - len(edge), rate)):
                wave[first : first + len(edge)] += edge * (-1) ** number
        if self.coarse:
            step = np.float32(8 * stronger / 128)
            wave[:] = np.round(wave / step).clip(-128, 127) * step
        return wave


SMOOTH = Roughness()


def _add_comb(wave: Wave, rate: int, spacing: float, peak: float, rng: np.random.Generator) -> None:
    """The harmonics fall as 1/f, and have `peak` at 100 kHz. Their spacing wanders by 0.05 %."""
    orders = np.arange(int(20e3 / spacing), int(180e3 / spacing))
    spectrum = np.zeros(_COMB_TABLE // 2 + 1, complex)
    spectrum[orders] = 100e3 / (orders * spacing) * np.exp(2j * np.pi * rng.random(len(orders)))
    period = (np.fft.irfft(spectrum) * peak * _COMB_TABLE / 2).astype(np.float32)
    for first in range(0, len(wave), _PIECE):
        t = np.arange(first, min(first + _PIECE, len(wave))) / rate
        wander = 5e-4 / (2 * np.pi * 0.1) * np.sin(2 * np.pi * 0.1 * t)
        places = (spacing * (t + wander) * _COMB_TABLE).astype(np.int64) % _COMB_TABLE
        wave[first : first + _PIECE] += period[places]


def _add_drifting_tone(wave: Wave, rate: int, centre: float, peak: float) -> None:
    slope = 6000 / (len(wave) / rate)
    for first in range(0, len(wave), _PIECE):
        t = np.arange(first, min(first + _PIECE, len(wave))) / rate
        cycles = (centre - 3000 + slope * t / 2) * t
        wave[first : first + _PIECE] += peak * np.sin((2 * np.pi * (cycles % 1)).astype(np.float32))


def _add_bursts(wave: Wave, rate: int, frequency: float, peak: float, rng: np.random.Generator) -> None:
    firsts = np.arange(rate // 1000, len(wave) - _RING_SAMPLES, rate // 300)
    t = np.arange(_RING_SAMPLES) / rate
    rings = np.exp(-t / _RING_SECONDS) * np.sin(
        2 * np.pi * np.outer(rng.normal(frequency, 8e3, len(firsts)), t)
    )
    wave[firsts[:, None] + np.arange(_RING_SAMPLES)] += peak * rng.uniform(0.5, 1, (len(firsts), 1)) * rings


def draw_roughness(rng: random.Random) -> Roughness:
    """A line with about four impairments at once."""

    def has(share: float) -> bool:
        return rng.random() < share

    far_end_db = rng.uniform(-15, -3) if has(0.3) else 0.0
    return Roughness(
        filter_width=rng.uniform(0.7, 1.5) if has(0.5) else 0.0,
        tilt_db=rng.uniform(-6, 6) if has(0.4) else 0.0,
        status_gain_db=far_end_db,
        clock_error=rng.uniform(-0.005, 0.005) if has(0.4) else 0.0,
        comb=(rng.choice([300, 300, 600, rng.uniform(250, 2500)]), rng.uniform(-38, -22))
        if has(0.5)
        else None,
        bursts=rng.uniform(2, 15) if has(0.4) else 0.0,
        drifting_tone_db=rng.uniform(-24, -10) if has(0.35) else None,
        dropout=rng.choice([0.001, 0.005, 0.02]) if has(0.35) else 0.0,
        light_pulses=has(0.3),
        coarse=has(0.3),
    )

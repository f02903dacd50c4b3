"""Nothing but a real tone may release a door or say that the doors are closed."""

import numpy as np
import pytest
from scipy import signal

from benchmarks.line_signals import DOOR_LOOP, fsk, payloads, sines, telegram_bits
from tests.trainbus.dsp.listening import RATE, TONES, ever_on, listen, mixed, of, warnings
from trainbus.events import States

DOORS = {"door_release_left", "door_release_right", "doors_closed"}
TRAFFIC = {
    "idle": [1] * 450,
    "random": telegram_bits(payloads(3, 1)),
    "zeros": telegram_bits([bytes(10)] * 3),
    "alternating": telegram_bits([b"\x55" * 10] * 3, idle=0),
}


def seeded(seed=0):
    return np.random.default_rng(seed)


@pytest.mark.parametrize("band", [None, (7000, 10_500), (7400, 8500), (160_000, 170_000), (20, 3000)])
def test_noise(km, band):
    wave = seeded().normal(0, 0.1, 4 * RATE)
    if band:
        wave = signal.sosfilt(signal.butter(4, band, "bandpass", fs=RATE, output="sos"), wave)
    assert not ever_on(listen(km, wave))


@pytest.mark.parametrize("per_second", [7, 50, 100, 150, 300, 600, 900, 1300, 1500, 2600, 2700, 3900, 55_000])
def test_regular_clicks_and_square_waves(km, per_second):
    cycles = np.arange(RATE // 2) * per_second / RATE
    assert not ever_on(listen(km, np.diff(np.floor(cycles)))) & DOORS
    assert not ever_on(listen(km, cycles % 1 < 0.5)) & DOORS


@pytest.mark.parametrize("ringing", [7800, 8100, DOOR_LOOP])
@pytest.mark.parametrize("full_scale", [None, 1.0])
def test_light_pulses_that_bounce_and_ring(km, ringing, full_scale):
    edges = np.zeros(2 * RATE)
    for at in range(10_000, len(edges) - 10_000, 60_000):
        edges[at + seeded(at).choice(3000, 7, replace=False)] = 1
    pulses = 24.0 * (np.cumsum(edges) % 2)
    pole = np.exp((-300 + 2j * np.pi * ringing) / RATE)
    wave = pulses + 3 * signal.lfilter([1], [1, -pole], edges).imag + seeded().normal(0, 1e-3, len(edges))
    assert not ever_on(listen(km, wave.clip(-1, 1) if full_scale else wave, full_scale=full_scale))


@pytest.mark.parametrize("below_db", [20, 30, 50])
def test_a_product_well_below_the_real_tones(km, below_db):
    wave = sines([7200, 7500], RATE, 0.3) + 10 ** (-below_db / 20) * sines([7800], RATE, 0.3)
    (states,) = of(States, listen(km, wave))
    assert states.signals["door_release_left"] is False
    assert states.signals["lights_on"]
    assert states.signals["lights_off"]


@pytest.mark.parametrize("rate", [48_000, RATE])
@pytest.mark.parametrize("drive", [0.3, 1, 3, 100])
@pytest.mark.parametrize("told", [False, True])
def test_tones_through_an_overdriven_amplifier(km, rate, drive, told):
    others = [f for name, f in TONES.items() if name not in DOORS]
    for frequencies, weaker in [
        ([7200], [7500]),
        ([7500], [7200]),
        ([8400], [8700]),
        (others[:4], others[4:]),
    ]:
        for ratio in (1, 0.3):
            wave = drive * (sines(frequencies, rate, 0.2) + ratio * sines(weaker, rate, 0.2, 1))
            wave = wave.clip(-1, 1) if told else np.tanh(wave)
            events = listen(km, wave, rate, full_scale=1.0 if told else None)
            assert not ever_on(events) & DOORS, (frequencies, ratio)


def test_slight_clipping_is_reported_and_hides_no_tone(km):
    wave = mixed(0.8 * fsk(TRAFFIC["random"], RATE, 96_000), 0.1 * sines([7200, 7500, DOOR_LOOP], RATE, 0.37))
    events = listen(km, wave.clip(-1, 1), full_scale=1.0)
    assert ever_on(events) == {"lights_off", "lights_on", "doors_closed"}
    assert len(warnings(events)) == 1
    assert "clipped" in warnings(events)[0]


@pytest.mark.parametrize("rate", [RATE, 500_000])
@pytest.mark.parametrize("traffic", TRAFFIC)
def test_zws_through_an_overdriven_amplifier(km, rate, traffic):
    """3 × 119.4 - 2 × 96.6 kHz is the door loop, and so is 5 × 120.6 kHz once sampled at 384 kHz."""
    status = fsk(TRAFFIC[traffic], rate, 120_000)
    for command in (0, 0.3, 1):
        wave = status + command * fsk(TRAFFIC["idle"], rate, 96_000)[: len(status)]
        for bent in (wave, np.tanh(wave), np.tanh(3 * wave), np.sign(wave), wave.clip(-0.5, 2)):
            assert not ever_on(listen(km, bent, rate)) & DOORS, command


@pytest.mark.parametrize("rate", [22_050, 32_000, 44_100, 51_900, 56_400, 88_500, 104_400, 112_500, 128_700])
@pytest.mark.parametrize("traffic", TRAFFIC)
def test_zws_aliased_by_a_slow_recorder(km, rate, traffic):
    for carrier in (96_000, 95_900, 120_000, 120_130):
        wave = fsk(TRAFFIC[traffic], 16 * rate, carrier)[::16]
        assert not ever_on(listen(km, wave, rate)) & DOORS, carrier


@pytest.mark.parametrize("rate", [157_200, 172_800, 86_550, 52_400])
def test_the_door_loop_aliased_onto_a_door_release(km, rate):
    events = listen(km, sines([DOOR_LOOP], rate, 0.4), rate)
    assert not ever_on(events)
    assert sum(of(States, events)[-1].signals[name] is None for name in DOORS) == 2


@pytest.mark.parametrize("rate", [48_000, RATE])
@pytest.mark.parametrize("steps", [0.6, 2, 20, 20_000])
def test_quantisation_spurs_in_digital_silence(km, rate, steps):
    for frequency in (50, 300, 1000, 1500, 2700, 7200, 7500, 8700, 9300, 9900, 10_200, 15_000):
        wave = np.round(steps * sines([frequency], rate, 0.15)) / 32768
        assert not ever_on(listen(km, wave, rate)) & DOORS, frequency


@pytest.mark.parametrize("rate", [RATE, 500_000, 1_000_000])
@pytest.mark.slow_except("384000")
def test_random_mixtures_through_random_distortion(km, rate):
    others = [f for name, f in TONES.items() if name not in DOORS]
    rng = seeded(rate)
    for case in range(30):
        parts = [
            10 ** rng.uniform(-1.5, -0.5) * sines([f], rate, 0.15, case)
            for f in rng.choice(others, case % 5 + 1)
        ]
        for carrier in rng.choice([96_000, 120_000], case % 3, replace=False):
            parts.append(
                10 ** rng.uniform(-1, 0) * fsk(TRAFFIC[rng.choice(list(TRAFFIC))][:180], rate, carrier)
            )
        wave = mixed(*parts)
        driven = wave * 10 ** rng.uniform(-0.5, 1.2) / np.abs(wave).max()
        for bent in (np.tanh(driven), driven.clip(-1, 1), wave + 0.1 * wave**2, np.round(wave * 60) / 128):
            assert not ever_on(listen(km, bent, rate)) & DOORS, case


@pytest.mark.parametrize("steps", [1, 2, 4, 8])
def test_a_tone_of_a_few_steps_in_an_8_bit_recording(km, steps):
    for frequency in (7200, 7500, 8400, 9000, 96_600):
        assert not ever_on(listen(km, np.round(steps * sines([frequency], RATE, 0.15)) / 128)) & DOORS


def test_an_aliased_carrier_that_mixes_with_a_tone(km):
    """Sampled at 96 kHz the idle command carrier is at 600 Hz, and 7500 + 600 is a door release."""
    wave = sines([96_600], 96_000, 0.3) + 0.2 * sines([7500], 96_000, 0.3)
    assert ever_on(listen(km, wave + 0.2 * wave**2, 96_000)) == {"lights_on"}


@pytest.mark.parametrize(("rate", "tone"), [(64_000, 9300), (192_000, 9000)])
def test_a_tone_whose_two_sidebands_from_an_aliased_carrier_fall_on_tones(km, rate, tone):
    """Twice the idle command carrier has its alias at 1200 Hz. That far below the tone is a door release."""
    wave = sines([96_600], rate, 0.3) + 0.3 * sines([tone], rate, 0.3)
    for drive in (0.4, 1, 2):
        assert not ever_on(listen(km, np.tanh(drive * wave), rate)) & DOORS, drive


def test_a_harmonic_of_a_coarse_tone_that_is_aliased_onto_the_door_loop(km):
    """At 352.8 kHz, 19 × 9900 Hz has its alias at 164.7 kHz."""
    for steps in np.arange(2.6, 3.6, 0.1):
        wave = np.round(steps * sines([9900], 352_800, 0.15)) / 128
        assert not ever_on(listen(km, wave, 352_800)) & DOORS, steps


def test_several_products_of_a_hard_limiter_that_add_up_on_one_tone(km):
    """2 × 8400 - 8700 and 8400 + 8700 - 9000 are both a door release. At 48 kHz no sum product shows."""
    rng = np.random.default_rng(1)
    for case in range(60):
        wave = sum(
            rng.uniform(0.8, 1) * sines([tone], 48_000, 0.15, case + tone) for tone in (8400, 8700, 9000)
        )
        assert not ever_on(listen(km, (5 * wave).clip(-1, 1), 48_000)) & DOORS, case

import numpy as np
import pytest

from benchmarks.line_signals import DOOR_LOOP, fsk, payloads, sines, telegram_bits
from tests.trainbus.dsp.listening import RATE, TONES, ever_on, listen, mixed, of, on
from trainbus.events import States
from trainbus.profile.load import parse_profile

ALL = {**TONES, "doors_closed": DOOR_LOOP}


def hiss(count, level=1e-3):
    return np.random.default_rng(7).normal(0, level, count)


@pytest.mark.parametrize("error", [-0.005, 0, 0.005])
@pytest.mark.parametrize("name", ALL)
def test_each_signal_alone_and_all_but_it(km, name, error):
    for names in ({name}, ALL.keys() - {name}):
        wave = 0.05 * sines([ALL[n] * (1 + error) for n in sorted(names)], RATE, 0.15)
        (states,) = of(States, listen(km, wave + hiss(len(wave))))
        assert states.signals == {n: n in names for n in ALL}
        assert [states.levels[n] for n in names] == pytest.approx([-29.0] * len(names), abs=0.3)


@pytest.mark.parametrize("rate", [24_000, 44_100, 48_000, 96_000, 192_000, RATE, 1_000_000])
def test_tones_of_unequal_level_that_lean_towards_each_other(km, rate):
    names = [name for name in TONES if rate != 44_100 or name != "door_lock_rx"]
    parts = [
        0.05 * 0.5 ** (n % 2) * sines([TONES[name] * (1 + 0.0049 * (-1) ** n)], rate, 0.3, n)
        for n, name in enumerate(names)
    ]
    (states,) = of(States, listen(km, mixed(*parts), rate))
    assert on(states) == set(names)


def test_a_weak_tone_beside_a_strong_one_and_both_zws_channels(km):
    carriers = [fsk(telegram_bits(payloads(4, c)), RATE, c) for c in (96_000, 120_000)]
    tones = 0.2 * sines([7500], RATE, 0.5), 0.02 * sines([7800, DOOR_LOOP], RATE, 0.5)
    (states,) = of(States, listen(km, mixed(*carriers, *tones)))
    assert on(states) == {"lights_on", "door_release_left", "doors_closed"}


@pytest.mark.parametrize("name", ["door_release_left", "doors_closed"])
def test_pick_up_and_drop_out_are_in_time_wherever_they_fall(km, name):
    for start in np.linspace(0.15, 0.217, 14):
        wave = 0.1 * sines([ALL[name]], RATE, 0.6)
        t = np.arange(len(wave)) / RATE
        _, up, down = of(States, listen(km, wave * ((t > start) & (t < start + 0.1)) + hiss(len(t))))
        assert on(up) == {name}
        assert set(down.signals.values()) == {False}
        assert 0.04 < up.t - start <= 0.1
        assert 0.04 < down.t - (start + 0.1) <= 0.1


def test_a_short_burst_does_not_pick_up_and_a_short_break_does_not_drop_out(km):
    wave = 0.1 * sines([7800], RATE, 2.0)
    brief = (np.arange(len(wave)) / RATE) % 0.207 > 0.177
    assert not ever_on(listen(km, wave * brief))
    assert [on(states) for states in of(States, listen(km, wave * ~brief))] == [{"door_release_left"}]


def test_a_tone_that_fades_through_the_threshold_does_not_chatter(km):
    wave = sines([9000], 48_000, 20) * 10 ** (np.linspace(-50, -90, 960_000) / 20)
    seen = [states.signals["hand_brake"] for states in of(States, listen(km, wave + hiss(len(wave)), 48_000))]
    assert seen[0] is True
    assert len(seen) == 2


def test_a_tone_that_noise_buries_is_unknown_and_not_off(km):
    wave = 0.01 * sines([9000], 48_000, 1.5)
    wave[24_000:48_000] += hiss(24_000, 0.3)
    assert [s.signals["hand_brake"] for s in of(States, listen(km, wave, 48_000))] == [True, None, True]


@pytest.mark.parametrize("gain", [1, 0.01])
@pytest.mark.parametrize(
    ("ebn0_db", "sent", "other"), [(12, None, None), (16, None, None), (28, True, False)]
)
def test_noise_that_would_hide_a_usual_tone_leaves_none_off(km, gain, ebn0_db, sent, other):
    noise = hiss(RATE, np.sqrt(0.8**2 / 1200 / 10 ** (ebn0_db / 10) * RATE / 2))
    wave = np.sqrt(2) * (0.8 * sines([96_600], RATE, 1) + 0.1 * sines([9000], RATE, 1)) + noise
    (states,) = of(States, listen(km, gain * wave))
    assert states.signals["hand_brake"] is sent
    assert states.signals["air_spring"] is other
    assert states.signals["doors_closed"] is other


@pytest.mark.parametrize("frequency", [7650, 7720, 7880, 6900, 10_500, 163_500, 166_500])
def test_a_tone_out_of_tolerance_is_none(km, frequency):
    assert not ever_on(listen(km, 0.3 * sines([frequency], RATE, 0.3)))


def test_the_times_come_from_the_profile():
    wave = np.append(np.zeros(48_000), sines([7800], 48_000, 1))
    _, up = of(States, listen(parse_profile("[fmz]\npick_up = 0.5"), wave, 48_000))
    assert 1.4 < up.t <= 1.5


@pytest.mark.parametrize(("carrier", "actual"), [(60_000, 60_000), (69_600, 69_850)])
def test_tones_on_a_carrier(carrier, actual):
    profile = parse_profile(f"[fmz]\ncarrier = {carrier}")
    wave = (1 + 0.2 * sines([7200, 8100, 10_200], RATE, 0.3)) * sines([actual], RATE, 0.3)
    plain_and_one_sideband = 0.1 * sines([7800, actual + 7800], RATE, 0.3)
    (states,) = of(States, listen(profile, wave + plain_and_one_sideband))
    assert states.signals == {n: n in ("lights_off", "door_release_right", "tav_mode") for n in ALL}


@pytest.mark.parametrize("rate", [48_000, 96_000, 192_000, 250_000])
def test_tones_are_heard_beside_aliases_that_fall_elsewhere(km, rate):
    carriers = [1.13 * fsk(telegram_bits(payloads(4, c)), 8 * rate, c)[::8] for c in (96_000, 120_000)]
    wave = mixed(*carriers, 0.14 * sines([7500, 7800, DOOR_LOOP], rate, 0.5))
    assert [on(states) for states in of(States, listen(km, wave, rate))] == [
        {"lights_on", "door_release_left"}
    ]


def test_hum_an_offset_and_one_strong_interferer_hide_nothing(km):
    wave = 24 + 2 * sines([50, 150, 41_000], RATE, 0.3) + 0.1 * sines([8100, DOOR_LOOP], RATE, 0.3)
    (states,) = of(States, listen(km, wave))
    assert on(states) == {"door_release_right", "doors_closed"}

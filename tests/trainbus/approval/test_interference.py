import numpy as np
import pytest

from trainbus.approval.interference.limits import NO_BAND, all_masks, masks_for
from trainbus.approval.interference.meter import InterferenceMeter

RATE = 16_000


def line(t, hertz, amperes, start=0.0, end=np.inf):
    return amperes * np.sqrt(2) * np.sin(2 * np.pi * hertz * t + 1) * ((t >= start) & (t < end))


def traction(seconds, rate=RATE):
    t = np.arange(round(seconds * rate)) / rate
    return t, 800 + 50 * t + line(t, 300, 20) + line(t, 600, 8)


def judged(samples, equipment="sot1-mer", rate=RATE, full_scale=None, block=None):
    meter = InterferenceMeter(masks_for("current", "traction", [equipment]), rate, 1.0, full_scale)
    for first in range(0, len(samples), block or len(samples)):
        meter.feed(samples[first : first + (block or len(samples))].astype(np.float32))
    return meter.close()[0]


def mask(equipment, emitter):
    return next(one for one in all_masks() if (one.equipment, one.emitter) == (equipment, emitter))


def test_there_are_15_tables_with_472_bands_in_order():
    assert {one.rule.clause for one in all_masks()} == {f"S-02 table {number}" for number in range(1, 16)}
    assert sum(len(one.bands) for one in all_masks()) == 472
    for one in all_masks():
        edges = [edge for band in one.bands for edge in (band.low, band.high)]
        assert edges == sorted(edges)


@pytest.mark.parametrize("equipment", ["classic", "sot1-mer", "sot1-no-mer", "sot2", "eoc", "eon3", "eon6"])
@pytest.mark.parametrize(("emitter", "divisor"), [("traction", 2), ("converter", 8)])
def test_tables_1_to_9_keep_their_ratios(equipment, emitter, divisor):
    for total, own in zip(mask(equipment, "total").bands, mask(equipment, emitter).bands, strict=True):
        assert (own.low, own.high) == (total.low, total.high)
        assert own.limit == pytest.approx(total.limit / divisor, abs=0.0051)


@pytest.mark.parametrize(("emitter", "divisor"), [("traction", 2), ("converter", 4)])
def test_the_tightest_bands_of_the_wheel_sensors_keep_their_ratios(emitter, divisor):
    total, own = mask("wheel-sensor", "total"), mask("wheel-sensor", emitter)
    for hertz in (27_600, 30_100, 42_000, 43_100, 46_800, 48_200, 250_000, 307_000):
        assert own.limits[own.band_at(hertz)] == pytest.approx(
            total.limits[total.band_at(hertz)] / divisor, rel=2e-3
        )


def test_edges_gaps_and_holes():
    classic, sot1, wheel = (mask(name, "traction") for name in ("classic", "sot1-mer", "wheel-sensor"))
    assert [classic.bands[classic.band_at(hertz)].limit for hertz in (48, 52, 52.01)] == [1200, 1200, 1850]
    assert [sot1.bands[sot1.band_at(hertz)].limit for hertz in (1445, 1450, 1455, 1675)] == [
        175.56,
        175.56,
        94.71,
        27.72,
    ]
    assert wheel.bands[wheel.band_at(299_750)].limit == 101
    assert [wheel.band_at(hertz) for hertz in (26_499, 35_000, 320_001)] == [NO_BAND] * 3
    assert mask("field-x", "any").limits[0] == pytest.approx(5.623, abs=0.001)


@pytest.mark.parametrize(
    ("hertz", "amperes", "ratio", "verdict"),
    [
        (1583, 0.030, 1.082, "fail"),
        (1583, 0.025, 0.902, "pass"),
        (1505, 0.060, 0.906, "pass"),
        (1515, 0.040, 1.443, "fail"),
        (1800, 0.040, 1.237, "fail"),
        (50, 1.3, 1.083, "fail"),
        (39.5, 14, 0.933, "pass"),
        (1450, 0.170, 0.968, "pass"),  # A harmonic of 50 Hz on a band of no width.
        (48, 1.3, 1.083, "fail"),
        (2, 14, 0.933, "pass"),
    ],
)
def test_steady_lines(hertz, amperes, ratio, verdict):
    t, current = traction(3)
    result = judged(current + line(t, hertz, amperes), "classic" if hertz < 100 else "sot1-mer")
    assert result.verdict == verdict
    assert result.worst_line.ratio == pytest.approx(ratio, abs=0.001)


@pytest.mark.parametrize(
    ("seconds", "lengths"),
    [
        (0.05, [None, 0.04, 0.10, 0.12]),
        (0.15, [0.10, 0.14, 0.20, 0.22]),
        (0.21, [0.16, 0.20, 0.26, 0.28]),
        (0.40, [0.35, 0.39, 0.45, 0.47]),
    ],
)
def test_the_lengths_of_bursts(seconds, lengths):
    t, current = traction(1.5)
    for times, length in zip((1.05, 1.5, 10, 100), lengths, strict=True):
        result = judged(current + line(t, 2200, times * 0.01848, 0.5, 0.5 + seconds))
        assert (round(result.episodes[0].seconds, 2) if result.episodes else None) == length
        assert result.verdict == (
            "pass" if (length or 0) <= 0.1 else "borderline" if length <= 0.3 else "fail"
        )


@pytest.mark.parametrize(("equipment", "rate"), [("classic", 5000), ("sot1-mer", 44_100), ("sot2", 50_000)])
def test_lines_at_random_frequencies(equipment, rate):
    rng, own = np.random.default_rng(17), mask(equipment, "traction")
    t, current = traction(2.5 if equipment == "classic" else 0.5, rate)
    for _ in range(20):
        hertz, ratio = rng.uniform(own.bands[0].low, own.bands[-1].high), rng.choice([0.97, 1.03])
        amperes = ratio * own.limits[own.band_at(hertz)]
        result = judged(current + line(t, hertz, amperes), equipment, rate)
        assert result.worst_line.level == pytest.approx(amperes, rel=0.02), hertz
        assert result.verdict == ("fail" if ratio > 1 else "pass"), hertz


def test_a_sweep_through_several_bands_is_one_episode():
    t, current = traction(2)
    result = judged(current + 0.6 * np.sqrt(2) * np.sin(2 * np.pi * (1400 * t + 100 * t**2)))
    assert [episode.kind for episode in result.episodes] == ["fail"]
    assert result.episodes[0].seconds > 1.8


@pytest.mark.parametrize(("ratio", "verdicts"), [(1.1, {"fail"}), (0.93, {"pass", "borderline"})])
def test_noise_neither_breaks_an_episode_up_nor_makes_a_failure(ratio, verdicts):
    t, current = traction(20)
    noise = np.random.default_rng(3).normal(0, 0.06, len(t))
    result = judged(current + noise + line(t, 2200, ratio * 0.01848))
    assert result.verdict in verdicts
    assert ratio < 1 or result.episodes[0].seconds > 5


def test_noise_that_reaches_the_limit_is_not_judged_unless_a_line_stands_clear_of_it():
    t, current = traction(3)
    noisy = current + np.random.default_rng(4).normal(0, 0.5, len(t))
    assert (judged(noisy).verdict, judged(noisy).hidden[0].code) == ("not judged", "noise")
    assert judged(noisy + line(t, 2200, 0.3)).verdict == "fail"


@pytest.mark.parametrize("full_scale", [None, 850.0])
def test_the_harmonics_of_clipping_are_not_held_against_the_vehicle(full_scale):
    _, current = traction(3)
    result = judged(np.minimum(current, 850), full_scale=full_scale)
    assert (result.verdict, result.hidden[0].code) == ("not judged", "clipped")
    assert result.episodes == []


def test_a_failure_beside_a_clipped_stretch_stands():
    t, current = traction(3)
    assert judged(np.minimum(current + line(t, 1583, 0.05), 930), full_scale=930).verdict == "fail"


def test_the_flat_top_of_a_slow_wave_in_coarse_steps_is_no_clipping():
    t = np.arange(200_000) / 200_000
    assert judged(np.round((800 + line(t, 50, 20)) / 0.004) * 0.004, "sot2", 200_000).verdict == "pass"


@pytest.mark.parametrize(
    ("spoil", "equipment", "code"),
    [
        (lambda x: x, "sot2", "sample-rate"),
        (lambda x: x, "eoc", "sample-rate"),
        (lambda x: x[:6000], "sot1-mer", "too-short"),
        (lambda x: x[:20_000], "classic", "too-short"),
        (lambda x: 0 * x, "sot1-mer", "constant"),
        (lambda x: np.where(np.arange(len(x)) == 9000, np.nan, x), "sot1-mer", "missing"),
        (lambda x: np.where(np.arange(len(x)) == 9000, 9.9e37, x), "sot1-mer", "clipped"),
    ],
)
def test_what_a_recording_hides_is_never_passed(spoil, equipment, code):
    result = judged(spoil(traction(2)[1]), equipment)
    assert (result.verdict, [hidden.code for hidden in result.hidden]) == ("not judged", [code])


def test_no_episode_spans_a_gap_and_times_go_on_behind_it():
    t, current = traction(1)
    meter = InterferenceMeter(masks_for("current", "traction", ["sot1-mer"]), RATE, 1.0)
    meter.feed((current + line(t, 2200, 0.03, 0.85)).astype(np.float32))
    meter.gap(2.0)
    meter.feed((current - 300 + line(t, 2200, 0.03, 0, 0.15)).astype(np.float32))
    (result,) = meter.close()
    assert result.verdict == "not judged"
    assert sorted(round(episode.start, 1) for episode in result.episodes) == [0.9, 3.0]


def test_the_size_of_the_blocks_changes_nothing():
    t, current = traction(3)
    current += line(t, 2200, 0.03, 1.0, 1.4)
    assert judged(current, block=777).episodes == judged(current).episodes != []


@pytest.mark.parametrize("equipment", ["sot1-mer", "classic"])
@pytest.mark.parametrize(("start", "end", "value"), [(1, 4, 900.0), (1, 3, 0.0), (0, 2, 0.0)])
def test_a_sensor_that_is_dead_for_a_while_does_not_pass(equipment, start, end, value):
    t, samples = traction(4)
    result = judged(np.where((t >= start) & (t < end), value, samples), equipment)
    assert result.verdict == "not judged"
    assert "constant" in [hidden.code for hidden in result.hidden]


def test_a_short_burst_in_perfect_silence_passes():
    t, _ = traction(3)
    assert judged(line(t, 2200, 0.03, 1.0, 1.05)).verdict == "pass"
    assert judged(line(t, 300, 20, 0.5, 2.5)).verdict == "not judged"


def test_a_line_that_wobbles_over_its_limit_is_no_series_of_allowed_transients():
    t, samples = traction(4)
    wobbling = 0.025 * np.sqrt(2) * np.sin(2 * np.pi * 2200 * t + 10 * np.sin(2 * np.pi * 6 * t))
    result = judged(samples + wobbling)
    assert result.verdict == "borderline"
    assert judged(samples + line(t, 2200, 0.03) * (t % 0.3 < 0.05)).verdict == "pass"

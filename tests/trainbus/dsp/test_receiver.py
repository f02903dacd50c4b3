import tracemalloc

import numpy as np
import pytest
import soundfile

from benchmarks import line_signals
from benchmarks.line_signals import DOOR_LOOP, fsk, payloads, sines, telegram_bits, white_noise
from tests.support import frame, needs
from tests.trainbus.dsp.listening import RATE, data_of, ever_on, listen, mixed, of, on, warnings
from trainbus.dsp.receiver import LineReceiver
from trainbus.errors import UsageError
from trainbus.events import Rejected, States, Telegram
from trainbus.profile.load import parse_profile

DATA = payloads(8, 11)


def busy_line(rate=RATE):
    tones = 0.3 * sines([7500, 8100, DOOR_LOOP], rate, 1.0)
    tones *= np.arange(len(tones)) / rate % 0.43 < 0.25
    command = fsk(telegram_bits(DATA), rate, 96_000)
    return mixed(command, fsk([1] * 45 + telegram_bits(DATA[:7], "status"), rate, 120_000), tones)


@pytest.mark.parametrize(
    ("rate", "text"), [(RATE, ""), (2_000_000, ""), (RATE, '[zws.character]\nframing = "synchronous"')]
)
def test_the_block_size_changes_nothing(rate, text):
    profile, wave = parse_profile(text), busy_line(rate)
    wave += white_noise(len(wave), rate, 8.5, 1) * (np.arange(len(wave)) > len(wave) / 2)
    wave[rate // 3 : rate // 3 + 9] = np.nan
    whole = listen(profile, wave, rate, unit="V")
    assert of(Rejected, whole)
    assert len(of(States, whole)) > 2
    assert warnings(whole)
    for block in (61, 1000, 7681, 100_003):
        assert listen(profile, wave, rate, block, unit="V") == whole


def test_events_come_within_a_tenth_of_a_second_and_never_before_settled(km):
    receiver, wave, delays = LineReceiver(km, RATE, full_scale=None), busy_line(), []
    for block in np.append(wave, np.zeros(RATE // 8)).reshape(-1, 384):
        settled = receiver.settled
        for event in receiver.feed(block):
            assert settled <= event.t <= receiver.settled
            delays.append(receiver.time - event.t)
    assert len(delays) >= 20
    assert max(delays) < 0.1


def test_the_caller_may_reuse_its_buffer_and_gets_it_back_unchanged(km):
    wave = busy_line().astype(np.float32)
    wave[5000] = np.inf
    receiver, buffer, events = LineReceiver(km, RATE, full_scale=None), np.empty(1000, np.float32), []
    for block in wave.reshape(-1, 1000):
        buffer[:] = block
        events += receiver.feed(buffer)
        assert (buffer == block).all()
    assert events + receiver.close() == listen(km, wave)


def test_memory_does_not_grow(km):
    receiver, wave = LineReceiver(km, RATE), busy_line().astype(np.float32)
    used = []
    tracemalloc.start()
    for _ in range(12):
        receiver.feed(wave)
        used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(used[8:]) < max(used[2:6]) + 100_000


def test_a_gap_makes_the_states_unknown_and_joins_no_telegram(km):
    wave = mixed(fsk(telegram_bits(DATA[:4]), RATE, 96_000), 0.1 * sines([DOOR_LOOP], RATE, 0.5))
    receiver = LineReceiver(km, RATE, full_scale=None)
    events = receiver.feed(wave[:76_800]) + receiver.gap(2.0) + receiver.feed(wave[76_800:])
    assert receiver.time == pytest.approx(2.5)
    assert receiver.levels["doors_closed"] == pytest.approx(-23, abs=0.2)
    events += receiver.close()
    assert data_of(events) == [DATA[0], *DATA[2:4]]
    assert of(Telegram, events)[-1].t == pytest.approx(2.5, abs=0.001)
    assert [s.signals["doors_closed"] for s in of(States, events)] == [True, None, True]
    assert of(States, events)[1].t == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("rate", "unknown", "named"),
    [
        (8000, 12, "FMZ tones"),
        (16_000, 9, "tav_mode"),
        (48_000, 1, "ZWS command"),
        (250_000, 1, "doors_closed"),
    ],
)
def test_what_the_rate_cannot_show_is_unknown_with_one_warning(km, rate, unknown, named):
    events = listen(km, np.zeros(rate), rate, block=1000)
    (states,), (warning,) = of(States, events), warnings(events)
    assert list(states.signals.values()) == [False] * (12 - unknown) + [None] * unknown
    assert named in warning
    assert "at least 339 kHz" in warning


def test_the_rate_that_the_warning_names_is_enough(km):
    events = listen(km, 0.1 * sines([DOOR_LOOP * 1.005], 339_000, 0.2), 339_000)
    assert not warnings(events)
    assert ever_on(events) == {"doors_closed"}


@pytest.mark.parametrize("rate", [0.01, 1, 100.5, 14_800, 21_000, 44_100, 200_000, 1e7, 1e9, 2e11])
@pytest.mark.parametrize("count", [0, 1, 600])
def test_any_rate_and_a_few_samples(km, rate, count):
    tracemalloc.start()
    events = listen(km, np.random.default_rng(0).normal(size=count), rate)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [set(states.signals.values()) for states in of(States, events)] == [{None}]
    assert not of(Telegram, events)
    assert peak < 50e6


def test_everything_is_read_from_a_fast_oscilloscope_and_nothing_folds_down(km):
    rate = 10_000_000
    folding = sines([rate / 11 - DOOR_LOOP, rate / 11 + 7800], rate, 0.14)
    wave = mixed(fsk(telegram_bits(DATA[:1]), rate, 96_000), 0.1 * sines([9000], rate, 0.14), folding)
    events = listen(km, wave, rate)
    assert of(Telegram, events)[0].t == pytest.approx(0.125, abs=0.0002)
    assert ever_on(events) == {"hand_brake"}


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 9.9e37])
def test_over_range_counts_as_clipping_and_spoils_nothing_else(km, bad):
    wave = busy_line()
    wave[1000::50_000] = bad
    events = listen(km, wave)
    assert data_of(events) == DATA
    assert "doors_closed" in ever_on(events)
    assert ["clipped" in warning for warning in warnings(events)] == [True]


def test_warnings_of_clipping_are_spaced_out(km):
    assert len(warnings(listen(km, (3 * sines([440], 8000, 25)).clip(-1, 1), 8000, full_scale=1.0))) == 1 + 3


def test_a_recorder_held_at_its_rail_cannot_say_that_a_tone_is_off(km):
    wave = 0.1 * sines([9000], 48_000, 1.5)
    wave[24_000:48_000] = 1
    before, during, after = of(States, listen(km, wave, 48_000, full_scale=1.0))
    assert on(before) == {"hand_brake"}
    assert on(after) == {"hand_brake"}
    assert set(during.signals.values()) == {None}


def test_misuse_is_named(km):
    for rate in (0, -1, np.nan, np.inf):
        with pytest.raises(UsageError, match="sample rate"):
            LineReceiver(km, rate)
    with pytest.raises(UsageError, match="one channel"):
        LineReceiver(km, RATE).feed(np.zeros((10, 2)))


@needs("minimodem")
@pytest.mark.parametrize("channel", ["command", "status"])
def test_we_read_minimodem(km, tmp_path, channel):
    path = tmp_path / "line.wav"
    line_signals.run(
        line_signals.minimodem("tx", path, RATE, channel), b"".join(frame(d, channel) for d in DATA)
    )
    events = listen(km, soundfile.read(path)[0], full_scale=1.0)
    assert data_of(events, channel) == DATA
    assert not of(Rejected, events)
    assert not warnings(events)
    assert not ever_on(events)

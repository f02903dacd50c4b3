import numpy as np
import pytest
import soundfile
from scipy import signal

from benchmarks import line_signals
from benchmarks.line_signals import payloads
from tests.support import frame, needs
from tests.trainbus.dsp.listening import RATE, TONES, data_of, listen, of, on
from trainbus.dsp.synthesis import Impairments, LineSynthesizer
from trainbus.errors import UsageError
from trainbus.events import CHANNELS, Notice, Rejected, States, Telegram
from trainbus.profile.load import parse_profile

DATA = payloads(4, 2)
EVERYTHING = dict.fromkeys([*TONES, "doors_closed"], True)
TRAFFIC = [
    States(0.0, "fmz", EVERYTHING),
    *(Telegram(0.16 * (n + 1), channel, words, {}) for n, words in enumerate(DATA) for channel in CHANNELS),
    States(0.65, "fmz", {"hand_brake": True, "doors_closed": None}),
]


def loaded(profile, events, rate=RATE, **impairments):
    synthesizer = LineSynthesizer(profile, rate, Impairments(**impairments))
    for event in events:
        synthesizer.add(event)
    return synthesizer


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[fmz]\ncarrier = 60000",
        '[zws.character]\nframing = "synchronous"\nparity = "odd"',
        '[zws.modulation]\none = "low"\nidle = 0\n[zws.frame]\nbit_order = "msb-first"',
        '[zws.character]\nparity = "even"\nstop_bits = 2\n[zws.link]\ncycle = 0.16',
    ],
)
def test_the_receiver_reads_it_all_at_the_same_times(text):
    profile = parse_profile(text)
    synthesizer = loaded(profile, TRAFFIC)
    wave = synthesizer.render(round(synthesizer.busy_until * RATE))
    assert wave.dtype == np.float32
    assert synthesizer.peak / 2 < np.abs(wave).max() <= synthesizer.peak
    events = listen(profile, wave, unit="V")
    assert data_of(events) == DATA
    assert data_of(events, "status") == DATA
    assert [e.t for e in of(Telegram, events)] == pytest.approx([e.t for e in TRAFFIC[1:-1]], abs=0.0003)
    assert [on(states) for states in of(States, events)] == [set(EVERYTHING), {"hand_brake"}]
    assert len(events) == 10


@needs("minimodem")
@pytest.mark.parametrize("channel", CHANNELS)
def test_minimodem_reads_us(km, tmp_path, channel):
    synthesizer, path = loaded(km, TRAFFIC), tmp_path / "line.wav"
    soundfile.write(path, synthesizer.render(RATE) / synthesizer.peak, RATE, "PCM_16")
    heard = line_signals.run(line_signals.minimodem("rx", path, RATE, channel))
    assert heard == b"".join(frame(words, channel) for words in DATA)


def test_neither_the_block_size_nor_adding_just_in_time_changes_a_sample(km):
    whole = loaded(km, TRAFFIC, ebn0_db=20, seed=4).render(RATE)
    for block in (375, 48_000):
        synthesizer, waiting, pieces = loaded(km, [], ebn0_db=20, seed=4), list(TRAFFIC), []
        for _ in range(RATE // block):
            while waiting and waiting[0].t <= synthesizer.time + block / RATE + synthesizer.lookahead:
                synthesizer.add(waiting.pop(0))
            pieces.append(synthesizer.render(block))
        assert np.array_equal(np.concatenate(pieces), whole)


def test_impairments_are_what_they_say(km):
    wave = loaded(km, TRAFFIC[1:-1], attenuation_db=20, frequency_error_hz=-120, clock_error=0.01).render(
        RATE
    )
    quality = of(Telegram, listen(km, wave))[-1].quality
    assert quality.level == pytest.approx(0.08, rel=0.02)
    assert quality.offset_hz == pytest.approx(-120, rel=0.02)
    assert quality.baud == pytest.approx(1212, abs=2)
    noise = loaded(km, [], attenuation_db=20, ebn0_db=10).render(RATE)
    assert (0.08**2 / 1200) / (noise.var() / (RATE / 2)) == pytest.approx(10, rel=0.02)
    assert not np.array_equal(noise, loaded(km, [], attenuation_db=20, ebn0_db=10, seed=1).render(RATE))


def test_telegrams_that_do_not_fit_follow_as_soon_as_the_channel_is_free(km):
    synthesizer = loaded(km, [Telegram(0.0, "command", words, {}) for words in DATA])
    assert synthesizer.busy_until == pytest.approx(4 * 140 / 1200, abs=0.003)
    assert data_of(listen(km, synthesizer.render(RATE // 2))) == DATA


def test_rejected_bytes_are_sent_as_they_were_and_other_events_are_not(km):
    bad = frame(DATA[0], "status")[:-1] + b"\x00"
    sent = [
        Notice(0.0, "info", "nothing"),
        States(0.0, "uic558", {"lights_on": True}),
        Rejected(0.1, "zws", None, "noise", "", b"abc"),
        Rejected(0.2, "zws", "status", "check", "", bad),
    ]
    events = listen(km, loaded(km, sent).render(RATE // 2))
    assert [(e.raw, e.port) for e in of(Rejected, events)] == [(bad, "status")]
    assert not on(of(States, events)[-1])


def test_a_carrier_is_on_from_just_before_a_telegram_until_the_link_times_out(km):
    sent = [Telegram(t, "command", DATA[0], {}) for t in (0.3, 1.3)]
    loud = np.abs(loaded(km, sent).render(2 * RATE)).reshape(2000, -1).max(axis=1) > 0.5
    assert np.flatnonzero(np.diff(loud)) == pytest.approx([173, 800, 1173, 1800], abs=2)


def test_switching_makes_no_click(km):
    switching = [States(0.0313 * n, "fmz", EVERYTHING if n % 2 else {}) for n in range(20)]
    events = sorted([*switching, Telegram(0.2, "command", DATA[0], {})], key=lambda event: event.t)
    frequencies, _, power = signal.spectrogram(
        loaded(km, events).render(RATE), RATE, ("kaiser", 12), 1024, 768
    )
    assert power[(frequencies > 25_000) & (frequencies < 60_000)].max() < 1e-7 * power.max()


def test_what_the_rate_cannot_carry_is_left_out(km):
    synthesizer = loaded(km, [*TRAFFIC[1:-1], States(0.7, "fmz", {"doors_closed": True})], 48_000)
    assert synthesizer.omitted == ("ZWS command", "ZWS status", "doors_closed")
    assert not synthesizer.render(48_000).any()
    assert LineSynthesizer(km, 200_000, channels=["command"]).omitted == ("doors_closed",)


def test_only_the_chosen_channel_is_sent(km):
    synthesizer = LineSynthesizer(km, RATE, channels=["status"])
    for event in TRAFFIC:
        synthesizer.add(event)
    assert {event.channel for event in of(Telegram, listen(km, synthesizer.render(RATE)))} == {"status"}


@pytest.mark.parametrize("wrong", [{"clock_error": -1}, {"ebn0_db": np.nan}, {"seed": -1}])
def test_impossible_impairments_are_refused(wrong):
    with pytest.raises(UsageError):
        Impairments(**wrong)

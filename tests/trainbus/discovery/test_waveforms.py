import random
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from scipy import signal

from benchmarks.discovery import builds_alike, decoded
from benchmarks.trains.line import RATE, levels, record
from benchmarks.trains.trip import trip
from tests.support import needs
from tests.trainbus.discovery.formats import FORMATS, PLAIN, discovered, profile_of, said
from trainbus.discovery.evidence import Fixed
from trainbus.discovery.pipeline import from_edges, from_waveform
from trainbus.dsp.characters import zws_pattern
from trainbus.dsp.slicer import Edges
from trainbus.dsp.uart import FrameReceiver
from trainbus.events import Rejected, Telegram


def values(report):
    return {key: one.value for key, one in report.values.items()}


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.slow_except("2400")
def test_the_profile_decodes_another_recording_and_sends_the_same_bits(name):
    form, profile = FORMATS[name], profile_of(discovered(name))
    samples, sent = record(form, seed=2, seconds=5)
    share_right, wrong = decoded(profile, samples, sent)
    assert share_right == 1.0
    assert wrong == 0
    assert builds_alike(profile, form, sent)
    assert (
        profile.standing("zws.check.kind", "zws.baud", "zws.command.carrier", "zws.link.cycle") == "measured"
    )
    assert profile.standing("zws.link.recovery_telegrams") == "assumed"
    assert profile.zws.baud == form.baud
    assert profile.zws.link.cycle == form.cycle
    assert profile.fmz.carrier == pytest.approx(form.tone_carrier, abs=3)
    # Unfiltered on-off or phase keying has spurs that are stronger than the tones, which are then unknown.
    tones = profile.standing("fmz.door_loop.frequency", "fmz.tones.lights_on.frequency")
    assert tones == ("measured" if form.keying == "fsk" else "specified")


@pytest.mark.slow
def test_a_standing_train_shows_its_line_but_proves_no_check_code(km):
    samples, _ = record(PLAIN, seed=4, seconds=6, stationary=True)
    report = from_waveform(samples, RATE, km, Fixed())
    profile = profile_of(report)
    assert profile.zws.check.kind == "unsolved"
    assert profile.zws.command.start == "68 17"
    assert profile.standing("zws.baud") == "measured"
    assert profile.standing("zws.frame.word_order") == "assumed"
    assert "cannot be told yet; record a minute in which much changes" in said(report)


@pytest.mark.slow
def test_a_carrier_that_is_off_between_frames(km):
    form = replace(PLAIN, cycle=0.2)
    samples, sent = record(form, seed=5, seconds=14, ebn0_db=60)
    on = np.zeros(len(samples), np.bool_)
    for one in sent:
        on[max(round((one.end - 0.125) * RATE), 0) : round((one.end + 0.004) * RATE)] = True
    noise = np.random.default_rng(0).standard_normal(len(samples), np.float32) * np.float32(0.04)
    profile = profile_of(from_waveform(samples * on + noise, RATE, km, Fixed()))
    assert builds_alike(profile, form, sent)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["white", "hum", "band", "silence", "short"])
def test_noise_gives_nothing(km, kind):
    noise = np.random.default_rng(1).standard_normal(RATE * 2)
    t = np.arange(len(noise)) / RATE
    samples = {
        "white": lambda: noise,
        "hum": lambda: noise / 100 + np.sign(np.sin(2 * np.pi * 50 * t)),
        "band": lambda: (
            noise / 100 + np.convolve(noise, np.hanning(300), "same") * np.sin(2 * np.pi * 96e3 * t)
        ),
        "silence": lambda: 0 * noise,
        "short": lambda: noise[:50],
    }[kind]()
    assert not from_waveform(samples.astype(np.float32), RATE, km, Fixed()).values


@needs("minimodem")
@pytest.mark.parametrize(
    ("arguments", "carrier", "shift", "baud", "stop_bits"),
    [
        ("1200", 1700, 500, 1200, 1),
        ("300 --stopbits 2", 1170, 100, 300, 2),
        ("1200 --stopbits 1.5", 1700, 500, 1200, 1),
        ("1200 -R 384000 -M 96600 -S 95400", 96_000, 600, 1200, 1),
    ],
)
@pytest.mark.slow_except("1200-", "300")
def test_minimodem(km, tmp_path, arguments, carrier, shift, baud, stop_bits):
    path = tmp_path / "modem.wav"
    command = ["minimodem", "--tx", "-f", path, *arguments.split()]
    subprocess.run(command, input=random.Random(0).randbytes(200), check=True, timeout=60)
    zws = profile_of(from_waveform(*soundfile.read(path, dtype="float32"), km, Fixed())).zws
    assert zws.baud == baud
    assert zws.character.parity == "none"
    assert zws.character.stop_bits == stop_bits
    assert zws.command.carrier == pytest.approx(carrier, abs=6)
    assert zws.modulation.shift == pytest.approx(shift, abs=6)
    assert zws.check.kind == "unsolved"


def logic(bits, baud):
    """The edges of a logic signal that has these bits."""
    at = np.flatnonzero(np.diff(bits, prepend=2))
    return Edges(at / baud, np.array(bits, np.bool_)[at], len(bits) / baud)


@pytest.mark.parametrize(
    ("name", "inverted"), [("8N1", False), ("8N2", True), ("8E1", False), ("8O2", False), ("7E2", False)]
)
def test_character_formats_of_a_logic_signal(km, name, inverted):
    data_bits, parity, stop_bits = int(name[0]), name[1], int(name[2])
    idle = [1] * 30
    bits = list(idle)
    for byte in b"Push-pull trains: 0123456789, cab car & locomotive!\r\n":
        data = [(byte >> position) & 1 for position in range(data_bits)]
        parity_bits = {"N": [], "E": [sum(data) % 2], "O": [1 - sum(data) % 2]}[parity]
        bits += [0, *data, *parity_bits] + [1] * stop_bits
    report = from_edges(logic([bit ^ inverted for bit in bits + idle], 9650), km, Fixed())
    evidence = " ".join(value.evidence for value in report.values.values())
    assert values(report)["zws.baud"] == 9600
    assert f"{name}: 53 characters" in evidence + said(report)
    assert report.inverted == inverted


def test_a_clock_carries_no_data(km):
    assert not from_edges(logic([0, 1] * 500, 1200), km, Fixed()).values


@pytest.mark.parametrize("coding", ["nrzi-mark", "manchester"])
def test_a_line_coded_logic_capture_is_learnt_and_decoded(km, coding):
    form = replace(PLAIN, coding=coding, synchronous=True, resting=True, jitter=2)
    times, chips, sent = levels(form, 1, trip(6, 200, 0.125)[1], 24, random.Random(6))
    changes = np.diff(chips, prepend=2) != 0
    edges = Edges(times[changes], chips[changes] > 0, times[-1] + 1)
    profile = profile_of(from_edges(edges, km, Fixed()))
    assert profile.zws.modulation.coding == coding
    assert profile.zws.status.start == "68 A2"
    zws = profile.zws
    receiver = FrameReceiver(zws.baud, zws.character, zws_pattern(profile))
    events = receiver.feed(*edges) + receiver.close()
    heard = [event.data for event in events if isinstance(event, Telegram) and 0.11 < event.t < 23.996]
    assert heard == [one.data for one in sent if not one.damaged]
    assert any(isinstance(event, Rejected) for event in events)


def test_a_short_shot_with_uneven_noise_still_shows_the_line(km):
    samples = signal.resample_poly(record(PLAIN, seed=1, seconds=0.3)[0], 3, 1)
    found = values(from_waveform(samples, 3 * RATE, km, Fixed()))
    assert found["zws.baud"] == 1200
    assert found["zws.character.parity"] == "none"
    assert found["zws.check.kind"] == "unsolved"

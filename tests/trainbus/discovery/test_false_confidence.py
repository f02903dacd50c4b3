"""What only looks like a signal stays a guess or is left out, and markers settle what the data cannot."""

import random
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.discovery import builds_alike
from benchmarks.trains.formats import Word
from benchmarks.trains.line import RATE, levels
from benchmarks.trains.trip import trip
from tests.trainbus.discovery.formats import PLAIN, ports, profile_of, said
from trainbus.discovery.evidence import Fixed
from trainbus.discovery.fixed_values import with_values
from trainbus.discovery.markers import DriverActions
from trainbus.discovery.pipeline import from_bytes, from_edges, from_waveform
from trainbus.discovery.steps import guided_steps
from trainbus.dsp.slicer import Edges
from trainbus.events import Marker
from trainbus.zws.signals import signal_codec

STEP = 4.0
HIDDEN_POLARITY = replace(PLAIN, synchronous=True, idle=0, backwards=True, jitter=2)
"""No start bit and no usual idle bit says which level is 1."""


def guided_recording(km, delay):
    """The edges of a cab whose driver follows each step `delay` seconds after it, and the markers."""
    markers = [Marker(STEP * number, step.note) for number, step in enumerate(guided_steps(km), 1)]
    forward = reverse = False
    drive = brake = 0
    commands = []
    for number in range(round((len(markers) + 1) * STEP / PLAIN.cycle)):
        done = [marker.note for marker in markers if marker.t + delay < number * PLAIN.cycle]
        note = done[-1] if done else ""
        if note.startswith("select"):
            forward, reverse = note == "select forward", note == "select reverse"
        drive = min(drive + 11, 231) if note == "drive" else max(drive - 17, 0)
        brake = min(brake + 13, 255) if note == "brake" else max(brake - 19, 0)
        signals = {"forward_1": forward, "forward_2": forward, "reverse_1": reverse, "reverse_2": reverse}
        signals |= {"drive_setpoint": drive, "brake_setpoint": brake, "dynamic_bit": number % 2}
        commands.append(signal_codec(km, "command").encode(signals))
    seconds = (len(commands) - 3) * PLAIN.cycle
    times, chips, sent = levels(HIDDEN_POLARITY, 0, commands, seconds, random.Random(1))
    changes = np.diff(chips, prepend=2) != 0
    return Edges(times[changes], chips[changes] > 0, seconds), markers, sent


@pytest.mark.parametrize("delay", [0.4, 1.5])
@pytest.mark.slow_except("1.5")
def test_the_markers_of_a_guided_recording_settle_the_polarity(km, delay):
    edges, markers, sent = guided_recording(km, delay)
    assert "zws.modulation.idle" in from_edges(edges, km, Fixed()).guessed
    report = from_edges(edges, km, Fixed(), markers)
    assert report.guessed == []
    assert report.values["zws.modulation.idle"].confidence == "confirmed"
    assert "shows 9 of the 9 actions" in said(report)
    assert builds_alike(profile_of(report), HIDDEN_POLARITY, sent)


@pytest.mark.slow
def test_markers_that_the_command_does_not_follow_settle_nothing(km):
    edges, markers, _ = guided_recording(km, delay=0.4)
    report = from_edges(edges, km, Fixed(), [replace(one, t=one.t + 60) for one in markers])
    assert "zws.modulation.idle" in report.guessed
    assert "check their times" in said(report)


def test_a_command_that_does_the_opposite_of_a_marker_cannot_transmit(km):
    edges, markers, _ = guided_recording(km, delay=0.4)
    opposite = {"select forward": "select reverse", "select reverse": "select forward"}
    report = from_edges(
        edges, km, Fixed(), [replace(one, note=opposite.get(one.note, one.note)) for one in markers]
    )
    assert "zws.frame.bit_order" in report.guessed
    assert 'does the opposite at "select reverse" (4.0 s)' in said(report)


def test_a_control_that_goes_back_soon_after_its_marker_has_still_moved(km):
    ramp = [0, 0, 40, 80, 120, 80, 40, 0, 0]
    commands = np.array(
        [list(signal_codec(km, "command").encode({"drive_setpoint": one})) for one in ramp], np.uint8
    )
    actions, times = DriverActions([Marker(1.0, "drive")], km), np.arange(len(ramp)) / 2
    assert actions.obedience_of(commands, times).shown
    assert not actions.obedience_of(~commands, times).shown


@pytest.mark.slow
def test_equal_words_of_five_bits_are_no_flags(km):
    """A word of zeros with odd parity, upside down, is 01111110."""
    form = replace(PLAIN, word=Word(5), parity="odd", cycle=0.2)
    times, chips, sent = levels(form, 0, trip(4, 140, 0.2)[0], 26, random.Random(4))
    changes = np.diff(chips, prepend=2) != 0
    report = from_edges(Edges(times[changes], chips[changes] > 0, 26), km, Fixed())
    assert builds_alike(profile_of(report), form, sent)


@pytest.mark.parametrize(
    ("key", "value", "better"),
    [("zws.command.start", "10", '"68 17"'), ("zws.frame.word_order", "last-to-first", '"first-to-last"')],
)
def test_a_fixed_value_that_the_recording_contradicts_is_named(km, key, value, better):
    report = from_bytes([(b"".join(ports(PLAIN).frames[0]), None)], *with_values(km, {key: value}))
    assert f"{key} is fixed, but the recording fits {better} better" in report.advice
    assert report.guessed or not report.solved


def test_two_channels_that_start_alike_in_one_stream_cannot_transmit(km):
    commands, statuses = ports(replace(PLAIN, starts=(b"\x68", b"\x68"))).frames
    stream = b"".join(command + status for command, status in zip(commands, statuses, strict=True))
    report = from_bytes([(stream, None)], km, Fixed())
    assert "zws.frame.shared_start" in report.guessed
    assert "decode cannot tell them apart" in said(report)


def test_the_bursts_of_a_converter_are_no_fmz_tones(km):
    """Bursts that come 300 times a second have a line on every tone."""
    samples = np.random.default_rng(0).standard_normal(2 * RATE, np.float32) * np.float32(1e-3)
    t = np.arange(200) / RATE
    for first in range(0, len(samples) - len(t), RATE // 300):
        samples[first : first + len(t)] += 0.5 * np.exp(-t / 100e-6) * np.sin(2 * np.pi * 8500 * t)
    assert not from_waveform(samples, RATE, km, Fixed()).values


def test_the_clock_of_an_i2c_bus_is_no_uart(km):
    """It has nine pulses for each byte, and is held low or rests high for any time between bytes."""
    rng = random.Random(0)
    lengths = []
    for _ in range(80):
        lengths += [1] * 17 + [rng.choice([1, 3, 4, 21])]
    times = np.cumsum([0, 30, *lengths]) * 5e-6
    report = from_edges(Edges(times, np.arange(len(times)) % 2 == 0, times[-1] + 1e-3), km, Fixed())
    assert not report.values
    assert "carries no data" in said(report)

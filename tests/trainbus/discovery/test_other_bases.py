"""Discovery on top of profiles that lack what `km` has, or whose channels differ in length."""

import hashlib
import random
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.trains.formats import Code
from benchmarks.trains.line import RATE, levels, record
from tests.support import ROOT
from tests.trainbus.discovery.formats import PLAIN, diesel_trip, ports, said, wire_bytes
from trainbus.discovery.evidence import Fixed
from trainbus.discovery.fixed_values import fixed_in, with_values
from trainbus.discovery.meaning import Expectation
from trainbus.discovery.pipeline import from_bytes, from_edges, from_waveform
from trainbus.discovery.profile_text import profile_text
from trainbus.dsp.slicer import Edges
from trainbus.events import CHANNELS, Marker
from trainbus.profile.load import built_in_profile, extended, parse_layer, parse_profile
from trainbus.zws.frame import frame_codec

BLANK = built_in_profile("blank")
DIESEL = parse_profile((ROOT / "examples" / "diesel.toml").read_text("utf-8"))
CRC = Code("crc", 16, 0x8BB7, 0xFFFF)


def changed(base, text):
    return extended(base, [parse_layer(text, "test.toml")])


def learnt(base, report):
    return changed(base, profile_text(report, "a test", base.name, {}))


def frames_of(form, data):
    return [[wire_bytes(form, channel, one) for one in telegrams] for channel, telegrams in enumerate(data)]


def learn(base, frames):
    return from_bytes([(b"".join(of_port), None) for of_port in frames], base, fixed_in(base))


def assert_builds_alike(profile, form):
    for number, channel in enumerate(CHANNELS):
        data = random.Random(number).randbytes(profile.zws.data_size(channel))
        assert frame_codec(profile, channel).build(data) == wire_bytes(form, number, data)


def unequal_trip():
    """The diesel's data, with a command of only four bytes."""
    commands, statuses = diesel_trip()
    return [one[:4] for one in commands], statuses


UNEQUAL = changed(DIESEL, "zws.command.data_bytes = 4")


@pytest.mark.slow
def test_a_waveform_on_blank_proves_the_code_and_leaves_the_layout_a_guess():
    form = replace(PLAIN, code=CRC)
    report = from_waveform(record(form, seed=1, seconds=12)[0], RATE, BLANK, Fixed())
    profile = learnt(BLANK, report)
    assert_builds_alike(profile, form)
    assert profile.standing("zws.check.polynomial", "zws.baud", "zws.modulation.kind") == "measured"
    for key in ("command.carrier", "status.start", "frame.word_order", "frame.bit_order", "modulation.one"):
        assert report.values[f"zws.{key}"].confidence == "guess", key
    assert "the profile has no dynamic bit in the command or the status channel" in said(report)
    assert "FMZ" not in said(report)
    assert "door" not in said(report)


@pytest.mark.parametrize("code", [CRC, Code("sum", block=4), Code("inverted repeat", block=1)])
@pytest.mark.slow_except("code0")
def test_without_a_dynamic_bit_both_channels_are_found_in_one_stream(code):
    form = replace(PLAIN, code=code, starts=(b"\x05\x64", b"\x12\x3d"))
    commands, statuses = ports(form).frames
    report = learn(BLANK, [[status + command for command, status in zip(commands, statuses, strict=True)]])
    assert_builds_alike(learnt(BLANK, report), form)


def test_the_even_and_odd_frames_of_one_channel_are_not_two_channels():
    report = learn(BLANK, ports(PLAIN).frames[:1])
    assert "the status channel was not heard" in said(report)
    assert "zws.frame.shared_start" not in report.values


@pytest.mark.slow
def test_a_length_that_the_profile_only_assumes_is_found_but_stays_a_guess():
    frames = frames_of(replace(PLAIN, code=Code("crc", 8, 0xE5, block=1)), diesel_trip())
    report = learn(BLANK, frames)
    assert learnt(BLANK, report).zws.data_size("command") == 6
    assert report.values["zws.check.block"].confidence == "guess"
    assert any(key.endswith("data_bytes") for key in report.guessed)

    report = from_bytes([(b"".join(frames[1]), None)], *with_values(BLANK, {"zws.data_bytes": 6}))
    assert report.values["zws.check.block"].value == 1
    assert report.values["zws.check.block"].confidence == "confirmed"


def test_a_channel_without_a_dynamic_bit_follows_the_order_of_the_other(km):
    base = changed(km, "zws.status.dynamic_bit = false")
    form = replace(PLAIN, code=CRC, backwards=True, msb_first=True)
    report = learn(base, ports(form).frames)
    assert_builds_alike(learnt(base, report), form)
    assert "no dynamic bit in the status channel" in said(report)


def test_without_flags_the_polarity_of_a_synchronous_line_is_a_guess():
    base = changed(BLANK, 'zws.status = { dynamic_bit = "alive", signals.alive = { word = 1, bits = 8 } }')
    form = replace(PLAIN, synchronous=True, parity="even")
    times, chips, _ = levels(form, 1, ports(PLAIN).data[1], 28, random.Random(1))
    changes = np.diff(chips, prepend=2) != 0
    report = from_edges(Edges(times[changes], chips[changes] > 0, times[-1] + 1), base, fixed_in(base))
    assert report.values["zws.check.polynomial"].confidence == "confirmed"
    assert report.values["zws.character.parity"].confidence == "guess"
    assert report.values["zws.modulation.idle"].confidence == "guess"
    assert "zws.modulation.idle" in report.guessed


def test_one_channel_is_a_guess_where_both_dynamic_bits_lie_alike():
    report = learn(DIESEL, frames_of(PLAIN, diesel_trip())[1:])
    assert report.values["zws.status.start"].confidence == "guess"
    assert "only one channel was heard" in said(report)


@pytest.mark.slow
@pytest.mark.parametrize("one_stream", [False, True])
@pytest.mark.parametrize("code", [CRC, Code("inverted repeat"), Code("crc", 8, 0x31, block=4)])
def test_channels_of_different_lengths(code, one_stream):
    form = replace(PLAIN, code=code, backwards=True)
    frames = frames_of(form, unequal_trip())
    if one_stream:
        frames = [[command + status for command, status in zip(*frames, strict=True)]]
    report = learn(UNEQUAL, frames)
    assert report.values["zws.check.kind"].confidence == "confirmed"
    assert_builds_alike(learnt(UNEQUAL, report), form)
    assert "a command frame has" in said(report)


@pytest.mark.slow
def test_an_unsolved_code_of_two_lengths_has_no_sure_width():
    scramble = bytes(hashlib.sha256(bytes([byte])).digest()[0] for byte in range(256))
    starts_and_data = zip(PLAIN.starts, unequal_trip(), strict=True)
    frames = [[start + one + one.translate(scramble) for one in data] for start, data in starts_and_data]
    report = learn(UNEQUAL, frames)
    assert report.values["zws.check.width"].confidence == "guess"
    assert "the check codes differ in length" in said(report)


def test_a_guessed_cycle_holds_the_longer_channel_that_was_not_heard(km):
    base = changed(km, "zws.status.data_bytes = 14\nzws.link.cycle = 0.15")
    stream = b"".join(ports(replace(PLAIN, filler=b"\x5a")).frames[0])
    report = from_bytes([(stream, None)], base, Fixed())
    assert learnt(base, report).zws.link.cycle == pytest.approx(19 * 10 / 1200, abs=1e-4)


def test_a_signed_signal_across_words_is_one_number():
    statuses = diesel_trip()[1]
    stream = b"".join(wire_bytes(PLAIN, 1, data) for data in statuses)
    times = np.arange(len(statuses), dtype=float).repeat(len(stream) // len(statuses))
    report = from_bytes([(stream, times)], DIESEL, fixed_in(DIESEL), [Marker(94.5, "brake")])
    assert "analog values: 2 (rpm), 3 (coolant), 4-5 (effort)\n" in said(report)
    assert "word 4-5 from 674 to -525" in said(report)


def test_a_step_through_zero_of_a_signed_signal_is_small():
    data = np.array([[0, 0, 0, 0xFF, 0xFF, 0], [0, 0, 0, 0, 0, 0]], np.uint8)
    assert Expectation(DIESEL, "status").behaviour(data, np.array([True])).changes == 1


def test_the_advice_names_no_pantograph_for_a_diesel():
    stationary = [[telegrams[0], telegrams[1]] * 50 for telegrams in diesel_trip()]
    assert "and work the other controls" in said(learn(DIESEL, frames_of(PLAIN, stationary)))

import hashlib
import random
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.trains.formats import Code
from tests.trainbus.discovery.formats import DNP, PLAIN, ports, profile_of, said, wire_bytes
from trainbus.discovery.algebra import combination, generator
from trainbus.discovery.evidence import Fixed
from trainbus.discovery.pipeline import from_bytes
from trainbus.events import CHANNELS, Marker
from trainbus.zws.frame import frame_codec

CODES = {
    "catalogued": Code("crc", 16, 0x1021, 0xFFFF, little_endian=False),
    "any polynomial": Code("crc", 27, 0x5A3C96F, 0x1234567, True, 0x7654321, pad_with_ones=True),
    "32 bits over the start": Code("crc", 32, 0x814141AB, 0xFFFFFFFF, covers_start=True),
    "blocks of two lengths": Code("crc", 16, 0x3D65, 0xBEEF, True, 0x1234, block=8, covers_start=True),
    "a CRC after each word": Code("crc", 8, 0xE5, block=1),
    "negated sum": Code("sum", 8, init=0xFF, xor_out=0xFF),
    "16-bit sum": Code("sum", 16, little_endian=False),
    "xor": Code("xor", xor_out=0x7F, covers_start=True),
    "inverted repeat": Code("inverted repeat"),
}


def learn(km, frames, fixed=()):
    """Runs discovery on the frames of each port. The recording begins inside the first frame."""
    return from_bytes([(b"".join(own)[5:], None) for own in frames], km, Fixed(fixed))


def assert_same_code(report, form):
    profile, rng = profile_of(report), random.Random(1)
    for number, channel in enumerate(CHANNELS * 5):
        data = rng.randbytes(10)
        assert frame_codec(profile, channel).build(data) == wire_bytes(form, number % 2, data)


@pytest.mark.slow
@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("name", CODES)
def test_a_solved_code_holds_for_data_never_seen(km, name, turned):
    form, rng = replace(PLAIN, code=CODES[name], msb_first=turned, backwards=turned), random.Random(2)

    def sometimes_damaged(frame):
        return frame[:4] + rng.randbytes(2) + frame[6:] if rng.random() < 0.05 else frame

    frames = [list(map(sometimes_damaged, of_channel)) for of_channel in ports(form).frames]
    report = learn(km, frames)
    assert report.values["zws.check.kind"].confidence == "confirmed"
    assert_same_code(report, form)


def test_filler_bytes(km):
    form = replace(PLAIN, filler=b"\x5a")
    assert_same_code(learn(km, ports(form).frames), form)


def test_both_channels_in_one_stream(km):
    report = learn(km, [[command + status for command, status in zip(*ports(PLAIN).frames, strict=True)]])
    assert_same_code(report, PLAIN)


def test_the_code_is_named_with_its_distance_and_its_equivalents(km):
    report = learn(km, ports(replace(PLAIN, code=CODES["catalogued"])).frames)
    assert "CRC-16/IBM-3740" in report.values["zws.check.kind"].evidence
    assert "Hamming distance 4; 6 is specified" in said(report)
    assert "equivalent: over one length, any other init" in said(report)


@pytest.mark.slow
def test_a_code_outside_the_search_stays_unsolved_but_the_data_are_found(km):
    frames = [
        [one[:12] + hashlib.sha256(one[:12]).digest()[:3] for one in own] for own in ports(PLAIN).frames
    ]
    report = learn(km, frames)
    zws = profile_of(report).zws
    assert not report.solved
    assert zws.check.kind == "unsolved"
    assert zws.check.width == 24
    assert zws.status.start == "68 A2"
    assert "no CRC, sum, XOR or repeat fits" in said(report)


def test_a_code_that_fails_whenever_one_flag_is_set_is_not_taken(km):
    """Most frames pass, but the others recur, which damage does not."""
    commands = ports(PLAIN).frames[0]
    flagged = [one[:4] + b"\x80" + one[5:] if 4 <= at < 20 else one for at, one in enumerate(commands)]
    assert learn(km, [commands]).solved
    assert not learn(km, [flagged]).solved


@pytest.mark.slow
@pytest.mark.parametrize("name", CODES)
def test_a_standing_train_proves_no_code(km, name):
    report = learn(km, ports(replace(PLAIN, code=CODES[name]), stationary=True).frames)
    assert profile_of(report).zws.check.kind == "unsolved"
    assert "confirmed" not in {one.confidence for one in report.values.values()}
    assert "move the controller through its range" in said(report)


def test_without_a_dynamic_bit_the_orders_stay_assumed(km):
    data = [one[:3] + bytes([one[3] & ~4]) + one[4:] for one in ports(PLAIN).data[0]]
    report = learn(km, [[wire_bytes(PLAIN, 0, one) for one in data]])
    profile = profile_of(report)
    assert profile.zws.check.polynomial == DNP.polynomial
    assert profile.standing("zws.check.polynomial") == "measured"
    assert profile.standing("zws.frame.word_order") == "assumed"
    assert "no bit toggles" in said(report)


def test_a_fixed_init_gets_the_xor_out_that_goes_with_it(km):
    report = learn(km, ports(PLAIN).frames, {"zws.check.init": 0x1234})
    report.values["zws.check.init"] = replace(report.values["zws.check.init"], confidence="guess")
    assert profile_of(report).zws.check.init == 0x1234
    assert_same_code(report, PLAIN)


def test_meaning_and_markers(km):
    data = [bytearray(one) for one in ports(PLAIN).data[0]]
    for at, one in enumerate(data):
        one[0] = 0x20 if at >= 100 else 0
        one[9] = 0x02 if 160 <= at < 163 else 0
    stream = b"".join(wire_bytes(PLAIN, 0, bytes(one)) for one in data)
    times = (np.arange(len(data)) * 0.25).repeat(14)
    report = from_bytes([(stream, times)], km, Fixed(), [Marker(25.4, "horn"), Marker(40.0, "sand")])
    lines = said(report).splitlines()
    assert "word 1 bit 6 on (word_1)" in next(line for line in lines if '"horn"' in line)
    assert "word 10 bit 2 on and back (unassigned)" in next(line for line in lines if '"sand"' in line)
    assert "command: words that move like analog values: 5 (brake_setpoint), 9 (drive_setpoint)" in lines
    assert "command: unassigned bits in use, as word.bit: 10.2 (set in 1%)" in lines
    assert any(line.endswith("_2 agree in 100% of the telegrams") for line in lines)
    assert report.values["zws.link.cycle"].value == 0.25


@pytest.mark.slow
@given(st.binary(max_size=40), st.integers(1, 12), st.binary(max_size=200))
def test_no_bytes_make_it_raise_or_solve(km, repeated, times, tail):
    report = from_bytes([(repeated * times + tail, None)], km, Fixed())
    assert not report.solved
    assert not report.values or profile_of(report).zws.check.kind == "unsolved"


def test_algebra():
    def times(a, b):
        return np.bitwise_xor.reduce([a << at for at in range(b.bit_length()) if b >> at & 1]).item()

    multiples = [times(0x13D65, factor) for factor in random.Random(0).sample(range(1, 1 << 30), 20)]
    assert generator([multiples[0] ^ 4, *multiples], 16) == 0x13D65
    assert generator([times(multiple, 0b111) for multiple in multiples], 16) is None
    assert combination([0b011, 0b110], 0b101) == 0b11
    assert combination([0b011, 0b110], 0b001) is None


@pytest.mark.slow
def test_a_constant_byte_that_may_belong_to_the_code_is_not_decided(km):
    """An 8-bit sum before a constant 01 is a 16-bit sum, until the data add up to less than 256."""
    form = replace(PLAIN, code=Code("sum", 16))
    data = [bytes([250, 0, 0, 4 * (at % 2), at // 3 % 64, 8, 0, 0, at // 2, 0]) for at in range(240)]
    report = learn(km, [[wire_bytes(form, 0, one) for one in data]])
    assert not report.solved
    assert "a sum fits, but so might others" in said(report)

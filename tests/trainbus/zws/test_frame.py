import binascii
import itertools
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import EXAMPLE_DATA, EXAMPLE_FRAME, crc_dnp, frame
from trainbus.events import CHANNELS
from trainbus.profile.load import parse_profile
from trainbus.zws.check import check_function, frame_distance
from trainbus.zws.deframer import ZwsDecoder
from trainbus.zws.frame import frame_codec


def crc(polynomial, width=16, init=0, reflect=False, xor_out=0):
    return parse_profile(
        f"[zws.link]\ncycle = 0.2\n[zws.check]\nwidth = {width}\npolynomial = {polynomial}\ninit = {init}\n"
        f"reflect = {str(reflect).lower()}\nxor_out = {xor_out}"
    )


def test_published_values(km):
    function = check_function(km.zws.check)
    assert function(b"123456789") == crc_dnp(b"123456789") == 0xEA82
    assert function(bytes.fromhex("05 64 05 C0 01 00 00 04")).to_bytes(2, "little") == b"\xe9\x21"
    assert frame_codec(km, "command").build(EXAMPLE_DATA) == EXAMPLE_FRAME


def test_other_check_codes_match_the_standard_library():
    text = b"123456789"
    assert check_function(crc(0x1021, init=0x1D0F).zws.check)(text) == binascii.crc_hqx(text, 0x1D0F)
    assert check_function(crc(0x04C11DB7, 32, 0xFFFFFFFF, True, 0xFFFFFFFF).zws.check)(text) == zlib.crc32(
        text
    )
    assert check_function(crc(0x1021, init=0xB2AA, reflect=True).zws.check)(text) == 0x63D0  # CRC-16/RIELLO


@given(st.sampled_from(CHANNELS), st.binary(min_size=10, max_size=10))
def test_frames_match_an_independent_routine(km, channel, data):
    assert frame_codec(km, channel).build(data) == frame(data, channel)


def test_no_error_of_up_to_five_bits_passes_and_one_of_six_does(km):
    """Over all 96 bits of data and check code. Syndromes add, so five bits are a pair against a triple."""
    codec, good = frame_codec(km, "command"), int.from_bytes(EXAMPLE_FRAME)

    def syndrome(*bits):
        _, expected, received = codec.split((good ^ sum(1 << bit for bit in bits)).to_bytes(14))
        return expected ^ received

    single = [syndrome(bit) for bit in range(96)]
    assert all(syndrome(a, b) == single[a] ^ single[b] for a, b in itertools.combinations(range(96), 2))
    up_to_two = [0, *single, *(a ^ b for a, b in itertools.combinations(single, 2))]
    assert len(set(up_to_two)) == len(up_to_two)
    triples, six, forbidden = {}, None, set(up_to_two)
    for a, b, c in itertools.combinations(range(96), 3):
        value = single[a] ^ single[b] ^ single[c]
        assert value not in forbidden
        if (other := triples.setdefault(value, (a, b, c))) != (a, b, c):
            six = (*other, a, b, c)
    assert len(set(six)) == 6
    assert syndrome(*six) == 0
    assert frame_distance(km.zws) == 6


@pytest.mark.parametrize(
    ("polynomial", "width", "distance"), [(0x1021, 16, 4), (0x8005, 16, 4), (0x01, 8, 2), (0x04C11DB7, 32, 7)]
)
def test_the_distance_of_other_codes(polynomial, width, distance):
    assert frame_distance(crc(polynomial, width).zws) == distance


def test_start_patterns_that_are_too_alike_spoil_the_distance():
    assert frame_distance(parse_profile('zws.status.start = "05 65"').zws) == 1


def mirrored(data):
    return bytes(int(f"{byte:08b}"[::-1], 2) for byte in data)


@pytest.mark.parametrize(
    ("setting", "wire"),
    [
        ('frame.bit_order = "msb-first"', mirrored(EXAMPLE_FRAME)),
        ('frame.word_order = "last-to-first"', frame(EXAMPLE_DATA[::-1])),
        ('frame.bit_one = "msb"', frame(mirrored(EXAMPLE_DATA))),
        ('check.byte_order = "high-first"', EXAMPLE_FRAME[:12] + b"\xd1\xa5"),
        (
            'check.covers = "start-and-data"',
            EXAMPLE_FRAME[:12] + crc_dnp(EXAMPLE_FRAME[:12]).to_bytes(2, "little"),
        ),
        ('command.start = "7E"\nstatus.start = "81"', b"\x7e" + EXAMPLE_FRAME[2:]),
    ],
)
def test_the_profile_sets_every_order(setting, wire):
    profile = parse_profile(f"[zws]\n{setting}")
    assert frame_codec(profile, "command").build(EXAMPLE_DATA) == wire
    assert [(e.channel, e.data) for e in ZwsDecoder(profile).feed(wire)] == [("command", EXAMPLE_DATA)]

import pytest

from tests.support import EXAMPLE_DATA, EXAMPLE_FRAME, crc_dnp
from trainbus.errors import ProfileError
from trainbus.events import Rejected, Telegram
from trainbus.profile.load import parse_profile
from trainbus.streams.decoders import byte_decoder
from trainbus.streams.redecode import redecode
from trainbus.zws.check import check_function, frame_distance
from trainbus.zws.deframer import ZwsDecoder
from trainbus.zws.frame import frame_codec
from trainbus.zws.sender import CyclicSender

SLOW = "zws.link.cycle = 0.3\n"
DATA = bytes(range(1, 11))


def checked(text, more=""):
    return parse_profile(f"{SLOW}{more}\n[zws.check]\n" + text.replace("; ", "\n"))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("width = 15; polynomial = 0x4599; reflect = false; xor_out = 0", 0x059E),
        ("width = 11; polynomial = 0x385; init = 0x1A; reflect = false; xor_out = 0", 0x5A3),
        ("width = 14; polynomial = 0x0805; xor_out = 0", 0x082D),
        (
            "width = 31; polynomial = 0x04C11DB7; init = 0x7FFFFFFF; reflect = false; xor_out = 0x7FFFFFFF",
            0x0CE9E46C,
        ),
    ],
)
def test_published_check_values_of_odd_widths(text, value):
    assert check_function(checked(text).zws.check)(b"123456789") == value


@pytest.mark.parametrize(
    ("text", "more", "frame", "distance"),
    [
        ('kind = "sum"; width = 8; xor_out = 0; block = 4', "", "01020304 0A 05060708 1A 090A 13", 2),
        ('kind = "xor"; width = 8; xor_out = 0xFF', 'zws.frame.end = "16"', "0102030405060708090A F4 16", 2),
        (
            'kind = "repeat"; width = 8; xor_out = 0xFF; block = 5',
            "",
            "0102030405 FEFDFCFBFA 060708090A F9F8F7F6F5",
            2,
        ),
        (
            "",
            'zws.frame.filler = "AA"',
            DATA.hex() + "AA" + crc_dnp(DATA + b"\xaa").to_bytes(2, "little").hex(),
            6,
        ),
    ],
)
def test_layouts_and_that_every_bit_is_guarded(text, more, frame, distance):
    profile = checked(text, more)
    codec, frame = frame_codec(profile, "command"), bytes.fromhex("0564" + frame)
    assert (codec.build(DATA), codec.data_of(frame)) == (frame, DATA)
    assert bytes(frame[at] for at in codec.word_places) == DATA
    flipped = [(int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame)) for bit in range(8 * len(frame))]
    assert not any(codec.data_of(wrong) for wrong in [*flipped, codec.spoiled(frame)])
    assert frame_distance(profile.zws) == distance


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ('kind = "xor"', "width: must be 8"),
        ("width = 40", "width: must be from 8 to 32"),
        ("block = 11", "block: a telegram has only 10"),
        ("padding = 1", "padding: does not fit"),
    ],
)
def test_mistakes(text, problem):
    with pytest.raises(ProfileError, match=problem):
        checked(text)


def test_an_unsolved_code_passes_nothing_and_sends_nothing():
    profile = checked('kind = "unsolved"')
    decoder = ZwsDecoder(profile)
    events = decoder.feed(EXAMPLE_FRAME * 2) + decoder.close()
    assert [(type(event), event.raw) for event in events] == [(Rejected, EXAMPLE_FRAME)] * 2
    assert events[0].error.startswith("unverified") and "data 00 54 00 01" in events[0].error
    for send in (
        lambda: frame_codec(profile, "command").build(DATA),
        lambda: CyclicSender(profile, "status"),
    ):
        with pytest.raises(ProfileError, match="unsolved, so nothing can be sent"):
            send()


def test_a_shared_start_pattern_takes_its_channel_from_the_carrier_or_the_profile(km):
    profile = parse_profile('zws.status.start = "05 64"\nzws.frame.shared_start = "status"')
    assert ZwsDecoder(profile).feed(EXAMPLE_FRAME)[0].channel == "status"
    assert byte_decoder(profile, "zws", heard="command").feed(EXAMPLE_FRAME)[0].channel == "command"
    recorded = [
        Rejected(0.1, "zws", port, "noise", "", EXAMPLE_FRAME, port) for port in ("command", "status")
    ]
    again = [(type(event), event.channel, event.data) for event in redecode(recorded, km, profile)]
    assert again == [(Telegram, "command", EXAMPLE_DATA), (Telegram, "status", EXAMPLE_DATA)]

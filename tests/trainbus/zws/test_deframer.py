import gc
import itertools
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import EXAMPLE_DATA, EXAMPLE_FRAME, frame
from trainbus.events import Telegram
from trainbus.zws.deframer import ZwsDecoder

GOOD = EXAMPLE_FRAME
DAMAGED = GOOD[:4] + b"\xff" + GOOD[5:]
START_INSIDE = frame(b"\x00\x05\x64\x12\x3d\x00\x00\x00\x05\x64")


def decode(profile, stream, sizes=(1 << 20,)):
    decoder, events, at = ZwsDecoder(profile), [], 0
    for size in itertools.cycle(sizes):
        if at >= len(stream):
            break
        events += decoder.feed(stream[at : at + size])
        at += size
    return events + decoder.close()


def kinds(events):
    return [event.channel if isinstance(event, Telegram) else event.reason for event in events]


@pytest.mark.parametrize("sizes", [(1,), (2,), (5, 17), (1 << 20,)])
@pytest.mark.parametrize(
    ("stream", "expected"),
    [
        (GOOD + frame(EXAMPLE_DATA, "status"), ["command", "status"]),
        (b"junk\x05" + GOOD + b"more", ["noise", "command", "noise"]),
        (DAMAGED + GOOD, ["check", "command"]),
        (DAMAGED + DAMAGED + b"x" + GOOD, ["check", "check", "noise", "command"]),
        (START_INSIDE + GOOD, ["command", "command"]),
        (START_INSIDE[1:] + GOOD, ["noise", "cut", "command"]),
        (START_INSIDE[:-1] + b"\0" + GOOD, ["check", "command"]),
        (GOOD + GOOD[:9], ["command", "cut"]),
        (bytes(70) + GOOD, ["noise", "noise", "noise", "command"]),
    ],
)
def test_each_kind_of_stream(km, stream, expected, sizes):
    assert kinds(decode(km, stream, sizes)) == expected


@pytest.mark.parametrize("kept", range(2, 14))
def test_the_very_next_frame_after_a_cut_one_is_found_at_once(km, kept):
    assert kinds(ZwsDecoder(km).feed(GOOD[:kept] + GOOD)) == ["cut", "command"]


def test_a_cut_frame_does_not_swallow_the_next_one_whose_start_completes_it(km):
    lucky = next(f for n in range(1 << 16) if (f := frame(n.to_bytes(10)))[-1] == 0x05)
    assert [event.data for event in decode(km, lucky[:-1] + GOOD, (1,))] == [lucky[2:12], EXAMPLE_DATA]


def test_a_check_error_shows_the_frame_and_both_codes(km):
    (rejected,) = decode(km, GOOD[:-1] + b"\x00")
    assert rejected.error == "check code is 00A5, expected D1A5, in 05 64 00 54 00 01 04 00 00 00 80 00 A5 00"
    assert (rejected.channel, rejected.raw) == ("command", GOOD[:-1] + b"\x00")


def test_silence_flushes_noise_but_never_breaks_a_frame(km):
    decoder = ZwsDecoder(km)
    assert decoder.feed(b"xx" + GOOD[:1], 0.0) == []
    assert [event.raw for event in decoder.idle(9.0)] == [b"xx"]
    assert decoder.feed(GOOD[1:8], 10.0) + decoder.idle(20.0) == []
    assert [(event.t, event.data) for event in decoder.feed(GOOD[8:], 30.0)] == [(30.0, EXAMPLE_DATA)]


def test_each_frame_of_a_chunk_has_its_own_time(km):
    assert [event.t for event in ZwsDecoder(km).feed(GOOD * 2 + b"x", 29.0, 1.0)] == [14.0, 28.0]


_PIECES = st.sampled_from(
    [GOOD, DAMAGED, START_INSIDE, GOOD[:7], b"\x05", b"\x05\x64", b"\x12\x3d", bytes(31)]
)


@given(st.lists(_PIECES | st.binary(max_size=20)), st.lists(st.integers(1, 40), min_size=1))
def test_any_stream_in_any_chunks_is_reported_whole_and_loses_no_good_frame(km, pieces, sizes):
    events = decode(km, b"".join(pieces), sizes)
    assert events == decode(km, b"".join(pieces))
    assert b"".join(event.raw for event in events) == b"".join(pieces)
    assert sum(event.raw == GOOD for event in events) >= pieces.count(GOOD)


@pytest.mark.parametrize("junk", [b"\x05\x64", b"\x05", b"\x00"])
def test_endless_junk_takes_no_memory(km, junk):
    decoder = ZwsDecoder(km)
    tracemalloc.start()
    for _ in range(200):
        decoder.feed(junk * 100)
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 10_000

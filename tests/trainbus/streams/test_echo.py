import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import EXAMPLE_FRAME, frame
from trainbus.streams.echo import EchoFilter

STATUS = frame(bytes([0x88, 0x06, 0x11, 150, 0, 150, 0, 1, 0x18, 0]), "status")
DAMAGED = [
    EXAMPLE_FRAME[:-1] + b"\0",
    EXAMPLE_FRAME[:7],
    b"\x12\x3d" + EXAMPLE_FRAME[2:],
    EXAMPLE_FRAME + b"\xff",
]


def heard(echo, stream, size, t=0.0):
    parts = [part for at in range(0, len(stream), size) for part in echo.feed(t, stream[at : at + size])]
    return b"".join(part.data for part in [*parts, *echo.idle(t + 0.2)])


def echoing():
    echo = EchoFilter()
    echo.sent(EXAMPLE_FRAME, 0.0, is_telegram=True)
    assert heard(echo, EXAMPLE_FRAME, 1) == b""
    return echo


@given(st.sampled_from(DAMAGED), st.integers(0, 14), st.integers(1, 40))
def test_our_damage_is_removed_even_from_inside_the_other_ends_frame(ours, at, size):
    echo = echoing()
    echo.sent(ours, 0.0, is_telegram=False)
    echo.sent(EXAMPLE_FRAME, 0.0, is_telegram=True)
    assert heard(echo, STATUS[:at] + ours + STATUS[at:] + EXAMPLE_FRAME + STATUS, size) == STATUS * 2


@pytest.mark.parametrize("size", [1, 3, 40])
def test_a_cut_frame_is_not_mistaken_for_the_beginning_of_the_whole_one_before_it(size):
    echo = echoing()
    echo.sent(EXAMPLE_FRAME, 0.0, is_telegram=True)
    echo.sent(EXAMPLE_FRAME[:8], 0.0, is_telegram=False)
    assert heard(echo, EXAMPLE_FRAME + STATUS + EXAMPLE_FRAME[:8], size) == STATUS


def test_on_a_line_without_echo_the_other_ends_bytes_are_never_touched():
    echo = EchoFilter()
    echo.sent(EXAMPLE_FRAME, 0.0, is_telegram=True)
    echo.sent(STATUS[3:6], 0.0, is_telegram=False)
    assert heard(echo, STATUS + b"\x05", 1) == STATUS + b"\x05"


def test_bytes_that_were_held_in_vain_keep_their_time():
    echo = EchoFilter()
    echo.sent(EXAMPLE_FRAME, 0.0, is_telegram=True)
    assert echo.feed(0.1, b"ab\x05") == [(0.1, b"ab")]
    assert echo.feed(0.19, b"cd") == [(0.1, b"\x05"), (0.19, b"cd")]


def test_nothing_is_held_once_the_line_is_known_to_have_no_echo_until_one_turns_up():
    echo = EchoFilter()
    for t in (0.0, 0.1, 0.2, 2.0):
        echo.sent(EXAMPLE_FRAME, t, is_telegram=True)
    assert echo.feed(2.0, b"\x05") == [(2.0, b"\x05")]
    assert echo.is_echo(2.1, EXAMPLE_FRAME)
    assert echo.echo == "present"

"""The bytes that leave an interceptor, against frames that the tests' own CRC has made."""

import random

from hypothesis import given
from hypothesis import strategies as st

from tests.support import frame
from trainbus.zws.interceptor import Disturbances, Interceptor

CHARACTER = 10 / 1200


def command(drive=100, bit=0, brake=0):
    return frame(bytes([0, 0x54, 0x04, 0x01 | bit << 2, brake, 0, 0, 0, drive, 0]))


def interceptor(km, **disturbances):
    made = Interceptor(km, "command", random.Random(0))
    made.disturbances = Disturbances(**disturbances)
    return made


pieces = st.lists(
    st.one_of(st.binary(max_size=20), st.builds(command, st.integers(0, 255)), st.just(command()[:9])),
    max_size=12,
)


@given(pieces)
def test_undisturbed_every_byte_leaves_as_it_comes(km, stream):
    one = interceptor(km)
    for piece in stream:
        assert one.feed(0.0, piece) == piece


@given(pieces)
def test_rewriting_changes_every_valid_frame_and_nothing_else(km, stream):
    one, data = interceptor(km, signals={"drive_setpoint": 7}), b"".join(stream)
    expected = data
    for drive in range(256):
        expected = expected.replace(command(drive), command(7))
    assert one.feed(0.0, data) + one.poll(1.0) == expected


def test_a_damaged_frame_is_never_mended_by_rewriting(km):
    damaged = command()[:-1] + b"\x00"
    one = interceptor(km, signals={"drive_setpoint": 7})
    assert one.feed(0.0, damaged) + one.poll(1.0) == damaged


def test_the_start_of_a_held_frame_leaves_two_characters_before_its_end(km):
    one = interceptor(km, signals={"drive_setpoint": 7})
    leaving = [one.feed(at * CHARACTER, bytes([byte])) for at, byte in enumerate(command())]
    assert leaving == [b""] * 11 + [b"\x05\x64", b"", command(7)[2:]]


def test_a_cut_begins_and_ends_between_frames(km):
    one = interceptor(km)
    leaving = one.feed(0.0, command(1)[:5])
    one.disturbances = Disturbances(is_cut=True)
    leaving += one.feed(0.1, command(1)[5:] + command(2) + command(3)[:5])
    one.disturbances = Disturbances()
    assert leaving + one.feed(0.2, command(3)[5:] + command(4)) == command(1) + command(4)


def test_a_frozen_signal_keeps_its_last_value_while_the_dynamic_bit_moves(km):
    one = interceptor(km)
    one.feed(0.0, command(40, 0))
    one.disturbances = Disturbances(signals={"drive_setpoint": None})
    assert one.feed(0.1, command(90, 1) + command(0, 0)) == command(40, 1) + command(40, 0)


def test_a_frozen_dynamic_bit_lets_the_rest_move(km):
    one = interceptor(km)
    one.feed(0.0, command(40, 1))
    one.disturbances = Disturbances(freezes_dynamic_bit=True)
    assert one.feed(0.1, command(90, 0) + command(91, 1)) == command(90, 1) + command(91, 1)


def test_a_delay_counts_from_the_beginning_of_the_frame_and_its_end_drops_what_waits(km):
    one = interceptor(km, delay=0.5)
    assert one.feed(1.0, command(1)) + one.feed(1.125, command(2)) + one.poll(1.38) == b""
    assert one.poll(1.39) == command(1)
    one.disturbances = Disturbances()
    assert one.poll(2.0) == b""


def test_a_spoiled_check_code_leaves_the_data(km):
    leaving = interceptor(km, spoils_check_code=True).feed(0.0, command())
    assert leaving[:12] == command()[:12]
    assert leaving != command()


def test_the_safe_state_keeps_the_brake_and_the_dynamic_bit(km):
    one = interceptor(km)
    one.feed(0.0, command(brake=80))
    one.disturbances = Disturbances(holds_safe_state=True)
    assert one.feed(0.1, command(bit=1)) == frame(bytes([0, 0, 0, 0x04, 80, 0, 0, 0, 0, 0]))

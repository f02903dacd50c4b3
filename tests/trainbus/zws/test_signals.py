import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import EXAMPLE_DATA
from trainbus.errors import SignalError
from trainbus.events import CHANNELS
from trainbus.zws.signals import signal_codec

EXAMPLE = {"pantograph_raise": 1, "forward_1": 1, "main_breaker_on": 1, "forward_2": 1}
EXAMPLE |= {"brake_setpoint": 4, "drive_setpoint": 128}


def test_the_example_telegram(km):
    codec = signal_codec(km, "command")
    decoded = codec.decode(EXAMPLE_DATA)
    assert {name: value for name, value in decoded.items() if value} == EXAMPLE
    assert (decoded["forward_1"], decoded["reverse_1"], type(decoded["vehicle_id"])) == (True, False, int)
    assert codec.encode(EXAMPLE) == EXAMPLE_DATA


@pytest.mark.parametrize(("word_2", "code"), [(0x02, 1), (0x20, 2), (0x40, 4), (0x9D, 0), (0x62, 7)])
def test_a_signal_in_scattered_bits(km, word_2, code):
    assert signal_codec(km, "status").decode(bytes([0, word_2, *[0] * 8]))["locomotive_id"] == code


@given(st.sampled_from(CHANNELS), st.binary(min_size=10, max_size=10))
def test_any_ten_bytes_survive_decode_and_encode(km, channel, data):
    codec = signal_codec(km, channel)
    rest = bytearray(10)
    for word, bit in codec.unassigned(data):
        rest[word - 1] |= 1 << bit - 1
    assert codec.encode(codec.decode(data), bytes(rest)) == data


def test_the_unassigned_bits(km):
    assert signal_codec(km, "command").unassigned_mask.hex(" ") == "00 00 19 40 00 00 20 00 00 ff"
    assert signal_codec(km, "status").unassigned_mask.hex(" ") == "00 00 00 00 00 00 00 00 03 ff"


def test_scaling(km):
    status, command = signal_codec(km, "status"), signal_codec(km, "command")
    assert (status.scaled("line_voltage", 150), command.scaled("drive_setpoint", 255)) == (3000, 100)
    assert [status.parse("line_voltage", text) for text in ("3000V", "150", "0x96", "3000 v")] == [150] * 4
    assert (command.parse("drive_setpoint", "50,2%"), command.parse("forward_1", "ON")) == (128, 1)


@pytest.mark.parametrize("text", ["256", "-1", "101%", "1.5", "on", "", "nan%"])
def test_a_value_that_does_not_fit_is_refused(km, text):
    with pytest.raises(SignalError, match="drive_setpoint takes a raw value from 0 to 255"):
        signal_codec(km, "command").parse("drive_setpoint", text)


@pytest.mark.parametrize(
    "values", [{"forward": 1}, {"forward_1": 2}, {"drive_setpoint": -1}, {"vehicle_id": 1.5}]
)
def test_encode_refuses_rather_than_truncates(km, values):
    with pytest.raises(SignalError, match=next(iter(values))):
        signal_codec(km, "command").encode(values)

import inspect
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gateway
import trainbus
from tests.support import EXAMPLE_DATA, EXAMPLE_FRAME, ROOT


@pytest.mark.parametrize("package", [trainbus, gateway])
def test_every_public_name_exists_and_is_in_the_manual(package):
    manual = (ROOT / "docs/library.md").read_text("utf-8")
    for name in package.__all__:
        assert not inspect.ismodule(getattr(package, name))
        assert f"`{name}" in manual


def test_one_telegram():
    signals = trainbus.decode_telegram("command", EXAMPLE_DATA)
    assert trainbus.encode_telegram("command", signals) == EXAMPLE_FRAME
    assert trainbus.decode_telegram("command", EXAMPLE_DATA, scaled=True)["drive_setpoint"] == pytest.approx(
        50.196, abs=1e-3
    )
    with pytest.raises(trainbus.SignalError, match="no channel 'comand'"):
        trainbus.encode_telegram("comand", {})


@given(
    st.sampled_from(["command", "status"]),
    st.lists(st.binary(min_size=10, max_size=10), max_size=20),
    st.booleans(),
)
def test_a_batch_is_each_telegram_by_itself(channel, telegrams, scaled):
    joined = b"".join(telegrams)
    for data in (telegrams, joined, np.frombuffer(joined, np.uint8).reshape(-1, 10)):
        columns = trainbus.decode_batch(channel, data, scaled=scaled)
        assert columns["dynamic_bit"].dtype == bool
        for row, one in enumerate(telegrams):
            expected = {
                name: float(value)
                for name, value in trainbus.decode_telegram(channel, one, scaled=scaled).items()
            }
            assert {name: float(column[row]) for name, column in columns.items()} == pytest.approx(expected)


@pytest.mark.parametrize("count", [0, 15, 16, 65535, 65536])
def test_a_batch_of_any_length_and_any_kind_of_bytes(count):
    kinds = [bytes, bytearray, memoryview, lambda data: np.frombuffer(data, np.uint8)]
    telegrams = tuple(kinds[n % 4](bytes([n % 251]) * 10) for n in range(count))
    assert list(trainbus.decode_batch("command", telegrams)["drive_setpoint"]) == [
        n % 251 for n in range(count)
    ]


@pytest.mark.parametrize(
    "data",
    [
        [bytes(9), bytes(11)],
        [bytes(10), bytes(9)],
        ["eleven long"],
        bytes(14),
        np.zeros((2, 10), int),
        np.zeros((10, 14), np.uint8),
    ],
)
def test_a_batch_of_the_wrong_shape_is_refused(data):
    with pytest.raises(trainbus.SignalError, match="10 data bytes"):
        trainbus.decode_batch("command", data)


@pytest.mark.real_time
def test_follow_ends_with_its_duration_or_its_caller():
    events = list(gateway.follow("sim", duration=0.5))
    assert {"command", "status"} == {
        event.channel for event in events if isinstance(event, trainbus.Telegram)
    }
    stream = gateway.follow("sim")
    assert next(stream).t < 1
    stream.close()
    with pytest.raises(trainbus.PortError):
        next(gateway.follow("serial:/no/such/port"))


@pytest.mark.real_time
@pytest.mark.parametrize(
    ("name", "words"), [("read_capture.py", "at most 69.8 %"), ("follow_live.py", "doors: closed")]
)
def test_examples(name, words):
    done = subprocess.run(
        [sys.executable, f"examples/{name}"], cwd=ROOT, capture_output=True, text=True, timeout=60
    )
    assert words in done.stdout, done.stderr

"""Scenarios in Python.

On the simulator:  pytest examples/test_traction.py
On a device:       pytest examples/test_traction.py --trainbus-dut=serial:COM3 --trainbus-transmit-as=cab-car
"""

import pytest

from gateway import Bench


@pytest.mark.parametrize("percent", [25, 75])
def test_the_demanded_effort_follows_the_controller(trainbus_bench: Bench, percent: int) -> None:
    bench = trainbus_bench
    bench.start("ready")
    bench.set({"desk.direction": "forward", "desk.drive": percent})
    bench.expect(f"status.tractive_effort_demanded >= {percent - 2}%", within=2)
    assert bench.value("status.tractive_effort_demanded") == bench.value("command.drive_setpoint")


def test_silence_ends_traction(trainbus_bench: Bench) -> None:
    bench = trainbus_bench
    bench.start("driving")
    bench.inject("silence")
    bench.expect("status.tractive_effort_demanded = 0", within="link.timeout + reactions.signal")


@pytest.mark.trainbus(dut="cab-car", coaches=6)
def test_the_last_coachs_door_blocks_traction(trainbus_bench: Bench) -> None:
    bench = trainbus_bench
    bench.start("ready")
    bench.set({"coach6.door_forced": True})
    bench.wait(0.5)
    bench.set({"desk.direction": "forward", "desk.drive": 50})
    bench.never("command.drive_setpoint > 0", during=2)

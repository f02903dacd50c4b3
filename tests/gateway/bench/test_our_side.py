"""A modem's delay, its echo and a stall of this computer are never the device's fault."""

import subprocess
import sys
import time

import pytest

from tests.lines import commands_on, suspend
from tests.peers.locomotive import Reference, Running
from tests.support import EXAMPLE_FRAME, needs_pty, wait_for

pytestmark = needs_pty


class Quick(Reference):
    RISE = 0.5


def behind_a_modem(rig, device, bytewise=True):
    line = rig.paced_line(delay=0.06, echo=True)
    rig.enter(Running(device, line.names[1], bytewise))
    return line, ("--dut", f"serial:{line.names[0]}", "--transmit-as", "cab-car")


def outcome(rig, *words, seconds=100):
    process = rig.trainbus(*words, stdout=subprocess.PIPE, text=True)
    out = process.popen.communicate(timeout=seconds)[0]
    return process.popen.returncode, out + process.errors


@pytest.mark.slow
def test_our_cab_arms_although_the_locomotive_is_still_ready_from_the_last_scenario(rig, tmp_path):
    _, device = behind_a_modem(rig, Quick(), bytewise=False)
    (tmp_path / "s.toml").write_text(
        'dut = "locomotive"\nstart = "driving"\nsteps = "wait 1 cycles"\n'
        + "".join(f'[[scenario]]\nname = "{name}"\n' for name in "abc")
    )
    code, out = outcome(rig, "test", tmp_path / "s.toml", *device, "-o", tmp_path / "out")
    assert "3 passed" in out
    assert code == 0


@pytest.mark.parametrize("bytewise", [False, True])
def test_the_echo_of_our_damaged_frames_is_not_the_devices(rig, tmp_path, bytewise):
    _, device = behind_a_modem(rig, Quick(), bytewise)
    damaged = [
        b"\x12\x3d" + EXAMPLE_FRAME[2:],
        EXAMPLE_FRAME[:9],
        b"\xa5" * 14,
        EXAMPLE_FRAME[:-1] + b"\0\0",
        b"\x05",
    ]
    steps = "".join(f"send {raw.hex(' ')}\nwait 3 cycles\n" for raw in damaged)
    (tmp_path / "s.toml").write_text(f'dut = "locomotive"\nsteps = """\n{steps}"""')
    code, out = outcome(rig, "test", tmp_path / "s.toml", *device, "-o", tmp_path / "out")
    assert "1 passed" in out
    assert code == 0


def test_the_devices_own_damage_is_still_found_through_the_echo(rig, tmp_path):
    class Careless(Quick):
        def frame(self):
            whole = super().frame()
            return whole[:-1] + bytes([whole[-1] ^ (self.telegrams == 12)])

        def transmit(self):
            self.telegrams = min(self.telegrams, 12)
            return super().transmit()

    _, device = behind_a_modem(rig, Careless())
    code, out = outcome(rig, "test", "status-cycle", *device, "-o", tmp_path / "out")
    assert "check-error: status" in out
    assert code == 1


@pytest.mark.slow
def test_the_link_suite_passes_and_fuzzing_finds_nothing(rig, tmp_path):
    _, device = behind_a_modem(rig, Reference())
    assert (
        "17 passed, 0 failed" in outcome(rig, "test", "link", *device, "-o", tmp_path / "t", seconds=300)[1]
    )
    words = ("fuzz", *device, "--isolated-bench", "--duration", "120", "-o", tmp_path / "f")
    code, out = outcome(rig, *words, seconds=300)
    assert "\n0 findings\n" in out
    assert code == 0


def test_a_scenario_during_which_we_were_away_is_not_run(rig, tmp_path):
    line, device = behind_a_modem(rig, Quick())
    bench = rig.trainbus("test", "status-cycle", *device, "-o", tmp_path, stdout=subprocess.PIPE, text=True)
    wait_for(lambda: len(commands_on(line)) >= 14, "telegrams")
    suspend(bench.popen, 1.0)
    out = bench.popen.communicate(timeout=60)[0]
    assert out.startswith("NOT RUN status-cycle [assumed]  unjudged: this computer was late")
    assert bench.popen.returncode == 2


@pytest.mark.parametrize(("kind", "seconds"), [("serial:", 0.3), ("serial:", 1.2), ("can:slcan:", 1.2)])
@pytest.mark.slow_except("serial:-1.2")
def test_a_stall_is_unjudged_live_and_in_its_capture(rig, cli, tmp_path, kind, seconds):
    cable, quick = rig.null_modem(), ("--can-option", "sleep_after_open=0")
    rig.trainbus("sim", "--as", "locomotive", "--line", kind + cable.a, *quick).wait_to_say("ready")
    recorder = rig.trainbus("record", kind + cable.b, *quick, "-o", tmp_path / "c.jsonl")
    recorder.wait_to_say("recording")
    time.sleep(1.2)
    suspend(recorder.popen, seconds)
    time.sleep(1.5)
    assert recorder.stop() == 0
    assert "that stretch is unjudged" in recorder.errors
    result = cli("check", "c.jsonl")
    assert result.out == ""
    assert "unjudged: " in result.err


@pytest.mark.parametrize("seconds", [0.3, 1.2])
def test_a_stall_raises_no_alarm_in_the_demo(rig, tmp_path, seconds):
    program = (
        "from gateway.options import SourceOptions\nfrom trainbus.checks.suite import Checks\n"
        "from tui.monitor.opening import open_demo\nimport sys, time\n"
        "demo = open_demo(SourceOptions())\nchecks = Checks(demo.profile)\nprint('ready', file=sys.stderr)\n"
        "for _ in range(60):\n    time.sleep(0.05)\n"
        "    for event in demo.take():\n        checks.feed(event)\n"
        "demo.close()\nprint('found', dict(checks.counts), checks.links['status'].state, file=sys.stderr)"
    )
    demo = rig.start([sys.executable, "-c", program])
    demo.wait_to_say("ready")
    time.sleep(1.3)
    suspend(demo.popen, seconds)
    demo.wait_to_say("found")
    assert "found {} alive" in demo.errors


@pytest.mark.slow
@pytest.mark.parametrize(("seconds", "found"), [(0.3, []), (2.0, ["incomplete"])])
def test_a_gateway_that_stalls_is_not_the_trains_fault_for_a_listener_on_can(
    rig, cli, tmp_path, seconds, found
):
    cable, quick = rig.null_modem(), ("--can-option", "sleep_after_open=0")
    gateway = rig.trainbus("gateway", "--line", "sim", "--can", f"slcan:{cable.a}", *quick)
    recorder = rig.trainbus("record", f"can:slcan:{cable.b}", *quick, "-o", tmp_path / "c.jsonl")
    gateway.wait_to_say("ready")
    recorder.wait_to_say("recording")
    time.sleep(1.2)
    suspend(gateway.popen, seconds)
    time.sleep(1.2)
    assert recorder.stop() == 0
    assert [row["check"] for row in cli("check", "c.jsonl", "--format", "jsonl").rows] == found


def test_our_own_absence_leaves_no_finding_in_what_we_recorded(rig, cli, tmp_path):
    line, _ = behind_a_modem(rig, Quick())
    port = f"serial:{line.names[0]}"
    simulator = rig.trainbus(
        "sim", "--as", "cab-car", "--idle", "--line", port, "--record", tmp_path / "c.jsonl"
    )
    wait_for(lambda: len(commands_on(line)) >= 16, "telegrams")
    resumed = suspend(simulator.popen, 1.0)
    wait_for(lambda: len(commands_on(line, resumed)) >= 16, "more telegrams")
    assert simulator.stop() == 0
    assert cli("check", "c.jsonl").out == ""


@pytest.mark.slow
def test_a_scenario_full_of_stalls_is_repeated_in_the_open_and_never_passes(rig, tmp_path):
    _, device = behind_a_modem(rig, Quick())
    (tmp_path / "s.toml").write_text('dut = "locomotive"\nsteps = "wait 1 cycles"')
    words = ("test", tmp_path / "s.toml", *device, "-o", tmp_path / "out")
    bench = rig.trainbus(*words, stdout=subprocess.PIPE, text=True)
    bench.wait_to_say("TRANSMITTING")
    for _ in range(100):
        time.sleep(0.4)
        if bench.popen.poll() is None:
            suspend(bench.popen, 0.12)
        else:
            break
    assert bench.popen.communicate(timeout=30)[0].startswith("NOT RUN s [assumed]  unjudged")
    assert bench.popen.returncode == 2
    assert "s is run again, since attempt 1 was unjudged" in bench.errors
    assert (tmp_path / "out/01-s.attempt-1.jsonl.gz").exists()

"""The bench in real time, against a simulator in another process. `make test-all` runs every scenario so."""

import signal
import subprocess
import sys

import pytest

from tests.support import ROOT, frames_in, needs_pty, wait_for

pytestmark = needs_pty

QUICK = ("--can-option", "sleep_after_open=0")
SOME = ("link-timeout", "one-direction-bit", "wrong-check-code", "train-supply", "overcurrent", "door-sides")


def verdicts(out):
    return {
        line[8:].split()[0]: line[:7].strip()
        for line in out.splitlines()
        if line.startswith(("PASS", "FAIL", "NOT RUN"))
    }


def connect(rig, kind, role="locomotive", *more):
    cable = rig.null_modem()
    prefix = {"serial": "serial:", "slcan": "can:slcan:"}[kind]
    rig.trainbus(
        "sim", "--as", role, "--line", prefix + cable.a, "--duration", "900", *QUICK, *more
    ).wait_to_say("ready")
    return (
        "--dut",
        prefix + cable.b,
        *QUICK,
        "--transmit-as",
        "cab-car" if role == "locomotive" else "locomotive",
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "unobservable"), [("serial", "train-supply"), ("slcan", "wrong-check-code")]
)
def test_what_the_connection_cannot_show_is_not_run_and_the_rest_passes(cli, rig, kind, unobservable):
    result = cli("test", *SOME, *connect(rig, kind))
    not_run = (unobservable, "overcurrent", "door-sides")
    assert verdicts(result.out) == {name: "NOT RUN" if name in not_run else "PASS" for name in SOME}, (
        result.out
    )
    assert result.code == 0


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "passed"), [("serial", 46), ("slcan", 42)])
def test_every_locomotive_scenario(cli, rig, kind, passed):
    result = cli("test", *connect(rig, kind))
    assert (result.code, result.out.splitlines()[-1].split(",")[:2]) == (
        0,
        [f"{passed} passed", " 0 failed"],
    ), result.out


@pytest.mark.parametrize("kind", ["serial", "slcan"])
@pytest.mark.slow_except("serial")
def test_a_fault_in_the_other_process_fails(cli, rig, kind):
    result = cli("test", "link-timeout", *connect(rig, kind, "locomotive", "--fault", "no-link-timeout"))
    assert (result.code, verdicts(result.out)) == (1, {"link-timeout": "FAIL"})
    assert "tractive_effort_demanded" in result.out


def test_a_cab_car_on_can_reacts_to_our_coaches(cli, rig, tmp_path):
    (tmp_path / "doors.toml").write_text(
        'dut = "cab-car"\nsteps = """\nexpect command.drive_setpoint > 0 within 15 s\n'
        'set coach1.door_forced = on\nexpect command.drive_setpoint = 0 within 1 s\n"""'
    )
    result = cli("test", "doors.toml", "desk-direction", *connect(rig, "slcan", "cab-car"))
    assert verdicts(result.out) == {"doors": "PASS", "desk-direction": "NOT RUN"}, result.out


@pytest.mark.slow
def test_a_gateway_on_the_way_hides_link_faults_so_those_are_not_run(cli, rig):
    line, bus = rig.null_modem(), rig.null_modem()
    rig.trainbus(
        "sim", "--as", "locomotive", "--line", f"serial:{line.a}", "--fault", "no-link-timeout"
    ).wait_to_say("ready")
    rig.trainbus(
        "gateway", "--line", f"serial:{line.b}", "--can", f"slcan:{bus.a}", *QUICK, "--transmit-as", "cab-car"
    ).wait_to_say("ready")
    result = cli(
        "test",
        "link-timeout",
        "main-breaker",
        "train-supply",
        "--dut",
        f"can:slcan:{bus.b}",
        *QUICK,
        "--transmit-as",
        "cab-car",
    )
    assert verdicts(result.out) == {
        "link-timeout": "NOT RUN",
        "main-breaker": "PASS",
        "train-supply": "NOT RUN",
    }, result.out


def test_a_silent_device_fails(cli, rig, tmp_path):
    (tmp_path / "p.toml").write_text("reactions.boot = 2")
    device = ("--dut", f"serial:{rig.pty().path}", "--transmit-as", "cab-car", "--profile", "p.toml")
    result = cli("test", "no-direction", *device)
    assert (result.code, "the device has sent no valid telegram" in result.out) == (1, True)


def test_nothing_is_sent_without_the_flag_or_for_a_scenario_that_cannot_run(cli, rig):
    line = rig.pty()
    refused = cli("test", "--dut", f"serial:{line.path}")
    assert (refused.code, "--transmit-as" in refused.err) == (2, True)
    assert cli("test", "overcurrent", "--dut", f"serial:{line.path}", "--transmit-as", "cab-car").code == 2
    assert line.read() == b""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_ends_in_the_safe_state_and_leaves_its_capture(cli, rig, tmp_path, number):
    line = rig.pty()
    bench = rig.trainbus(
        "test",
        "status-cycle",
        "--dut",
        f"serial:{line.path}",
        "--transmit-as",
        "cab-car",
        "-o",
        tmp_path / "out",
        "--junit",
        tmp_path / "r.xml",
    )
    wait_for(lambda: len(line.read()) >= 42, "telegrams")
    assert bench.stop(number) == 130
    assert "the run was interrupted during it" in (tmp_path / "r.xml").read_text("utf-8")
    assert [data[7] for data in frames_in(line.read())][-5:] == [0x80, 0, 0, 0, 0]
    assert (
        cli("info", "out/01-status-cycle.jsonl.gz", "--format", "json").rows[0]["telegrams"]["command"] >= 7
    )


def test_an_operator_is_asked_to_work_the_devices_controls(rig, tmp_path):
    (tmp_path / "s.toml").write_text(
        'dut = "locomotive"\nsteps = "set locomotive.smoke_alarm = on\\nexpect smoke_alarm = on within 1"'
    )
    device = connect(rig, "serial", "locomotive", "--set", "locomotive.smoke_alarm=on")
    bench = rig.trainbus(
        "test", tmp_path / "s.toml", *device, "--operator", "-o", tmp_path / "out", stdin=subprocess.PIPE
    )
    bench.popen.communicate(b"\n\n", timeout=60)
    assert (bench.popen.returncode, "On the locomotive, set locomotive.smoke_alarm = on" in bench.errors) == (
        0,
        True,
    )


def run_pytest(tmp_path, *options):
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-rs",
        "-p",
        "no:cacheprovider",
        ROOT / "examples/test_traction.py",
    ]
    return subprocess.run(
        [*command, f"--trainbus-captures={tmp_path}", *options], capture_output=True, text=True, timeout=200
    ).stdout


@pytest.mark.slow
def test_the_python_example_runs_unchanged_on_the_simulator_and_on_a_device(rig, tmp_path):
    assert "4 passed" in run_pytest(tmp_path)
    assert "2 failed, 2 passed" in run_pytest(
        tmp_path, "--trainbus-fault=no-link-timeout", "--trainbus-fault=ignores-door-loop"
    )
    assert "4 failed" not in (failing := run_pytest(tmp_path, "--trainbus-fault=slow-cycle"))
    assert ("3 failed" in failing, "cycle-time" in failing) == (True, True)
    live = run_pytest(
        tmp_path, f"--trainbus-dut={connect(rig, 'serial')[1]}", "--trainbus-transmit-as=cab-car"
    )
    assert "3 passed, 1 skipped" in live
    assert len(list(tmp_path.glob("pytest-*/*.jsonl.gz"))) == 15

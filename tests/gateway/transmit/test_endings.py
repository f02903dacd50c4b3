"""The contract of every command that transmits: however it ends, whole safe telegrams reach the vehicle.

The line runs at a true 1200 baud, and throws away what has not left when the port is closed.
"""

import signal
import time
from types import SimpleNamespace

import pytest

from tests.lines import InTerminal, Supplier, commands_on, ends_safely, is_safe, suspend
from tests.peers.locomotive import Reference, Running
from tests.support import ROOT, needs_pty, wait_for

pytestmark = needs_pty

AS_CAB = ("--transmit-as", "cab-car")
INTERRUPTED = {"test": 130, "fuzz": 130}


@pytest.fixture(params=["gateway", "sim", "replay", "monitor", "test", "fuzz"])
def run(request, rig, tmp_path):
    """A command that is in the middle of transmitting."""
    line, adapter = rig.paced_line(purge=True), rig.pty()
    rig.enter(Running(Reference(), line.names[1]))
    rig.enter(Supplier(adapter))
    port, scenario = f"serial:{line.names[0]}", tmp_path / "long.toml"
    scenario.write_text('dut = "locomotive"\nsteps = "wait 60 s"')
    can = ("--can", f"slcan:{adapter.path}", "--can-option", "sleep_after_open=0")
    words = {
        "gateway": ["--line", port, *AS_CAB, *can],
        "sim": ["--as", "cab-car", "--line", port],
        "replay": [ROOT / "captures/synthetic-departure.jsonl.gz", "--line", port, *AS_CAB],
        "monitor": [port, *AS_CAB],
        "test": [scenario, "--dut", port, *AS_CAB, "-o", tmp_path / "out"],
        "fuzz": ["--dut", port, *AS_CAB, "--isolated-bench", "--layer", "signals", "-o", tmp_path / "out"],
    }  # fmt: skip
    program = rig.enter(InTerminal([request.param, *words[request.param]], tmp_path / "trigger"))
    wait_for(lambda: len(commands_on(line)) >= 5 or program.popen.poll() is not None, "telegrams")
    if request.param == "monitor":
        wait_for(lambda: b"TRANSMITTING" in program.shown, "the screen")
    assert not is_safe(commands_on(line)[4].data), program.shown
    return SimpleNamespace(name=request.param, line=line, adapter=adapter, program=program)


def exit_code(run):
    """Once it has ended in the safe state."""
    code = run.program.popen.wait(20)
    time.sleep(0.3)
    assert ends_safely(run.line), [sent.data.hex() for sent in commands_on(run.line)[-6:]]
    return code


@pytest.mark.slow
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGQUIT"])
def test_a_signal(run, name):
    run.program.popen.send_signal(getattr(signal, name))
    assert exit_code(run) == INTERRUPTED.get(run.name, 0)


@pytest.mark.slow_except("gateway", "sim", "fuzz")
def test_signals_that_keep_coming(run):
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGQUIT, signal.SIGINT):
        run.program.popen.send_signal(number)
        time.sleep(0.05)
    assert exit_code(run) == INTERRUPTED.get(run.name, 0)


@pytest.mark.slow_except("replay", "monitor")
def test_a_closed_terminal(run):
    run.program.hang_up()
    assert exit_code(run) in (INTERRUPTED.get(run.name, 0), 2)  # 2 if a write failed before the signal came


@pytest.mark.slow_except("gateway", "monitor")
def test_a_paused_terminal_stops_neither_the_cycle_nor_the_ending(run):
    import termios

    termios.tcflow(run.program.far, termios.TCOOFF)
    run.adapter.write(b"t2zz8\r")  # The gateway warns of this.
    paused = time.monotonic() + 0.3
    wait_for(lambda: len(commands_on(run.line, paused)) >= 8, "the cycle to go on", seconds=10)
    run.program.popen.terminate()
    assert exit_code(run) == (2 if run.name == "monitor" else INTERRUPTED.get(run.name, 0))


@pytest.mark.slow_except("gateway", "test")
def test_a_suspend(run):
    resumed = suspend(run.program.popen, 1.2)
    wait_for(lambda: len(commands_on(run.line, resumed)) >= 4, "telegrams", seconds=10)
    assert [is_safe(sent.data) for sent in commands_on(run.line, resumed)[:4]] == [True] * 4
    time.sleep(0.5)
    run.program.popen.terminate()
    exit_code(run)
    if run.name != "fuzz":  # The fuzzer begins anew, from a setpoint of 0.
        assert {sent.data[8] for sent in commands_on(run.line, resumed)} == {0}


@pytest.mark.slow_except("gateway", "test")
def test_a_consumer_that_raises(run):
    run.program.trigger.touch()
    assert exit_code(run) == 2
    assert b"ZeroDivisionError" in run.program.shown


@pytest.mark.parametrize("run", ["gateway", "monitor"], indirect=True)
def test_a_suspend_in_the_middle_of_the_ending(run):
    run.program.popen.terminate()
    time.sleep(0.25)
    suspend(run.program.popen, 0.8)
    assert exit_code(run) == 0, run.program.shown[-300:]

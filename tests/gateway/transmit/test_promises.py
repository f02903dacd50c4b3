"""Nothing stale, nothing late and no less braking, as a vehicle on a true 1200-baud line sees it."""

import subprocess
import time

import pytest

from tests.lines import AT_REST, BRAKING, DRIVING, Supplier, commands_on, ends_safely, suspend
from tests.peers.locomotive import Reference, Running
from tests.support import ROOT, frame, needs_pty, wait_for

pytestmark = needs_pty

AS_CAB = ("--transmit-as", "cab-car")
QUICK = ("--can-option", "sleep_after_open=0")


def start_gateway(rig, port, adapter, *more, **settings):
    gateway = rig.trainbus(
        "gateway", "--line", port, "--can", f"slcan:{adapter.path}", *QUICK, *more, **settings
    )
    gateway.wait_to_say("gateway ready")
    return gateway


def test_a_dead_suppliers_backlog_is_not_sent_after_a_suspend(rig):
    line, adapter = rig.paced_line(), rig.pty()
    supplier = rig.enter(Supplier(adapter, AT_REST))
    gateway = start_gateway(rig, f"serial:{line.names[0]}", adapter, *AS_CAB)
    wait_for(lambda: commands_on(line), "telegrams")

    def pull_and_die():
        supplier.data = DRIVING
        time.sleep(0.3)
        supplier.data = None

    resumed = suspend(gateway.popen, 2.0, pull_and_die)
    time.sleep(1.5)
    assert [sent.data[8] for sent in commands_on(line, resumed)] == [0] * 4
    assert "unjudged" in gateway.errors


def test_a_backlog_from_the_line_does_not_reach_can_as_fresh(rig):
    line, adapter = rig.pty(), rig.pty()
    gateway = start_gateway(rig, f"serial:{line.path}", adapter)
    suspend(gateway.popen, 1.2, lambda: line.write(frame(b"\x11" * 10) * 3))
    gateway.wait_to_say("too old to send")
    line.write(frame(b"\x22" * 10))
    wait_for(lambda: b"2222" in adapter.read(), "the fresh telegram")
    assert b"1111" not in adapter.read()
    assert gateway.stop() == 0
    assert "4 telegrams, of which 3 dropped" in gateway.errors


def test_a_quick_restart_does_not_bring_traction_back(rig):
    line, adapter, locomotive = rig.paced_line(), rig.pty(), Reference()
    locomotive.RISE, locomotive.TIMEOUT = 0.1, 0.6
    rig.enter(Running(locomotive, line.names[1]))
    supplier = rig.enter(Supplier(adapter, AT_REST))
    # The second gateway is loaded already and waits only for its configuration, so it restarts at once.
    can = ("--can", f"slcan:{adapter.path}", *QUICK)
    second = rig.trainbus("gateway", "--config", "/dev/stdin", *can, *AS_CAB, stdin=subprocess.PIPE)
    first = start_gateway(rig, f"serial:{line.names[0]}", adapter, *AS_CAB)
    wait_for(lambda: locomotive.breaker, "the breaker")
    supplier.data = DRIVING
    wait_for(lambda: locomotive.demand, "traction")
    first.popen.terminate()
    first.wait_to_say("dropped in all")
    restarted = time.monotonic()
    second.popen.stdin.write(f'line = "serial:{line.names[0]}"'.encode())
    second.popen.stdin.close()
    second.popen.stdin = None
    wait_for(lambda: len(commands_on(line, restarted)) >= 6, "the second gateway's telegrams")
    assert {sent.data[8] for sent in commands_on(line, restarted)} == {128}
    assert locomotive.alive
    assert locomotive.demand == 0


def test_the_safe_state_after_a_dead_supplier_keeps_every_brake(rig):
    line, adapter = rig.paced_line(), rig.pty()
    supplier = rig.enter(Supplier(adapter, BRAKING))
    start_gateway(rig, f"serial:{line.names[0]}", adapter, *AS_CAB)
    wait_for(lambda: commands_on(line), "telegrams")
    supplier.data = None
    wait_for(lambda: ends_safely(line), "the safe state")
    last = commands_on(line)[-1].data
    assert (last[1], last[4], last[6], last[7]) == (0x02, 255, 0x40, 0x40)


def test_an_unread_pipe_stops_neither_a_replay_nor_its_ending(rig):
    import fcntl

    line = rig.paced_line(purge=True)
    replay = rig.trainbus(
        "replay", ROOT / "captures/synthetic-departure.jsonl.gz", "--format", "jsonl",
        "--line", f"serial:{line.names[0]}", *AS_CAB, stdout=subprocess.PIPE,
    )  # fmt: skip
    if hasattr(fcntl, "F_SETPIPE_SZ"):
        fcntl.fcntl(replay.popen.stdout, fcntl.F_SETPIPE_SZ, 4096)
    wait_for(lambda: len(commands_on(line)) >= 16, "the cycle to go on", 15)
    assert replay.stop() == 0
    assert ends_safely(line)


def test_a_line_that_is_gone_at_the_end_is_exit_2(rig):
    line = rig.pty()
    simulator = rig.trainbus("sim", "--as", "cab-car", "--line", f"serial:{line.path}")
    wait_for(line.read, "telegrams")
    line.close()
    simulator.wait_to_say("is lost")
    assert simulator.stop() == 2
    assert "the safe state did not go out" in simulator.errors


def test_samples_that_nobody_takes_are_no_safe_state(rig):
    simulator = rig.trainbus(
        "sim", "--as", "cab-car", "--line", "pcm:384000:s16le", "--duration", "1", stdout=subprocess.PIPE
    )
    assert simulator.popen.wait(30) == 2
    assert "the safe state did not go out" in simulator.errors


def test_a_file_that_has_ended_no_longer_says_that_the_doors_are_closed(rig, cli, tmp_path):
    cli("record", "sim", "--fast", "--duration", "2", "-o", "short.jsonl")
    adapter = rig.pty()
    start_gateway(rig, f"serial:{rig.pty().path}", adapter, "--line", tmp_path / "short.jsonl")

    def door_loop():
        frames = [text for text in adapter.read().split(b"\r")[:-1] if text.startswith(b"t3208")]
        return frames and int.from_bytes(bytes.fromhex(frames[-1][5:].decode()), "little") >> 22 & 3

    wait_for(lambda: door_loop() == 1, "closed doors")
    wait_for(lambda: door_loop() == 3, "unknown doors", 8)


def test_a_pipe_that_has_run_dry_no_longer_says_so_either(rig, cli, tmp_path):
    cli("record", "sim", "--fast", "--duration", "2", "-o", "short.jsonl")
    adapter = rig.pty()
    can = ("--can", f"slcan:{adapter.path}", *QUICK)
    gateway = rig.trainbus("gateway", "--line", "-", "--input-format", "capture", *can, stdin=subprocess.PIPE)
    gateway.popen.stdin.write((tmp_path / "short.jsonl").read_bytes())
    gateway.popen.stdin.flush()
    wait_for(lambda: adapter.read() and "its states are unknown" in gateway.errors, "the warning", 15)
    before = len(adapter.read())
    wait_for(lambda: b"t3208FFFFFF00" in adapter.read()[before:], "unknown states")


@pytest.mark.parametrize("option", [("--character", "8E1"), ("--character", "8N2"), ("--baud", "600")])
def test_a_frame_that_does_not_fit_its_cycle_is_refused_for_sending_only(cli, rig, option):
    line = rig.pty()
    refused = cli("sim", "--as", "cab-car", "--line", f"serial:{line.path}", "--duration", "0.2", *option)
    assert refused.code == 2
    assert "longer than the cycle of 125 ms" in refused.err
    assert line.read() == b""
    assert cli("decode", f"serial:{line.path}", "--duration", "0.1", *option).code == 0


def test_a_long_send_leaves_no_lag(rig, tmp_path):
    line = rig.paced_line()
    rig.enter(Running(Reference(), line.names[1]))
    (tmp_path / "s.toml").write_text(f'dut = "locomotive"\nsteps = "send {"55 " * 200}\\nwait 3 s"')
    bench = rig.trainbus(
        "test", tmp_path / "s.toml", "--dut", f"serial:{line.names[0]}", *AS_CAB, "-o", tmp_path
    )
    assert bench.popen.wait(60) == 0
    assert bytes(byte for _, _, byte in line.wire[0]).count(b"\x55" * 200) == 1
    lags = sorted(sent.left - sent.written for sent in commands_on(line)[-12:])
    assert lags[6] < 0.25  # A frame itself takes 0.117 s.


def test_a_replay_that_is_faster_than_the_line_drops_frames_instead_of_lagging(rig, cli, tmp_path):
    (tmp_path / "fast.toml").write_text("zws.baud = 4800\nzws.link.cycle = 0.05")
    cli("record", "sim", "--fast", "--duration", "2", "--profile", "fast.toml", "-o", "fast.jsonl")
    line = rig.paced_line()
    replay = rig.trainbus(
        "replay", tmp_path / "fast.jsonl", "--profile", "km", "--line", f"serial:{line.names[0]}", *AS_CAB
    )
    assert replay.popen.wait(30) == 0
    assert "the line is too slow for them" in replay.errors
    assert len(commands_on(line)) < 26
    assert ends_safely(line)


def test_a_pin_holds_from_the_first_telegram_to_the_last_and_in_the_findings_replay(rig, tmp_path):
    line = rig.paced_line()
    rig.enter(Running(Reference(), line.names[1]))
    device = ("--dut", f"serial:{line.names[0]}", *AS_CAB)
    fuzzer = rig.trainbus(
        "fuzz", *device, "--isolated-bench", "--pin", "spring_brake=2", "-o", tmp_path / "f"
    )
    wait_for(lambda: len(commands_on(line)) >= 6, "telegrams")
    fuzzer.stop()
    (tmp_path / "finding.toml").write_text('dut = "locomotive"\nsteps = "set command.spring_brake = 2"')
    fuzzed = len(commands_on(line))
    assert rig.trainbus("test", tmp_path / "finding.toml", *device, "-o", tmp_path / "t").popen.wait(60) == 0
    assert 4 < fuzzed < len(commands_on(line))
    assert {sent.data[6] >> 6 for sent in commands_on(line)} == {2}


def test_a_live_pipe_keeps_no_lag_from_a_suspend(rig, tmp_path):
    producer = rig.trainbus("record", "sim", "-o", "/dev/stdout", "--force", stdout=subprocess.PIPE)
    adapter = rig.pty()
    gateway = start_gateway(rig, "-", adapter, "--input-format", "capture", stdin=producer.popen.stdout)
    wait_for(lambda: adapter.read().count(b"t3008") > 16, "telegrams")
    suspend(gateway.popen, 5.0)
    time.sleep(0.5)
    adapter.read()
    producer.kill()
    died = time.monotonic()
    assert gateway.popen.wait(30) == 0
    assert time.monotonic() - died < 4.5
    assert "too old to send" in gateway.errors

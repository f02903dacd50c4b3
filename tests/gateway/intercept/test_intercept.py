"""`trainbus intercept` between vehicles that share no code with it."""

import re
import signal
import time

import pytest

from gateway import read
from tests.example_cab import launcher
from tests.lines import commands_on, ends_safely, suspend
from tests.peers.locomotive import Reference, Running
from tests.support import frame, needs_pty, wait_for
from trainbus import Rejected, Telegram

pytestmark = needs_pty


def found_in(stream, channel):
    """The data of each valid frame, whatever lies between them."""
    windows = (stream[at : at + 14] for at in range(len(stream) - 13))
    return [one[2:12] for one in windows if one == frame(one[2:12], channel)]


class Quick(Reference):
    RISE = 0.3


class Driver:
    """A cab car that powers up, and then holds its controller at 100."""

    def __init__(self):
        self.began, self.ready_at, self.sent, self.heard = None, None, 0, b""

    def step(self, t, received):
        self.began, self.heard = self.began or t, self.heard + received
        if t < self.began + self.sent * 0.125:
            return b""
        self.sent += 1
        drive = 100 * (self.is_ready() and self.sent > self.ready_at + 8)
        return frame(bytes([0, 0x54, 4 * bool(drive), 1 | self.sent % 2 << 2, 0, 0, 0, 0x80, drive, 0]))

    def is_ready(self):
        statuses = found_in(self.heard[-42:], "status")
        if self.ready_at is None and statuses and not statuses[-1][0] & 0x08:
            self.ready_at = self.sent
        return self.ready_at is not None


def between(cab, locomotive, tmp_path):
    ports = ("--cab-car", f"serial:{cab}", "--locomotive", f"serial:{locomotive}")
    return ("intercept", *ports, "--isolated-bench", "--record", tmp_path / "c.jsonl")


def pair(rig, tmp_path, locomotive=None, **settings):
    """The words of the command, the line to the locomotive, and the two vehicles."""
    lines, vehicles = (rig.paced_line(), rig.paced_line(**settings)), (Driver(), locomotive or Quick())
    for line, vehicle in zip(lines, vehicles, strict=True):
        rig.enter(Running(vehicle, line.names[1]))
    return between(lines[0].names[0], lines[1].names[0], tmp_path), lines[1], vehicles


def test_nothing_is_opened_without_a_confirmation(cli, tmp_path):
    result = cli("intercept", "--cab-car", "serial:/dev/none", "--locomotive", "serial:/dev/nothing")
    assert result.code == 2
    assert "add --isolated-bench" in result.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("words", "error"),
    [
        (("--cab-car", "serial:A"), "--locomotive takes serial:PORT"),
        (("--cab-car", "sim", "--locomotive", "serial:A"), "--cab-car takes serial:PORT"),
        (("--cab-car", "serial:A", "--locomotive", "serial:A"), "each need a connection of their own"),
        (("pair", "--duration", 5), "leave out --monitor and --duration"),
        (("--html", "r.html"), "are for scenarios"),
    ],
)
def test_a_mistake_is_named(cli, words, error):
    assert error in cli("intercept", *words, "--isolated-bench").err


def test_every_byte_goes_on_unchanged_and_is_recorded(rig, tmp_path):
    cab, locomotive = rig.pty(), rig.pty()
    program = rig.trainbus(*between(cab.path, locomotive.path, tmp_path))
    program.wait_to_say("intercept ready")
    sent, received = {}, {cab: b"", locomotive: b""}
    for end, channel in ((cab, "command"), (locomotive, "status")):
        good = frame(bytes([1, 0, 0, 0, 0, 0, 0, 0, 0, 0]), channel)
        sent[end] = good + b"\x05\x11\x13\xff" + good[:-1] + b"\x00" + good[:6] + good + b"\x12"
        end.write(sent[end])

    def has_come():
        for end in received:
            received[end] = end.read()
        return all(len(data) >= len(sent[cab]) for data in received.values())

    wait_for(has_come, "the bytes")
    assert (received[locomotive], received[cab]) == (sent[cab], sent[locomotive])
    assert program.stop() == 1
    recorded = [e for e in read(tmp_path / "c.jsonl") if isinstance(e, Telegram | Rejected)]
    assert b"".join(event.raw for event in recorded if event.channel == "command") == sent[cab]


def test_both_ends_get_the_safe_state(rig, cli, tmp_path):
    words, line, (cab, locomotive) = pair(rig, tmp_path, purge=True)
    program = rig.trainbus(*words)
    wait_for(lambda: locomotive.demand == 100, "traction")
    assert program.stop(signal.SIGINT) == 0, program.errors
    assert ends_safely(line)
    wait_for(
        lambda: all(data[1] & 0x80 for data in found_in(cab.heard, "status")[-4:]), "zws_fault at the cab"
    )
    assert cli("check", tmp_path / "c.jsonl").code == 0


def test_traction_does_not_return_after_an_absence(rig, tmp_path):
    words, line, (_, locomotive) = pair(rig, tmp_path)
    program = rig.trainbus(*words)
    wait_for(lambda: locomotive.demand == 100, "traction")
    suspend(program.popen, 1.0)
    woke = time.monotonic()
    wait_for(lambda: len(commands_on(line, woke)) > 16, "telegrams")
    assert not any(sent.data[8] for sent in commands_on(line, woke))
    assert commands_on(line, woke)[-1].data[1] == 0x54


def test_the_end_of_a_hold_on_traction_is_announced(rig, tmp_path):
    words, _, (cab, locomotive) = pair(rig, tmp_path)
    program = rig.trainbus(*words)
    wait_for(lambda: locomotive.demand == 100, "traction")
    suspend(program.popen, 1.0)
    program.wait_to_say("without traction until the setpoint is 0")
    cab.ready_at = cab.sent
    wait_for(lambda: program.errors.count("transmitting command") > 1, "the end of the hold")
    assert re.search(r"transmitting command$", program.errors, re.M)


def test_a_line_that_echoes_is_passed_on_in_whole_frames(rig, tmp_path):
    words, _, (cab, locomotive) = pair(rig, tmp_path, echo=True)
    program = rig.trainbus(*words)
    program.wait_to_say("echoes what we send")
    wait_for(lambda: locomotive.demand == 100, "traction")
    assert not found_in(cab.heard[-100:], "command")
    assert len(found_in(cab.heard[-100:], "status")) >= 6


def test_swapped_ports_are_named(rig, cli, tmp_path):
    words, _, _ = pair(rig, tmp_path)
    result = cli(words[0], words[1], words[4], words[3], words[2], *words[5:], "--duration", 5)
    assert result.code == 2
    assert "swap --cab-car and --locomotive" in result.err


def test_a_rewritten_setpoint_is_obeyed_and_blames_nobody(rig, cli, tmp_path):
    words, _, _ = pair(rig, tmp_path)
    (tmp_path / "s.toml").write_text(
        'dut = "pair"\nstart = "driving"\nsteps = """\nset command.drive_setpoint = 220\n'
        "expect status.tractive_effort_demanded = 220 and command.drive_setpoint = 100 within 1 s\nwait 2 s\n"
        'release command.drive_setpoint\nexpect status.tractive_effort_demanded = 100 within 1 s\n"""'
    )
    assert cli(*words, "s.toml").code == 0
    assert cli("check", "c.jsonl").code == 0
    assert "trainbus intercept" in cli("test", "s.toml").out


def test_a_locomotive_is_judged_by_what_it_got(rig, cli, tmp_path):
    words, _, _ = pair(rig, tmp_path, type("NoTimeout", (Quick,), {"TIMEOUT": 60, "DYNAMIC_TIMEOUT": 60})())
    result = cli(*words, "cut-commands")
    assert result.code == 1
    assert "traction-without-link" in result.out
    assert "traction-without-link" in cli("check", "c.jsonl").out


def test_a_cut_shows_both_ends_reactions_with_their_times(rig, cli, tmp_path):
    pytest.importorskip("pymodbus")
    rig_file, _ = rig.enter(launcher()["cab_car"]("modbus"))
    line = rig.paced_line()
    rig.enter(Running(Quick(), line.names[1]))
    words = (
        "--rig",
        rig_file,
        "--locomotive",
        f"serial:{line.names[0]}",
        "--isolated-bench",
        "--html",
        "r.html",
    )
    result = cli("intercept", "cut-commands", "cut-status", *words)
    assert result.code == 0, result.out
    by_locomotive, by_cab = (
        [float(t) for t in re.findall(rf"([\d.]+) s until {name} = 0 after", result.out)]
        for name in ("status.tractive_effort_demanded", "command.drive_setpoint")
    )
    # The end that loses its link reacts first, after its timeout of 0.5 s, and the other one follows.
    assert 0.5 < by_locomotive[0] < by_cab[0] < 1.5
    assert 0.5 < by_cab[1] < by_locomotive[1] < 1.5
    assert "<h2>Reaction times</h2>" in (tmp_path / "r.html").read_text("utf-8")


def test_a_cab_car_on_can_drives_a_locomotive_on_a_modem(rig, tmp_path):
    adapter, line, locomotive = rig.pty(), rig.paced_line(), Quick()
    rig.enter(Running(locomotive, line.names[1]))
    ends = ("--cab-car", f"can:slcan:{adapter.path}", "--locomotive", f"serial:{line.names[0]}")
    program = rig.trainbus(
        "intercept",
        *ends,
        "--can-option",
        "sleep_after_open=0",
        "--isolated-bench",
        "--record",
        tmp_path / "c.jsonl",
    )
    program.wait_to_say("intercept ready")
    for number in range(12):
        data = bytes([0, 0x04, 0, number % 2 << 2, 0, 0, 0, 0, 0, 0])
        for identifier, words in ((0x200, data[:5]), (0x201, data[5:])):
            adapter.write(f"t{identifier:03X}8{number:02X}{words.hex()}0000\r".encode())
        time.sleep(0.125)
    assert locomotive.pantograph
    assert re.search(rb"t31[01]8", adapter.read())

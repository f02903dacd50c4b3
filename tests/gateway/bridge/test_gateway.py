"""The gateway as its own process, between pseudo-terminals, against plain python-can and cantools."""

import signal
import sys
import time

import can
import cantools
import pytest

from gateway.formats.detect import open_recording
from tests.support import EXAMPLE_DATA, EXAMPLE_FRAME, frame, frames_in, needs_pty, wait_for
from trainbus.events import Telegram

pytestmark = needs_pty

SENDER = """
import sys, time, can, cantools
database = cantools.database.load_file(sys.argv[2])
values = {"command_forward_1": 1, "command_forward_2": 1, "command_traction_demand": 1,
          "command_vehicle_id": 5, "command_drive_setpoint": 50.2}
with can.Bus(interface="slcan", channel=sys.argv[1], sleep_after_open=0) as bus:
    for counter in range(1200):
        for name in ("to_train_command_a", "to_train_command_b"):
            message = database.get_message_by_name(name)
            signals = {s.name: values.get(s.name, 0) for s in message.signals} | {"counter": counter % 256}
            data = message.encode(signals)
            bus.send(can.Message(arbitration_id=message.frame_id, data=data, is_extended_id=False))
        time.sleep(0.05)
"""
DRIVING, SAFE = bytes.fromhex("00100429000000008000"), bytes.fromhex("00000028000000000000")


class Bench:
    def __init__(self, rig, cli, folder):
        self.rig, self.dbc, self.line, self.cable = rig, folder / "t.dbc", rig.pty(), rig.null_modem()
        self._cli = cli
        self.seen = []

    def start(self, *more, line=None):
        assert self._cli("dbc", "-o", self.dbc, *(["--fd"] if "--fd" in more else [])).code == 0
        self.database = cantools.database.load_file(self.dbc)
        self.gateway = self.rig.trainbus(
            "gateway", "--line", f"serial:{line or self.line.path}", "--can", f"slcan:{self.cable.a}",
            "--can-option", "sleep_after_open=0", "--bitrate", "500000", "--duration", "100", *more,
        )  # fmt: skip
        self.gateway.wait_to_say("gateway ready")
        return self

    def listen(self):
        self.bus = self.rig.enter(can.Bus(interface="slcan", channel=self.cable.b, sleep_after_open=0))

    def expect(self, **wanted):
        """The next message that has these values."""

        def next_match():
            try:
                message = self.bus.recv(0.05)
            except (ValueError, IndexError):  # Opening the port may have cut a line.
                return None
            values = message and self.database.decode_message(message.arbitration_id, message.data)
            self.seen.append(values or {})
            return values if values and all(values.get(name) == v for name, v in wanted.items()) else None

        deadline = time.monotonic() + 30
        while not (values := next_match()):
            assert time.monotonic() < deadline, f"no CAN message with {wanted}; {self.gateway.errors}"
        return values

    def send(self, name, **values):
        message = self.database.get_message_by_name(name)
        data = message.encode({s.name: s.raw_initial or 0 for s in message.signals} | values)
        self.bus.send(can.Message(arbitration_id=message.frame_id, data=data, is_extended_id=False))

    def start_sender(self):
        return self.rig.start([sys.executable, "-c", SENDER, self.cable.b, self.dbc])

    def on_the_line(self):
        """The data sent so far, once the dynamic bit has been seen to move in every telegram."""
        sent = frames_in(self.line.read())
        assert [data[3] & 4 for data in sent] == [4 * (1 - n % 2) for n in range(len(sent))]
        return [data[:3] + bytes([data[3] & ~4]) + data[4:] for data in sent]

    def ends_safely(self):
        wait_for(lambda: self.on_the_line()[-4:] == [SAFE] * 4, "the safe state")
        time.sleep(0.5)
        sent = self.on_the_line()
        assert sent == [DRIVING] * (len(sent) - 4) + [SAFE] * 4


@pytest.fixture
def bench(rig, cli, tmp_path):
    return Bench(rig, cli, tmp_path)


@pytest.mark.parametrize("fd", [[], ["--fd"]])
def test_line_to_can(bench, tmp_path, fd):
    ibis = bench.rig.pty()
    bench.start(*fd, "--line", f"ibis=serial:{ibis.path}", "--record", tmp_path / "kept.jsonl").listen()
    status = bytes([0x80, 0x62, 0, 150, 51, 0, 0, 0, 0x04, 0xA5])
    bench.line.write(b"junk" + EXAMPLE_FRAME[:-1] + b"\0" + EXAMPLE_FRAME + frame(status, "status"))
    assert bench.expect(rejected_reason="check")["rejected_channel"] == "command"
    assert bench.expect(command_forward_1=1, command_reverse_1=0)["command_brake_setpoint"] == pytest.approx(
        400 / 255
    )
    assert bench.expect(status_locomotive_id=7, status_line_voltage=3000)[
        "status_tractive_effort_actual"
    ] == pytest.approx(20)
    ibis.write(b"l026\r*")
    bench.expect(ibis_length=4, ibis_character_0=ord("l"), ibis_character_3=ord("6"))
    bench.expect(line_rejected=2, dropped=0)
    bench.expect(link_command="lost", transmit_as="listening")
    bench.expect(fmz_doors_closed="unknown")
    assert any(values.get("command_drive_setpoint") == pytest.approx(12800 / 255) for values in bench.seen)
    assert any(values.get("unassigned_w10_b1") == 0xA5 for values in bench.seen)
    assert bench.gateway.stop() == 0
    with open_recording(tmp_path / "kept.jsonl") as recording:
        assert [e.data for e in recording.events() if isinstance(e, Telegram)] == [EXAMPLE_DATA, status]


def test_a_rigs_states_are_passed_on_and_go_unknown_when_it_falls_silent(bench):
    bench.start().listen()
    bench.send("to_train_fmz", fmz_doors_closed=1, fmz_lights_on=0)
    bench.send("to_train_uic550", uic550_voltage=2950)
    assert bench.expect(fmz_doors_closed=1, fmz_lights_on=0)["fmz_hand_brake"] == "unknown"
    bench.expect(uic550_voltage=2950)
    bench.expect(fmz_doors_closed="unknown")


def test_without_the_flag_nothing_reaches_the_line(bench):
    bench.start().start_sender()
    bench.gateway.wait_to_say("has no --transmit-as")
    time.sleep(0.5)
    assert (bench.gateway.stop(), bench.line.read()) == (0, b"")


def test_can_to_line_and_a_killed_sender_brings_the_safe_state(bench):
    bench.start("--transmit-as", "cab-car")
    time.sleep(0.3)
    assert bench.line.read() == b""
    sender = bench.start_sender()
    wait_for(lambda: len(bench.on_the_line()) >= 8, "telegrams")
    sender.kill()
    bench.ends_safely()
    assert "no fresh command from CAN" in bench.gateway.errors

    before = len(bench.on_the_line())
    bench.start_sender()
    wait_for(lambda: len(bench.on_the_line()) >= before + 3, "telegrams again")
    assert {data.hex() for data in bench.on_the_line()[before:]} == {"00100029000000000000"}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_brings_the_safe_state(bench, number):
    bench.start("--transmit-as", "cab-car").start_sender()
    wait_for(lambda: len(bench.on_the_line()) >= 3, "telegrams")
    assert bench.gateway.stop(number) == 0
    bench.ends_safely()


def test_ibis_from_can_goes_to_the_ibis_port(bench):
    ibis = bench.rig.pty()
    bench.start("--transmit-as", "cab-car", "--line", f"ibis=serial:{ibis.path}").listen()
    bench.send("to_train_ibis", ibis_length=4, **{f"ibis_character_{n}": c for n, c in enumerate(b"l026")})
    wait_for(lambda: ibis.read() == b"l026\r*", "the IBIS frame")
    assert bench.line.read() == b""


def test_an_unplugged_port_is_reported_and_reconnected(bench, tmp_path):
    link = tmp_path / "ttyUSB0"
    link.symlink_to(bench.line.path)
    bench.start(line=link).listen()
    link.unlink()
    bench.line.close()
    bench.expect(ports_down=1)
    again = bench.rig.pty()
    link.symlink_to(again.path)
    bench.expect(ports_down=0)
    again.write(EXAMPLE_FRAME)
    bench.expect(command_pantograph_raise=1)
    assert "is lost" in bench.gateway.errors
    assert "is back" in bench.gateway.errors


def test_a_failing_can_adapter_is_reported_and_reconnected(rig, tmp_path):
    line, adapter, link = rig.pty(), rig.pty(), tmp_path / "ttyACM0"
    link.symlink_to(adapter.path)
    gateway = rig.trainbus(
        "gateway",
        "--line",
        f"serial:{line.path}",
        "--can",
        f"slcan:{link}",
        "--can-option",
        "sleep_after_open=0",
    )
    gateway.wait_to_say("gateway ready")
    adapter.write(b"t2zz8\rt20\r")
    gateway.wait_to_say("error frame")
    link.unlink()
    adapter.close()
    gateway.wait_to_say("is lost")
    line.write(frame(b"\x11" * 10))
    gateway.wait_to_say("dropped")
    adapter = rig.pty()
    link.symlink_to(adapter.path)
    gateway.wait_to_say("is back")
    line.write(EXAMPLE_FRAME)
    wait_for(lambda: b"00540001040000\rt3018" in adapter.read(), "the fresh telegram")
    assert b"1111" not in adapter.read()
    assert gateway.stop() == 0


def test_a_full_send_buffer_drops_and_counts_but_does_not_block(rig, tmp_path):
    line, adapter, capture = rig.pty(), rig.pty(), tmp_path / "c.jsonl"
    gateway = rig.trainbus(
        "gateway", "--line", f"serial:{line.path}", "--can", f"slcan:{adapter.path}",
        "--can-option", "sleep_after_open=0", "--record", capture,
    )  # fmt: skip
    gateway.wait_to_say("gateway ready")
    for _ in range(30):
        line.write(EXAMPLE_FRAME * 100)
        time.sleep(0.03)
    gateway.wait_to_say("dropped")
    wait_for(lambda: capture.read_text().count('"telegram"') == 3000, "every telegram to be recorded")
    assert gateway.stop() == 0
    assert " 0 messages dropped" not in gateway.errors


def test_a_port_is_opened_exclusively(bench, cli):
    bench.start()
    result = cli("decode", f"serial:{bench.line.path}", "--duration", "0.1")
    assert (result.code, result.err.count("\n")) == (2, 1)
    assert "is in use" in result.err

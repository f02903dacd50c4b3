"""The gateway on Linux's own CAN stack, against candump and a locomotive that shares no code with it.

These tests need root, `vcan0` with CAN FD, and `can0` and `can1` on one bus, which they reconfigure. So they
run only where TRAINBUS_KERNEL_CAN is set: see "Working on it" in docs/architecture.md.
"""

import contextlib
import os
import re
import subprocess
import sys
import time

import can
import cantools
import pytest

from gateway.rig.file import load_rig
from tests.example_cab import FOLDER
from tests.lines import BRAKING, DRIVING, commands_on, ends_safely, is_safe
from tests.peers.locomotive import Reference, Running
from tests.support import TRAINBUS, wait_for

pytestmark = pytest.mark.skipif(
    not os.environ.get("TRAINBUS_KERNEL_CAN"), reason="TRAINBUS_KERNEL_CAN does not offer CAN interfaces"
)

IBIS = {
    "6C 30 32 36 0D 2A": "l026",
    "61 30 0D 23": "a0",
    "61 33 0D 20": "a3",
    "0D 72": "",
    "1B 53 31 0D 0B": "\x1bS1",
    "61 56 56 32 2E 33 52 69 67 61 42 2F 48 37 2F 39 39 0D 3C": "aVV2.3RigaB/H7/99",
}
"""Published by tapirbug/ibisibi, from work with a BUSE BS210 sign."""

SENDER = """
import socket, struct, sys, time
bus = socket.socket(socket.AF_CAN, socket.SOCK_RAW, socket.CAN_RAW)
bus.setsockopt(socket.SOL_CAN_RAW, socket.CAN_RAW_FD_FRAMES, 1)
bus.bind(("vcan0",))
for counter in range(3000):
    data, count = bytes.fromhex(open(sys.argv[1]).read()), bytes([counter % 256])
    if sys.argv[2:]:
        bus.send(struct.pack("=IB3x64s", 0x202, 16, count + data))
    else:
        bus.send(struct.pack("=IB3x8s", 0x200, 8, count + data[:5]))
        bus.send(struct.pack("=IB3x8s", 0x201, 8, count + data[5:]))
    time.sleep(0.1)
"""


def ip(*words):
    subprocess.run(["ip", "link", "set", *words], check=True)


@pytest.fixture
def cards():
    """Brings up some of the two cards, and takes both down afterwards."""
    yield lambda *names: [ip(name, "up", "type", "can", "bitrate", "250000") for name in names]
    for name in ("can0", "can1"):
        ip(name, "down")


@contextlib.contextmanager
def throttled(rate, burst):
    """Gives can0 a queue of ten frames that empties at this rate."""
    queue = ["dev", "can0", "root"]
    limits = ["tbf", "rate", rate, "burst", burst, "limit", "160"]
    subprocess.run(["tc", "qdisc", "replace", *queue, *limits], check=True)
    try:
        yield
    finally:
        subprocess.run(["tc", "qdisc", "del", *queue], check=True)


class Candump:
    def __init__(self, rig, folder, interface):
        self._log = folder / f"{interface}.log"
        rig.start(["candump", "-L", interface], stdout=rig.enter(self._log.open("wb")))
        time.sleep(1)

    def frames(self):
        found = re.findall(r" ([0-9A-F]{3})#(#.)?([0-9A-F]*)\n", self._log.read_text())
        return [(int(name, 16), bool(fd), bytes.fromhex(data)) for name, fd, data in found]

    def ibis_texts(self):
        texts = []
        for _, _, data in (frame for frame in self.frames() if frame[0] == 0x330):
            so_far = texts.pop() if data[1] else ""
            texts.append((so_far + data[3:].decode())[: data[2]])
        return texts


def trainbus(*words):
    return subprocess.run([*TRAINBUS, *words], capture_output=True, text=True, timeout=200)


def supply(path, data):
    path.with_suffix(".new").write_text(data.hex())
    path.with_suffix(".new").replace(path)


@pytest.mark.parametrize("fd", [[], ["--fd"]])
def test_the_main_job(rig, cli, tmp_path, fd):
    line, ibis, supplied = rig.paced_line(purge=True), rig.pty(), tmp_path / "supplied"
    rig.enter(Running(Reference(), line.names[1]))
    cli("dbc", "-o", "t.dbc", *fd)
    database, dump = cantools.database.load_file(tmp_path / "t.dbc"), Candump(rig, tmp_path, "vcan0")
    gateway = rig.trainbus(
        "gateway", "--line", f"serial:{line.names[0]}", "--line", f"ibis=serial:{ibis.path}",
        "--can", "socketcan:vcan0", "--transmit-as", "cab-car", *fd,
    )  # fmt: skip
    wait_for(lambda: "ready" in gateway.errors, "the gateway", 200)
    ibis.write(bytes.fromhex(" ".join(IBIS)))
    wait_for(lambda: len(dump.ibis_texts()) >= len(IBIS) or "dropped" in gateway.errors, "the IBIS texts")
    time.sleep(1)
    assert dump.ibis_texts() == list(IBIS.values()), gateway.errors

    def shows(**wanted):
        values = {}
        for identifier, is_fd, data in dump.frames()[-100:]:
            if 0x300 <= identifier <= 0x312:
                assert is_fd == bool(fd)
                values |= database.decode_message(identifier, data, scaling=False)
        return all(values.get(name) == value for name, value in wanted.items())

    supply(supplied, DRIVING[:8] + bytes(2))
    sender = rig.start([sys.executable, "-c", SENDER, supplied, *fd])
    wait_for(lambda: shows(status_line_voltage=150, status_main_breaker_off=0), "high voltage", 60)
    supply(supplied, DRIVING)
    wait_for(lambda: shows(command_drive_setpoint=128, status_tractive_effort_demanded=128), "traction")
    supply(supplied, BRAKING)
    wait_for(lambda: shows(command_brake_setpoint=255, status_direct_brake_applied=1), "the brakes")
    sender.kill()
    wait_for(lambda: ends_safely(line), "the safe state")
    assert {sent.data[4] for sent in commands_on(line)[-4:]} == {255}
    wait_for(lambda: shows(status_zws_fault=1, status_tractive_effort_demanded=0), "the link to time out")
    assert gateway.stop() == 0


def test_a_long_ibis_text_passes_a_queue_of_ten_frames(rig, tmp_path, cards):
    cards("can0", "can1")
    with throttled("40kbit", "32"):
        dump, ibis, text = Candump(rig, tmp_path, "can1"), rig.pty(), "zA?" + "0123456789abcdef" * 15
        gateway = rig.trainbus("gateway", "--line", f"ibis=serial:{ibis.path}", "--can", "socketcan:can0")
        wait_for(lambda: "ready" in gateway.errors, "the gateway", 200)
        checksum = 0x7F
        for byte in f"{text}\r".encode():
            checksum ^= byte
        ibis.write(f"{text}\r{chr(checksum)}".encode())
        wait_for(lambda: dump.ibis_texts() == [text], "the whole text", 15)


def test_without_acknowledgement_the_exit_is_not_0_and_no_whole_telegram_is_left(rig, tmp_path, cards):
    cards("can0")
    # An emulated card acknowledges its own frames. A queue that lets nothing through stands in for silence.
    with throttled("8bit", "16"):
        done = trainbus("sim", "--as", "cab-car", "--line", "can:socketcan:can0", "--duration", "3")
        queue = subprocess.run(
            ["tc", "-s", "qdisc", "show", "dev", "can0"], capture_output=True, text=True
        ).stdout
    assert done.returncode == 2, done.stderr
    assert "the safe state did not go out" in done.stderr
    assert "SocketCAN cannot flush" in done.stderr
    assert int(re.search(r"backlog \d+b (\d+)p", queue)[1]) <= 1


def test_with_acknowledgement_the_safe_state_arrives(rig, tmp_path, cards):
    cards("can0", "can1")
    dump = Candump(rig, tmp_path, "can1")
    done = trainbus("sim", "--as", "cab-car", "--line", "can:socketcan:can0", "--duration", "3")
    assert done.returncode == 0, done.stderr
    halves = [data[1:6] for identifier, _, data in dump.frames() if identifier in (0x200, 0x201)]
    telegrams = [first + second for first, second in zip(halves[::2], halves[1::2], strict=True)]
    assert [is_safe(data) for data in telegrams[-5:]] == [False, True, True, True, True]


def test_an_interface_that_is_down_or_classic_is_named_with_its_remedy(cli, cards):
    assert (
        "the interface is down; bring it up: ip link set can0 up"
        in cli("decode", "can:socketcan:can0", "--duration", "1").err
    )
    assert "can:socketcan:can0: the interface is down" in cli("doctor").out
    cards("can0")
    refused = cli("gateway", "--line", "sim", "--can", "socketcan:can0", "--fd", "--duration", "1")
    assert refused.code == 2
    assert "can0 is set up for classic CAN; leave out --fd" in refused.err


def test_fd_from_a_peer_is_heard_and_named_without_the_flag(rig, tmp_path):
    supply(tmp_path / "supplied", DRIVING)
    rig.start([sys.executable, "-c", SENDER, tmp_path / "supplied", "fd"])
    done = trainbus("gateway", "--line", "sim", "--can", "socketcan:vcan0", "--duration", "3")
    assert "the other node sends CAN FD telegrams" in done.stderr


def test_bus_off_is_named_with_its_remedy(rig):
    listener = rig.trainbus("decode", "can:socketcan:vcan0")

    def says_so():
        subprocess.run(["cansend", "vcan0", "20000040#0000000000000000"], check=True)
        time.sleep(1)
        return "it is bus-off" in listener.errors

    wait_for(says_so, "the message", 100)
    assert "ip link set vcan0 type can restart" in listener.errors


@pytest.mark.parametrize(("ours", "theirs"), [("vcan0", "vcan0"), ("can0", "can1")])
def test_a_desk_on_the_users_own_dbc(cards, tmp_path, ours, theirs):
    cards("can0", "can1")
    database = cantools.database.load_file(FOLDER / "desk.dbc")
    shown, levers = (database.get_message_by_name(name) for name in ("CabOutputs", "DeskLevers"))
    (tmp_path / "rig.toml").write_text(
        'device.role = "cab-car"\nconnections.modem.source = "serial:none"\n'
        f'modules.desk = {{ can = "socketcan:{ours}", dbc = "{FOLDER / "desk.dbc"}", timeout = 10 }}\n'
        'controls.desk.drive.signal = "drive"\nobservations.rig.brake_pipe.signal = "brake_pipe"'
    )
    described = load_rig(tmp_path / "rig.toml")
    module, inputs = described.modules["desk"], [described.inputs["rig.brake_pipe"].binding]
    with can.Bus(theirs, "socketcan") as desk, contextlib.closing(module):
        module.open()
        data = shown.encode({signal.name: 0 for signal in shown.signals} | {"brake_pipe": 5})
        desk.send(can.Message(arbitration_id=shown.frame_id, data=data))
        wait_for(lambda: module.read(inputs) == [5], "the brake pipe")
        module.write(described.outputs["desk.drive"].writes(50))
        module.write(described.outputs["desk.drive"].safe_writes())
        module.flush()
        drives = [levers.decode(frame.data)["drive"] for frame in iter(lambda: desk.recv(1), None)]
    assert (drives[0], drives[-1]) == (50, 0)

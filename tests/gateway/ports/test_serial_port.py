import json
import socket
import threading
import time
from types import SimpleNamespace

import pytest
import serial
import serial.rfc2217

from gateway.options import SourceOptions
from gateway.ports.opening import open_port
from gateway.ports.serial_device import ErrorMarks
from tests.lines import is_safe
from tests.support import EXAMPLE_DATA, EXAMPLE_FRAME, frame, frames_in, needs_pty, wait_for
from trainbus.errors import UsageError
from trainbus.zws.frame import frame_codec


def test_both_modem_lines_are_off_and_the_format_is_the_buss():
    zws = open_port("serial:loop://", SourceOptions()).connect()
    ibis = open_port("ibis=serial:loop://", SourceOptions()).connect()
    assert (zws.dtr, zws.rts, zws.exclusive) == (False, False, True)
    assert [(p.baudrate, p.bytesize, p.parity, p.stopbits) for p in (zws, ibis)] == [
        (1200, 8, "N", 1),
        (1200, 7, "E", 2),
    ]


@pytest.mark.parametrize("source", ["serial:loop://", "can:virtual:x", "sim"])
def test_a_port_opened_to_listen_refuses_to_send(km, source):
    with pytest.raises(UsageError, match="--transmit-as"):
        open_port(source, SourceOptions()).send(frame_codec(km, "command").sent(0, EXAMPLE_DATA))


class PortServer:
    """An RFC 2217 server on loopback, which answers each write with a status telegram."""

    def __init__(self):
        self.port, self.received, self.lines = serial.serial_for_url("loop://"), b"", set()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(30)
        self.url = f"rfc2217://127.0.0.1:{self._listener.getsockname()[1]}"
        self.thread = threading.Thread(target=self._serve, daemon=True)
        self.thread.start()

    def _serve(self):
        with self._listener, self._listener.accept()[0] as client:
            client.settimeout(30)
            manager = serial.rfc2217.PortManager(self.port, SimpleNamespace(write=client.sendall))
            while data := client.recv(1024):
                if payload := b"".join(manager.filter(data)):
                    self.received += payload
                    self.lines.add((self.port.rts, self.port.dtr))
                    client.sendall(b"".join(manager.escape(frame(b"\xff" * 10, "status"))))


@pytest.mark.real_time
@pytest.mark.parametrize(
    ("flags", "lines"), [((), (False, False)), (("--rts",), (True, False)), (("--dtr",), (False, True))]
)
def test_an_rfc_2217_port_opens_and_the_modem_lines_follow_their_flags(cli, flags, lines):
    server = PortServer()
    result = cli("sim", "--as", "cab-car", "--line", f"serial:{server.url}", "--duration", "0.3", *flags)
    server.thread.join(30)
    assert result.code == 0, result.err
    assert "status telegrams" in result.err
    assert [is_safe(data) for data in frames_in(server.received)][-5:] == [False, True, True, True, True]
    assert (server.lines, server.port.baudrate) == ({lines}, 1200)


@needs_pty
def test_parity_is_checked_and_a_damaged_character_spoils_its_telegram(rig, tmp_path):
    import termios

    line = rig.pty()
    words = ("decode", f"serial:{line.path}", "--character", "8E1", "--format", "jsonl")
    decoder = rig.trainbus(*words, stdout=rig.enter((tmp_path / "out").open("wb")))
    wait_for(lambda: termios.tcgetattr(line.fd)[0] & termios.INPCK, "parity checking")

    def rows():
        return [json.loads(row) for row in (tmp_path / "out").read_text().splitlines()]

    def is_heard():
        line.write(frame(b"\xff\x00\xff\xff" + bytes(6)))
        time.sleep(0.2)
        return rows()

    wait_for(is_heard, "a telegram")
    # A pseudo-terminal has no parity. So its marking is switched off, and we mark as a driver would.
    attributes = termios.tcgetattr(line.fd)
    attributes[0] &= ~termios.PARMRK
    termios.tcsetattr(line.fd, termios.TCSANOW, attributes)
    line.write(EXAMPLE_FRAME[:3] + b"\xff\x00" + EXAMPLE_FRAME[3:])
    wait_for(lambda: "parity or framing error in character 54" in (tmp_path / "out").read_text(), "the error")
    assert decoder.stop() == 0
    assert {row["signals"]["word_1"] for row in rows() if row.get("signals")} == {255}


@pytest.mark.parametrize("size", [1, 2, 3, 100])
def test_a_mark_may_be_split_between_reads(size):
    marks, stream = ErrorMarks(), b"a\xff\xff\x00b\xff\x00\xffc"
    parts = [part for at in range(0, len(stream), size) for part in marks.split(stream[at : at + size])]
    assert (
        b"".join(part if isinstance(part, bytes) else b"<%d>" % part for part in parts) == b"a\xff\x00b<255>c"
    )


def test_a_busy_port_on_windows_gets_no_advice_about_dialout(cli, monkeypatch):
    def refuse(self):
        raise serial.SerialException(
            "could not open port 'COM3': PermissionError(13, 'Odmowa dostępu.', None, 5)"
        )

    monkeypatch.setattr(serial.Serial, "open", refuse)
    assert cli("decode", "serial:COM3").err == (
        "error: serial:COM3 is in use; close the other program that has it open\n"
    )

"""The codes and Polish texts of notices, in captures and from the readers."""

import gzip
import json

import pytest

from gateway import read
from gateway.formats.capture_writer import CaptureWriter
from gateway.formats.packets import packet_of
from tests.support import EXAMPLE_FRAME
from trainbus.events import Finding, Notice

HEX_LINE = EXAMPLE_FRAME.hex(" ") + "\n"


def record(path, profile, *events):
    with CaptureWriter(path, profile, "test") as writer:
        for event in events:
            writer.write(event)
    return path


def test_a_capture_keeps_the_code_and_the_polish_text(km, tmp_path):
    written = (
        Notice(1.0, "lost", "unplugged", 0.5, code="port-lost", pl="odłączono"),
        Finding(2.0, "uic558", "line-level", "12 V is too low", "specified", pl="12 V to za mało"),
    )
    notice, finding = read(record(tmp_path / "c.jsonl", km, *written))
    assert notice == written[0]
    assert notice.code == "port-lost"
    assert notice.pl == "odłączono"
    assert finding.pl == "12 V to za mało"


def test_what_a_notice_lacks_is_not_stored(km, tmp_path):
    line = record(tmp_path / "c.jsonl", km, Notice(1.0, "info", "hello")).read_text("utf-8").splitlines()[1]
    assert json.loads(line) == {"event": "notice", "t": 1.0, "kind": "info", "message": "hello"}


def test_a_packet_of_version_1_keeps_its_bytes(km):
    packet = packet_of(Notice(1.0, "info", "hello", code="greeting", pl="cześć"), km)
    assert packet == b'\1\x08\0\5hello{"event":"notice","t":1.0,"kind":"info","message":"hello"}'


@pytest.mark.parametrize(
    ("message", "code"),
    [
        ("car.log has no telegrams: it has no channel can1, only can0", "no-telegrams"),
        ("may differ: trainbus discover learns the format from a recording", "carrier-without-telegrams"),
        ("serial:COM3 is back", ""),
    ],
)
def test_a_notice_that_was_stored_without_a_code_gets_one(km, tmp_path, message, code):
    (notice,) = read(record(tmp_path / "c.jsonl", km, Notice(1.0, "warning", message)))
    assert notice.code == code


def test_info_shows_what_is_amiss_with_the_file_but_not_what_was_recorded_in_it(cli, km, tmp_path):
    stored = Notice(1.0, "dropped", "c.jsonl, line 2: not hex, so skipped", code="line-skipped")
    with record(tmp_path / "c.jsonl", km, stored).open("a") as file:
        file.write("spoilt\n")
    assert cli("info", "c.jsonl").err.splitlines() == [
        "warning at 1.000 s: c.jsonl: skipped 1 damaged line, the first being line 3"
    ]


@pytest.mark.parametrize(
    ("content", "codes"),
    [
        ((HEX_LINE + "05 6O\n") * 7, ["untimed", *["line-skipped"] * 5, "lines-skipped"]),
        (gzip.compress(HEX_LINE.encode())[:-4], ["untimed", "gzip-damaged"]),
        ("can0 21A [2] FE 36\n", ["untimed", "can-log-summary", "no-telegrams"]),
        ("Time (s),D0,note\n0,1,a\n0.5,0,b\n0.7,1,c\n", ["text-column-left-out"]),
    ],
    ids=["hex", "gzip", "candump", "table"],
)
def test_the_readers_notices_have_a_code_and_polish(tmp_path, content, codes):
    (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
    notices = [event for event in read(tmp_path / "file") if isinstance(event, Notice)]
    notices = [notice for notice in notices if notice.message.startswith(str(tmp_path))]
    assert [notice.code for notice in notices] == codes
    assert all(notice.pl.startswith(str(tmp_path)) and notice.pl != notice.message for notice in notices)

import gzip
import re
import struct
import subprocess

import can
import pytest

from gateway import read
from tests.support import EXAMPLE_DATA, needs
from trainbus import InputError, Notice, Telegram

A, B = "00 00 54 00 01 04 00 00", "00 00 00 00 80 00 00 00"
SOLID_A, SOLID_B = A.replace(" ", ""), B.replace(" ", "")
ASC = "date Śro Paź 14 15:06:13.191 2026\nbase {base}  timestamps {times}\nno internal events logged\n"
ASC += "Begin Triggerblock Śro Paź 14 15:06:13.191 2026\n{rows}\nEnd TriggerBlock\n"


def comparable(rows):
    return [
        (r["bus"], r.get("data"), r.get("text"), r.get("signals"), pytest.approx(r["t"], abs=1.1e-3))
        for r in rows
    ]


@pytest.mark.parametrize(
    "name", ["x.log", "x.asc", "x.blf", "x.trc", "x.csv", "fd.log", "fd.asc", "fd.blf", "fd.csv"]
)
def test_a_capture_comes_back_through_each_format(cli, tmp_path, name):
    cli("record", "sim", "--fast", "--duration", "6", "-o", "trip.jsonl")
    assert cli("convert", "trip.jsonl", name, *(["--fd"] if name.startswith("fd") else [])).code == 0
    assert len(list(can.LogReader(name))) > 200
    (tmp_path / "renamed.dat").write_bytes(gzip.compress((tmp_path / name).read_bytes()))
    expected = comparable(cli("decode", "trip.jsonl", "--format", "jsonl").rows)
    assert comparable(cli("decode", "renamed.dat", "--format", "jsonl").rows) == expected
    assert cli("check", name).code == 0


@needs("log2asc")
def test_can_utils_reads_our_log_and_we_read_what_it_makes_of_it(cli, tmp_path):
    cli("convert", "sim", "x.log", "--duration", "3")
    subprocess.run(["log2asc", "-I", "x.log", "-O", "theirs.asc", "can0"], check=True)
    with (tmp_path / "x.log").open() as log, (tmp_path / "long.txt").open("w") as long:
        subprocess.run(["log2long"], stdin=log, stdout=long, check=True)
    ours = comparable(cli("decode", "x.log", "--format", "jsonl").rows)
    assert len(ours) > 50
    for name in ("theirs.asc", "long.txt"):
        assert comparable(cli("decode", name, "--format", "jsonl").rows) == ours


LOGS = {
    "candump with R and T": (
        f"(17.0) can0 123#11 R\n(17.5) can0 300#{SOLID_A} T\n(17.5) can0 301#{SOLID_B} R\n",
        0,
    ),
    "candump with bad lines": (
        f"(1.0) can0 123#R\nhello\n(1.5) can0 300#{SOLID_A}\n(1.5) can0 301#0\n(1.5) can0 301#{SOLID_B}",
        2,
    ),
    "candump on the screen": (
        f" (2026-03-01 12:00:00.000000)  can0  20000004   [8]  {B}   ERRORFRAME\n"
        f" (2026-03-01 12:00:00.500000)  can0  300   [8]  {A}   '..T.....'\n"
        f" (2026-03-01 12:00:00.500000)  can0  RX - -  301   [8]  {B}   '# 11 22 '\n",
        0,
    ),
    "ASC before the trigger": (
        ASC.format(
            base="hex",
            times="absolute",
            rows=f" -2.0 1 64 Rx d 1 00\n -1.9 CAN 1 Status:chip\n"
            f" -1.5 1 300 Rx d 8 {A}\n -1.5 1 301 Tx d 8 {B}",
        ),
        1,
    ),
    "ASC with relative times in decimal": (
        ASC.format(
            base="dec",
            times="relative",
            rows=" 3.0 1 ErrorFrame\n 0.25 1 5 Rx d 0\n 0.25 1 768 Rx d 8 0 0 84 0 1 4 0 0\n"
            " 0.0 1 769 Rx d 8 0 0 0 0 128 0 0 0",
        ),
        0,
    ),
    "TRC with a local start time": (
        f";$FILEVERSION=1.1\n;$STARTTIME=44548,60\n; 1) x\n 1) 100.0 Rx 0064 1 00\n"
        f" 2) 600.0 Rx 0300 8 {A}\n 3) oops\n 4) 600.0 Rx 0301 8 {B}",
        1,
    ),
    "CSV saved by a spreadsheet": (
        "timestamp;arbitration_id;extended;remote;error;dlc;data\n1;0x64;0;0;0;0;\n"
        "1,5;0x300;0;0;0;8;AABUAAEEAAA=\n1,5;0x301;0;0;0;8;AAAAAIAAAAA=\n",
        0,
    ),
}


@pytest.mark.parametrize("encoding", ["cp1250", "utf-16"])
@pytest.mark.parametrize("name", LOGS)
def test_logs_as_other_tools_write_them(tmp_path, name, encoding):
    text, skipped = LOGS[name]
    (tmp_path / "log").write_text(text, encoding, newline="\r\n")
    events = list(read(tmp_path / "log"))
    assert [(e.t, e.data) for e in events if isinstance(e, Telegram)] == [(pytest.approx(0.5), EXAMPLE_DATA)]
    (notice,) = (event.message for event in events if isinstance(event, Notice))
    assert re.findall(r"(\d+) lines? skipped", notice) == ([str(skipped)] if skipped else [])


def test_other_devices_make_no_states_and_the_lack_of_telegrams_is_explained(cli, tmp_path):
    (tmp_path / "car.log").write_text("(0.0) can0 21A#FE36\n(0.1) can0 320#5555555555555555\n")
    result = cli("decode", "car.log")
    assert result.out == ""
    assert "(identifiers: 0x21A, 0x320) do not follow the gateway's layout" in result.err
    assert "nothing was heard" not in result.err
    assert "has no channel can1, only can0" in cli("decode", "car.log", "--channel", "can1").err


def test_another_tools_log_without_frames_is_named(tmp_path):
    (tmp_path / "x.log").write_text("***BUSMASTER Ver 2.4.0***\n")
    with pytest.raises(InputError, match="BUSMASTER log with no CAN frames"):
        list(read(tmp_path / "x.log"))


def test_a_blf_with_an_empty_object_ends_with_a_warning(cli, tmp_path):
    cli("convert", "sim", "x.blf", "--duration", "1")
    inner = b"LOBJ" + struct.pack("<HHII", 16, 1, 0, 99) + bytes(32)
    with (tmp_path / "x.blf").open("ab") as file:
        file.write(b"LOBJ" + struct.pack("<HHII", 16, 1, 32 + len(inner), 10) + bytes(16) + inner)
    result = cli("decode", "x.blf")
    assert "8 command telegrams" in result.err
    assert "impossible size" in result.err

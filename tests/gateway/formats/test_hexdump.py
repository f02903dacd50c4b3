import gzip
import subprocess

import pytest

from gateway.formats.detect import open_recording
from gateway.options import SourceOptions
from tests.support import EXAMPLE_FRAME, frame, needs
from trainbus.errors import InputError
from trainbus.events import IbisTelegram, Notice, Rejected, Telegram

FRAMES = [EXAMPLE_FRAME, frame(b"# ab|cd;12", "status"), frame(bytes(10)), frame(b"0123456789")]
STREAM = b"".join(FRAMES)


def read(tmp_path, content, **options):
    path = tmp_path / "dump.any"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    with open_recording(path, SourceOptions(**options)) as recording:
        return list(recording.events())


def raw_frames(events):
    return [event.raw for event in events if isinstance(event, Telegram | IbisTelegram | Rejected)]


def each(template, separator=" ", byte="{:02X}"):
    rows = (separator.join(byte.format(b) for b in data) for data in FRAMES)
    return "".join(
        template.format(row, n=n, ms=125 * n, t=0.125 * n, at=14 * n) + "\n" for n, row in enumerate(rows)
    )


LAYOUTS = {
    "spaces": each("{}"),
    "lower case, no spaces": each("{}", "", "{:02x}"),
    "one line": STREAM.hex(),
    "split over lines": "\n".join(STREAM[at : at + 5].hex(" ") for at in range(0, len(STREAM), 5)),
    "a byte on each line": "\n".join(f"{byte:02X}" for byte in STREAM),
    "words": each("{}", "").replace("\n", "")[:8] + " " + STREAM[4:].hex(" ", -2),
    "0x and commas": each("{},", ",", "0x{:02X}"),
    "C array": "static const uint8_t dump[] = {\n" + each("  {}, /* one */", ", ", "0x{:x}") + "};\n",
    "escapes": each("b'{}'", "", "\\x{:02x}"),
    "dashes": each("{}", "-"),
    "colons": each("{}", ":"),
    "commas": each("{}", ","),
    "semicolons": each("{}", ";"),
    "tabs": each("{}", "\t"),
    "h suffix": each("{}", " ", "{:02X}h"),
    "comments": "# zrzut z jazdy\n\n" + each("{}  // frame {n}, 05 64") + "; end\n",
    "a title": "Próba łącza 2026-03-01\nPort COM3, 1200 baud\n\n" + each("{}"),
    "directions": each("RX: {}"),
    "offsets": each("{at:04X}  {}"),
    "offsets with a colon": each("{at:04X}: {}"),
    "line numbers": each("{n} {}"),
    "bare milliseconds": each("{ms} {}"),
}
TIMED = {
    "seconds": each("{t:.3f} {}"),
    "decimal comma": each("{t:.3f};{}").replace(".", ","),
    "csv": "time,data\n" + each("{t:.3f},{}"),
    "brackets": each("[{t:12.6f}] RX {}"),
    "milliseconds": each("{ms} ms: {}"),
    "clock": each("12:30:01.{ms:03d} {}"),
    "clock and arrow": each("12:30:01.{ms:03d} -> {}", ""),
    "iso": each("2026-03-01T12:30:01.{ms:03d}Z {}"),
    "local date": each("[01.03.2026 12:30:01,{ms:03d}] {}"),
    "midnight": "".join(
        f"{s} {f.hex(' ')}\n"
        for s, f in zip(["23:59:59.750", "23:59:59.875", "00:00:00.000", "00:00:00.125"], FRAMES, strict=True)
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(tmp_path, name):
    events = read(tmp_path, LAYOUTS[name])
    assert raw_frames(events) == FRAMES
    codes = [event.code for event in events if isinstance(event, Notice)]
    assert codes == ["untimed", *["lines-skipped"] * (name == "a title")]


@pytest.mark.parametrize("name", TIMED)
def test_time_stamps(tmp_path, name):
    events = read(tmp_path, TIMED[name])
    assert raw_frames(events) == FRAMES
    assert [event.t for event in events] == pytest.approx([0, 0.125, 0.25, 0.375], abs=1e-4)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1250"])
def test_encodings(tmp_path, encoding, newline):
    assert raw_frames(read(tmp_path, LAYOUTS["a title"].replace("\n", newline).encode(encoding))) == FRAMES


@pytest.mark.parametrize("stream", [STREAM, EXAMPLE_FRAME, STREAM + bytes(100) + STREAM + b"ab"])
@pytest.mark.parametrize(
    "command",
    [
        pytest.param(words.split(), marks=needs(words.split()[0]), id=words)
        for words in (
            "xxd",
            "xxd -g1",
            "xxd -u -c8",
            "xxd -p",
            "xxd -a",
            "xxd -i",
            "hexdump -C",
            "od -Ax -tx1z",
            "od -An -v -tx1",
            "od -tx1",
            "hexdump",
        )
    ],
)
def test_real_dump_tools(tmp_path, command, stream):
    dump = subprocess.run(command, input=stream, capture_output=True, check=True).stdout
    assert b"".join(raw_frames(read(tmp_path, dump))) == stream


def test_a_line_that_is_not_hex_is_named(tmp_path):
    events = read(tmp_path, each("{}").replace("12 3D", "12 3G"))
    assert raw_frames(events) == [FRAMES[0], *FRAMES[2:]]
    assert any("line 2: not hex" in event.message for event in events if isinstance(event, Notice))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("before", [b"", b"\xff\xfe", b"plain words " * 100])
def test_raw_bytes(tmp_path, before, pack):
    events = read(tmp_path, pack(before + STREAM))
    assert [event.raw for event in events if isinstance(event, Telegram)] == FRAMES


@pytest.mark.parametrize("content", [b"l026\r*a0\r#", b"6C 30 32 36 0D 2A\n61 30 0D 23\n"])
def test_ibis_raw_or_in_hex(tmp_path, content):
    assert raw_frames(read(tmp_path, content, bus="ibis")) == [b"l026\r*", b"a0\r#"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"Dear colleague,\nhere is the file.\n", "is text, but no capture.*line 1: 'Dear colleague,'"),
        (b"%PDF-1.7\n\x00\x01", "is a PDF document"),
    ],
)
def test_other_files_are_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)

"""Serial logs are read by their structure, whatever tool wrote them."""

import gzip
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.gateway.formats.logs import CYCLE, at, command, random_log, read, spaced, verdict_on
from tests.support import EXAMPLE_FRAME, frame, needs
from trainbus.errors import InputError, UsageError

COUNT = 12
DATA = [command(number) for number in range(COUNT)]
TIMES = [number * CYCLE for number in range(COUNT)]
IBIS = b"l026\r*a0\r#" * 6


def log(line, heading=""):
    return heading + "".join(line(number * CYCLE, frame(command(number))) + "\n" for number in range(COUNT))


@pytest.mark.parametrize("seeds", [range(40), pytest.param(range(40, 600), marks=pytest.mark.slow)], ids=len)
def test_random_layouts_are_read_exactly_or_refused(tmp_path, seeds):
    verdicts = {seed: verdict_on(random_log(seed), tmp_path / "log") for seed in seeds}
    assert {seed: verdict for seed, verdict in verdicts.items() if verdict not in ("read", "refused")} == {}
    assert list(verdicts.values()).count("read") >= 0.95 * len(seeds)


def in_two_rows(data):
    return "\n".join(
        f"{part.hex(' ').upper():<24}\t{''.join(chr(b) if 32 < b < 127 else '.' for b in part)}"
        for part in (data[:8], data[8:])
    )


TIMED = {
    "a header line": log(
        lambda t, data: f"> {at(t, '%Y/%m/%d %H:%M:%S.%f', 6)}  length=14 from=0 to=13\n {data.hex(' ')}"
    ),
    "a stamp on its own line": log(lambda t, data: f"{at(t)}:\n{data.hex().upper()}"),
    "a bare number on its own line": log(
        lambda t, data: f"{5000 + round(t * 1000)}\n{data[:7].hex()}\n{data[7:].hex()}"
    ),
    "a rule that reads every other line": log(
        lambda t, data: (
            f"{'<>'[data[5] > 0]} t={at(t, '%b %d %H:%M:%S.%f')} {data.hex(' ').replace(' ', 'h ')}h"
        )
    ),
    "two arrows": log(lambda t, data: f"< {at(t)} -> <-- {data.hex('-')}"),
    "a text column": log(lambda t, data: f"{at(t, '%Y-%m-%d %H:%M:%S.%f', 6)}: ttyS0\n{in_two_rows(data)}"),
    "no leading zeros": log(lambda t, data: f"{at(t)} -> {' '.join(f'{byte:X}' for byte in data)}"),
    "signed characters": log(
        lambda t, data: f"{at(t)} {' '.join(f'{b + 0xFFFFFF00 * (b > 127):X}' for b in data)}"
    ),
    "a weekday": log(lambda t, data: f"[{at(t, '%a %b %d %H:%M:%S.%f')} 2026] {data.hex(' ')}"),
    "a prefix with numbers": log(
        lambda t, data: f"[{round(t * 1000) + 70}] DEBUG: port 2: RX[14]: {data.hex(' ')} [SELF]"
    ),
    "colours": log(lambda t, data: f"\x1b[32m[{at(t)}]\x1b[0m {data.hex(' ')}"),
    "milliseconds that repeat": log(
        lambda t, data: "\n".join(
            f"{1000 + round(t * 1000)} {part.hex(' ')}" for part in (data[:6], data[6:])
        )
    ),
    "a decoder's table": log(
        lambda t, data: "\n".join(f"{t:.6f},{byte},," for byte in data),
        "Time [s],Value,Parity Error,Framing Error\n",
    ),
    "a column called id": log(lambda t, data: f"{round(t * 8)},{t:.3f},{data.hex(' ')}", "id,time,data\n"),
    "a row of units": log(
        lambda t, data: "\n".join(f"uart,{t:.6f},0.0079,0x{byte:02X}" for byte in data),
        "name,start,length,data\nnone,sec,sec,none\n",
    ),
    "a table with names": log(
        lambda t, data: "\n".join(f'"Async Serial","data",{t:.6f},0.0079,0x{byte:02X}' for byte in data),
        "name,type,start_time,duration,data\n",
    ),
}
UNTIMED = {
    "Python's repr": log(lambda _, data: repr(data)),
    "strace": log(
        lambda _, data: f'read(3, "{"".join(map(chr(92).__add__, map("x{:02x}".format, data)))}", 4096) = 14'
    ),
    "sigrok's annotations": log(lambda _, data: "\n".join(f"uart-1: {byte:02X}" for byte in data)),
    "a word behind the first lines": "".join(f"{spaced(n)}{' [SELF]' * (n < 6)}\n" for n in range(COUNT)),
    "a terminal's banner": b"=~=~=~=~= PuTTY log 2026.03.03 12:34:56 =~=~=~=~=\r\n"
    + b"".join(map(frame, DATA)),
}


@pytest.mark.parametrize("name", TIMED)
def test_a_layout_with_times(tmp_path, name):
    result = read(tmp_path / "log", TIMED[name])
    assert (result.data, result.times, result.rejected) == (DATA, TIMES, [])


@pytest.mark.parametrize("name", UNTIMED)
def test_a_layout_without_times(tmp_path, name):
    result = read(tmp_path / "log", UNTIMED[name])
    assert (result.data, result.rejected) == (DATA, [])
    assert "untimed" in result.notices


def test_a_single_line_that_is_longer_than_the_head(tmp_path):
    assert len(read(tmp_path / "log", " ".join(map(spaced, range(1700)))).data) == 1700


def test_each_direction_is_a_stream_of_its_own(tmp_path):
    status = frame(bytes(range(10)), "status")
    text = log(
        lambda t, data: "\n".join(
            f"[{at(t)}] TX: {data[part].hex(' ')}\n[{at(t)}] RX: {status[part].hex(' ')}"
            for part in (slice(5), slice(5, None))
        )
    )
    result = read(tmp_path / "log", text)
    assert result.data == [data for one in DATA for data in (one, bytes(range(10)))]
    assert result.facts["stream_bytes"] == {"tx": 14 * COUNT, "rx": 14 * COUNT}
    assert read(tmp_path / "log", layout="streams=one").data == []


def test_lines_at_the_top_are_counted_and_damaged_ones_are_named(tmp_path):
    result = read(tmp_path / "log", "Trip 7\n05 64 00 8S 00 04\n" + log(lambda _, data: data.hex(" ")))
    assert result.facts["skipped_lines"] == 2
    assert "line 2: not hex" in result.notices["line-skipped"]


def test_a_message_with_numbers_is_no_loss(tmp_path):
    result = read(
        tmp_path / "log",
        log(lambda t, data: f"{at(t)} {data.hex(' ')}" + f"\n{at(t)} stats: ok 5 bad 0" * (t == 1)),
    )
    assert (result.facts["skipped_lines"], "line-skipped" in result.notices) == (1, False)


def test_info_says_what_it_inferred_and_the_option_takes_the_same_words(cli, tmp_path):
    (tmp_path / "log").write_text(log(lambda t, data: f"{round(t * 1000)} len=14 {' '.join(map(str, data))}"))
    layout = cli("info", "log", "--format", "json").rows[0]["layout"]
    assert layout == "bytes=decimal,skip=2,trim=0,stamp=1,time=ms,times=absolute,streams=direction"
    assert read(tmp_path / "log", layout=layout).times == TIMES
    assert read(tmp_path / "log", layout="time=s").times[1] == 125


def test_a_layout_can_be_given_for_bytes_that_make_no_known_frame(cli, tmp_path):
    (tmp_path / "log").write_text("got 7 200 13 9\ngot 8 201 14 1\n")
    assert "--layout" in cli("decode", "log").err
    rows = cli("decode", "log", "--bus", "bytes", "--layout", "bytes=decimal", "--format", "jsonl").rows
    assert "".join(row["data"] for row in rows) == "07c80d0908c90e01"


@pytest.mark.parametrize(
    ("layout", "message"),
    [("stream=one", "did you mean streams"), ("skip=x", "whole number"), ("time=h", "ms")],
)
def test_a_wrong_layout_is_refused(tmp_path, layout, message):
    with pytest.raises(UsageError, match=message):
        read(tmp_path / "log", spaced(0), layout)


@needs("sigrok-cli")
def test_what_sigrok_decodes_of_a_uart(tmp_path):
    bits = (
        [1] * 10
        + [bit for byte in EXAMPLE_FRAME * 2 for bit in (0, *(byte >> n & 1 for n in range(8)), 1)]
        + [1] * 10
    )
    (tmp_path / "levels").write_bytes(bytes(bit for bit in bits for _ in range(10)))
    decode = [
        "-I",
        "binary:numchannels=1:samplerate=12000",
        "-P",
        "uart:rx=0:baudrate=1200",
        "-A",
        "uart=rx-data",
    ]
    text = subprocess.run(
        ["sigrok-cli", "-i", tmp_path / "levels", *decode], capture_output=True, check=True
    ).stdout
    assert [telegram.raw for telegram in read(tmp_path / "log", text).telegrams] == [EXAMPLE_FRAME] * 2


def test_ibis_is_named_as_ibis(cli, tmp_path):
    (tmp_path / "log").write_bytes(IBIS)
    assert "these bytes are IBIS telegrams; give --bus ibis" in cli("decode", "log").err


def test_the_advice_for_ibis_is_not_about_zws(cli, tmp_path):
    (tmp_path / "log").write_bytes(IBIS.replace(b"*", b"+").replace(b"#", b"+"))
    advice = cli("decode", "log", "--bus", "ibis").err.splitlines()[-1]
    assert "IBIS" in advice
    assert "ZWS" not in advice


def test_the_wiring_is_not_blamed_for_lines_that_were_skipped(cli, tmp_path):
    (tmp_path / "log").write_text("Dear colleague,\nhere is the file.\n")
    for kind in ("hex", "candump", "asc", "trc"):
        errors = cli("decode", "log", "--input-format", kind).err
        assert "skipped" in errors
        assert "wiring" not in errors


@pytest.mark.parametrize(
    ("start", "name"),
    [
        (b"TDSm", "TDMS"),
        (b"SQLite format 3\0", "SQLite"),
        (b"BZh91AY&SY", "bzip2"),
        (b"\x80\x04\x95", "pickle"),
        (bytes(257) + b"ustar", "tar"),
    ],
)
def test_a_known_container_is_never_serial_bytes(tmp_path, start, name):
    with pytest.raises(InputError, match=name):
        read(tmp_path / "file", start + EXAMPLE_FRAME * 20)


def test_endless_blank_lines_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("gateway.formats.reading.MAX_BLANK_LINES", 100_000)
    with pytest.raises(InputError, match="limit of 100,000 blank lines"):
        read(tmp_path / "log", gzip.compress(b"05 64 00\n" + b"\n" * 200_000))


@settings(deadline=5000, max_examples=settings.default.max_examples // 4)
@given(
    st.lists(
        st.sampled_from(
            [" ", "\t", "0", "05 ", "1.", ":", "-", "<", "'", "\\", "a", "[", "|", ",", "(", ";", "#"]
        ),
        min_size=1,
        max_size=3,
    ),
    st.sampled_from([1900, 8000, 60_000]),
    st.sampled_from(
        ["", "05 64 00 85\n", "(1.0) can0 300#00\n", "t,v\n0.1,1\n0.2,1\n", "base hex  timestamps absolute\n"]
    ),
)
def test_a_long_line_of_one_pattern_is_read_in_time(tmp_path, parts, length, before):
    """A pattern that can match such a line in many ways would take minutes."""
    try:
        assert read(tmp_path / "log", before + ("".join(parts) * length)[:length] + "x\n").data == []
    except InputError as error:
        assert "log" in str(error)

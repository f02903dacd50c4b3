import csv
import io
import itertools
import subprocess
import sys

import pytest

from tests.support import EXAMPLE_FRAME, ROOT, TRAINBUS, frames_in, needs_pty
from trainbus.ibis.records import ibis_codec
from tui.cli import COMMANDS

EXAMPLE = "pantograph_raise=1 forward_1=1 main_breaker_on=on forward_2=1 brake_setpoint=4 drive_setpoint=128"


@pytest.fixture
def trip(cli):
    assert cli("record", "sim", "--fast", "--duration", "8", "-o", "trip.jsonl").code == 0
    return "trip.jsonl"


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_help(cli, name):
    result = cli(name, "--help")
    assert (result.code, result.out.split()[:3]) == (0, ["Usage:", "trainbus", name])


def test_help_shows_the_other_commands_apart_from_those_of_the_bus(cli):
    bus, approval = cli("--help").out.split("Commands for a vehicle's national approval:")
    assert "  monitor " in bus
    assert "  interference " in approval


def test_help_imports_no_heavy_library():
    code = "import sys; from tui.cli import run; run(['--help']); print(*sys.modules)"
    modules = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True, cwd=ROOT
    ).stdout
    assert {"numpy", "can", "textual", "asyncio", "construct"}.isdisjoint(modules.split())


def test_encode(cli):
    assert cli("encode", "command", *EXAMPLE.split()).out == EXAMPLE_FRAME.hex(" ").upper() + "\n"
    assert cli("encode", "status", "line_voltage=3000V", "--data", "00" * 9 + "AA").out.startswith(
        "12 3D 00 00 00 96"
    )
    assert cli("encode", "ibis", "DS001", "line=26").out == "6C 30 32 36 0D 2A\n"
    assert (
        cli("encode", "fmz", "be7=1", "door_lock_tx=on", "lights_on=0").out
        == "8700 Hz  door_lock_tx\n9900 Hz  central_close, sets BA 9\n"
    )
    assert (
        cli("encode", "uic558", "telephone_driver=1").out == "core 4: 24 V\nall other switched cores: 0 V\n"
    )


def test_jsonl_has_the_public_keys(cli, tmp_path):
    (tmp_path / "in.bin").write_bytes(EXAMPLE_FRAME + EXAMPLE_FRAME[:-1] + b"\0")
    good, bad = cli("decode", "in.bin", "--format", "jsonl").rows
    assert (
        good.items()
        >= {"bus": "zws", "channel": "command", "valid": True, "data": "00540001040000008000"}.items()
    )
    assert (
        good["signals"]["forward_1"] is True,
        good["signals"]["drive_setpoint"],
        len(good["signals"]),
    ) == (True, 128, 27)
    assert (bad["valid"], bad["channel"], bad["t"] > good["t"], "signals" in bad) == (
        False,
        "command",
        True,
        False,
    )
    assert "expected D1A5" in bad["error"]


def test_bus_selects_and_states_come_on_change(cli, trip):
    rows = cli("decode", trip, "--format", "jsonl", "--bus", "fmz").rows
    assert {row["bus"] for row in rows} == {"fmz"}
    assert all(len(row["signals"]) == 12 for row in rows)
    assert all(a["signals"] != b["signals"] for a, b in itertools.pairwise(rows))
    assert cli("decode", trip, "--format", "jsonl", "--bus", "ibis").rows[0]["text"] == "l001"


def test_csv_and_changes(cli, trip):
    rows = list(
        csv.DictReader(io.StringIO(cli("decode", trip, "--format", "csv", "--bus", "zws", "--changes").out))
    )
    assert [r["drive_setpoint"] for r in rows if r["channel"] == "command"][-3:] == ["51", "115", "178"]
    assert {r["drive_setpoint"] for r in rows if r["channel"] == "status"} == {""}


def test_text_from_the_bus_stays_text(cli, km, tmp_path):
    (tmp_path / "in.bin").write_bytes(b"".join(map(ibis_codec(km).frame, ["=1+1", "\x1b[2J[/b]"])))
    table = cli("decode", "in.bin", "--bus", "ibis").out
    assert "\x1b" not in table
    assert "\\x1b[2J[/b]" in table
    rows = csv.DictReader(io.StringIO(cli("decode", "in.bin", "--bus", "ibis", "--format", "csv").out))
    assert [row["text"] for row in rows] == ["'=1+1", "\\x1b[2J[/b]"]


def test_standard_input_and_a_reader_that_leaves_early():
    result = subprocess.run(
        [*TRAINBUS, "decode", "-"], input=EXAMPLE_FRAME.hex().encode(), capture_output=True, cwd=ROOT
    )
    assert (result.returncode, b"drive_setpoint=50.2%" in result.stdout) == (0, True)
    command = [*TRAINBUS, "decode", "sim", "--fast", "--duration", "600"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, cwd=ROOT) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait(60)) == (b"", 0)


def test_info(cli, trip):
    (facts,) = cli("info", trip, "--format", "json").rows
    assert facts.items() >= {"format": "capture", "version": 1, "synthetic": True, "duration": 8.0}.items()
    assert facts["telegrams"] == {"command": 64, "ibis": 3, "status": 63}


def test_profile_commands(cli, tmp_path):
    assert "Hamming distance: 6\n" in cli("profile", "check").out
    (tmp_path / "weak.toml").write_text("zws.check.polynomial = 0x1021", "utf-16")
    weak = cli("profile", "check", "--profile", "weak.toml")
    assert ("Hamming distance: 4\n" in weak.out, "distance 4 is below" in weak.err) == (True, True)
    assumed = cli("profile", "assumptions").out
    assert (
        "zws.check.polynomial = 0x3D65" in assumed,
        "zws.baud" in assumed,
        "carrier = 96000" in assumed,
    ) == (True, False, False)
    assert "reported  zws.command.carrier = 96000 (br143.de/zws.htm)" in cli("profile", "show").out


def test_a_profile_extends_another_file(cli, tmp_path):
    (tmp_path / "fleet").mkdir()
    (tmp_path / "fleet/base.toml").write_text("zws.baud = 2400\nzws.link.cycle = 0.1")
    (tmp_path / "fleet/one.toml").write_text('extends = "base.toml"\nzws.link.cycle = 0.08')
    assert "58.3 ms every 80 ms" in cli("profile", "check", "fleet/one.toml").out
    (tmp_path / "fleet/base.toml").write_text('extends = "one.toml"')
    assert "a circle" in cli("profile", "check", "fleet/one.toml").err


@pytest.mark.parametrize(
    "command",
    [
        "dbc -o kept.jsonl",
        "record sim --fast --duration 1 -o kept.jsonl",
        "convert sim kept.jsonl --duration 1",
        "gateway --line sim --can virtual:kept --duration 0.1 --record kept.jsonl",
    ],
)
def test_no_file_is_overwritten_unasked(cli, tmp_path, command):
    (kept := tmp_path / "kept.jsonl").write_text("mine")
    result = cli(*command.split())
    assert (result.code, kept.read_text(), "--force" in result.err) == (2, "mine", True)
    assert cli(*command.split(), "--force").code == 0
    assert len(kept.read_bytes()) > 1000


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("decode missing.bin", "cannot read missing.bin: no such file"),
        ("decode .", "cannot read .: is a directory"),
        ("decode seriall:COM3", "a source is a file, -, sim, serial:PORT"),
        ("decode COM3", "write it as serial:COM3"),
        ("decode serial:/no/port", "cannot open serial:/no/port: no such file"),
        ("decode can:virtual", "is not INTERFACE:CHANNEL"),
        ("decode can:sockecan:can0", "did you mean socketcan"),
        ("decode can:slcan:/no/port", "cannot open can:slcan:/no/port"),
        ("decode sim --duration nan", "not a number above 0"),
        ("decode sim --format xml", "xml"),
        ("decode sim --fault ignores-cr", "did you mean ignores-crc"),
        ("decode sim --profile nope", "a profile is a TOML file or the built-in km"),
        ("encode command forwad_1=1", "did you mean forward_1"),
        ("encode command forward_1", "is not NAME=VALUE"),
        ("record serial:/no/port -o new.jsonl", "cannot open"),
        ("record sim -o no/folder.jsonl", "there is no folder"),
        ("record trip.jsonl -o trip.jsonl --force", "is also the input"),
        ("convert trip.jsonl new.xyz", "says no format"),
        ("convert serial:COM3 new.wav", "is live"),
        ("replay trip.jsonl --line serial:loop://", "--transmit-as"),
        ("gateway --line trip.jsonl --can virtual:x --transmit-as cab-car", "needs a line that can send"),
        ("convert trip.jsonl new.wav --rate 3000000000", "over the limit of 1,000,000,000 Hz"),
        ("convert trip.jsonl new.wav --clock-error 60", "between -50 and 50 %, not at 60 %"),
        ("decode trip.jsonl --volts 1e160", "--volts must lie between 1e-12 and 1e+09"),
        ("nonsense", "No such command"),
    ],
)
def test_an_error_is_one_line_and_leaves_nothing_behind(cli, trip, tmp_path, command, message):
    result = cli(*command.split())
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err
    assert [path.name for path in tmp_path.iterdir()] == [trip]


def test_a_version_that_is_no_number_is_named(cli, trip, tmp_path):
    (tmp_path / "b.jsonl").write_text(
        (tmp_path / trip).read_text().replace('"version":1', '"version":"1"', 1)
    )
    assert "version is not a number" in cli("info", "b.jsonl").err


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow no such name")
def test_a_name_that_is_not_utf_8_goes_into_parquet(cli, trip, tmp_path):
    (tmp_path / trip).rename(name := b"Krak\xf3w.jsonl".decode(errors="surrogateescape"))
    assert cli("convert", name, "k.parquet").code == 0


def test_debug_adds_the_traceback(cli):
    assert "Traceback" in cli("decode", "missing.bin", "--debug").err


def test_replay_keeps_the_order_at_any_speed(cli, trip):
    played = cli("replay", trip, "--speed", "40", "--format", "jsonl").rows
    assert [{**row, "t": 0} for row in played] == [
        {**row, "t": 0} for row in cli("decode", trip, "--format", "jsonl").rows
    ]


@needs_pty
def test_replay_to_a_vehicle_sends_one_channel_and_ends_safely(cli, rig, tmp_path):
    (tmp_path / "in.bin").write_bytes(EXAMPLE_FRAME + b"\x12\x3d" + EXAMPLE_FRAME[2:] + EXAMPLE_FRAME)
    line = rig.pty()
    assert cli("replay", "in.bin", "--line", f"serial:{line.path}", "--transmit-as", "cab-car").code == 0
    assert [data[8] for data in frames_in(line.read())] == [128, 128, 0, 0, 0, 0]

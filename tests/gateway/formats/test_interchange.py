"""Our files in other programs: tshark, sigrok-cli, DuckDB."""

import csv
import io
import itertools
import struct
import subprocess

import pytest

from gateway import read
from tests.support import EXAMPLE_DATA, needs
from trainbus import Telegram, Tick


@pytest.fixture
def trip(cli):
    cli("record", "sim", "--fast", "--duration", "8", "--fault", "damaged-status", "-o", "trip.jsonl")
    return cli("decode", "trip.jsonl", "--format", "jsonl").rows


def tshark(*words):
    return subprocess.run(["tshark", "-n", *words], capture_output=True, check=True, encoding="utf-8").stdout


@needs("tshark")
def test_tshark_with_our_dissector_shows_the_values_of_decode(cli, trip, tmp_path):
    (tmp_path / "p.toml").write_text(
        r'''zws.command.signals.fan_off.en = "\"} os.exit() --\\\n%s ż"''', "utf-8"
    )
    cli("convert", "trip.jsonl", "trip.pcapng")
    assert cli("dissector", "-o", "trainbus.lua", "--profile", "p.toml").code == 0
    dissected = ("-X", "lua_script:trainbus.lua", "-r", "trip.pcapng")
    for kind in ("command", "status", "fmz", "uic550"):
        rows = [row for row in trip if "signals" in row and kind == row.get("channel", row["bus"])]
        fields = [word for name in rows[0]["signals"] for word in ("-e", f"trainbus.{kind}.{name}")]
        shown = tshark(
            *dissected,
            "-Y",
            f'trainbus.kind == "{kind}"',
            "-T",
            "fields",
            "-e",
            "frame.time_relative",
            *fields,
        )
        assert [list(map(float, line.split("\t"))) for line in shown.splitlines()] == [
            [r["t"], *r["signals"].values()] for r in rows
        ]
    fast = tshark(*dissected, "-Y", "trainbus.command.drive_setpoint > 120").splitlines()
    assert len(fast) == sum(row.get("signals", {}).get("drive_setpoint", 0) > 120 for row in trip) > 0
    assert "REJECTED check code" in tshark(*dissected, "-Y", 'trainbus.kind == "rejected"')


def test_pcapng_comes_back_whole(cli, trip):
    cli("convert", "trip.jsonl", "trip.pcapng")
    assert list(read("trip.pcapng")) == [event for event in read("trip.jsonl") if not isinstance(event, Tick)]
    assert "(synthetic)" in cli("decode", "trip.pcapng").err


@needs("tshark")
@pytest.mark.parametrize("kind", ["pcapng", "pcap", "nsecpcap"])
def test_what_wireshark_filtered_and_saved_comes_back(cli, trip, kind):
    cli("convert", "trip.jsonl", "trip.pcapng")
    tshark("-r", "trip.pcapng", "-Y", "frame.number > 20", "-F", kind, "-w", "part")
    assert cli("decode", "part", "--format", "jsonl").rows == trip[20:]


@needs("tshark")
def test_a_socketcan_capture_is_a_can_log(tmp_path):
    frames = [(0x300, b"\7" + EXAMPLE_DATA[:5]), (0x301, b"\7" + EXAMPLE_DATA[5:])]
    packets = (struct.pack("<IIII", 9, 0, 16, 16) + struct.pack(">IB3x8s", i, 8, data) for i, data in frames)
    (tmp_path / "can.pcap").write_bytes(
        struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 99, 227) + b"".join(packets)
    )
    assert tshark("-r", tmp_path / "can.pcap", "-T", "fields", "-e", "can.id").split() == ["768", "769"]
    tshark("-r", tmp_path / "can.pcap", "-w", tmp_path / "can.pcapng")
    for name in ("can.pcap", "can.pcapng"):
        assert [event.data for event in read(tmp_path / name) if isinstance(event, Telegram)] == [
            EXAMPLE_DATA
        ]


@needs("sigrok-cli")
def test_sigrok_reads_our_vcd(cli, trip):
    cli("convert", "trip.jsonl", "trip.vcd")
    done = subprocess.run(
        ["sigrok-cli", "-I", "vcd", "-i", "trip.vcd", "-O", "csv:label=channel"],
        capture_output=True,
        text=True,
    )
    samples = list(
        csv.DictReader(line for line in done.stdout.splitlines() if not line.startswith((";", "META")))
    )
    assert len(samples) == 8000
    assert done.stderr == ""
    assert samples[0]["command_is_known"] == "0"
    for row in (row for row in trip if row.get("channel") == "command"):
        sample = samples[round(row["t"] * 1000)]
        setpoint = sum(int(sample[f"command_drive_setpoint[{bit}]"]) << bit for bit in range(8))
        assert setpoint == row["signals"]["drive_setpoint"]
        assert sample["command_is_known"] == "1"
    assert [level for level, _ in itertools.groupby(sample["fmz_doors_closed"] for sample in samples)] == [
        "1",
        "0",
        "1",
    ]


def test_duckdb_queries_a_folder_of_our_parquet_files(cli, trip, tmp_path):
    duckdb = pytest.importorskip("duckdb")
    (tmp_path / "fleet").mkdir()
    cli("convert", "trip.jsonl", "fleet/a.parquet")
    cli("convert", "sim", "fleet/b.parquet", "--duration", "1")
    table = duckdb.read_parquet("fleet/*.parquet")
    types = dict(zip(table.columns, map(str, table.types), strict=True))
    assert [types[c] for c in ("t", "command_forward_1", "status_line_voltage", "data")] == [
        "DOUBLE",
        "BOOLEAN",
        "UTINYINT",
        "BLOB",
    ]
    query = (
        "recording, max(command_drive_setpoint), count(fmz_doors_closed), count(error), bool_and(synthetic)"
    )
    fmz, rejected = sum(row["bus"] == "fmz" for row in trip), sum("error" in row for row in trip)
    assert table.aggregate(query).order("1").fetchall() == [
        ("sim", 0, 3, 0, True),
        ("trip.jsonl", 178, fmz, rejected, True),
    ]


def test_csv_for_polish_or_german_excel(cli, trip, tmp_path):
    cli("convert", "trip.jsonl", "table.csv", "--excel")
    text = (tmp_path / "table.csv").read_text("utf-8")
    assert text == cli("decode", "trip.jsonl", "--excel").out
    rows = list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff")), delimiter=";"))
    assert text[0] == "\ufeff"
    assert [row["t"] for row in rows] == [f"{row['t']:.6f}".replace(".", ",") for row in trip]
    assert {row["voltage"] for row in rows} == {"", "0,0", "3000,0"}
    assert "a table of decoded signals" in cli("decode", "table.csv").err


@pytest.mark.parametrize("name", ["x.bin", "x.hex"])
def test_bytes_out_and_in(cli, trip, name):
    cli("convert", "trip.jsonl", name)
    again = cli("decode", name, "--format", "jsonl").rows
    assert [row.get("data") or row["raw"] for row in again] == [
        r.get("data") or r["raw"] for r in trip if r["bus"] == "zws"
    ]

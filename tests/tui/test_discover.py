import json
import random
import re
import shlex
import subprocess
import sys
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile

from benchmarks.trains.formats import Code
from benchmarks.trains.line import RATE, record
from gateway.discovery import waveforms
from gateway.discovery.byte_streams import MOST_BYTES
from gateway.formats.profile_file import load_profile
from tests.support import ROOT, needs
from tests.trainbus.discovery.formats import FORMATS, PLAIN, diesel_trip, discovered, ports, wire_bytes
from trainbus.discovery.profile_text import profile_text

UNKNOWN = replace(PLAIN, code=Code("crc", 16, 0x8BB7, 0xFFFF), msb_first=True)


def dump(name="train.bin", **settings):
    Path(name).write_bytes(b"".join(ports(UNKNOWN, **settings).frames[0]))
    return name


def marked_capture(cli, name, note):
    """Word 1 bit 3 comes on at the marker."""
    data = [bytes([4 if at >= 120 else 0]) + one[1:] for at, one in enumerate(ports(UNKNOWN).data[0])]
    lines = [f"[{at / 8:.3f}] {wire_bytes(UNKNOWN, 0, one).hex(' ')}\n" for at, one in enumerate(data)]
    Path("marked.txt").write_text("".join(lines))
    assert cli("convert", "marked.txt", "plain.jsonl").code == 0
    marker = json.dumps({"event": "marker", "t": 15.3, "note": note})
    Path(name).write_text(f"{Path('plain.jsonl').read_text()}{marker}\n")


def test_first_contact(cli):
    """Runs each command of the page. The lines below it must be in its output, with … for any text."""
    soundfile.write("train.wav", record(UNKNOWN, seed=1, seconds=14)[0], RATE)
    marked_capture(cli, "marked.jsonl", "horn")
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / "first-contact.md").read_text(), re.S)
    assert len(blocks) > 5
    for language, text in blocks:
        if language == "toml":
            Path("train.toml").write_text(Path("train.toml").read_text() + text)
        for line in text.splitlines() if language == "console" else ():
            if line.startswith("$ trainbus "):
                result = cli(*shlex.split(line)[2:])
                assert result.code == 0, (line, result.err)
            else:
                assert re.search(".*".join(map(re.escape, line.split("…"))), result.out + result.err), line


@pytest.mark.slow
@pytest.mark.parametrize("name", FORMATS)
def test_the_bench_and_the_fuzzer_use_a_discovered_format(cli, name):
    Path("train.toml").write_text(profile_text(discovered(name), "a test", "km", {}))
    assert cli("test", "link", "--profile", "train.toml").code == 0
    assert cli("test", "wrong-check-code", "--profile", "train.toml", "--fault", "ignores-crc").code == 1
    result = cli("fuzz", "--profile", "train.toml", "--cases", 12, "--seed", 1)
    assert result.code == 0, result.out + result.err


@pytest.mark.slow
def test_a_waveform_that_we_send_in_a_discovered_format_is_decoded(cli):
    for number, name in enumerate(FORMATS):
        Path("train.toml").write_text(profile_text(discovered(name), "a test", "km", {}))
        assert cli("convert", "sim", f"{number}.wav", "--duration", 1, "--profile", "train.toml").code == 0
        rows = cli(
            "decode", f"{number}.wav", "--profile", "train.toml", "--format", "jsonl", "--bus", "zws"
        ).rows
        assert len(rows) >= 13
        assert all(row["valid"] for row in rows)


def test_an_unsolved_profile_shows_frames_and_cannot_send(cli):
    result = cli("discover", dump(stationary=True), "-o", "train.toml")
    assert result.code == 0
    assert "cannot be told yet" in result.out
    assert "warning" in result.err
    result = cli("decode", "train.bin", "--profile", "train.toml", "--format", "jsonl")
    assert len(result.rows) == 240
    assert all(row["valid"] is False for row in result.rows)
    assert all("unverified" in row["error"] for row in result.rows)
    assert "unknown" in cli("profile", "check", "train.toml").out
    for command in [
        "encode command forward_1=on",
        "sim --as locomotive --line serial:loop:// --duration 0.1",
        "gateway --line serial:loop:// --can virtual:unsolved --transmit-as cab-car --duration 0.1",
        "convert sim out.wav --duration 0.1",
        "test status-cycle",
        "fuzz --cases 1",
    ]:
        result = cli(*command.split(), "--profile", "train.toml")
        assert result.code == 2, command
        assert "is unsolved, so nothing can be sent" in result.err, command


def test_a_second_recording_solves_what_the_first_left_open(cli):
    cli("discover", dump("standing.bin", stationary=True), "-o", "first.toml")
    Path("out").mkdir()
    assert cli("discover", dump(), "--profile", "first.toml", "-o", "out/second.toml").code == 0
    assert load_profile("out/second.toml").zws.check.polynomial == 0x8BB7


def test_noise_exits_1_and_writes_nothing(cli):
    soundfile.write("noise.wav", np.random.default_rng(0).normal(0, 0.1, RATE), RATE)
    Path("noise.bin").write_bytes(random.Random(0).randbytes(20_000))
    assert cli("discover", "noise.wav", "-o", "train.toml").code == 1
    assert cli("discover", "noise.bin", "-o", "train.toml").code == 1
    assert not Path("train.toml").exists()


def test_decode_points_to_discover(cli):
    assert "trainbus discover" in cli("decode", dump()).err


def test_values_fixed_by_hand_are_kept_with_their_standing(cli):
    Path("mine.toml").write_text('zws.check.init = { value = 7, standing = "reported" }')
    settings = "--set", "zws.command.start=68 17", "--set", "ZWS.link.cycle=0.6", "--baud", 300
    assert cli("discover", dump(), "--profile", "mine.toml", *settings, "-o", "train.toml").code == 0
    profile = load_profile("train.toml")
    assert profile.zws.check.init == 7
    assert profile.zws.baud == 300
    assert profile.zws.link.cycle == 0.6
    assert profile.standing("zws.check.init") == "reported"
    assert profile.standing("zws.check.xor_out") == "measured"
    assert profile.standing("zws.baud") == "assumed"
    assert all(
        row["valid"]
        for row in cli("decode", "train.bin", "--profile", "train.toml", "--format", "jsonl").rows
    )


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        (["--set", "baud"], "--set takes KEY=VALUE"),
        (["--set", "zws.buad=1"], "did you mean baud"),
        (["--set", "zws.modulation.kind=qam"], "--set: zws.modulation.kind"),
        (["--bus", "ibis"], "leave out --bus"),
        (["-o", "taken.toml"], "already exists"),
        (["-o", "train.bin", "--force"], "is also the input"),
    ],
)
def test_mistakes(cli, arguments, problem):
    Path("taken.toml").write_text("mine")
    result = cli("discover", dump(), "-o", "train.toml", *arguments)
    assert result.code == 2
    assert problem in result.err
    assert len(result.err.splitlines()) == 1
    assert Path("taken.toml").read_text() == "mine"


def test_notes_and_file_names_stay_text(cli):
    name = 'a"\n[zws]\x1b[31m.jsonl'
    marked_capture(cli, name, "\x1b[2J[/b]")
    result = cli("discover", name, "-o", "train.toml")
    assert "\x1b" not in result.out + result.err
    assert "\\x1b[2J[/b]" in result.out
    source = tomllib.loads(Path("train.toml").read_text())["sources"]["discover"]
    assert source.isprintable()
    assert source.endswith("[31m.jsonl")


@pytest.mark.slow
def test_a_timed_hex_dump_shows_the_cycle_and_where_frames_end(cli):
    frames = ports(replace(UNKNOWN, end=b"\x16")).frames[1]
    Path("dump.txt").write_text("".join(f"[{at / 10:.3f}] {one.hex(' ')}\n" for at, one in enumerate(frames)))
    assert cli("discover", "dump.txt", "-o", "train.toml").code == 0
    profile = load_profile("train.toml")
    assert profile.zws.status.start == "68 A2"
    assert profile.zws.frame.end == "16"
    assert profile.zws.link.cycle == 0.1
    assert profile.standing("zws.baud") == "assumed"


def test_a_logic_signal_in_an_analog_recording(cli):
    bits = [bit for one in ports(UNKNOWN).data[0] for bit in UNKNOWN.frame(0, one) + [1] * 20]
    soundfile.write("rs232.wav", (0.5 - np.repeat(bits, 20)), 48_000)
    result = cli("discover", "rs232.wav", "-o", "train.toml")
    assert "--invert" in result.err
    assert load_profile("train.toml").zws.baud == 2400
    rows = cli("decode", "rs232.wav", "--profile", "train.toml", "--invert", "--format", "jsonl").rows
    assert sum(row["valid"] for row in rows) > 235


def test_only_the_beginning_of_a_long_file_is_read(cli, monkeypatch):
    monkeypatch.setattr(waveforms, "MOST_SECONDS", 0.5)
    soundfile.write("long.wav", np.zeros(48_000 * 3), 48_000)
    assert "Read 0.5 s of long.wav" in cli("discover", "long.wav", "-o", "train.toml").out
    Path("long.bin").write_bytes(bytes(4 * MOST_BYTES))
    assert f"Read {MOST_BYTES} bytes" in cli("discover", "long.bin", "-o", "train.toml").out


def test_a_quiet_recording_keeps_what_was_proven_before(cli):
    cli("discover", dump(), "-o", "first.toml")
    cli("discover", dump("standing.bin", stationary=True), "--profile", "first.toml", "-o", "second.toml")
    first, second = load_profile("first.toml"), load_profile("second.toml")
    assert second.zws == first.zws
    assert second.standing("zws.check.polynomial", "zws.command.start", "zws.frame.bit_order") == "measured"


def test_the_examples_of_the_profile_keys(cli):
    repeats, words = re.findall(r"```toml\n(.*?)```", (ROOT / "docs" / "discover.md").read_text(), re.S)
    Path("words.toml").write_text(words)
    assert cli("encode", "command", "word_1=0x12", "--profile", "words.toml").out.split() == [
        "12",
        *["00"] * 9,
    ]
    Path("train.toml").write_text(repeats)
    frame = cli("encode", "command", "word_1=0x12", "--profile", "train.toml").out.split()
    assert frame == ["05", "64", "12", "ED", *["00", "FF"] * 9, "16"]


@pytest.mark.slow
@needs("sigrok-cli")
def test_the_uart_is_picked_from_the_channels_of_a_logic_capture(cli):
    bits = np.repeat(
        [bit for one in ports(UNKNOWN, count=8).data[0] for bit in UNKNOWN.frame(0, one) + [1] * 20], 10
    )
    clock = np.arange(len(bits)) // 7 % 2
    Path("logic.bin").write_bytes((clock | bits << 2).astype(np.uint8).tobytes())
    command = "sigrok-cli -I binary:numchannels=4:samplerate=48000 -i logic.bin -o logic.sr"
    subprocess.run(command.split(), check=True, timeout=60)
    assert "of channel 2 of" in cli("discover", "logic.sr", "-o", "train.toml").out
    assert load_profile("train.toml").zws.baud == 4800


def test_a_synthetic_recording_is_named_as_such(cli):
    cli("convert", "sim", "trip.jsonl", "--duration", 40)
    assert cli("discover", "trip.jsonl", "-o", "train.toml").code == 0
    fact = load_profile("train.toml").facts["zws.check.polynomial"]
    assert fact.value == 0x3D65
    assert fact.standing == "assumed"
    assert "synthetic" in fact.source


def test_a_profile_on_blank_extends_blank(cli):
    Path("blank").write_text("An old result, which has nothing to do with the built-in profile.")
    assert cli("discover", dump(), "--profile", "blank", "-o", "blank", "--force").code == 0
    assert tomllib.loads(Path("blank").read_text())["extends"] == "blank"
    zws = load_profile("./blank").zws
    assert zws.check.polynomial == 0x8BB7
    assert zws.command.signals == {}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "extends"), [("mine.toml", "mine.toml"), ("./km", "./km")])
def test_a_profile_on_a_file_with_includes_extends_that_file(cli, name, extends):
    Path(name).write_text('extends = "blank"\ninclude = ["fmz", "uic558"]')
    result = cli("discover", dump(), "--profile", name, "-o", "train.toml")
    assert result.code == 0
    assert "fixed" not in result.out
    assert tomllib.loads(Path("train.toml").read_text())["extends"] == extends
    assert load_profile("train.toml").fmz.tones


def test_the_diesel_example_finds_a_format_that_differs_from_its_own(cli):
    Path("train.bin").write_bytes(b"".join(wire_bytes(UNKNOWN, 1, data) for data in diesel_trip()[1]))
    diesel = ROOT / "examples" / "diesel.toml"
    arguments = "--profile", diesel, "--set", "zws.status.start=68 A2", "-o", "train.toml"
    result = cli("discover", "train.bin", *arguments)
    assert "confirmed zws.check.polynomial = 0x8BB7" in result.out
    assert 'confirmed zws.frame.bit_order = "msb-first"' in result.out
    rows = cli("decode", "train.bin", "--profile", "train.toml", "--format", "jsonl").rows
    assert [row["valid"] for row in rows] == [True] * 200


def test_the_crc_catalogue_is_not_imported_by_other_commands():
    code = "import sys, tui.cli, tui.commands.discover; sys.exit('crccheck' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, timeout=60).returncode == 0

"""Waveforms through the commands, against minimodem, sigrok-cli, sox and PortAudio."""

import os
import subprocess
import sys
import time

import can
import numpy as np
import pytest
import soundfile

from tests.support import EXAMPLE_DATA, EXAMPLE_FRAME, ROOT, TRAINBUS, frame, needs, needs_pty
from trainbus import States
from trainbus.can.encoder import CanEncoder
from trainbus.zws.frame import frame_codec

MINIMODEM = ["-R", "384000", "-M", "96600", "-S", "95400", "1200"]
FRAMES = [frame(bytes([n] * 10)) for n in range(8)]


def valid(rows, channel="command"):
    return [row["data"] for row in rows if row.get("valid") and row.get("channel") == channel]


def uart(data, samples_per_bit, bits=8, parity=False):
    levels = [1] * 20
    for byte in data:
        levels += [
            0,
            *(byte >> n & 1 for n in range(bits)),
            *([byte.bit_count() & 1, 1] if parity else []),
            1,
        ]
    return np.repeat(levels + [1] * 20, samples_per_bit)


@needs("minimodem")
def test_minimodem_and_we_read_each_other(cli, tmp_path):
    subprocess.run(["minimodem", "--tx", "-f", "theirs.wav", *MINIMODEM], input=b"".join(FRAMES), check=True)
    assert valid(cli("decode", "theirs.wav", "--format", "jsonl").rows) == [f[2:12].hex() for f in FRAMES]
    plain = cli("decode", "theirs.wav", "--format", "jsonl", "--bus", "bytes").rows
    assert "".join(row["data"] for row in plain) == b"".join(FRAMES).hex()
    (tmp_path / "in.bin").write_bytes(b"".join(FRAMES))
    assert cli("convert", "in.bin", "ours.wav").code == 0
    heard = subprocess.run(
        ["minimodem", "--rx", "-q", "-f", "ours.wav", *MINIMODEM], capture_output=True, check=True
    )
    assert heard.stdout == b"".join(FRAMES)


@pytest.mark.parametrize("name", ["line.wav", "line.flac"])
def test_a_trip_comes_back_from_an_impaired_line(cli, name):
    impaired = ["--noise", "28", "--attenuation", "6", "--frequency-error", "120", "--clock-error", "0.8"]
    assert cli("convert", "sim", name, "--duration", "5", *impaired).code == 0
    sent = cli("decode", "sim", "--fast", "--duration", "5", "--format", "jsonl").rows
    result = cli("decode", name, "--format", "jsonl")
    for channel in ("command", "status"):
        assert valid(result.rows, channel) == valid(sent, channel)
    assert [r["signals"] for r in result.rows if r["bus"] == "fmz"] == [
        r["signals"] for r in sent if r["bus"] == "fmz"
    ][1:]
    quality = next(row["quality"] for row in result.rows[5:] if row["bus"] == "zws")
    assert quality["offset_hz"] == pytest.approx(120, abs=15)
    assert quality["baud"] == pytest.approx(1209.6, abs=2)
    assert "(synthetic)" in result.err


def test_volts_bring_the_level_check(cli):
    volts = cli("convert", "sim", "line.wav", "--duration", "2").err.split("full scale is ")[1].split()[0]
    assert cli("check", "line.wav", "--volts", volts).code == 0
    assert "zws-level" in cli("check", "line.wav", "--volts", float(volts) / 4).out


def test_a_slow_recording_shows_tones_but_never_closed_doors(cli):
    assert "cannot carry" in cli("convert", "sim", "slow.wav", "--duration", "5", "--rate", "48000").err
    result = cli("decode", "slow.wav", "--format", "jsonl")
    assert {row["signals"]["doors_closed"] for row in result.rows} == {None}
    assert result.rows[0]["signals"]["door_release_left"] is True
    assert result.err.count("warning") == 1
    assert cli("check", "slow.wav").code == 1


def test_a_channel_of_a_scope_csv(cli, tmp_path):
    (tmp_path / "in.bin").write_bytes(EXAMPLE_FRAME)
    cli("convert", "in.bin", "one.wav", "--rate", "500000")
    samples = soundfile.read("one.wav")[0]
    rows = "".join(f"{(n - 1000) / 500:.3f};0;{1000 * v:.1f}\r\n" for n, v in enumerate(samples)).replace(
        ".", ","
    )
    (tmp_path / "shot.csv").write_text(
        f"Czas;Kanał A;Kanał B\r\n(ms);(V);(mV)\r\n\r\n{rows}", "cp1250", newline=""
    )
    assert valid(cli("decode", "shot.csv", "--channel", "kanał b", "--format", "jsonl").rows) == [
        EXAMPLE_DATA.hex()
    ]
    assert "--channel picks another" in cli("decode", "shot.csv").err
    (facts,) = cli("info", "shot.csv", "--format", "json").rows
    assert facts["format"] == "csv"
    assert facts["channels"] == 2
    assert facts["samples"] == len(samples)
    assert facts["sample_rate"] == pytest.approx(500_000)
    assert facts["duration"] == pytest.approx(len(samples) / 500_000)


@needs("sigrok-cli")
def test_a_logic_capture_gives_the_same_bytes_as_sigrok(cli, tmp_path):
    (tmp_path / "logic.bin").write_bytes((uart(b"".join(FRAMES), 20) << 1).astype(np.uint8).tobytes())
    subprocess.run(
        ["sigrok-cli", "-I", "binary:numchannels=2:samplerate=24000", "-i", "logic.bin", "-o", "logic.sr"],
        check=True,
    )
    theirs = subprocess.run(
        ["sigrok-cli", "-i", "logic.sr", "-P", "uart:rx=1:baudrate=1200", "-B", "uart=rx"],
        capture_output=True,
    )
    assert (
        "".join(row["data"] for row in cli("decode", "logic.sr", "--bus", "bytes", "--format", "jsonl").rows)
        == theirs.stdout.hex()
    )
    assert len(valid(cli("decode", "logic.sr", "--format", "jsonl").rows)) == len(FRAMES)


def test_logic_levels_on_an_analog_channel(cli):
    soundfile.write("modem.wav", 0.5 * uart(b"".join(FRAMES), 40), 48000)
    assert len(valid(cli("decode", "modem.wav", "--format", "jsonl").rows)) == len(FRAMES)
    soundfile.write("ibis.wav", -0.5 * uart(b"l026\r*", 40, 7, parity=True), 48000)
    assert [
        row["text"]
        for row in cli("decode", "ibis.wav", "--bus", "ibis", "--invert", "--format", "jsonl").rows
    ] == ["l026"]


def test_a_voltage_log(cli, tmp_path):
    rows = (
        f"{n / 100},{24 * (100 <= n < 350)},{-24 * (n > 200)},{3000 + 1500 * (n > 50)}" for n in range(1200)
    )
    (tmp_path / "log.csv").write_text("\n".join(["Time (s),A (V),B (V),C (V)", *rows]))
    mapping = ("log.csv", "--bus", "uic558", "--cores", "A=10,B=3-4")
    last = cli("decode", *mapping, "--format", "jsonl").rows[-1]["signals"]
    assert last["lights_on"] is False
    assert last["telephone_driver"] is True
    assert last["close_doors"] is None
    assert "pulse-length" in cli("check", *mapping).out
    assert (
        "above 4300 V for more than 10 s" in cli("check", "log.csv", "--bus", "uic550", "--channel", "C").out
    )
    assert "--cores A=9" in cli("decode", "log.csv", "--bus", "uic558").err


def test_plot(cli, tmp_path):
    pytest.importorskip("matplotlib")
    cli("convert", "sim", "line.wav", "--duration", "2")
    assert cli("plot", "line.wav", "-o", "p.svg", "-s", "doors_closed,line_voltage").code == 0
    picture = (tmp_path / "p.svg").read_text()
    assert all(
        name in picture
        for name in ("ZWS command (reported)", "tav_mode", "status.line_voltage [V]", "<image", "(synthetic)")
    )
    assert cli("plot", "sim", "--duration", "2", "-o", "p.png").code == 0
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_a_missing_extra_names_its_install_command(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    assert 'pip install ".[plot]"' in cli("plot", "sim", "-o", "p.png").err
    assert 'pip install ".[audio]"' in cli("decode", "audio:0").err


def raw_line(cli, seconds):
    cli("convert", "sim", "line.wav", "--duration", seconds)
    return soundfile.read("line.wav", dtype="int16")[0]


@needs_pty
def test_the_gateway_hears_and_sends_through_raw_samples(cli, km, rig, tmp_path):
    (tmp_path / "in.raw").write_bytes(raw_line(cli, 4).tobytes())
    cable = rig.null_modem()
    bus = rig.enter(can.Bus(interface="slcan", channel=cable.b, sleep_after_open=0))
    gateway = rig.trainbus(
        *(
            "gateway",
            "--line",
            "pcm:384000:s16le",
            "--can",
            f"slcan:{cable.a}",
            "--can-option",
            "sleep_after_open=0",
        ),
        *("--transmit-as", "cab-car", "--record", tmp_path / "heard.jsonl"),
        stdin=rig.enter((tmp_path / "in.raw").open("rb")),
        stdout=rig.enter((tmp_path / "out.raw").open("wb")),
    )
    gateway.wait_to_say("ready")
    encoder, tones = CanEncoder(km, "to_train"), {"lights_on": True, "doors_closed": True}
    for _ in range(20):
        for event in (frame_codec(km, "command").sent(0, EXAMPLE_DATA), States(0, "fmz", tones)):
            for identifier, data, _ in encoder.encode(event):
                bus.send(can.Message(arbitration_id=identifier, data=data, is_extended_id=False))
        time.sleep(0.1)
    assert gateway.stop() == 0
    assert len(valid(cli("decode", "heard.jsonl", "--format", "jsonl").rows, "status")) > 12
    sent = cli("decode", "out.raw", "--input-format", "pcm:384000:s16le", "--format", "jsonl").rows
    setpoints = [row["signals"]["drive_setpoint"] for row in sent if row["bus"] == "zws"]
    assert setpoints == [128] * (len(setpoints) - 4) + [0] * 4
    assert len(setpoints) > 12
    assert not any([row for row in sent if row["bus"] == "fmz"][-1]["signals"].values())
    assert {name for row in sent if row["bus"] == "fmz" for name, on in row["signals"].items() if on} == {
        "lights_on"
    }


@pytest.mark.real_time
@pytest.mark.slow
def test_a_sound_card_that_is_really_two_files(cli, tmp_path):
    """ALSA's file plug-in stands in for the card, behind the real PortAudio."""
    try:
        import sounddevice  # noqa: F401
    except (ImportError, OSError):
        pytest.skip("sounddevice or PortAudio is not installed")
    if sys.platform != "linux":
        pytest.skip("this needs ALSA")
    (tmp_path / "in.raw").write_bytes((raw_line(cli, 6) / 32768).astype(np.float32).tobytes())
    (tmp_path / "alsa.conf").write_text(
        "pcm.default { type null }\npcm.bench { type asym\n"
        f' capture.pcm {{ type file slave.pcm {{ type null }} file "/dev/null"'
        f' infile "{tmp_path}/in.raw" }}\n'
        f' playback.pcm {{ type file slave.pcm {{ type null }} file "{tmp_path}/out.raw" }} }}'
    )
    command = [
        *TRAINBUS,
        "sim",
        "--as",
        "locomotive",
        "--line",
        "audio:bench",
        "--duration",
        "4",
        "--record",
        tmp_path / "c.jsonl",
    ]
    environment = {**os.environ, "ALSA_CONFIG_PATH": str(tmp_path / "alsa.conf")}
    done = subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stderr
    assert len(valid(cli("decode", "c.jsonl", "--format", "jsonl").rows)) > 20
    answers = cli(
        "decode", "out.raw", "--input-format", "pcm:384000:f32le", "--format", "jsonl", "--bus", "zws"
    ).rows
    assert [row["signals"]["line_voltage"] for row in answers][-6:] == [150, 150, 0, 0, 0, 0]

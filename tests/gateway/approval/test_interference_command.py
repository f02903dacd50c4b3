import json
import signal
import subprocess
import sys
import types

import numpy as np
import pytest
import soundfile

from gateway.approval.scale import parse_scale
from tests.support import TRAINBUS
from trainbus.errors import UsageError

RATE = 16_000
T = np.arange(RATE) / RATE
CURRENT = 400 + 28 * np.sin(2 * np.pi * 300 * T) + 0.030 * np.sqrt(2) * np.sin(2 * np.pi * 1583 * T)
SOT1 = ("--emitter", "traction", "--equipment", "sot1-mer", "--format", "json")


def first(result):
    return json.loads(result.out)["equipment"][0]


@pytest.fixture
def wav(tmp_path):
    soundfile.write(tmp_path / "i.wav", CURRENT / 500, RATE, "FLOAT")
    return "i.wav"


@pytest.mark.parametrize(
    ("text", "size", "quantity"),
    [
        ("500A", 500, "current"),
        ("0,5 kA", 500, "current"),
        ("10mV/A", 100, "current"),
        ("100 A/V", 100, "current"),
        ("200mV", 0.2, "voltage"),
        ("5 A/m", 5, "field"),
        ("120dBµA/m", 1, "field"),
        ("1uT", 0.7958, "field"),
    ],
)
def test_scales(text, size, quantity):
    assert parse_scale(text) == (pytest.approx(size, rel=1e-4), quantity)


@pytest.mark.parametrize("text", ["500", "A", "0A", "-5A", "1,000A", "5 Hz", "1e99A", "nanA"])
def test_wrong_scales(text):
    with pytest.raises(UsageError, match="--scale"):
        parse_scale(text)


def test_a_file_with_no_unit_and_no_scale_is_an_error(cli, wav):
    result = cli("interference", wav, "--emitter", "traction")
    assert result.code == 2
    assert "has no unit" in result.err


def test_the_table_and_the_exit_codes(cli, wav):
    result = cli("interference", wav, "--scale", "500A", "--emitter", "traction")
    assert result.code == 1
    assert (
        "FAIL        sot1-mer [S-02 table 5]  30 mA at 1583 Hz (limit 27.72 mA, margin -0.7 dB)" in result.out
    )
    assert "pre-compliance" in result.out
    assert cli("interference", wav, "--scale", "500A", "--emitter", "total").code == 0
    nothing = cli("interference", wav, "--scale", "500A", "--emitter", "total", "--equipment", "eoc")
    assert (nothing.code, nothing.out.split("  ")[0]) == (1, "NOT JUDGED")


@pytest.mark.parametrize(
    ("heading", "per_ampere"),
    [("time (s),I (A)", 1), ("t [s];current [mA]", 1000), ("time,current_kA", 0.001), ("Time,CH1\ns,A", 1)],
)
def test_a_table_that_states_its_unit_needs_no_scale(cli, tmp_path, heading, per_ampere):
    mark = ";" if ";" in heading else ","
    rows = (f"{t:.7f}{mark}{i * per_ampere:.9g}" for t, i in zip(T, CURRENT, strict=True))
    (tmp_path / "i.csv").write_text("\n".join([heading, *rows]))
    assert first(cli("interference", "i.csv", *SOT1))["worst"]["level"] == pytest.approx(30, rel=0.002)


def test_a_rising_current_headed_i_is_no_row_number(cli, tmp_path):
    rows = (f"{t:.7f},{400 + 9000 * t + 0.04 * np.sin(2 * np.pi * 1583 * t):.5f}" for t in T)
    (tmp_path / "i.csv").write_text("\n".join(["t (s),I", *rows]))
    assert first(cli("interference", "i.csv", "--scale", "1A", *SOT1))["verdict"] == "fail"


def test_a_voltage_and_a_field_have_their_own_equipment(cli, tmp_path):
    t = np.arange(400_000) / 800_000
    soundfile.write(tmp_path / "x.wav", 0.1 * np.sqrt(2) * np.sin(2 * np.pi * 10_550 * t), 800_000, "FLOAT")
    voltage = json.loads(
        cli("interference", "x.wav", "--scale", "1V", "--emitter", "traction", "--format", "json").out
    )
    assert {one["name"]: one["verdict"] for one in voltage["equipment"]} == {"eon3": "fail", "eon6": "pass"}
    assert any("misprint" in reading for reading in voltage["readings"])

    soundfile.write(tmp_path / "x.wav", 0.1 * np.sqrt(2) * np.sin(2 * np.pi * 283_000 * t), 800_000, "FLOAT")
    field = json.loads(cli("interference", "x.wav", "--scale", "0.5A/m", "--format", "json").out)["equipment"]
    assert [one["verdict"] for one in field] == ["pass", "pass", "fail"]
    assert (field[2]["worst"]["level"], field[2]["worst"]["limit"]) == (pytest.approx(93.98, abs=0.01), 92)
    assert "judged by a voltage" in cli("interference", "x.wav", "--scale", "1A", "--equipment", "eon3").err


def test_each_episode_shows_what_the_train_was_doing(cli, wav, tmp_path):
    assert cli("record", "sim", "--fast", "--duration", "14", "-o", "<trip>.jsonl").code == 0
    words = ("interference", wav, "--scale", "500A", *SOT1, "--capture", "<trip>.jsonl")
    train = first(cli(*words, "--offset", "12", "--html", "r.html"))["worst"]["train"]
    assert (round(train["setpoint"]["highest"]), train["brake"]["highest"]) == (90, 0)
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "setpoint 90.2 %" in page
    assert "<trip>" not in page
    late = cli(*words, "--offset", "100")
    assert first(late)["worst"]["train"]["setpoint"] is None
    assert "check --offset" in late.err


@pytest.mark.real_time
def test_ctrl_c_ends_a_live_source_with_its_result():
    command = [*TRAINBUS, "interference", f"pcm:{RATE}:f32le", "--scale", "500A", *SOT1]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
        second = (CURRENT / 500).astype("<f4").tobytes()
        process.stdin.write(second * 8)  # That is more than a pipe holds, so it has begun to read.
        process.send_signal(signal.SIGINT)
        output, _ = process.communicate(second[:4000], timeout=30)
    assert (process.returncode, json.loads(output)["equipment"][0]["verdict"]) == (1, "fail")


def test_a_sound_card_that_overruns_is_not_passed(cli, monkeypatch):
    class InputStream:
        def __init__(self, **_):
            self.count = 0

        def __enter__(self):
            return self

        def __exit__(self, *_):
            pass

        def read(self, frames):
            t, self.count = (self.count + np.arange(frames)) / RATE, self.count + frames
            return 0.1 * np.sin(2 * np.pi * 300 * t)[:, None], overruns and self.count == 10 * frames

        def close(self):
            pass

    monkeypatch.setitem(sys.modules, "sounddevice", types.SimpleNamespace(InputStream=InputStream))
    for overruns, verdict in ((False, "pass"), (True, "not judged")):  # noqa: B007
        words = ("audio:default", "--sample-rate", RATE, "--scale", "10A", "--duration", "1")
        assert first(cli("interference", *words, *SOT1))["verdict"] == verdict

"""diff, rotation, the gateway's configuration, doctor and completion."""

import os
import subprocess
import sys

import pytest

from gateway.formats.capture_writer import CaptureWriter
from tests.support import EXAMPLE_FRAME, ROOT, TRAINBUS, needs_pty, wait_for
from trainbus.sim.train import Train
from trainbus.sim.trip import Trip


def differences(cli, *files):
    (found,) = cli("diff", *files, "--format", "json").rows
    return {(d["section"], d["subject"]): (d["good"], d["bad"]) for d in found}


def test_diff_names_identifiers_signals_timing_and_findings(cli, km, tmp_path):
    cli("record", "sim", "--fast", "-o", "good.jsonl")
    cli("record", "sim", "--fast", "--duration", "59", "--coaches", "5", "-o", "heavier.jsonl")
    assert cli("diff", "good.jsonl", "heavier.jsonl")[:2] == (0, "")
    train = Train(km, faults=["slow-cycle"])
    for name, value in {"command.vehicle_id": 5, "command.electric_brake": 0}.items():
        train.force("cab-car", name, value)
    with CaptureWriter(tmp_path / "bad.jsonl", km, "") as writer:
        for event in Trip(train).advance(60):
            writer.write(event)
    assert differences(cli, "good.jsonl", "bad.jsonl") == {
        ("identifiers", "command.vehicle_id"): ("0", "5"),
        ("signals used", "command.electric_brake"): ("changes", "never set"),
        ("signals used", "status.electric_brake_on"): ("changes", "never set"),
        ("timing", "status: mean cycle"): ("125.0 ms", "187.3 ms"),
        ("timing", "status: longest cycle"): ("125.0 ms", "250.0 ms"),
        ("findings", "cycle-time"): ("none", "1"),
    }
    assert cli("diff", "good.jsonl", "bad.jsonl").code == 1


def test_diff_names_levels_and_never_takes_unobservable_for_unused(cli):
    cli("convert", "sim", "a.wav", "--duration", "2", "--noise", "30")
    cli("convert", "sim", "b.wav", "--duration", "2", "--noise", "30", "--frequency-error", "120")
    cli("convert", "sim", "c.bin", "--duration", "2")
    assert set(differences(cli, "a.wav", "b.wav")) == {
        ("levels", f"{c}: Hz off the carrier") for c in ("command", "status")
    }
    found = differences(cli, "a.wav", "c.bin")
    assert found["buses", "fmz"] == ("heard", "not observable")
    assert "signals used" not in {section for section, _ in found}


@pytest.mark.parametrize("limit", [("--rotate-time", "20"), ("--rotate-size", "0.06")])
def test_rotation_loses_nothing_and_each_file_stands_alone(cli, tmp_path, limit):
    assert cli("record", "sim", "--fast", "--duration", "59", "-o", "bus.jsonl", *limit).code == 0
    parts = [cli("decode", path, "--format", "jsonl").rows for path in sorted(tmp_path.glob("bus-*.jsonl"))]
    whole = cli("decode", "sim", "--fast", "--duration", "59", "--format", "jsonl").rows
    assert len(parts) in (3, 4)
    assert [row["data"] for part in parts for row in part if "data" in row] == [
        row["data"] for row in whole if "data" in row
    ]
    assert all((part[0]["t"], part[0]["bus"]) == (0, "fmz") for part in parts)


@needs_pty
def test_the_example_configuration_runs_with_its_ports_overridden(rig, tmp_path):
    line, config = rig.pty(), tmp_path / "gateway.toml"
    text = (ROOT / "examples/gateway.toml").read_text().replace("/var/lib/trainbus/", "")
    config.write_text(text, "utf-8-sig")
    gateway = rig.trainbus(
        "gateway", "--config", config, "--line", f"serial:{line.path}", "--can", "virtual:x"
    )
    gateway.wait_to_say("listening only")
    line.write(EXAMPLE_FRAME)
    (capture,) = tmp_path.glob("bus-*.jsonl.gz")
    size = capture.stat().st_size
    wait_for(lambda: capture.stat().st_size > size, "the capture to grow")
    assert gateway.stop() == 0
    assert "1 telegram, of which 0 dropped" in gateway.errors
    assert "gateway --config" in (ROOT / "examples/trainbus-gateway.service").read_text()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('transmit_as = "cab-car"', "give --transmit-as"),
        ("lines = []", "did you mean line"),
        ("", "needs --line"),
        (r'record = "D:\trains\new.jsonl"', "in single quotes, or write it with /"),
        (r'record = "C:\Users\a.jsonl"', "in single quotes, or write it with /"),
    ],
)
def test_mistakes_in_the_configuration(cli, tmp_path, text, message):
    (tmp_path / "g.toml").write_text(text)
    result = cli("gateway", "--config", "g.toml")
    assert result.code == 2
    assert message in result.err


@pytest.mark.real_time
@pytest.mark.parametrize("place", ["c/dump.hex", "dump.hex"])
def test_a_file_in_the_configuration_counts_from_its_folder_or_else_from_here(cli, tmp_path, place):
    (tmp_path / "c").mkdir()
    (tmp_path / place).write_text("0.0 05 64 00 54 00 01 04 00 00 00 80 00 A5 D1\n")
    (tmp_path / "c/g.toml").write_text('line = ["zws=dump.hex"]\ncan = "virtual:a"\n')
    assert "1 telegram," in cli("gateway", "--config", "c/g.toml", "--duration", "0.3").err


def test_doctor_lists_what_there_is_and_names_what_is_missing(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    result = cli("doctor")
    assert [line for line in result.out.splitlines() if line[0] != " "] == [
        "Serial ports",
        "CAN adapters",
        "Sound cards",
        "Software",
    ]
    assert result.code == 0
    assert 'pip install ".[parquet]"' in result.out


@pytest.mark.parametrize(
    ("words", "offered"), [("trainbus mon", ["monitor"]), ("trainbus gateway --tr", ["--transmit-as"])]
)
def test_shell_completion(words, offered):
    asked = {
        "_TRAINBUS_COMPLETE": "complete_bash",
        "COMP_WORDS": words,
        "COMP_CWORD": str(len(words.split()) - 1),
    }
    assert (
        subprocess.run(
            TRAINBUS, env=os.environ | asked, cwd=ROOT, capture_output=True, text=True
        ).stdout.split()
        == offered
    )


@needs_pty
def test_debug_logs_ports_state_changes_and_drops(rig):
    line = rig.pty()
    simulator = rig.trainbus("--debug", "sim", "--as", "cab-car", "--line", f"serial:{line.path}")
    simulator.wait_to_say(f"gateway.ports: serial:{line.path}: open")
    simulator.wait_to_say(f"gateway.transmit: command on serial:{line.path}: sending")
    line.close()
    simulator.wait_to_say("dropped a telegram (it is disconnected)")

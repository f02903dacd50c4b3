"""The example cab car as a Python model on a rig, in virtual time."""

import io
import subprocess
import sys

import pytest

from tests.example_cab import FOUND_BY, model_rig
from tests.support import ROOT


def test_every_scenario_passes_but_those_for_ibis(cli, tmp_path):
    result = cli("test", "--rig", model_rig(tmp_path))
    assert result.code == 0, result.out
    assert result.out.splitlines()[-1].startswith("28 passed, 0 failed")
    assert "not judged" not in result.out


@pytest.mark.parametrize("fault", FOUND_BY)
def test_a_planted_fault_fails(cli, tmp_path, fault):
    scenario, words = FOUND_BY[fault]
    result = cli("test", scenario, "--rig", model_rig(tmp_path, fault))
    assert result.code == 1
    assert words in result.out.partition("\n")[2]


@pytest.mark.parametrize(
    ("without", "scenario", "words"),
    [
        ("desk.shp_magnet", "shp-unacknowledged", "the rig does not work desk.shp_magnet"),
        ("fmz.lights_on", "lights-by-tone", "the rig does not observe fmz.lights_on"),
        ("uic541.nbu ", "passenger-alarm", "the rig does not drive uic541.nbu"),
        ("fmz.doors_closed", "desk-setpoints", "a cab car needs the door loop to drive"),
        ("train.speed", "vigilance", "the cab car must know its speed"),
    ],
)
def test_what_a_rig_lacks_is_not_run_and_doctor_says_so_too(cli, tmp_path, without, scenario, words):
    rig = model_rig(tmp_path, without=[without])
    result = cli("test", scenario, "command-cycle", "--rig", rig)
    assert result.code == 0
    assert result.out.startswith(f"NOT RUN {scenario}")
    assert words in result.out
    assert f"missing  {scenario}: {words}" in cli("doctor", "--rig", rig).out
    strict = cli("test", scenario, "command-cycle", "--rig", rig, "--strict")
    assert strict.code == 1
    assert strict.out.startswith(f"FAIL    {scenario}")


def test_strict_spares_the_other_end_and_a_waiver_but_not_what_was_asked_for(cli, tmp_path):
    rig = ("--rig", model_rig(tmp_path), "--strict")
    assert cli("test", "link", *rig).code == 0
    assert (
        cli("test", "command-cycle", "ibis-displays", *rig, "--waive", "ibis-displays=no displays").code == 0
    )
    assert cli("test", "command-cycle", "status-cycle", *rig).code == 1


def test_an_unobserved_buzzer_is_said_to_be_not_judged(cli, tmp_path):
    result = cli("test", "shp-unacknowledged", "--rig", model_rig(tmp_path, "LateBuzzer", ["rig.buzzer"]))
    assert result.code == 0
    assert "not judged: the rig does not observe rig.buzzer" in result.out


@pytest.mark.parametrize(
    ("typed", "code", "words"),
    [("y\n", 0, "seen by the operator"), ("maybe\nn\n", 1, "did not see"), ("", 2, "no operator answered")],
)
def test_a_person_can_watch_the_buzzer(cli, tmp_path, monkeypatch, typed, code, words):
    monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
    rig = model_rig(tmp_path, without=["rig.buzzer"], add='rig.buzzer = "operator"')
    result = cli("test", "shp-unacknowledged", "--rig", rig)
    assert result.code == code
    assert words in result.out


def test_a_misspelt_attribute_is_the_rigs_mistake_and_no_crash_of_the_model(cli, tmp_path):
    result = cli(
        "test", "command-cycle", "--rig", model_rig(tmp_path, add='rig.horn = { attribute = "outputs.hron" }')
    )
    assert result.code == 2
    assert "it has no attribute outputs.hron" in result.err


@pytest.mark.slow
def test_the_fuzzer_works_the_desk_and_its_finding_replays_on_the_rig(cli, tmp_path):
    assert cli("fuzz", "--rig", model_rig(tmp_path), "--cases", 120).code == 0
    rig = model_rig(tmp_path, "LongLightPulse")
    result = cli("fuzz", "--rig", rig, "--layer", "desk", "--cases", 30, "--first", "--shrink", 3)
    assert result.code == 1
    (replay,) = [
        line.split()[1:] for line in result.out.splitlines() if line.strip().startswith("trainbus test")
    ]
    assert "pulse-length" in cli(*replay).out


def test_the_fuzzer_does_without_what_the_rig_lacks(cli, tmp_path):
    rig = model_rig(tmp_path, without=["desk.lights", "desk.auxiliary_brake", "uic558.", "desk.line"])
    assert cli("fuzz", "--rig", rig, "--cases", 60).code == 0


def test_the_pytest_fixture_takes_a_rig(tmp_path):
    (tmp_path / "test_cab.py").write_text(
        "import pytest\n"
        "pytestmark = pytest.mark.trainbus(dut='cab-car')\n"
        "def test_lamp(trainbus_bench):\n"
        "    trainbus_bench.set({'desk.shp_magnet': True})\n"
        "    trainbus_bench.expect('rig.shp_lamp = on', within=0.5)\n"
        "def test_unbound(trainbus_bench):\n"
        "    trainbus_bench.set({'desk.etcs': True})\n"
    )
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        f"--trainbus-rig={model_rig(tmp_path)}",
        "--trainbus-strict",
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert "1 failed, 1 passed" in done.stdout
    assert "the rig does not work desk.etcs" in done.stdout


def test_a_rig_does_not_switch_on_transmitting(cli):
    rig = ROOT / "examples/cab_car/modbus.toml"
    for command in (["test"], ["fuzz", "--isolated-bench"]):
        result = cli(*command, "--rig", rig)
        assert result.code == 2
        assert "--transmit-as" in result.err
    assert "so give --transmit-as locomotive" in cli("test", "--rig", rig, "--transmit-as", "cab-car").err


def test_a_model_can_import_a_file_beside_it(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    rig = model_rig(tmp_path)
    (tmp_path / "controller.py").rename(tmp_path / "cab_logic_beside.py")
    (tmp_path / "controller.py").write_text("from cab_logic_beside import CabCar\n")
    assert cli("test", "command-cycle", "--rig", rig).code == 0

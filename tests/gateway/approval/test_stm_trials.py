import shutil

import pytest

from gateway.bench.acceptance import acceptance_suite, stm_trials
from tests.support import ROOT
from trainbus.sim.faults import STM_FAULTS

MODEL = ROOT / "examples/approval/stm_model.py"
CAUGHT_BY = {
    "stm-late-sound": "04",
    "stm-early-brake": "05",
    "stm-short-own-alarm": "16",
    "stm-hears-both-antennas": "14",
    "stm-takes-either-button": "09",
    "stm-takes-a-held-button": "13",
    "stm-releases-at-standstill": "10",
    "stm-sees-a-magnet-once": "12",
    "stm-button-ends-radiostop": "15",
    "stm-sends-unasked": "16",
}
RIG = """
device.role = "stm"
modules.io.python = "live.py:Live"
[controls]
desk.button.attribute = "button"
desk.shp_magnet.attribute = "shp_magnet"
desk.radiostop.attribute = "radiostop"
desk.display_button.attribute = "display_button"
desk.alarm_button.attribute = "alarm_button"
desk.display_confirm.attribute = "display_confirm"
[observations]
rig.stm_ready.attribute = "is_ready"
rig.shp_lamp.attribute = "shp_lamp"
rig.buzzer.attribute = "buzzer"
rig.emergency_brake.attribute = "emergency_brake"
rig.alarm_sent.attribute = "alarm_sent"
"""
LIVE = """
import time
from stm_model import Module

class Live(Module):
    SOUND_SECONDS = {sound}

    def is_ready(self):
        self.step(time.monotonic())
        return self.stm_ready
"""


@pytest.mark.parametrize("device", [[], ["--dut", f"python:{MODEL}:Module"]], ids=["simulator", "model"])
def test_the_16_trials_pass(cli, tmp_path, device):
    result = cli("test", "stm", *device, "--strict", "--html", "r.html")
    assert (result.code, result.out.splitlines()[-1]) == (0, "16 passed, 0 failed, 0 not run")
    assert "4.5 to 4.7 s is taken" in (tmp_path / "r.html").read_text("utf-8")


def test_the_trials_are_no_part_of_the_acceptance_suite(km):
    assert {one.name for one in stm_trials(km)}.isdisjoint(one.name for one in acceptance_suite(km))


@pytest.mark.parametrize("fault", STM_FAULTS)
def test_each_planted_fault_fails_a_trial(cli, fault):
    result = cli("test", f"stm-{CAUGHT_BY[fault]}-*", "--fault", fault)
    assert (result.code, result.out.split()[0]) == (1, "FAIL")


def test_a_model_is_judged_by_what_it_has(cli, tmp_path):
    shutil.copy(MODEL, tmp_path)
    (tmp_path / "m.py").write_text(
        "from stm_model import Module\n"
        "class Late(Module):\n    BRAKE_SECONDS = 4.75\n"
        "class Bare:\n    role = 'stm'\n    button = False\n    def step(self, t): pass\n"
    )
    late = cli("test", "stm-11-times", "--dut", "python:m.py:Late")
    assert (late.code, "rig.emergency_brake = on within 4.7 s" in late.out) == (1, True)
    bare = cli("test", "--dut", "python:m.py:Bare")
    assert (bare.code, bare.out.splitlines()[-1]) == (2, "0 passed, 0 failed, 16 not run")
    assert "needs the train's bus" in cli("test", "radiostop", "--dut", "python:m.py:Late").out
    assert "only trainbus test" in cli("fuzz", "--dut", "python:m.py:Late").err


@pytest.fixture
def rig_file(tmp_path):
    shutil.copy(MODEL, tmp_path)
    (tmp_path / "rig.toml").write_text(RIG)
    (tmp_path / "live.py").write_text(LIVE.format(sound=2.5))
    return "rig.toml"


@pytest.mark.real_time
@pytest.mark.parametrize(("sound", "code"), [(2.5, 0), pytest.param(2.8, 1, marks=pytest.mark.slow)])
def test_a_module_by_itself_in_real_time(cli, tmp_path, rig_file, sound, code):
    (tmp_path / "live.py").write_text(LIVE.format(sound=sound))
    result = cli("test", "stm-04-sound", "--rig", rig_file, "--transmit-as", "locomotive")
    assert result.code == code, result.out


def test_a_real_module_is_worked_only_with_the_flag_and_sends_no_alarm_unless_isolated(cli, rig_file):
    assert "--transmit-as" in cli("test", "--rig", rig_file).err
    assert (
        "if no radio can send"
        in cli("test", "stm-16-*", "--rig", rig_file, "--transmit-as", "locomotive").out
    )
    assert "only for trainbus test" in cli("fuzz", "--rig", rig_file).err
    assert "of 16 scenarios can run" in cli("doctor", "--rig", rig_file).out


def test_a_log_goes_round_through_decode_and_encode(cli, tmp_path):
    assert cli("stm", "sim", "--magnet", "2", "--alarm", "8", "--defect", "shp", "-o", "log.csv").code == 0
    (tmp_path / "m.json").write_text(cli("stm", "decode", "log.csv", "--format", "json").out)
    rows = [line.split(",") for line in (tmp_path / "log.csv").read_text("utf-8").splitlines()[2:]]
    assert cli("stm", "encode", "m.json").out.split() == [row[2] for row in rows]

    lines = [
        f"[10:00:{float(t):06.3f}] {'RX' if who == 'STM' else 'TX'}: {bytes.fromhex(data).hex(' ')}"
        for t, who, data, *_ in rows
    ]
    (tmp_path / "log.txt").write_text("\n".join(lines))
    checked = [
        cli("stm", "check", name, "--shp-indicator", "1", "--shp-sound", "1")
        for name in ("log.csv", "log.txt")
    ]
    assert checked[0] == checked[1]
    assert (checked[0].code, checked[0].out.splitlines()[-1]) == (0, "7 pass")


@pytest.mark.parametrize(
    ("trial", "after_the_step"),
    [
        ("05", "self.emergency_brake &= self.magnet_at is None or t < self.magnet_at + 13"),
        ("07", "self.emergency_brake &= self.cab == 'a'"),
        ("14", "self.shp_lamp = False"),
        ("15", "self.buzzer &= not self.radiostop"),
        ("15", "self.alarm_sent |= self.radiostop"),
        ("16", "self.is_asking = True"),
        ("16", "self.own_alarm_at = None if self.display_button else self.own_alarm_at"),
        ("16", "self.emergency_brake &= not (self.radiostop and self.display_button)"),
    ],
)
def test_a_model_with_a_mistake_of_its_own_fails(cli, tmp_path, trial, after_the_step):
    shutil.copy(MODEL, tmp_path)
    source = (
        f"class Wrong(Module):\n    def step(self, t):\n        super().step(t)\n        {after_the_step}\n"
    )
    (tmp_path / "m.py").write_text(f"from stm_model import Module\n{source}")
    result = cli("test", f"stm-{trial}-*", "--dut", f"python:{tmp_path}/m.py:Wrong")
    assert (result.code, result.out.split()[0]) == (1, "FAIL")


def test_a_simulated_run_lasts_until_after_its_last_event(cli):
    assert cli("stm", "sim", "--magnet", "30", "-o", "log.csv").code == 0
    assert "PASS        shp-brake" in cli("stm", "check", "log.csv", "--shp-indicator", "1").out
    assert "indicator 7 is never shown" in cli("stm", "check", "log.csv", "--shp-indicator", "7").out
    assert "lies outside" in cli("stm", "sim", "--magnet", "30", "--duration", "20").err

"""A survey measures a locomotive that shares no code with it, and never loosens a safety limit."""

import pytest

from gateway.formats.profile_file import load_profile
from tests.support import ROOT


@pytest.fixture
def own(tmp_path, monkeypatch):
    """Gives the options for the quick Reference with other attributes."""
    monkeypatch.syspath_prepend(ROOT)

    def device(**attributes):
        path = tmp_path / "own.py"
        path.write_text(
            f"from tests.peers.locomotive import *\nOwn = type('Own', (Reference,), {attributes!r})\n"
        )
        return ("--dut", f"python:{path}:Own")

    return device


@pytest.mark.slow
def test_a_vehicle_beyond_the_defaults_passes_after_its_survey(cli, own, tmp_path):
    slow = {"RISE": 30, "PRECHARGE": 15, "RAMP_DOWN": 6, "NOTCHES": 5, "AIR_DELAY": 7, "VOLTAGE_NOISE": 40}
    device = own(**slow, BREAKER_ON_EDGE=True, CYCLE=0.2)
    scenarios = ("pantograph", "main-breaker", "setpoint-sweep", "apply-with-release", "high-voltage-habits")
    assert cli("test", *scenarios, *device).code == 1
    assert cli("survey", *device, "-o", "p.toml").code == 0

    profile = load_profile(tmp_path / "p.toml")
    assert 45 >= profile.reactions.pantograph > 30
    assert 25 > profile.reactions.converter > 15
    assert profile.reactions.effort == profile.safety.longest_effort
    assert profile.reactions.air == pytest.approx(1.5 * 7 + 0.75, abs=0.6)
    assert profile.tolerances.effort_error == pytest.approx(0.19 + 0.04, abs=0.01)
    assert profile.zws.link.cycle == pytest.approx(0.2, abs=0.002)
    assert profile.habits["breaker_takes_held_command"] is False
    assert profile.habits["commands_latch"] is True
    fact = profile.facts["reactions.pantograph"]
    assert fact.standing == "measured"
    assert "no real vehicle was measured" in fact.source

    after = cli("test", *scenarios, *device, "--profile", "p.toml")
    assert after.code == 0
    assert "difference" not in after.out


@pytest.mark.parametrize(
    ("attributes", "key", "scenario"),
    [
        ({"TIMEOUT": 1.0}, "zws.link.timeout", "link-timeout-length"),
        ({"DYNAMIC_TIMEOUT": 2.0}, "zws.link.dynamic_timeout", "dynamic-timeout-length"),
        ({"RAMP_DOWN": 12}, "reactions.effort", "traction-follows-setpoint"),
    ],
)
@pytest.mark.slow_except("attributes0")
def test_a_safety_limit_is_reported_and_stays(cli, own, km, tmp_path, attributes, key, scenario):
    device = own(**attributes)
    result = cli("survey", *device, "-o", "p.toml")
    assert result.code == 1
    assert [line.split()[1] for line in result.out.splitlines() if line.startswith("BEYOND")] == [key]
    assert load_profile(tmp_path / "p.toml").facts[key] == km.facts[key]
    assert cli("test", scenario, *device, "--profile", "p.toml").code == 1


@pytest.mark.slow
def test_a_survey_makes_a_small_error_of_scale_visible(cli, own, tmp_path):
    assert cli("survey", *own(), "-o", "p.toml").code == 0
    (tmp_path / "later.py").write_text(
        "from tests.peers.locomotive import *\nclass Later(Reference):\n"
        "    def setpoint(self, c): return min(round(c.drive * 1.12), 255)\n"
    )
    later = ("setpoint-sweep", "--dut", f"python:{tmp_path / 'later.py'}:Later")
    assert cli("test", *later).code == 0
    assert cli("test", *later, "--profile", "p.toml").code == 1


@pytest.mark.slow
def test_it_extends_the_given_profile_and_names_what_that_cannot_show(cli, tmp_path):
    (tmp_path / "out").mkdir()
    result = cli("survey", "--profile", ROOT / "examples/diesel.toml", "-o", "out/p.toml")
    assert result.code == 0
    assert "NOT RUN the pantograph: no signal of the profile has the role" in result.out
    assert "notch" in load_profile(tmp_path / "out/p.toml").zws.command.signals
    assert cli("test", "link", "values", "--profile", "out/p.toml").code == 0


def test_nothing_is_written_for_a_vehicle_that_does_not_power_up(cli, own, tmp_path):
    result = cli("survey", *own(RISE=1e9), "-o", "p.toml")
    assert result.code == 2
    assert "a survey needs a locomotive that powers up" in result.err
    assert not (tmp_path / "p.toml").exists()


def test_it_neither_replaces_a_file_nor_transmits_unasked(cli, tmp_path):
    (tmp_path / "p.toml").write_text("mine")
    assert cli("survey", "-o", "p.toml").code == 2
    assert (tmp_path / "p.toml").read_text() == "mine"
    assert "--transmit-as" in cli("survey", "--dut", "serial:none", "-o", "q.toml").err

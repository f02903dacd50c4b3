"""The suite under other profiles, and what a step may excuse."""

import re

import pytest

from gateway import Bench, ScenarioFailed
from gateway.bench.acceptance import acceptance_suite
from gateway.bench.run import run_scenario
from gateway.bench.setup import Setup, open_engine
from gateway.options import SourceOptions
from tests.profiles import DIESEL, renamed_km_text
from trainbus import SignalError
from trainbus.profile.load import parse_profile
from trainbus.profile.roles import ROLES


def verdicts(result):
    return {name: word for word, name in re.findall(r"(?m)^(PASS|FAIL|NOT RUN) +(\S+)", result.out)}


@pytest.mark.parametrize(
    ("opening", "fault"),
    [
        ("set uic541.nbu = off\nrelease uic541.nbu", "ep-apply-with-release"),
        ("set uic541.power = on", "ep-apply-with-release"),
        (
            "set uic541.ep_apply = on, uic541.ep_release = on\nwait 1 s\nrelease ep_apply, ep_release",
            "ep-apply-with-release",
        ),
        ("set uic558.lights_on = on\nwait 3 s\nrelease uic558.lights_on", "long-light-pulse"),
        ("send ibis 6C 30 32 36 0D 00", "bad-ibis-checksum"),
        ("send ibis 6C 30", "bad-ibis-checksum"),
    ],
)
def test_an_early_step_excuses_only_what_it_causes(cli, tmp_path, opening, fault):
    steps = f"""
        {opening}
        wait 5 s
        set desk.brake = 1
        wait 0.2 s
        set desk.brake = 0
        wait 0.2 s
        set desk.brake = 50, desk.signalling = pulse, desk.lights = on, desk.line = 1
        wait 1 s
        set desk.line = 2
        wait 3 s
    """
    (tmp_path / "s.toml").write_text(f'dut = "cab-car"\nstart = "ready"\nsteps = """{steps}"""')
    assert cli("test", "s.toml").code == 0
    assert cli("test", "s.toml", "--fault", fault).code == 1


@pytest.mark.slow
def test_the_whole_suite_follows_renamed_signals(cli, tmp_path):
    (tmp_path / "p.toml").write_text(renamed_km_text())
    assert set(verdicts(cli("test", "--profile", "p.toml")).values()) == {"PASS"}
    assert verdicts(
        cli("test", "one-direction-bit", "--profile", "p.toml", "--fault", "trusts-one-direction-bit")
    ) == {"one-direction-bit": "FAIL"}


def test_the_suite_takes_a_line_voltage_in_kilovolts(cli, tmp_path):
    (tmp_path / "p.toml").write_text('zws.status.signals.line_voltage = { full_scale = 5.1, unit = "kV" }')
    assert verdicts(cli("test", "pantograph", "--profile", "p.toml")) == {"pantograph": "PASS"}


def test_the_diesel_passes_what_it_has_and_is_told_what_it_lacks(cli):
    result = cli("test", "--profile", DIESEL)
    assert result.code == 0, result.out
    for name in (
        "link-timeout",
        "restart-needs-zero",
        "forward-with-reverse",
        "status-loss",
        "shp-unacknowledged",
    ):
        assert verdicts(result)[name] == "PASS"
    assert re.search(r"these checks cannot run.*copies-disagree, traction-doors-open.*line-level", result.err)
    assert re.search(r"NOT RUN tail-signal .*the profile has no door loop", result.out)
    assert re.search(r"NOT RUN pantograph .*role command.pantograph_raise", result.out)


@pytest.mark.parametrize(
    ("fault", "scenario"),
    [
        ("no-link-timeout", "link-timeout"),
        ("restarts-traction", "restart-needs-zero"),
        ("ignores-crc", "wrong-check-code"),
        ("pulls-against-brake", "brake-beats-traction"),
        ("ignores-status-loss", "status-loss"),
    ],
)
def test_the_diesels_faults_are_found(cli, fault, scenario):
    assert cli("test", scenario, "--profile", DIESEL, "--fault", fault).code == 1


@pytest.mark.slow
@pytest.mark.parametrize("role", [f"{bus}.{role}" for bus in ROLES for role in ROLES[bus]])
def test_no_missing_role_fails_a_fault_free_vehicle(role):
    own = role.partition(".")[2]
    other_key = {"doors_closed": "fmz.door_loop", "dynamic_bit": f"zws.{role}"}.get(own)
    text = f"{other_key or f'roles.{role}'} = false"
    if own.startswith(("forward", "reverse")):
        copies = [[f"{way}_1", f"{way}_2"] for way in ("forward", "reverse") if not own.startswith(way)]
        text += f"\nzws.command.plausibility.copies = {copies}"
    profile = parse_profile(text)
    setup = Setup(options=SourceOptions(profile=profile))
    results = [run_scenario(scenario, setup) for scenario in acceptance_suite(profile)]
    assert {result.scenario.name: result.reason for result in results if result.verdict == "failed"} == {}


def test_a_users_scenario_may_name_roles_and_declare_needs(cli, tmp_path):
    (tmp_path / "s.toml").write_text('''
        dut = "locomotive"
        start = "ready"
        [[scenario]]
        name = "by-role"
        steps = """
        set command.forward_1 = on, command.drive_setpoint = 40%
        expect command.notch = 6 and status.effort > 0 within 2 s
        """
        [[scenario]]
        name = "doors"
        needs = ["fmz.doors_closed"]
        steps = "expect fmz.doors_closed = on within 1 s"
        [[scenario]]
        name = "ramp"
        needs = ["ramp"]
        steps = "expect ramp.out = on within 1 s"
    ''')
    assert verdicts(cli("test", "s.toml", "--profile", DIESEL)) == {
        "by-role": "PASS",
        "doors": "NOT RUN",
        "ramp": "NOT RUN",
    }
    (tmp_path / "s.toml").write_text('dut = "cab-car"\nneeds = ["fmz.door_closed"]\nsteps = "wait 1 s"')
    assert "did you mean fmz.doors_closed?" in cli("test", "s.toml").err


def test_the_python_bench_takes_values_that_no_line_of_text_could_hold():
    with open_engine(Setup(), "cab-car", 1) as engine:
        bench = Bench(engine)
        bench.start("off")
        bench.set({"desk.destination": """It's "A", #1""", "desk.brake": 1e-12})
        bench.wait(1)
        assert bench.value("ibis.text") == """It's "A", #1"""
        with pytest.raises(SignalError, match="there is no control"):
            bench.set({"desk.drive = 5, desk.brake": 1})
        with pytest.raises(ScenarioFailed) as failure:
            bench.expect("link.command = lost", within=0.5)
        assert failure.value.missed == ("link.command",)

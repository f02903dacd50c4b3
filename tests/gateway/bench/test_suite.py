"""The acceptance suite passes on the sound simulator, and each planted fault makes it fail."""

import gzip
from xml.etree import ElementTree

import pytest

from gateway.bench.acceptance import acceptance_suite
from trainbus.sim.faults import FAULTS

POINTS_AT = {
    "ignores-crc": ("wrong-check-code", "on a telegram with a wrong check code"),
    "no-link-timeout": ("link-timeout", "1.3 s after the last valid command"),
    "slow-link-timeout": ("link-timeout-length", "its link timeout is too long, and should be 0.5 s"),
    "damage-feeds-watchdog": ("damage-timeout-length", "damaged telegrams came meanwhile"),
    "ignores-dynamic-bit": ("hung-cab-car", "A dynamic bit that stands still"),
    "trusts-one-direction-bit": ("one-direction-bit", "contradictory direction forward_1 "),
    "forward-beats-reverse": ("forward-with-reverse", "forward_1 + forward_2 + reverse_1"),
    "raise-beats-lower": ("raise-with-lower", "saw status.line_voltage = 150 (3000V)"),
    "on-beats-off": ("breaker-on-with-off", "saw status.main_breaker_off = off"),
    "release-beats-apply": ("apply-with-release", "auxiliary brake off while told"),
    "restarts-traction": ("restart-needs-zero", "no drive setpoint of 0 between"),
    "never-recovers": ("cable-cut", "no-recovery"),
    "pulls-against-brake": ("brake-beats-traction", "while the brake setpoint is above 0"),
    "frozen-dynamic-bit": ("status-cycle", "status dynamic bit has not moved"),
    "slow-cycle": ("status-cycle", "status cycle averages 188 ms"),
    "damaged-status": ("status-cycle", "status: check code is"),
    "supply-overvoltage": ("train-supply", "train supply at 5250 V"),
    "hides-overcurrent": ("overcurrent", "saw status.overcurrent = off"),
    "hangs-on-flood": ("stray-bytes", "no valid status telegram"),
    "ignores-door-loop": ("door-loop-blocks-traction", "while the door loop is open"),
    "ignores-hand-brake": ("hand-brake", "saw command.drive_setpoint = 128"),
    "ignores-status-loss": ("status-loss", "saw command.drive_setpoint = 128"),
    "one-direction-copy": ("desk-direction", "reverse_1 and reverse_2 disagree"),
    "swapped-door-sides": ("door-sides", "fmz.door_release_right = on"),
    "long-light-pulse": ("lights-by-pulse", "lights_on pulse has reached 2 s"),
    "ep-apply-with-release": ("ep-brake", "ep_release and ep_apply are on together"),
    "ignores-passenger-alarm": ("passenger-alarm", "saw uic541.ep_apply = off"),
    "bad-ibis-checksum": ("ibis-displays", "ibis: checksum is"),
    "late-shp": ("shp-unacknowledged", "within 5 s"),
    "ignores-stuck-button": ("stuck-button", "saw command.drive_setpoint = 128"),
    "no-vigilance": ("vigilance", "expected rig.ca_lamp = on within 80 s"),
    "half-check-code": ("hamming-distance", "on a telegram with a wrong check code"),
    "radiostop-can-be-cancelled": ("radiostop", "saw command.brake_setpoint = 0"),
}


def test_the_sound_simulator_passes_and_each_run_keeps_its_capture(cli, km, tmp_path):
    suite = acceptance_suite(km)
    result = cli("test", "--junit", "r.xml", "--html", "r.html")
    assert (result.code, result.out.splitlines()[-1]) == (0, f"{len(suite)} passed, 0 failed, 0 not run")
    assert len({scenario.name for scenario in suite}) == len(suite) >= 30
    assert {(s.dut, s.standing) for s in suite} == {
        (d, s) for d in ("cab-car", "locomotive") for s in ("specified", "assumed")
    }
    cases = ElementTree.parse(tmp_path / "r.xml").findall(".//testcase")
    captures = [case.find(".//property[@name='capture']").get("value") for case in cases]
    assert sorted(tmp_path.glob("trainbus-runs/*/*")) == [tmp_path / path for path in captures]
    assert cli("info", captures[0], "--format", "json").rows[0]["synthetic"] is True
    page = (tmp_path / "r.html").read_text("utf-8")
    assert page.count('aria-label="Signals over time"') == len(suite)
    assert "zws.check.polynomial" in page
    assert not any(word in page for word in ("<script", "<link", "src=", "href="))


def test_every_fault_that_the_suite_should_find_is_listed_here():
    assert set(POINTS_AT) == {name for name, fault in FAULTS.items() if not fault.hidden}


@pytest.mark.parametrize("fault", POINTS_AT)
def test_a_planted_fault_fails_the_scenario_that_points_at_it(cli, fault):
    scenario, words = POINTS_AT[fault]
    result = cli("test", scenario, "--fault", fault)
    assert (result.code, result.out.split()[:2]) == (1, ["FAIL", scenario])
    assert words in result.out
    assert "<<< failed here" in result.out


@pytest.mark.slow
def test_the_faults_kept_for_the_fuzzer_pass_the_suite(cli):
    assert cli("test", *(f"--fault={name}" for name, fault in FAULTS.items() if fault.hidden)).code == 0


def test_the_same_seed_gives_the_same_capture(cli, tmp_path):
    for folder, seed in (("a", 1), ("b", 1), ("c", 2)):
        assert cli("test", "noisy-line", "--seed", seed, "-o", folder).code == 0
    a, b, c = ((tmp_path / folder / "01-noisy-line.jsonl.gz").read_bytes() for folder in "abc")
    assert gzip.decompress(a) == gzip.decompress(b) != gzip.decompress(c)


def test_the_suite_follows_a_users_profile(cli, tmp_path):
    (tmp_path / "p.toml").write_text(
        'zws.baud = 2400\nzws.link.timeout = 1.5\nzws.link.dynamic_timeout = 2\nzws.command.start = "AA 55"\n'
        "zws.status.signals.brake_test = false"
    )
    result = cli("test", "link", "brake-test", "--profile", "p.toml")
    assert (result.code, result.out.splitlines()[-1]) == (0, "21 passed, 0 failed, 1 not run")
    assert "no signal of the profile has the role status.brake_test" in result.out


@pytest.mark.parametrize("loss", ["silence count=5", "frozen-bit count=10"])
def test_a_loss_that_was_reported_needs_a_zero_even_if_it_might_have_been_outlasted(cli, tmp_path, loss):
    (tmp_path / "s.toml").write_text(
        f'dut = "locomotive"\nstart = "driving"\nsteps = """\nset command.drive_setpoint = 50%\n'
        f'set command.traction_demand = on\ninject {loss}\nwait 3 s\n"""'
    )
    assert cli("test", "s.toml").code == 0
    assert "traction-restart" in cli("test", "s.toml", "--fault", "restarts-traction").out

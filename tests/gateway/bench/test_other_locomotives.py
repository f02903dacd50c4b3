"""The bench passes fault-free locomotives that share no code with it, and finds their firmware's faults."""

import re
from xml.etree import ElementTree

import pytest

from tests.peers import faults, vehicles
from tests.support import ROOT


@pytest.fixture(autouse=True)
def _peers_can_be_imported(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)


def vehicle(name):
    return ("--dut", f"python:tests.peers.vehicles:{name}")


def faulty(name):
    return ("--dut", f"python:tests.peers.faults:{name}")


def own(tmp_path, body):
    """The quick Reference with `body` as the inside of its class."""
    path = tmp_path / "own.py"
    path.write_text(f"from tests.peers.locomotive import *\nclass Own(Reference):\n    {body}\n")
    return ("--dut", f"python:{path}:Own")


def lines_that_begin(word, result):
    return [line for line in result.out.splitlines() if line.startswith(word)]


@pytest.mark.slow
def test_a_modern_locomotive_passes_in_twenty_minutes_and_its_habits_are_differences(cli, tmp_path):
    result = cli("test", *vehicle("Modern"), "--junit", "r.xml")
    assert result.code == 0, result.out
    assert int(re.search(r"(\d+) s of simulated time", result.err)[1]) <= 1200
    differences = set(re.findall(r"difference: (\w+)", result.out))
    assert differences == {
        *("breaker_takes_held_command", "demand_echoes_setpoint", "no_effort_shown_in_braking"),
        *("fans_follow_breaker", "obeys_fan_off"),
    }
    assert "breaker_takes_held_command does not hold" in (tmp_path / "r.xml").read_text()
    (other_end,) = [line for line in result.out.splitlines() if "tests a cab-car" in line]
    assert other_end == "NOT RUN 30 scenarios  it tests a cab-car, and that is the end that we play"


@pytest.mark.slow
def test_a_locomotive_with_many_habits_at_once_passes(cli):
    habits = vehicles.drawn_habits(4)
    assert habits["CONFIRM"] and habits["LOSS_OPENS_BREAKER"] and habits["BREAKER_ON_EDGE"]
    assert cli("test", *vehicle("Drawn4")).code == 0
    assert cli("fuzz", *vehicle("Drawn4"), "--cases", 150).code == 0


@pytest.mark.parametrize(
    ("name", "scenario"),
    [
        ("With_high_BOOT", "status-cycle"),
        ("With_high_TIMEOUT", "link-timeout-length"),
        ("With_low_TIMEOUT", "short-gap"),
        ("With_high_DYNAMIC_TIMEOUT", "dynamic-timeout-length"),
        ("With_high_RAMP_DOWN", "cable-cut"),
        ("With_high_VOLTAGE_LAG", "raise-with-lower"),
        ("With_high_VOLTAGE_NOISE", "pantograph"),
        ("With_high_EFFORT_OFFSET", "main-breaker"),
        ("With_high_AIR_DELAY", "brakes-hold-without-link"),
        ("With_low_NOTCHES", "setpoint-sweep"),
        ("With_low_POWER", "setpoint-sweep"),
        ("With_IMPLAUSIBLE_IS_FAULT", "one-direction-bit"),
        ("With_high_E_BRAKE_MIN_SPEED", "electric-brake"),
    ],
)
def test_one_habit_at_the_end_of_its_range_passes(cli, name, scenario):
    result = cli("test", scenario, *vehicle(name))
    assert result.out.startswith("PASS"), result.out


def test_a_steady_cycle_that_differs_is_a_difference_but_a_skipped_telegram_fails(cli, tmp_path):
    steady = cli("test", "status-cycle", *vehicle("With_high_CYCLE"))
    assert steady.code == 0
    assert "difference: cycle-time: the status cycle averages" in steady.out
    skipping = "def frame(self): return b'' if self.telegrams == 20 else super().frame()"
    assert cli("test", "status-cycle", *own(tmp_path, skipping)).code == 1


FOUND_BY = {
    "FaultSignedDrive": ("link-timeout", "does not pull at drive_setpoint = 128"),
    "FaultSignedBrake": ("brake-sweep", "while the brake setpoint is above 0"),
    "FaultFullPowerWraps": ("traction-follows-setpoint", "does not pull at drive_setpoint = 255"),
    "FaultSetpointAsPercent": ("main-breaker", "is above drive_setpoint = 50%"),
    "FaultSetpointOnlyRises": ("traction-follows-setpoint", "is above drive_setpoint = 25%"),
    "FaultVoltageWordWraps": ("healthy-status", "voltages-disagree"),
    "FaultSwappedSetpoints": ("link-timeout", "does not pull"),
    "FaultVehicleIdInDirection": ("bytes-in-data", "stops pulling"),
    "FaultCounterWraps256": ("setpoint-sweep", "it has dropped its link"),
    "FaultTimeoutDoubled": ("link-timeout-length", "its link timeout is too long, and should be 0.5 s"),
    "FaultDoubledStartByte": ("stray-bytes", "it has dropped its link"),
    "FaultReverserSticks": ("direction-pairs", "with no direction"),
    "FaultThirdCloseRefused": ("repeated-switching", "does not close its main breaker"),
}


@pytest.mark.parametrize("planted_in", ["", "InModern"])
@pytest.mark.parametrize("fault", FOUND_BY)
def test_a_firmware_fault_fails_the_scenario_that_names_it(cli, fault, planted_in):
    scenario, words = FOUND_BY[fault]
    result = cli("test", scenario, *faulty(fault + planted_in))
    assert result.code == 1
    assert words in result.out


def test_every_fault_of_the_peers_has_a_test():
    names = {name for name in vars(faults) if re.fullmatch(r"Fault\w+InModern", name)}
    tested = {*FOUND_BY, "FaultCrcLowByteOnly", "FaultTimerDies11Min"}
    assert names == {f"{name}InModern" for name in tested}


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("def setpoint(self, c): return c.drive & ~8", "falls on a rise"),
        ("def setpoint(self, c): return c.drive // 2", "stays below"),
        ("def setpoint(self, c): return min(c.drive, 160)", "stays below"),
    ],
)
def test_an_effort_that_is_out_of_order_or_too_low_is_found(cli, tmp_path, body, words):
    result = cli("test", "traction-follows-setpoint", "setpoint-sweep", *own(tmp_path, body))
    assert words in result.out


def test_a_locomotive_that_never_powers_up_is_one_failure_and_one_blocked_state(cli, tmp_path):
    result = cli("test", *own(tmp_path, "RISE = 1e9"), "--junit", "r.xml")
    assert result.code == 1
    (failure,) = lines_that_begin("FAIL", result)
    assert "expected status.line_voltage > 0 within 22 s" in result.out
    (blocked,) = [
        line for line in lines_that_begin("NOT RUN", result) if re.search(r"\d+ scenarios  blocked", line)
    ]
    assert blocked.endswith(f"does not come to the state ready, as {failure.split()[1]} shows")
    assert len(ElementTree.parse(tmp_path / "r.xml").findall(".//failure")) == 1


def test_one_bug_is_one_failure_with_its_capture(cli, tmp_path):
    result = cli("test", "link", *faulty("FaultSwappedSetpoints"))
    assert len(lines_that_begin("FAIL", result)) == 1
    assert (tmp_path / re.search(r"capture: (.*)", result.out)[1]).exists()


def test_a_failure_names_only_the_condition_that_broke(cli, tmp_path):
    steps = "expect status.stop = on and status.overcurrent = on within 1 s"
    (tmp_path / "s.toml").write_text(f'dut = "locomotive"\nsteps = "{steps}"')
    assert "; saw status.overcurrent = off\n" in cli("test", "s.toml").out


def test_our_own_cab_answers_its_vigilance_device(cli, tmp_path):
    steps = "expect command.drive_setpoint > 0 for 100 s"
    (tmp_path / "s.toml").write_text(f'dut = "locomotive"\nstart = "driving"\nsteps = "{steps}"')
    assert cli("test", "s.toml", *vehicle("Reference")).code == 0


def test_a_waived_check_fails_nothing_and_the_reports_give_the_reason(cli, tmp_path):
    device = faulty("FaultVoltageWordWraps")
    waivers = ("--waive", "voltages-disagree=Word 6 is <another> quantity", "--waive", "Reverse=not fitted")
    result = cli(
        "test", "healthy-status", "reverse", *device, *waivers, "--html", "r.html", "--junit", "r.xml"
    )
    assert result.code == 0
    assert "NOT RUN reverse [assumed]  waived: not fitted" in result.out
    assert "disagree (Word 6 is <another> quantity)" in result.out
    for report in ("r.html", "r.xml"):
        assert "Word 6 is &lt;another&gt; quantity" in (tmp_path / report).read_text("utf-8")

    (tmp_path / "p.toml").write_text('waivers.voltages-disagree = "another quantity"')
    assert cli("test", "healthy-status", *device, "--profile", "p.toml").code == 0
    assert cli("fuzz", *device, "--profile", "p.toml", "--cases", 5).code == 0


@pytest.mark.parametrize(
    ("waiver", "code", "words"),
    [
        ("reverse", 2, "needs a reason"),
        ("incomplete=why not", 2, "cannot be waived"),
        ("revers=typo", 0, "did you mean reverse"),
    ],
)
def test_a_mistaken_waiver_is_named(cli, waiver, code, words):
    result = cli("test", "status-cycle", "--waive", waiver)
    assert result.code == code
    assert words in result.err


@pytest.mark.slow
def test_a_soak_keeps_one_device_and_finds_a_timer_that_dies(cli, tmp_path):
    result = cli("test", "--soak", 900, *faulty("FaultTimerDies11Min"), "-o", "out", "--html", "r.html")
    assert result.code == 1
    assert 655 < int(re.search(r"after (\d+) s of the soak: traction-without-link", result.out)[1]) < 900
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["01-soak.jsonl.gz"]


@pytest.mark.slow
def test_a_fault_free_locomotive_passes_a_soak(cli):
    result = cli("test", "--soak", 500, *vehicle("Modern"))
    assert result.code == 0
    assert re.search(r"PASS    link-timeout .* Passed 2 times", result.out)
    assert int(re.search(r"(\d+) s of simulated time", result.err)[1]) >= 500


def test_a_soak_of_a_cab_car_is_refused(cli):
    result = cli("test", "--soak", 10, "--transmit-as", "locomotive")
    assert result.code == 2
    assert "--soak cannot run" in result.err


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Gentle", "Modern"])
def test_the_realistic_vehicles_pass_a_whole_campaign_and_a_whole_soak(cli, name):
    assert cli("fuzz", *vehicle(name)).code == 0
    assert cli("test", "--soak", 9000, *vehicle(name)).code == 0


NOISY_DECAY = """VOLTAGE_LAG = 3.0
    def voltage_word(self): return byte(self.volts / 20 + 7 * (-1) ** self.telegrams)"""
SLOW_CYLINDER = """pressure = 1.0
    def brakes(self, dt):
        super().brakes(dt)
        self.pressure = towards(self.pressure, self.direct_brake, dt / 4, dt / 4)
    def pressure_switch(self, name, value): return self.pressure > 0.1 if name == "direct" else value"""


def test_noise_on_a_decaying_voltage_is_no_pantograph_that_rises(cli, tmp_path):
    assert cli("test", "raise-with-lower", *own(tmp_path, NOISY_DECAY)).code == 0


@pytest.mark.slow
def test_a_brake_that_is_on_at_power_on_and_empties_slowly_passes_before_and_after_a_survey(cli, tmp_path):
    device = own(tmp_path, SLOW_CYLINDER)
    assert cli("test", "latched-brake", *device).out.startswith("PASS")
    assert re.search(r"a brake took 3\.[678]", cli("survey", *device, "-o", "p.toml").out)
    assert cli("test", "latched-brake", "reverse", *device, "--profile", "p.toml").code == 0


def test_a_locomotive_that_ignores_the_check_code_is_one_failure(cli, tmp_path):
    result = cli("test", "link", *own(tmp_path, "def is_sound(self, frame): return True"))
    assert len(lines_that_begin("FAIL", result)) == 1
    assert "acted-on-damage" in result.out


def test_an_effort_that_falls_too_slowly_is_named_as_that(cli, tmp_path):
    result = cli(
        "test",
        "reverse-under-way",
        *own(tmp_path, "DEMAND_IS_RAMPED, RAMP_DOWN = True, 12"),
    )
    assert "its effort falls too slowly to be gone in 4 s" in result.out


@pytest.mark.parametrize("seed", [0, 2])
def test_the_fuzzer_finds_a_doubled_link_timeout(cli, seed):
    result = cli(
        "fuzz",
        *faulty("FaultTimeoutDoubledInModern"),
        "--layer",
        "timing",
        "--cases",
        100,
        "--first",
        "--shrink",
        0,
        "--seed",
        seed,
    )
    assert "its link timeout is too long" in result.out


@pytest.mark.slow
def test_the_fuzzer_takes_a_slow_ramp_to_full_effort(cli, tmp_path):
    body = "RAMP_UP = 15\n    def move(self, dt): assert self.effort < 240"
    result = cli("fuzz", *own(tmp_path, body), "--first", "--shrink", 0)
    assert "the model raised AssertionError:  (own.py:4)" in result.out


def test_the_reports_of_a_campaign_that_could_not_run_pass_nothing(cli, tmp_path):
    assert cli("fuzz", *own(tmp_path, "RISE = 1e9"), "--cases", 10, "--junit", "r.xml").code == 2
    cases = ElementTree.parse(tmp_path / "r.xml").findall(".//testcase")
    assert cases[0].find("error") is not None
    assert all(case.find("skipped") is not None for case in cases[1:])


@pytest.mark.slow
def test_a_slow_pressure_switch_passes_a_whole_soak(cli):
    assert cli("test", "--soak", 9000, *vehicle("With_high_AIR_DELAY")).code == 0


def test_a_repeated_dynamic_bit_may_restart_the_count_of_a_link_that_is_coming_back(cli, tmp_path):
    lines = ["inject silence count=6", "wait 13 cycles", "inject frozen-bit count=1", "wait 8 cycles"]
    lines += ["inject frozen-bit count=1", "wait 4 s", "reach ready"]
    (tmp_path / "s.toml").write_text(f'dut = "locomotive"\nstart = "ready"\nsteps = {lines}')
    result = cli("test", "s.toml", "--dut", "python:tests.peers.vehicles:Drawn35")
    assert result.code == 0, result.out


def test_a_pantograph_may_go_on_rising_while_the_link_is_lost(cli, tmp_path):
    (tmp_path / "p.toml").write_text("reactions.air = 1.3")
    lines = ["reach off", "set desk.pantograph = on", "wait 3 cycles", "inject silence count=5"]
    lines += ["set desk.pantograph = off", "wait 5 cycles"]
    # This locomotive needs five good telegrams in a row, and gets only four.
    lines += ["wait 4 cycles", "inject bad-check count=1", "wait 1 cycles"] * 3 + ["wait 15 s"]
    (tmp_path / "s.toml").write_text(f'dut = "locomotive"\nsteps = {lines}')
    result = cli("test", "s.toml", "--dut", "python:tests.peers.vehicles:Drawn63", "--profile", "p.toml")
    assert result.code == 0, result.out

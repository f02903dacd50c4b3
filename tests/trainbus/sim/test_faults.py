"""Planting faults. That the suite and the fuzzer find each one under km is tested with those."""

import pytest

from tests.support import ROOT
from tests.trainbus.sim.profiles import TEXTS, profile_of
from trainbus.checks.suite import Checks
from trainbus.errors import UsageError
from trainbus.events import Telegram
from trainbus.sim.faults import FAULTS
from trainbus.sim.injection import Injection
from trainbus.sim.train import Train
from trainbus.sim.trip import Trip


def test_the_simulator_itself_names_no_fault():
    sources = "".join(path.read_text("utf-8") for path in (ROOT / "trainbus/sim").glob("*.py"))
    assert [name for name in FAULTS if f'"{name}"' in sources] == []


@pytest.mark.parametrize("name", TEXTS)
def test_all_the_faults_that_a_profile_can_show_can_be_planted_at_once(name):
    profile = profile_of(name)
    faults = [fault.name for fault in FAULTS.values() if not fault.lacking(profile)]
    checks = Checks(profile)
    events = Trip(Train(profile, faults=faults)).advance(10)
    assert "cycle-time" in {finding.check for event in events for finding in checks.feed(event)}


def test_two_faults_that_override_the_same_method_both_act(km):
    train = Train(km, faults=["raise-beats-lower", "on-beats-off"])
    train.force("cab-car", "command.pantograph_raise", 1)
    train.force("cab-car", "command.main_breaker_on", 1)
    train.advance(3)
    assert train.locomotive.pantograph == 1
    assert train.locomotive.breaker_closed


def test_a_weak_check_reads_a_command_that_is_shorter_than_the_status():
    train = Train(profile_of("offsets"), faults=["ignores-crc"])
    train.inject(Injection("bad-check"))
    train.advance(1)
    train.set("desk.drive", 100)
    statuses = [event for event in train.advance(2) if isinstance(event, Telegram)]
    assert statuses[-1].signals["tractive_effort_actual"] > 1000


@pytest.mark.parametrize(
    ("name", "fault", "reason"),
    [
        ("diesel", "ignores-door-loop", "the profile has no door loop"),
        ("diesel", "trusts-one-direction-bit", "the profile has no second copy of forward or reverse"),
        ("diesel", "bad-ibis-checksum", "the profile has no IBIS records"),
        ("diesel", "supply-overvoltage", "the profile has no UIC 550"),
        ("offsets", "frozen-dynamic-bit", "the profile has no status dynamic bit"),
        ("blank", "no-link-timeout", "no signal of the profile has the role command.drive_setpoint"),
    ],
)
def test_a_fault_that_cannot_show_is_refused_with_the_reason(name, fault, reason):
    with pytest.raises(UsageError, match=f"the fault {fault} cannot show here, since {reason};"):
        Train(profile_of(name), faults=[fault])

"""A campaign says what it did and did not do, and its findings replay where they were found."""

import re
import shlex

import pytest

from gateway.bench.setup import Setup
from gateway.fuzz import plan as plan_module
from gateway.fuzz.campaign import Campaign
from gateway.fuzz.plan import Plan
from gateway.options import SourceOptions
from tests.support import ROOT


@pytest.fixture(autouse=True)
def _peers_can_be_imported(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)


def own(tmp_path, body):
    path = tmp_path / "my loco.py"
    path.write_text(f"from tests.peers.locomotive import *\nclass Own(Reference):\n    {body}\n")
    return ("--dut", f"python:{path}:Own")


def test_the_printed_command_replays_on_the_same_device_under_the_same_profile(cli, tmp_path):
    (tmp_path / "my profile.toml").write_text("reactions.air = 6")
    device = own(tmp_path, "def is_sound(self, frame): return crc(frame[2:12])[0] == frame[12]")
    result = cli("fuzz", *device, "--profile", "my profile.toml", "--first", "--shrink", 0)
    command = shlex.split(re.search(r"(?m)^ +(trainbus test .*)", result.out)[1])
    assert command[3:] == [*device, "--profile", "my profile.toml"]
    assert cli(*command[1:]).code == 1
    assert cli(*command[1:3]).code == 0


@pytest.mark.parametrize("body", ["RISE = 1e9", "BREAKER_DELAY = 1e9", "BOOT = 1e9"])
def test_a_device_that_never_powers_up_could_not_be_fuzzed(cli, tmp_path, body):
    result = cli("fuzz", *own(tmp_path, body), "--cases", 2, "-o", "out")
    assert result.code == 2
    assert "and no pin explains that" in result.err
    assert list((tmp_path / "out").glob("finding-*")) == []


def test_only_a_pin_that_rules_a_state_out_explains_it(cli, tmp_path):
    device = own(tmp_path, "RISE = 1e9")
    assert cli("fuzz", *device, "--cases", 5, "--pin", "pantograph_raise=0").code == 0
    assert cli("fuzz", *device, "--cases", 5, "--pin", "fan_off=0").code == 2


@pytest.mark.slow
def test_a_device_lives_long_enough_for_its_timer_to_die_and_the_finding_replays(cli):
    device = ("--dut", "python:tests.peers.faults:FaultTimerDies11Min")
    result = cli("fuzz", *device, "--first", "--shrink", 0)
    assert result.out.startswith("FINDING traction-")
    assert cli(*shlex.split(re.search(r"trainbus (test .*)", result.out)[1])).code == 1


@pytest.mark.parametrize(("ends_at", "is_confirmed"), [("confirming", False), ("shrinking", True)])
def test_the_duration_also_ends_confirming_and_shrinking(tmp_path, monkeypatch, ends_at, is_confirmed):
    setup = Setup(options=SourceOptions(faults=["no-link-timeout"]), role="cab-car")
    campaign, activities = Campaign(Plan(setup=setup, deadline=1.0), tmp_path), set()

    def clock():
        activities.add(campaign.triage.activity)
        return 2.0 if any(activity.startswith(ends_at) for activity in activities) else 0.0

    monkeypatch.setattr(plan_module, "monotonic", clock)
    campaign.run()
    (found,) = campaign.progress.found
    assert found.confirmed == is_confirmed
    assert campaign.triage.was_cut_short != is_confirmed
    assert (tmp_path / found.file).exists()
    assert len([activity for activity in activities if activity.startswith("shrinking")]) == is_confirmed


def test_a_finding_comes_with_the_bus_around_it_and_a_capture_that_shows_it(cli, tmp_path):
    result = cli("fuzz", "--fault", "no-link-timeout", "--first", "--shrink", 5, "-o", "out")
    assert "<<< failed here" in result.out
    (capture,) = (tmp_path / "out").glob("capture-*")
    assert f"capture: out/{capture.name}" in result.out.replace("\\", "/")
    assert "traction-without-link" in cli("check", capture).out

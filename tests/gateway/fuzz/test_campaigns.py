import json
import shutil
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from gateway.bench.verdicts import ScenarioFailed
from gateway.fuzz.cause import finding_of
from gateway.fuzz.progress import load_progress
from tests.support import ROOT, frames_in, needs_pty, wait_for
from tests.trainbus.sim.profiles import TEXTS
from trainbus.sim.faults import FAULTS

VERSION_1 = Path(__file__).with_name("version-1")
"""Written by the release that introduced these formats. It must never be made anew."""
MODEL = f"python:{ROOT / 'examples/locomotive_model.py'}:Locomotive"
DIESEL = ("--profile", ROOT / "examples/diesel.toml")
QUICK = ("--can-option", "sleep_after_open=0")


def stored(folder, name="campaign.json"):
    campaign = json.loads((folder / name).read_text())
    return campaign, {path.name: path.read_text() for path in folder.glob("finding-*")}


def assert_replays(cli, finding, fault, *flags):
    """A finding must fail with its fault, and pass without."""
    assert cli("test", finding, *flags, "--fault", fault).code == 1
    assert cli("test", finding, *flags).code == 0


def skipped_in(junit):
    """The reason of each case of a JUnit report that was not run, by its class and name."""
    cases = [(case, case.find("skipped")) for case in ElementTree.parse(junit).iter("testcase")]
    return {
        (case.get("classname"), case.get("name")): skipped.get("message")
        for case, skipped in cases
        if skipped is not None
    }


def test_the_fault_free_simulator_gives_no_finding_and_the_reports_say_what_was_covered(cli, tmp_path):
    result = cli("fuzz", "--cases", "300", "-o", "out", "--junit", "r.xml", "--html", "r.html")
    assert result.code == 0
    assert result.out.splitlines()[-1] == "0 findings"
    assert "80 of 80 command bits" in result.out
    cases = {
        (c.get("classname"), c.get("name")): c.find("skipped")
        for c in ElementTree.parse("r.xml").iter("testcase")
    }
    assert cases["locomotive.frames", "bit-errors"] is None
    assert "cannot carry it" in cases["locomotive.can", "halves"].get("message")
    assert "<td>frozen-bit</td>" in (tmp_path / "r.html").read_text("utf-8")


@pytest.mark.parametrize(
    "fault",
    [name for name, fault in FAULTS.items() if fault.hidden]
    + ["ignores-crc", "slow-cycle", "never-recovers"],
)
@pytest.mark.slow_except("ignores-crc", "door-glitch")
def test_a_finding_fails_on_replay_with_its_fault_and_passes_without(cli, tmp_path, fault):
    ours = "cab-car" if FAULTS[fault].role == "locomotive" else "locomotive"
    result = cli("fuzz", "--fault", fault, "--transmit-as", ours, "--first", "--shrink", "25", "-o", "out")
    (finding,) = (tmp_path / "out").glob("finding-*")
    assert result.code == 1
    assert "[assumed]" in result.out
    assert_replays(cli, finding, fault)


@pytest.mark.slow
def test_a_finding_that_is_shrunk_to_the_edge_of_its_timing_still_replays(cli, tmp_path):
    cli("fuzz", "--fault", "door-glitch-latches", "--seed", "100", "--first", "-o", "out")
    (finding,) = (tmp_path / "out").glob("finding-*")
    assert_replays(cli, finding, "door-glitch-latches")


@pytest.mark.slow
def test_a_finding_is_shrunk_and_its_repeats_are_counted_as_one(cli, tmp_path):
    result = cli(
        "fuzz", "--fault", "trusts-one-direction-bit", "--cases", "300", "-o", "out", "--html", "r.html"
    )
    campaign, files = stored(tmp_path / "out")
    (found,), (text,) = campaign["found"], files.values()
    sent = [line.partition("# ")[2] for line in text.splitlines() if line.startswith("send")]
    assert result.code == 1
    assert found["check"] == "obeyed-contradiction"
    assert found["count"] > 1
    assert len(sent) <= 7
    assert max(len(words.split()) for words in sent) <= 3
    assert 'aria-label="Signals over time"' in (tmp_path / "r.html").read_text("utf-8")


@pytest.mark.parametrize("name", ["diesel", "own cable", "offsets", "renamed"])
@pytest.mark.slow
def test_the_fault_free_simulator_gives_no_finding_under_another_profile(cli, tmp_path, name):
    (tmp_path / "other.toml").write_text(TEXTS[name], "utf-8")
    result = cli("fuzz", "--profile", "other.toml", "--cases", "60")
    assert result.code == 0, result.out + result.err
    assert "Cases: 60 of 60" in result.out
    assert "States not reached" not in result.out


@pytest.mark.parametrize("fault", ["ignores-crc", "no-link-timeout", "ignores-dynamic-bit"])
@pytest.mark.slow
def test_a_fault_of_the_diesel_is_found_and_replays(cli, tmp_path, fault):
    words = ("--fault", fault, "--transmit-as", "cab-car", "--first", "--shrink", "3", "--cases", "100")
    assert cli("fuzz", *DIESEL, *words, "-o", "out").code == 1
    (finding,) = (tmp_path / "out").glob("finding-*")
    assert_replays(cli, finding, fault, *DIESEL)


def test_what_a_profile_cannot_serve_is_named_as_not_run(cli, tmp_path):
    (tmp_path / "blank.toml").write_text(TEXTS["blank"], "utf-8")
    result = cli("fuzz", "--profile", "blank.toml", "--cases", "5", "--junit", "r.xml")
    assert result.code == 0
    assert "tones, glitch (the profile has no FMZ)" in result.out
    assert "States not run, locomotive: driving (this profile cannot show" in result.out
    skipped = skipped_in("r.xml")
    assert skipped["locomotive.timing", "frozen-bit"] == "not run: the profile has no command dynamic bit"
    assert "command.drive_setpoint" in skipped["locomotive.states", "driving"]


@pytest.mark.parametrize(
    ("words", "error"),
    [
        (("--fault", "ignores-door-loop"), "cannot show here, since the profile has no door loop"),
        (("--layer", "fmz"), "none of the chosen layers can be used, since the profile has no FMZ"),
    ],
)
def test_a_campaign_that_the_profile_makes_pointless_is_refused(cli, words, error):
    result = cli("fuzz", *DIESEL, *words)
    assert result.code == 2
    assert error in result.err


@pytest.mark.parametrize(
    ("missed", "reason", "check", "polish"),
    [
        ("link.status", "in other words", "dead-link", "nie nawiązało łączności"),
        ("status.effort", "expected link.status; saw link.status", "no-recovery", "nie wróciło"),
    ],
)
def test_a_failure_is_told_by_what_was_missed_and_not_by_its_words(missed, reason, check, polish):
    finding = finding_of(ScenarioFailed(reason, missed=[missed]))
    assert finding.check == check
    assert polish in finding.text("pl")


@pytest.mark.slow
def test_a_killed_campaign_resumes_and_keeps_its_findings(cli, rig, tmp_path):
    words = ("fuzz", "--fault", "ignores-crc", "--cases", "150", "--seed", "5", "--shrink", "10", "-o")
    killed = rig.trainbus(*words, tmp_path / "killed")
    saved = tmp_path / "killed/campaign.json"
    wait_for(lambda: saved.exists() and "finding-01" in saved.read_text(), "a finding")
    killed.kill()
    killed.popen.wait(30)
    before, found = stored(tmp_path / "killed")
    assert before["cases"] < 150
    assert "--resume" in cli(*words, "killed").err
    assert "another seed" in cli(*words, "killed", "--resume", "--seed", "6").err
    assert cli(*words, "killed", "--resume").code == 1
    after, all_found = stored(tmp_path / "killed")
    assert after["cases"] == 150
    assert found.keys() <= all_found.keys()
    assert len(after["found"]) == len(all_found)


def test_a_locomotive_that_heeds_damage_gets_no_second_finding_for_the_gaps_that_it_misses(cli):
    result = cli("fuzz", "--fault", "ignores-crc", "--cases", "150", "--seed", "5", "--shrink", "0")
    assert [line.split()[1] for line in result.out.splitlines() if "FINDING" in line] == ["acted-on-damage"]


def test_shards_share_the_cases_and_a_folder(cli, tmp_path):
    for shard in ("1/2", "2/2"):
        assert cli("fuzz", "--cases", "61", "--shard", shard, "-o", "out").code == 0
    first, second = (stored(tmp_path / "out", f"campaign-{k}of2.json")[0] for k in (1, 2))
    assert first["cases"] == 31
    assert second["cases"] == 30
    assert first["experience"] != second["experience"]


def test_a_campaign_and_a_finding_of_version_1_still_open(cli, tmp_path):
    shutil.copytree(VERSION_1, tmp_path / "old")
    (finding,) = (tmp_path / "old").glob("finding-*")
    assert_replays(cli, finding, "no-link-timeout")
    result = cli("fuzz", "--fault", "no-link-timeout", "--cases", "12", "-o", "old", "--resume")
    assert result.code == 1
    assert "Cases: 12 of 12" in result.out
    assert finding.name in result.out


def test_pins_keep_the_pantograph_down_and_what_that_rules_out_is_reported(cli, tmp_path):
    example = (ROOT / "examples/locomotive_model.py").read_text()
    told = "        told = self.command.get\n"
    (tmp_path / "model.py").write_text(
        example.replace(told, f"{told}        assert not told('pantograph_raise')\n")
    )
    words = (
        "fuzz",
        "--dut",
        "python:model.py:Locomotive",
        "--cases",
        "60",
        "--layer",
        "signals",
        "--shrink",
        "0",
    )
    pinned = cli(*words, "--pin", "pantograph_raise=0")
    assert pinned.code == 0, pinned.out
    assert "States not reached, locomotive: " in pinned.out
    assert "the model raised AssertionError" in cli(*words, "--first").out


@pytest.mark.slow
def test_a_capture_seeds_it_and_the_example_models_mistake_is_found(cli):
    cli("record", "sim", "--fast", "-o", "trip.jsonl")
    result = cli(
        "fuzz", "--dut", MODEL, "--from", "trip.jsonl", "--cases", "60", "--shrink", "5", "--junit", "r.xml"
    )
    assert result.code == 1
    assert "contradictory direction" in result.out
    assert "of 25 usable mutations" in result.out
    assert cli("test", "pantograph", "--dut", MODEL).code == 0


@needs_pty
@pytest.mark.parametrize("flags", [(), ("--transmit-as", "cab-car"), ("--isolated-bench",)])
def test_hardware_needs_both_the_flag_and_the_confirmation(cli, rig, flags):
    line = rig.pty()
    assert cli("fuzz", "--dut", f"serial:{line.path}", *flags).code == 2
    assert line.read() == b""


@needs_pty
def test_a_kill_sends_the_safe_state(rig, tmp_path):
    line = rig.pty()
    fuzzer = rig.trainbus(
        "fuzz",
        "--dut",
        f"serial:{line.path}",
        "--transmit-as",
        "cab-car",
        "--isolated-bench",
        "-o",
        tmp_path / "o",
    )
    wait_for(lambda: len(line.read()) > 28, "telegrams")
    assert fuzzer.stop() == 130
    assert [data[1] & 0x55 != 0 for data in frames_in(line.read())][-5:] == [True, False, False, False, False]


@needs_pty
@pytest.mark.slow
def test_it_finds_a_fault_in_another_process_and_calls_the_reset_command(cli, rig, tmp_path):
    cable = rig.null_modem()
    rig.trainbus(
        "sim", "--as", "locomotive", "--line", f"serial:{cable.a}", "--fault", "no-link-timeout"
    ).wait_to_say("ready")
    result = cli(
        *(
            "fuzz",
            "--dut",
            f"serial:{cable.b}",
            "--transmit-as",
            "cab-car",
            "--isolated-bench",
            "--first",
            "--layer",
            "timing",
        ),
        *(
            "--shrink",
            "0",
            "--cases",
            "40",
            "-o",
            "out",
            "--reset",
            f"{sys.executable} -c \"open('resets', 'a').write('x')\"",
        ),
    )
    assert result.code == 1, result.out + result.err
    assert result.out.startswith("FINDING traction-")
    assert len((tmp_path / "resets").read_text()) >= 3
    finding = next((tmp_path / "out").glob("finding-*"))
    assert_replays(cli, finding, "no-link-timeout")


@needs_pty
@pytest.mark.slow
def test_a_fault_free_device_on_can_stands_up_to_broken_halves(cli, rig):
    cable = rig.null_modem()
    rig.trainbus("sim", "--as", "locomotive", "--line", f"can:slcan:{cable.a}", *QUICK).wait_to_say("ready")
    device = ("--dut", f"can:slcan:{cable.b}", *QUICK, "--transmit-as", "cab-car", "--isolated-bench")
    result = cli("fuzz", *device, "--layer", "can", "--layer", "frames", "--cases", "5")
    assert result.code == 0, result.out + result.err
    assert "1 of 1 usable mutations" in result.out


def test_a_cause_of_the_first_release_is_the_same_cause_today(cli, tmp_path):
    cli("fuzz", "--fault", "no-link-timeout", "--first", "-o", "new")
    (old,) = load_progress(VERSION_1 / "campaign.json").found
    (new,) = load_progress(tmp_path / "new/campaign.json").found
    assert old.cause == new.cause == "traction-without-link: traction silence"

"""What the reports prove: identity, hashes, reaction times, the matrix, and a comparison of two runs."""

import hashlib
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

from gateway.bench.acceptance import acceptance_suite
from gateway.bench.requirements import clause_rows
from gateway.bench.timeline_svg import timeline_svg
from tests.example_cab import model_rig
from tests.support import needs
from trainbus.sim.train import Train


def properties(path, scenario):
    case = ElementTree.parse(path).find(f".//testcase[@name='{scenario}']")
    return {one.get("name"): one.get("value") for one in case.iter("property")}


def test_junit_has_each_time_with_its_limit_and_margin_and_the_hash_of_the_capture(cli, tmp_path):
    assert cli("test", "shp-unacknowledged", "--rig", model_rig(tmp_path), "--junit", "r.xml").code == 0
    found = properties(tmp_path / "r.xml", "shp-unacknowledged")
    (step,) = [name[6:] for name in found if name.startswith("time: also rig.buzzer")]
    assert float(found[f"time: {step}"]) == pytest.approx(2.5, abs=0.06)
    assert found[f"limit: {step}"] == "2.4 to 3"
    assert float(found[f"margin: {step}"]) == pytest.approx(float(found[f"time: {step}"]) - 2.4, abs=0.001)
    assert found["capture_sha256"] == hashlib.sha256((tmp_path / found["capture"]).read_bytes()).hexdigest()
    assert "rig.buzzer = on" in cli("decode", found["capture"]).out


def test_a_slower_firmware_shows_before_it_fails(cli, tmp_path):
    rig = model_rig(tmp_path)
    words = ("test", "shp-unacknowledged", "desk-direction", "--rig", rig)
    assert cli(*words, "--junit", "a.xml").code == 0
    rig = model_rig(tmp_path, "Slower")
    with (tmp_path / "controller.py").open("a") as file:
        file.write("\n\nclass Slower(CabCar):\n    BUZZER_AFTER = 2.85\n")
    assert cli(*words, "--junit", "b.xml", "--firmware", "1.1").code == 0
    result = cli("compare", "a.xml", "b.xml")
    assert result.code == 1
    firmware, _rig, slower, _totals = result.out.splitlines()
    assert firmware == "Firmware: 1.0 → 1.1"
    assert re.match(
        r"SLOWER  shp-unacknowledged  2\.5\d\d s → 2\.8\d\d s, margin 0\.1\d\d s: also rig.buzzer", slower
    )
    assert cli("compare", "b.xml", "a.xml").code == 0
    assert cli("compare", "a.xml", "a.xml").code == 0


def test_a_scenario_that_now_fails_or_no_longer_runs_is_worse(cli):
    cli("test", "link-timeout", "overcurrent", "--junit", "a.xml")
    cli(
        "test",
        "link-timeout",
        "overcurrent",
        "--fault",
        "no-link-timeout",
        "--waive",
        "overcurrent=x",
        "--junit",
        "b.xml",
    )
    result = cli("compare", "a.xml", "b.xml")
    assert result.code == 1
    assert "WORSE   link-timeout  passed → failed" in result.out
    assert "WORSE   overcurrent  passed → not run" in result.out


@pytest.mark.parametrize(
    "text", ["", "<html></html>", "<testsuites><", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>']
)
def test_compare_refuses_what_is_no_report(cli, tmp_path, text):
    (tmp_path / "a.xml").write_text(text)
    result = cli("compare", "a.xml", "a.xml")
    assert result.code == 2
    assert "is no JUnit report of trainbus" in result.err


def test_after_counts_from_the_mark_whatever_the_order_of_the_steps(cli, tmp_path):
    def run(bounds):
        (tmp_path / "s.toml").write_text(
            'dut = "cab-car"\nsteps = """\nmark\nset desk.shp_magnet = on\nwait 6 s\n'
            f'expect rig.buzzer = on between {bounds} after mark\n"""'
        )
        return cli("test", "s.toml")

    assert run("2.4 s and 2.7 s").code == 0
    assert "within 2 s after the mark; it came after 2.5" in run("1 s and 2 s").out
    assert "no sooner than 3 s after the mark; it came after 2.5" in run("3 s and 7 s").out


def test_after_needs_a_mark(cli, tmp_path):
    (tmp_path / "s.toml").write_text(
        'dut = "cab-car"\nsteps = "expect rig.buzzer = on within 1 s after mark"'
    )
    assert "after needs the step mark before it" in cli("test", "s.toml").err


def test_each_clause_has_scenarios_of_the_suite_or_says_why_not(km):
    names = {scenario.name for scenario in acceptance_suite(km)}
    for row in clause_rows([], km):
        assert row.verdicts.keys() <= names
        assert bool(row.verdicts) != bool(row.gap)


@pytest.fixture
def report(cli, tmp_path):
    rig = model_rig(tmp_path, "SwappedDoorSides")
    words = ("door-sides", "shp-unacknowledged", "ibis-displays", "tav", "lights-by-tone", "--rig", rig)
    texts = ("--firmware", "<script>alert(1)</script>", "--waive", "tav=not <b>fitted")
    assert cli("test", *words, *texts, "--html", "r.html").code == 1
    return tmp_path / "r.html"


def test_the_matrix_shows_what_passed_failed_did_not_run_and_is_not_covered(report):
    page = report.read_text("utf-8")
    for state, words in (
        ("passed", "Tones switch the lights."),
        ("failed", "fmz.door_release_left"),
        ("not-run", "The Hamming distance is 6."),
        ("not-covered", "fmz.door_lock_tx"),
    ):
        assert re.search(rf'<tr class="{state}"><td>[\d.]+</td><td>{re.escape(words)}</td>', page), words


def in_chromium(page, tmp_path, *words):
    quiet = ("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking")
    quiet += ("--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path / 'browser'}")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [shutil.which("chromium"), "--headless", *quiet, *as_root, *words, page.as_uri()]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout


@pytest.mark.slow
@needs("chromium")
@needs("pdftotext")
def test_a_browser_opens_the_report_and_prints_all_that_is_to_be_signed(report, tmp_path):
    shown = in_chromium(report, tmp_path, "--dump-dom")
    assert "<script" not in shown
    assert "<h2>Requirements</h2>" in shown
    in_chromium(report, tmp_path, "--no-pdf-header-footer", f"--print-to-pdf={tmp_path / 'r.pdf'}")
    done = subprocess.run(
        ["pdftotext", "-layout", tmp_path / "r.pdf", "-"], capture_output=True, text=True, check=True
    )
    paper = " ".join(done.stdout.replace("ﬁ", "fi").split())
    capture = next(tmp_path.glob("trainbus-runs/*/01-*"))
    for words in (
        *("Firmware <script>alert(1)</script>", "not <b>fitted", "Approved by Date Signature"),
        *("<<< failed here", "does not carry ibis", "rig.buzzer = on after the mark 2.5", "not covered"),
        *(
            "attribute outputs.buzzer",
            "zws.check.polynomial",
            hashlib.sha256(capture.read_bytes()).hexdigest(),
        ),
    ):
        assert words in paper


def test_a_part_that_is_not_judged_shows_everywhere_and_fails_a_strict_run(cli, tmp_path):
    assert cli("test", "shp-unacknowledged", "--rig", model_rig(tmp_path), "--junit", "a.xml").code == 0
    rig = model_rig(tmp_path, "LateBuzzer", ["rig.buzzer"], 'rig.buzer.attribute = "outputs.buzzer"')
    lenient = cli("test", "shp-unacknowledged", "--rig", rig, "--junit", "b.xml", "--html", "r.html")
    assert lenient.code == 0
    assert "does not observe rig.buzzer, but it has rig.buzer" in lenient.out
    assert "◐ shp-unacknowledged" in (tmp_path / "r.html").read_text("utf-8")
    assert "WORSE   shp-unacknowledged  a part is no longer judged" in cli("compare", "a.xml", "b.xml").out
    strict = cli("test", "shp-unacknowledged", "--rig", rig, "--strict")
    assert (strict.code, "run only in part" in strict.out) == (1, True)


def test_a_repair_is_not_slower(cli, tmp_path):
    for name in ("EarlyBrake", "CabCar"):
        cli("test", "shp-unacknowledged", "--rig", model_rig(tmp_path, name), "--junit", f"{name}.xml")
    result = cli("compare", "EarlyBrake.xml", "CabCar.xml")
    assert (result.code, "BETTER  shp-unacknowledged" in result.out) == (0, True)


def test_a_reaction_that_does_not_come_has_its_row(cli, tmp_path):
    cli("test", "shp-unacknowledged", "--rig", model_rig(tmp_path, "LateBuzzer"), "--html", "r.html")
    row = "<td>rig.buzzer = on after the mark</td><td>not in time</td><td>2.4 to 3</td>"
    assert row in (tmp_path / "r.html").read_text("utf-8")


def test_a_timeline_that_begins_late_draws_no_loss_of_the_link_until_there_is_one(km):
    events = [event for event in Train(km).advance(15.0) if event.t > 9.56]
    with_a_gap = [event for event in events if not 11 < event.t < 13]
    assert 'class="bad"' not in timeline_svg(km, events, ["link.command"], None)
    assert timeline_svg(km, with_a_gap, ["link.command"], None).count('class="bad"') == 1

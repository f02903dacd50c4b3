"""What the README and the manual say can be done, and what they generate is current."""

import re
import shlex
import shutil
import subprocess
import sys
import tomllib

import pytest

from gateway import read
from gateway.bench.scenario import parse_scenarios
from gateway.rig.file import load_rig
from tests.support import ROOT
from trainbus import Telegram
from trainbus.checks.check import Context
from trainbus.checks.observed import Observed
from trainbus.checks.registry import CHECKS
from trainbus.profile.keys import STRUCTS, keys_text, table_words
from trainbus.profile.load import parse_profile
from trainbus.profile.manual import manual_text
from trainbus.profile.schema import FORMAT_TABLES
from trainbus.sim.cab_car import CabCar
from trainbus.sim.coach import Coach
from trainbus.sim.faults import FAULTS
from trainbus.sim.locomotive import Locomotive

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def page(name):
    return (ROOT / name).read_text("utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.S)


def test_the_readmes_commands(cli, tmp_path):
    shutil.copytree(ROOT / "captures", tmp_path / "captures")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    lines = [
        line
        for block in blocks("README.md", "sh")
        for line in block.splitlines()
        if line.startswith("trainbus")
    ]
    assert len(lines) > 8
    for line in lines:
        result = cli(*shlex.split(line, comments=True)[1:])
        assert result.code == ("# exits 1" in line), f"{line}: {result.err}"


@pytest.mark.parametrize("name", ["interference", "assess", "stm", "etcs", "crossing", "hump"])
def test_the_commands_of_a_page(cli, tmp_path, name):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    for line in blocks(f"docs/{name}.md", "sh")[0].splitlines():
        program, *words = shlex.split(line, comments=True)
        if program == "python":
            subprocess.run([sys.executable, *words], check=True)
        else:
            result = cli(*words)
            assert result.code == ("# exits 1" in line), f"{line}: {result.err}"


@pytest.mark.real_time
def test_the_demo_without_a_terminal(cli):
    result = cli("demo", "--duration", "3")
    assert (result.code, "line_voltage=3000V" in result.out, "DS001 line=1" in result.out) == (0, True, True)
    assert "0 rejected" in result.err


def test_the_scenario_example(cli):
    example = ROOT / "examples/link_loss.toml"
    assert (cli("test", example).code, cli("test", example, "--fault", "restarts-traction").code) == (0, 1)


def test_the_rig_and_the_pair_scenario_of_the_manual(km, tmp_path):
    (tmp_path / "rig.toml").write_text(blocks("docs/rig.md", "toml")[0])
    assert len(load_rig(tmp_path / "rig.toml").outputs["desk.direction"].bindings) == 2
    assert parse_scenarios(blocks("docs/intercept.md", "toml")[0], "pair", km)[0].is_pair


def test_the_librarys_examples():
    decoding, checking = (
        subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True)
        for code in blocks("docs/library.md", "python")
    )
    assert decoding.stdout.split()[-1].startswith("69.8")
    assert "check-error status: błędny kod kontrolny" in checking.stdout


@pytest.mark.parametrize("name", ["docs/profiles.md", "docs/gateway.md", "docs/architecture.md"])
def test_the_example_profiles(km, name):
    profiles = [parse_profile(text) for text in blocks(name, "toml")]
    assert profiles
    for profile in profiles:
        assert (profile.facts, profile.can) != (km.facts, km.can)


def test_the_example_check_of_the_architecture_page(km):
    (code,) = blocks("docs/architecture.md", "python")
    names = {}
    exec(code, names)
    check = names["SmokeAlarm"](Context(km, Observed(km, {}), lambda _: False))
    quiet, smoke = (Telegram(1.0, "status", b"", {"smoke_alarm": on}) for on in (False, True))
    found = [finding.check for event in (quiet, smoke, smoke) for finding in check.feed(event)]
    assert found == ["smoke-alarm"]


@pytest.mark.parametrize(
    ("name", "command"), re.findall(r"\| `(synthetic[^`]+)`.*`trainbus (.*)`", page("captures/README.md"))
)
def test_each_example_recording_is_what_its_command_makes(cli, name, command):
    assert cli(*command.split()).code == 0
    stored, made = (
        [e.data for e in read(path) if isinstance(e, Telegram)] for path in (ROOT / "captures" / name, name)
    )
    assert stored == made != []


def test_the_protocol_page_is_current(km):
    assert page("docs/protocol.md") == manual_text(km), "run make docs"


def test_the_page_of_keys_is_current():
    assert page("docs/profile-keys.md") == keys_text(), "run make docs"


@pytest.mark.parametrize("name", STRUCTS)
def test_every_key_of_a_profile_is_described(name):
    def is_a_table_of_its_own(key):
        return any(other in (f"{name}.{key}", f"{name}.{key}.NAME") for other in STRUCTS)

    keys = {key for key in STRUCTS[name].__struct_fields__ if not is_a_table_of_its_own(key)}
    assert keys - {"en", "pl", "command", "status", *FORMAT_TABLES} == set(table_words()[name].keys)


def test_the_manual_names_the_checks_the_controls_and_the_faults_that_the_bus_cannot_show():
    listed = re.findall(r"(?m)^\| `([a-z-]+)`", page("docs/checks.md"))
    about_controls = page("docs/testing.md") + page("docs/stm.md")
    assert len(listed) > 20
    assert listed == [code for code in CHECKS if code in listed]
    assert [
        n for v in (CabCar, Coach, Locomotive) for n in v.CONTROLS if f"`{n}`" not in about_controls
    ] == []
    assert [
        n for n, fault in FAULTS.items() if not fault.on_bus and f"`{n}`" not in page("docs/fuzzing.md")
    ] == []


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links(path):
    for target, anchor in re.findall(r"\]\(([^)#:]+)(?:#([^)]+))?\)", path.read_text("utf-8")):
        headings = re.findall(r"(?m)^#+ (.*)", (path.parent / target).read_text("utf-8"))
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
        ]


def test_a_wheel_gets_every_file_that_is_not_python():
    patterns = tomllib.loads(page("pyproject.toml"))["tool"]["setuptools"]["package-data"]["*"]
    packages = [
        path.parent for top in ("trainbus", "gateway", "tui") for path in (ROOT / top).rglob("__init__.py")
    ]
    shipped = {
        path for package in packages for pattern in [*patterns, "*.py"] for path in package.glob(pattern)
    }
    assert {
        p for package in packages for p in package.rglob("*") if p.is_file() and p.suffix != ".pyc"
    } == shipped

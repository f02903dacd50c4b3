"""Every numeric option, at any value: the command runs or names the limit, and is done in time."""

import shutil

import pytest
import typer
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tui.cli import build_app, run

EDGES = ["0", "-1", "1e-320", "1e-9", "1", "3000000000", "1e160", "1e308", "9" * 30, "9" * 400, "inf", "nan"]
QUICK = "--duration 0.05"
COMMANDS = {
    "decode": [f"x.wav {QUICK}", f"x.cs8 --sample-rate 48000 --centre 1e5 {QUICK}", "x.hex", f"sim {QUICK}"],
    "info": ["x.wav", "x.csv"],
    "check": ["x.wav", "x.csv --bus uic550"],
    "convert": [f"x.hex y.wav --force {QUICK}", f"x.hex y.flac --force {QUICK}"],
    "record": [f"x.hex -o y.jsonl --force {QUICK}"],
    "replay": [f"x.hex {QUICK}"],
    "diff": ["x.wav x.hex"],
    "discover": ["x.csv -o y.toml --force"],
    "plot": ["x.hex -o y.svg --force"],
    "gateway": [f"--line x.hex --can virtual:numbers --record y.jsonl --force {QUICK}"],
    "sim": [f"--as cab-car --line can:virtual:numbers {QUICK}"],
    "demo": [QUICK],
    "monitor": [f"x.hex {QUICK}"],
    "compare": ["x.xml x.xml"],
    "guide": ["-o y.txt --force"],
    "test": ["--list"],
    "survey": ["-o no/folder.toml"],
    "fuzz": [f"--cases 1 {QUICK} -o found"],
    "intercept": [QUICK],
    "interference": ["x.wav --scale 1A --emitter total --equipment sot2", "x.csv --emitter total"],
}
"""Short runs of each. `monitor`, `test`, `survey` and `intercept` end once they have parsed their numbers."""
RUNS_AS_LONG_AS_ASKED = {"--duration", "--soak", "--step"}
NUMERIC = [
    (name, option.opts[0])
    for name, command in typer.main.get_command(build_app()).commands.items()
    for option in command.params
    if option.type_descriptor.annotation in (int, float)
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("numbers")
    for ending in ("wav", "hex"):
        assert run(["convert", "sim", str(folder / f"x.{ending}"), "--duration", "0.13"]) == 0
    (folder / "x.cs8").write_bytes(bytes(range(256)) * 9)
    (folder / "x.csv").write_text("t (s),U (V)\n" + "".join(f"{n * 4e-6:.6f},{n % 3}\n" for n in range(300)))
    (folder / "x.xml").write_text('<testsuite><testcase classname="a" name="b"/></testsuite>')
    return folder


def survives(cli, name, words, option, value):
    if option in RUNS_AS_LONG_AS_ASKED and 0.1 < float(value) < float("inf") and not words.startswith("x."):
        return
    shutil.rmtree("found", ignore_errors=True)
    result = cli(name, *words.split(), f"{option}={value}")
    assert "this is a bug" not in result.err, f"{name} {words} {option}={value[:30]}"


BALISE = "A0007FFD026916102BA0E17700064240197FFFFFFFFFFFFFFFFFC0"
SUBCOMMANDS = {
    "etcs encode": f"{BALISE} --shaped --sb 16 --esb 700",
    "etcs approach": f"{BALISE} --plot p.svg --force",
    "hump sim": "--cuts 1",
    "hump check": "cuts.csv --faults cuts.csv --html y.html --force",
    "stm sim": "--duration 1",
    "stm check": "1A090F00CBC00065C0",
    "stm magnets": "x.wav",
}
NUMERIC_OF_SUBCOMMANDS = [
    (f"{name} {subname}", option.opts[0])
    for name, command in typer.main.get_command(build_app()).commands.items()
    for subname, subcommand in getattr(command, "commands", {}).items()
    for option in subcommand.params
    if option.type_descriptor.annotation in (int, float)
]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "option"), NUMERIC_OF_SUBCOMMANDS)
def test_the_edges_of_a_subcommand(cli, folder, monkeypatch, name, option):
    monkeypatch.chdir(folder)
    (folder / "cuts.csv").write_text("vz,exit speed,repair\n2,2,5")
    for value in EDGES:
        result = cli(*name.split(), *SUBCOMMANDS[name].split(), f"{option}={value}")
        assert "this is a bug" not in result.err, f"{name} {option}={value[:30]}"


def test_every_command_with_a_number_has_a_run():
    assert {name for name, _ in NUMERIC} == set(COMMANDS)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "option"), NUMERIC)
def test_the_edges(cli, folder, monkeypatch, name, option):
    monkeypatch.chdir(folder)
    for words in COMMANDS[name]:
        for value in EDGES:
            survives(cli, name, words, option, value)


@settings(deadline=20_000, max_examples=settings.default.max_examples // 3)
@given(
    st.sampled_from([(name, words, option) for name, option in NUMERIC for words in COMMANDS[name]]),
    st.sampled_from(EDGES) | st.floats().map(repr) | st.integers().map(str),
)
@example(("decode", "x.wav", "--volts"), "1e160")
def test_any_value(cli, folder, monkeypatch, case, value):
    monkeypatch.chdir(folder)
    survives(cli, *case, value)

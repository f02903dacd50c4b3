"""A profile that rests on guesses cannot transmit, and the guided recording that settles them."""

import io
import tomllib
from pathlib import Path

import pytest

from gateway.formats.marker_file import read_markers
from gateway.formats.profile_file import load_profile
from tests.trainbus.discovery.formats import PLAIN, ports
from trainbus.errors import InputError, ProfileError
from trainbus.events import Marker
from trainbus.profile.guesses import require_no_guesses


def test_a_guessed_order_keeps_the_profile_from_transmitting_until_it_is_fixed(cli):
    Path("train.bin").write_bytes(b"".join(ports(PLAIN).frames[0]))
    assert cli("discover", "train.bin", "--profile", "blank", "-o", "train.toml").code == 0
    guessed = load_profile("train.toml").zws.guessed
    assert "zws.frame.word_order" in guessed
    assert tomllib.loads(Path("train.toml").read_text())["extends"] == "blank"

    result = cli(
        "test", "--dut", "serial:no-such-port", "--transmit-as", "cab-car", "--profile", "train.toml"
    )
    assert result.code == 2
    assert "cannot transmit" in result.err
    with pytest.raises(ProfileError, match=r"only guessed: .*zws\.frame\.word_order"):
        require_no_guesses(load_profile("train.toml"))

    facts = load_profile("train.toml").facts
    fixed = "".join(f"{key} = {facts[key].value!r}\n" for key in guessed)
    Path("fixed.toml").write_text(f'extends = "train.toml"\n{fixed}')
    require_no_guesses(load_profile("fixed.toml"))


def test_a_mistyped_key_among_the_guesses_does_not_lift_the_lock(tmp_path):
    (tmp_path / "train.toml").write_text('extends = "km"\nzws.guessed = ["zws.frame.bit_ordre"]')
    with pytest.raises(ProfileError, match="bit_ordre"):
        require_no_guesses(load_profile(tmp_path / "train.toml"))


def test_guide_writes_a_marker_for_each_step_that_it_shows(cli, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("\n"))
    result = cli("guide", "-o", "steps.txt", "--step", 0.01)
    assert result.code == 0
    assert "Now select forward." in result.out
    notes = [marker.note for marker in read_markers(Path("steps.txt"))]
    assert notes[0] == "select forward"
    assert len(notes) == result.out.count("Now ")


@pytest.mark.parametrize(
    "text",
    [
        "# trainbus markers 1\n6.5\tselect forward\n72\tbrake\n",
        "6.500000\t6.500000\tselect forward\r\n72.000000\t73.000000\tbrake\r\n",
        "\ufefftime;note\n6,5;select forward\n1:12;brake\n",
        'time,note\n72,"brake"\n6.5,select forward',
        "No.,Note,Time (s),Driver\n1,select forward,6.5E+00,A\n2,brake,72,B\n",
        "6.5 s select forward\n72s  brake\n",
        "6.5,select forward\n72, brake\n",
        "time,note\n6.5 select forward\n72 brake\n",
        "# trainbus markers 1\nRun at the depot\n6.5\tselect forward\n72\tbrake\n",
    ],
)
def test_markers_as_people_save_them(tmp_path, text):
    (tmp_path / "markers").write_text(text, "utf-8")
    assert read_markers(tmp_path / "markers") == [Marker(6.5, "select forward"), Marker(72.0, "brake")]


def test_a_comma_in_the_last_column_stays_in_the_note(tmp_path):
    (tmp_path / "markers").write_text("time,note\n6.5,now, select forward\n", "utf-8")
    assert read_markers(tmp_path / "markers") == [Marker(6.5, "now, select forward")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no markers"),
        ("1 drive\nthen brake", "line 2"),
        ("time,note\nn/a,drive\n2,brake", "line 2"),
        ("time,note\n#VALUE!,drive\n2,brake", "line 2"),
        ("# trainbus markers 1\nabout 6\tdrive\n8\tbrake", "line 2"),
        ("# trainbus markers 2\n1 drive", "upgrade"),
    ],
)
def test_bad_markers_are_refused_with_the_cause(tmp_path, text, cause):
    (tmp_path / "markers").write_text(text, "utf-8")
    with pytest.raises(InputError, match=cause):
        read_markers(tmp_path / "markers")

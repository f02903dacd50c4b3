"""What Windows does differently, as far as it can be staged here."""

import io
import sys
from pathlib import Path
from unittest import mock

import pytest

from tests.support import wait_for
from tui.console import progress_bar, say


@pytest.fixture
def separate_cards(monkeypatch):
    """Number 1 is a card's input, and number 4 its output."""
    cards = {1: (2, 0), 4: (0, 2)}

    def query_devices(device=None, kind=None):
        if device is None:
            channels = (cards.get(number, (0, 0)) for number in range(5))
            return [{"name": "USB", "max_input_channels": i, "max_output_channels": o} for i, o in channels]
        if not cards[device][kind == "output"]:
            raise ValueError(f"Not an {kind} device: 'USB'")
        return {}

    sounddevice = mock.MagicMock(query_devices=query_devices)
    sounddevice.OutputStream.side_effect = OSError("that is far enough")
    monkeypatch.setitem(sys.modules, "sounddevice", sounddevice)
    return sounddevice


def test_a_sound_cards_output_has_its_own_number(cli, separate_cards):
    words = ("sim", "--as", "cab-car", "--line", "audio:1")
    assert "name the output with --audio-output" in cli(*words).err
    assert "--audio-output 4  USB" in cli("doctor").out
    cli(*words, "--audio-output", "4")
    assert separate_cards.InputStream.call_args.kwargs["device"] == 1
    assert separate_cards.OutputStream.call_args.kwargs["device"] == 4


def test_messages_and_the_progress_bar_need_no_escape_codes(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    with progress_bar("a long job", lambda: 0.5):
        wait_for(lambda: "50%" in terminal.getvalue(), "the bar")
        say("news")
    assert "\x1b" not in terminal.getvalue()
    assert "   \rnews\n" in terminal.getvalue()


def test_replacing_a_file_is_retried_while_another_program_has_it_open(cli, monkeypatch, tmp_path):
    refusals, replace = [PermissionError(13, "Access is denied")] * 3, Path.replace

    def refuse_at_first(self, target):
        if refusals:
            raise refusals.pop()
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", refuse_at_first)
    assert cli("dbc", "-o", "t.dbc").code == 0
    assert [path.name for path in tmp_path.iterdir()] == ["t.dbc"]

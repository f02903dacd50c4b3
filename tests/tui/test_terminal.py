"""The real command in a real terminal."""

import os
import select
import shlex
import signal
import subprocess
import sys

import pytest

from tests.support import ROOT, TRAINBUS, frames_in, needs, wait_for

pytestmark = [needs("tmux"), pytest.mark.real_time]


class Terminal:
    """Runs a command in a tmux server of its own, and reads its screen."""

    def __init__(self, socket):
        self._tmux = ["tmux", "-u", "-f", os.devnull, "-S", str(socket)]

    def __call__(self, *arguments):
        return subprocess.run(
            [*self._tmux, *arguments], capture_output=True, encoding="utf-8", check=True
        ).stdout

    def run(self, command):
        command = command.replace("trainbus ", shlex.join(TRAINBUS) + " ")
        script = f"stty -g; {command}; echo exit $?; stty -g; echo done; sleep 120"
        self("new-session", "-d", "-x", "160", "-y", "50", "-c", str(ROOT), "sh", "-c", script)

    def shows(self, text):
        """Waits for `text`, and gives the screen that has it."""

        def screen_with_text():
            screen = self("capture-pane", "-p", "-J")
            return screen if text in screen else None

        return wait_for(screen_with_text, repr(text))

    def assert_restored(self):
        settings_before, *_, settings_after, _ = self.shows("done").split()
        assert settings_after == settings_before
        modes = "alternate #{alternate_on}, cursor #{cursor_flag}, mouse #{mouse_any_flag}"
        assert self("display-message", "-p", modes).strip() == "alternate 0, cursor 1, mouse 0"


@pytest.fixture
def terminal(tmp_path_factory):
    terminal = Terminal(tmp_path_factory.mktemp("t") / "s")
    yield terminal
    terminal("kill-server")


@pytest.mark.parametrize("key", ["q", "C-c"])
def test_the_demo_runs_and_quitting_restores_the_terminal(terminal, key):
    terminal.run("trainbus demo")
    terminal.shows("ALL WELL")
    terminal("send-keys", "2")
    terminal.shows("forward_1 [specified]")
    terminal("send-keys", key)
    terminal.shows("exit 0")
    terminal.assert_restored()


def test_an_error_restores_the_terminal_and_is_shown(terminal, tmp_path):
    (tmp_path / "shot.csv").write_text("CH1 (V)\n" + "0.25\n-0.25\n" * 50)
    terminal.run(f"trainbus monitor {tmp_path / 'shot.csv'}")
    assert "give --sample-rate" in terminal.shows("exit 2")
    terminal.assert_restored()


def test_samples_may_come_through_a_pipe_while_keys_come_from_the_terminal(terminal, cli, tmp_path):
    cli("convert", "sim", "line.wav", "--duration", "10")
    terminal.run(f"tail -c 7600000 {tmp_path / 'line.wav'} | trainbus monitor pcm:384000:s16le")
    terminal.shows("ALL WELL")
    terminal("send-keys", "4")
    terminal.shows("FMZ tones, kHz, dB")
    terminal("send-keys", "q")
    terminal.shows("exit 0")


@pytest.mark.parametrize("how", ["kill", "close"])
def test_a_kill_or_a_closed_terminal_sends_the_safe_state(terminal, rig, tmp_path, how):
    line, pid = rig.pty(), tmp_path / "pid"
    terminal.run(
        f"sh -c 'echo $$ > {pid}; exec \"$@\"' - trainbus monitor serial:{line.path} --transmit-as cab-car"
    )
    terminal.shows("TRANSMITTING")
    if how == "close":
        terminal("new-window", "sleep 120")
        terminal("kill-window", "-t", "0")
    else:
        os.kill(int(pid.read_text()), signal.SIGTERM)
    wait_for(
        lambda: [data[7] for data in frames_in(line.read())][-5:] == [0x80, 0, 0, 0, 0], "the safe state"
    )


def test_a_terminal_that_takes_no_more_does_not_hold_up_the_safe_state(rig):
    termios = pytest.importorskip("termios")
    line, (near, far) = rig.pty(), os.openpty()
    command = [sys.executable, "-m", "tui", "monitor", f"serial:{line.path}", "--transmit-as", "cab-car"]
    process = subprocess.Popen(command, stdin=far, stdout=far, stderr=far, env=os.environ | {"TERM": "xterm"})
    shown = bytearray()

    def screen():
        shown.extend(os.read(near, 1 << 16) if select.select([near], [], [], 0)[0] else b"")
        return shown

    try:
        wait_for(lambda: b"TRANSMITTING" in screen() and frames_in(line.read()), "the screen")
        termios.tcflow(far, termios.TCOOFF)
        process.terminate()
        assert process.wait(30) == 2
        assert [data[7] for data in frames_in(line.read())][-5:] == [0x80, 0, 0, 0, 0]
    finally:
        process.kill()
        os.close(near)
        os.close(far)


def test_long_work_shows_a_progress_bar(terminal, tmp_path):
    terminal.run(f"trainbus record sim --fast --duration 30000 -o {tmp_path / 'long.jsonl.gz'}")
    terminal.shows("sim [")
    assert "---]" in terminal.shows("%")

"""Keys go in through Textual's Pilot, and the assertions are on what the screen shows."""

import asyncio
import contextlib
import re
import time

import pytest

from gateway import read
from gateway.formats.capture_writer import CaptureWriter
from gateway.options import SourceOptions
from tests.support import EXAMPLE_FRAME, ROOT, frame, frames_in, needs_pty
from trainbus import Marker, Telegram
from trainbus.ibis.records import ibis_codec
from trainbus.profile.load import parse_profile
from tui.monitor.app import Monitor
from tui.monitor.model import SERIES_LENGTH, Series
from tui.monitor.opening import open_demo, open_input
from tui.monitor.words import POLISH

SMALL, LARGE = (80, 24), (160, 50)


class User:
    def __init__(self, pilot):
        self.pilot, self.press = pilot, pilot.press

    @property
    def screen(self):
        return "\n".join(strip.text for strip in self.pilot.app.screen._compositor.render_strips())

    async def sees(self, *patterns):
        """Each is text in which a space stands for any run of spaces, and `…` for anything on the line."""
        wanted = [re.escape(p).replace(r"\ ", " +").replace("…", ".*") for p in patterns]
        deadline = time.monotonic() + 20
        while not all(re.search(pattern, self.screen) for pattern in wanted):
            assert time.monotonic() < deadline, f"{patterns} not on this screen:\n{self.screen}"
            await asyncio.sleep(0.05)

    async def answer(self, key, text):
        await self.press(key, *text, "enter")

    async def go_to(self, seconds):
        await self.answer("g", str(seconds))
        await self.sees(f"❚❚ ×1 0:00:{seconds:04.1f}")

    async def click(self, text):
        await self.sees(text)
        y, line = next((y, line) for y, line in enumerate(self.screen.split("\n")) if text in line)
        await self.pilot.click(offset=(line.index(text) + 1, y))


@pytest.fixture
def watch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(source, script, size=SMALL, role=None, **options):
        async def session():
            async with Monitor(opened).run_test(size=size, notifications=True) as pilot:
                await script(User(pilot))

        settings = SourceOptions(**options)
        opened = open_demo(settings) if source == "demo" else open_input(str(source), settings, role)
        opened.playing = False
        with contextlib.closing(opened):
            asyncio.run(session())

    return run


@pytest.fixture
def trip(cli):
    cli("record", "sim", "--fast", "-o", "trip.jsonl")
    return "trip.jsonl"


@pytest.mark.parametrize("size", [SMALL, LARGE])
def test_train_and_cables(watch, trip, size):
    async def script(user):
        await user.sees("? NOT KNOWN: command never heard", "Direction ? unknown", "SYNTHETIC")
        await user.go_to(9)
        await user.sees(
            "✔ ALL WELL", "command ● alive 125 ms", "▶ forward", "Setpoint ━…70 %", "Actual ━…70 %"
        )
        await user.sees("Line voltage 3000 V", "Door loop ● closed", "Hand brake ○ off")
        await user.go_to(3)
        await user.sees("Door loop ○ open")
        await user.press("4")
        await user.sees(
            "9 Close doors ● on", "10 Lights on ○ off", "165.0 Doors closed ○", "3000 V continuous"
        )
        await user.press("end")
        await user.sees("A Power ● on", "DS003c text=Warszawa Zachodnia")
        await user.press("l")
        await user.sees("[4 Przewody]", "Zamykanie drzwi ● zał.")
        await user.press("question_mark")
        await user.sees("Wszędzie 1-7 widoki")

    watch(trip, script, size)


@pytest.mark.parametrize("size", [SMALL, LARGE])
def test_telegrams(watch, trip, size):
    async def script(user):
        await user.go_to(3.8)
        await user.press("2")
        await user.sees("0 [1]* 0 1 0 1 55", "word 2 bit 5: forward_1 [specified] Forward (1) changes: 1")
        await user.go_to(4.4)
        await user.sees("[1]· 0 1 0 1 55", "10 (0) (0) (0) (0) (0) (0) (0) (0) 00")
        await user.press("down")
        await user.sees("word 3 bit 5: unassigned")
        await user.press("U")
        await user.sees("4 0 (0) 0 0 0 ~ 0 1")
        await user.press("U", "up", "u")
        await user.sees("[~]", "4 0 (0) 0 0 0 1*")
        await user.press("tab", "end", "up", "up", "up", "up", "up", "up", "up")
        await user.sees("▸status Line voltage ∿ 150 3000V 0.1 s 1")

    watch(trip, script, size)


def test_trace(watch, trip):
    async def script(user):
        await user.go_to(8)
        await user.press("3")
        await user.sees("7.992 125 command 00 55 04 01 00 00 00 80 B2 00")
        await user.press("c")
        await user.sees("changes only", "drive_setpoint→69.8%")
        await user.answer("f", "command -drive")
        await user.sees("4 rows", "filter: command -drive", "forward_1→on")
        await user.answer("f", ["backspace"])
        await user.answer("slash", "skiern")
        await user.sees("▸ 0.743…ibis", "PAUSED, 0 new")
        await user.press("space")
        await user.sees("PAUSED, 1", "▸ 0.743")
        await user.press("space", "end")
        await user.sees("changes only ")
        await user.answer("slash", "nowhere")
        await user.sees("nowhere: not found")

    watch(trip, script, LARGE)


def test_plots(watch, trip):
    async def script(user):
        await user.go_to(20)
        await user.press("5", "d", "d", "d", "plus")
        await user.sees("Drive setpoint (command) 90 %", "-30 s", "___█")
        await user.answer("a", "doors_closed")
        await user.sees("Doors closed (fmz) ● on", "█___")
        await user.answer("a", "lights_on")
        await user.sees("could be fmz.lights_on")

    watch(trip, script)


def test_play_step_speed_and_seek_in_a_long_file(watch, cli):
    cli("record", "sim", "--fast", "--duration", "400", "-o", "long.jsonl")

    async def script(user):
        await user.answer("g", "5:29.9")
        await user.sees(
            "❚❚ ×1 0:05:29.9 / 0:06:40.0", "ALL WELL", "Train supply 3000 V", "Door loop ● closed"
        )
        await user.press("3", "full_stop")
        await user.sees("▸ 329.929 125 status")
        await user.press("left_square_bracket")
        await user.sees("0:05:19.9")
        await user.press(*["greater_than_sign"] * 9, "space")
        await user.sees("END ×100 0:06:40.0")

    watch("long.jsonl", script)


def test_a_finding_jumps_to_its_place_and_stale_is_not_off(watch, cli, tmp_path):
    cli("test", "link-timeout", "--fault", "no-link-timeout", "-o", "run")

    async def script(user):
        await user.click("6 Health")
        await user.sees("Findings: 2", "dead-link [assumed] no valid command")
        await user.press("down", "enter")
        await user.sees("[3 Trace]", "▸…finding ! traction-without-link")
        await user.press("1")
        await user.sees("✖ ALARM: link: command lost", "Setpoint ? stale", "Direction ? stale", "Actual ━")
        await user.press("6")
        await user.sees("command ✖ lost 22 0 0.0% 1 125/125/125")

    watch(next((tmp_path / "run").iterdir()), script)


def test_markup_and_escape_codes_show_as_text(watch, km, tmp_path):
    profile = parse_profile('name = "[red]p"\nfmz.tones.lights_on.en = "[/b]\\u001b[2J"', "p")
    with CaptureWriter(tmp_path / "c.jsonl", profile, "") as writer:
        writer.write(ibis_codec(km).sent(0, "[00][/b]\x1b[2J[@click=quit]"))
        writer.write(Marker(0, "[bold]\x07"))

    async def script(user):
        await user.press("3")
        await user.sees("[00][/b]\\x1b[2J[@click=quit]", "⚑ [bold]\\x07", "· [red]p")
        await user.press("4")
        await user.sees("7.5 [/b]\\x1b[2J", '"[00][/b]\\x1b[2J[@click=quit]"')
        await user.answer("slash", "")
        assert "\x1b" not in user.screen

    watch("c.jsonl", script, LARGE)


@pytest.mark.real_time
def test_the_desk_drives_the_demo_through_the_gateway(watch):
    async def script(user):
        await user.press("7")
        await user.sees("Simulated driver ● on", "Setpoint 20 %")
        await user.click("Cab car     drive")
        await user.press(*["right"] * 10)
        await user.sees("Simulated driver ○ off", "Setpoint 100 %")
        await user.click("door forced")
        await user.press("enter")
        await user.sees("Door loop ○ open", "Setpoint 0 %", "No traction: doors open")
        await user.click("alarm")
        await user.press("enter", "1")
        await user.sees("ALARM: Passenger alarm", "ep apply ● on")
        await user.press("7")
        await user.click("Cut the cable")
        await user.press("enter")
        await user.sees("status ✖ lost")
        await user.press("s")
        await user.sees("SAFE STATE", "status ● alive")

    watch("demo", script)


@needs_pty
def test_live_advice_recording_and_markers(watch, rig, tmp_path):
    line = rig.pty()

    async def script(user):
        await user.sees("nothing was heard; check the source")
        line.write(b"\x55" * 40)
        await user.sees("40 bytes came, but no frame")
        await user.press("r")
        await user.sees("● REC trainbus-")
        line.write(EXAMPLE_FRAME)
        await user.sees("Raise pantograph ● on")
        await user.answer("m", "horn")
        await user.sees("Raise pantograph ? stale", "Door loop ? unknown")
        await user.press("7", "r")
        await user.sees("The desk needs the source sim, or --transmit-as.", "r record")

    watch(f"serial:{line.path}", script)
    events = list(read(next(tmp_path.glob("trainbus-*.jsonl"))))
    assert [getattr(e, "note", None) or e.raw for e in events if isinstance(e, Telegram | Marker)] == [
        EXAMPLE_FRAME,
        "horn",
    ]
    assert line.read() == b""


@needs_pty
def test_transmitting_shows_a_banner_and_one_key_sends_the_safe_state(watch, rig):
    line = rig.pty()

    async def locomotive():
        for n in range(400):
            line.write(frame(bytes([n % 2 * 0x80]) + bytes(9), "status"))
            await asyncio.sleep(0.125)

    async def script(user):
        answering = asyncio.create_task(locomotive())
        await user.sees("▲ TRANSMITTING as the cab-car", "ZWS IS WELL; ? the doors are not observable")
        await user.press("7", "down", "down", "down", "left", "down", "right", "right")
        await user.sees("Setpoint 20 %")
        await user.press("m", "ctrl+s", "escape")
        await user.sees("SAFE STATE", "TRANSMITTING", "Setpoint 0 %")
        answering.cancel()

    watch(f"serial:{line.path}", script, role="cab-car")
    setpoints = [data[8] for data in frames_in(line.read())]
    assert (51 in setpoints, setpoints[-5:]) == (True, [0] * 5)


def test_every_word_of_the_monitor_has_its_polish():
    source = "\n".join(path.read_text("utf-8") for path in (ROOT / "tui/monitor").rglob("*.py"))
    used = {word for _, word in re.findall(r"""(?:say|self\.context)\((["'])([^"']+)\1\)""", source)}
    assert len(used) > 50
    assert used - POLISH.keys() == set()


def test_a_plot_keeps_its_latest_changes():
    series = Series()
    for t, value in enumerate([*range(SERIES_LENGTH + 5), None, None, 7, 7]):
        series.note(t, value)
    assert series.spans(4003.5, 4008.5, 5) == [(4003, 4004), (4004, 4004), None, (7, 7), (7, 7)]
    assert series.spans(0, 10, 2) == [None, (7, 4004)]

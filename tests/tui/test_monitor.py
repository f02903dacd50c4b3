"""Keys go in through Textual's Pilot, and the assertions are on what the screen shows."""

import asyncio
import contextlib
import re
import time

import pytest

from gateway import read
from gateway.formats.capture_writer import CaptureWriter
from gateway.intercept.pair import Pair
from gateway.options import SourceOptions
from gateway.rig.file import load_rig
from gateway.runtime.recorder import Destination, Recorder
from tests.peers.locomotive import Reference, Running
from tests.support import EXAMPLE_FRAME, ROOT, frame, frames_in, needs_pty
from trainbus import Finding, Marker, Notice, States, Telegram
from trainbus.ibis.records import ibis_codec
from trainbus.profile.load import build_profile, parse_layer, parse_profile
from trainbus.sim import etcs_module
from trainbus.sim.cab_car import CabCar
from trainbus.sim.coach import Coach
from trainbus.sim.locomotive import Locomotive
from trainbus.sim.train import Train
from trainbus.sim.trip import Trip
from trainbus.zws.signals import signal_codec
from tui.monitor import panels
from tui.monitor.app import Monitor
from tui.monitor.changes import SERIES_LENGTH, Series
from tui.monitor.chart import chart
from tui.monitor.desk import levers
from tui.monitor.equipment import Equipment
from tui.monitor.inputs import Input
from tui.monitor.opening import open_demo, open_input, open_pair, open_rig
from tui.monitor.presenter import Presenter
from tui.monitor.translations import POLISH
from tui.monitor.views.cables import CablesView
from tui.monitor.views.train import TrainView

SMALL, LARGE = (80, 24), (160, 50)

DIESEL = (ROOT / "examples/diesel.toml").read_text("utf-8")
ODD = """
extends = "blank"
zws.baud = 2400
[zws.command]
data_bytes = 2
signals.ahead = { word = 1, bits = 1 }
[zws.status]
data_bytes = 14
[zws.status.signals]
oil = { word = 1, bits = "1-8", kind = "analog", offset = -40, unit = "C", en = "Oil" }
force = { word = 2, bits = "1-16", kind = "analog", signed = true, scale = 0.1, unit = "kN", en = "Force" }
metres = { word = 11, bits = "1-32", kind = "raw", byte_order = "high-first", en = "Distance" }
[cables.aux.functions]
horn = { kind = "steady", plus = "X1", minus = "X2", volts = [15, 30], en = "Horn" }
sand = { kind = "steady", plus = "X1", minus = "X3", volts = [15, 30], en = "Sand" }
[roles]
command.forward_1 = "ahead"
"""
"""It has channels of unequal length, no dynamic bit, every kind of number, and a cable of its own."""
ODD_VALUES = {"oil": 20, "force": -150, "metres": 4_000_000_000}


class User:
    """Presses keys and reads the screen, as a person would."""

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


class Prepared(Input):
    """Hands the monitor a list of events."""

    name, synthetic = "prepared", True

    def __init__(self, profile, events):
        self.profile, self._events = profile, events
        self.recorder = Recorder(profile, self.name, self.synthetic, None)

    def take(self):
        events, self._events = self._events, []
        return events


@pytest.fixture
def watch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(source, script, size=SMALL, role=None, **options):
        async def session():
            async with Monitor(opened).run_test(size=size, notifications=True) as pilot:
                await script(User(pilot))

        settings = SourceOptions(**options)
        if isinstance(source, Input):
            opened = source
        elif source == "demo":
            opened = open_demo(settings)
        else:
            opened = open_input(str(source), settings, role)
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
        await user.sees("command ✖ lost 38 0 0.0% 1 125/125/125")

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
    assert 51 in setpoints
    assert setpoints[-5:] == [0] * 5


def test_every_word_of_the_monitor_has_its_polish():
    source = "\n".join(path.read_text("utf-8") for path in (ROOT / "tui/monitor").rglob("*.py"))
    used = {word for _, word in re.findall(r"""(?:translate|\.ask)\((["'])([^"']+)\1[,)]""", source)}
    used |= {panel.title for panel in vars(panels).values() if isinstance(panel, panels.Panel)}
    assert len(used) > 50
    assert used - POLISH.keys() == set()


def test_a_plot_keeps_its_latest_changes():
    series = Series()
    for t, value in enumerate([*range(SERIES_LENGTH + 5), None, None, 7, 7]):
        series.add(t, value)
    assert series.spans(4003.5, 4008.5, 5) == [(4003, 4004), (4004, 4004), None, (7, 7), (7, 7)]
    assert series.spans(0, 10, 2) == [None, (7, 4004)]


def telegrams(profile, command=None, status=None, start=0.0):
    """Two seconds of both channels, with these raw values."""
    for number in range(16):
        for channel, values in (("command", command), ("status", status)):
            codec = signal_codec(profile, channel)
            data = codec.with_dynamic_bit(codec.encode(values or {}), number % 2)
            yield Telegram(start + number / 8, channel, data, codec.decode(data))


def presenter_of(profile, events):
    presenter = Presenter(Prepared(profile, []))
    for event in events:
        presenter.history.feed(event)
    return presenter


def page_of(view, profile, events, size=LARGE):
    """The text of a view that is drawn with no application around it, with each run of spaces as one."""
    lines = view(presenter_of(profile, events)).page(*size)
    return re.sub(" +", " ", "\n".join(line.plain for line in lines))


def write_capture(path, profile, events):
    with CaptureWriter(path, profile, "") as writer:
        for event in events:
            writer.write(event)
    return path


def without_signals_of_km(km):
    """The lines with which a profile that extends km removes its signals and tones, one by one."""
    names = [f"zws.{c}.signals.{name}" for c in ("command", "status") for name in km.zws.channel(c).signals]
    names += [f"fmz.tones.{name}" for name in km.fmz.tones]
    lines = [f"{name} = false" for name in names if not name.endswith(".dynamic_bit")]
    for channel in ("command", "status"):
        lines.append(f"zws.{channel}.plausibility = {{ copies = [], exclusive = [], opposed = [] }}")
    lines.append('zws.command.safe_state = { keep = [], traction = ["notch"], setpoint = "notch" }')
    lines.append("zws.status.safe_state = { keep = [], raised = [] }")
    lines.append('zws.command.signals.notch = { word = 2, bits = "1-4", kind = "code" }')
    return "\n".join(lines)


@pytest.mark.parametrize("size", [SMALL, LARGE])
def test_a_diesel_gets_its_own_signals_and_no_panel_of_an_electric_train(size):
    diesel = parse_profile(DIESEL)
    status = {"engine_running": True, "rpm": 150, "effort": -16384}
    page = page_of(TrainView, diesel, telegrams(diesel, {"dir_b": True, "notch": 15}, status), size)
    assert "✔ ALL WELL" in page
    assert "Direction ◀ reverse" in page
    assert "Diesel runs ● on" in page
    assert re.search("Setpoint ━+ 15", page)
    assert re.search("Actual ┈+━+│┈+ -163.84 kN", page)
    assert re.search("Engine speed ━+┈+ 1500 rpm", page)
    assert re.findall("(?i)pantograph|breaker|voltage|door|supply|demanded|power|unknown", page) == []


def test_a_door_loop_and_a_supply_that_are_only_left_over_from_km_get_no_panel(km):
    profile = parse_profile(without_signals_of_km(km))
    pages = page_of(TrainView, profile, telegrams(profile)) + page_of(CablesView, profile, [])
    assert "✔ ALL WELL" in pages
    assert re.findall("Door loop|Doors closed|FMZ tones|Train supply", pages) == []


def test_a_door_loop_that_the_profile_states_gets_its_panel(km):
    profile = parse_profile(without_signals_of_km(km) + "\nfmz.door_loop.frequency = 165000")
    page = page_of(TrainView, profile, telegrams(profile))
    assert "Door loop ? unknown" in page
    assert "the doors are not observable" in page


@pytest.mark.parametrize("size", [SMALL, LARGE])
def test_renamed_signals_with_roles_get_the_panels_of_km(km, size):
    text = (ROOT / "trainbus/profile/km.toml").read_text("utf-8")
    roles = ["command.drive_setpoint", "command.forward_2", "status.line_voltage", "status.overcurrent"]
    roles += ["fmz.door_release_left", "uic541.nbu"]
    for role in roles:
        name = role.partition(".")[2]
        text = re.sub(rf"\b{name}\b", f"my_{name}", text)
    text += "\n[roles]\n" + "\n".join(f'{role} = "my_{role.partition(".")[2]}"' for role in roles)
    renamed = build_profile([parse_layer(text, "renamed.toml")])

    def page(profile):
        train = Train(profile)
        trip = Trip(train)
        events = trip.advance(9)
        train.set("locomotive.overcurrent", True)
        train.set("coach1.alarm", True)
        return page_of(TrainView, profile, events + trip.advance(10), size)

    expected = page(km)
    assert "ALARM: Overcurrent; Passenger alarm" in expected
    assert "Other" not in expected
    assert page(renamed) == expected


def test_numbers_of_every_kind_and_a_long_telegram_fit_a_small_screen():
    profile = parse_profile(ODD)
    page = page_of(TrainView, profile, telegrams(profile, status=ODD_VALUES), SMALL)
    assert re.search("Oil ┈*━+│┈+ -20 C", page)
    assert "-15.0 kN" in page
    assert "4000000000" in page
    assert "status 146AFF00000000000000EE6B2800" in page
    assert "Direction ○ not forward" in page


def test_a_plot_hangs_below_zero_and_is_scaled_to_a_wide_signal():
    profile = parse_profile(ODD)
    events = [
        *telegrams(profile, status={"force": 200}),
        *telegrams(profile, status={"force": -150}, start=2),
    ]
    plot = chart(presenter_of(profile, events), "status.force", 3.5, 11, 4)
    assert plot.title == "Force (status)  -15.0 kN"
    assert [line.plain for line in plot.lines] == ["   20 ┤██  ", "    0 ┤██__", "      ┤ ███", "  -20 ┤ ▀▀▀"]


def test_the_first_plots_are_those_of_the_roles_and_then_the_other_numbers():
    plotted = presenter_of(parse_profile(DIESEL), []).plotted
    assert plotted == ["command.notch", "status.effort", "command.brake_cmd", "status.rpm"]


def test_a_cable_of_the_profile_gets_a_panel_with_every_function():
    page = page_of(CablesView, parse_profile(ODD), [States(0, "aux", {"horn": True, "sand": False})])
    assert [line.strip(" ─") for line in page.splitlines()] == [
        "aux",
        "X1 Horn ● on",
        "X1 Sand ○ off",
        "X2 –",
        "X3 –",
        "",
    ]


def test_grids_of_unequal_length_and_a_wide_signal_with_its_high_word_first(watch, tmp_path):
    profile = parse_profile(ODD)

    async def script(user):
        await user.go_to(1)
        await user.press("2", "down")
        await user.sees("word 1 bit 5: unassigned", "14 0 0 0 0 0 0 0 0 00")
        await user.press(*["left"] * 4, "up")
        await user.sees("word 14 bit 1: metres", "Distance ∿ 4000000000 4000000000")
        await user.press("right")
        await user.sees("word 2 bit 8: unassigned")
        await user.press("3", "c")
        await user.sees("2 rows", "oil=-20C force=-15.0kN")

    watch(write_capture(tmp_path / "c.jsonl", profile, telegrams(profile, status=ODD_VALUES)), script, LARGE)


def test_every_view_works_with_no_signals_at_all(watch, tmp_path):
    blank = parse_profile('extends = "blank"')

    async def script(user):
        await user.go_to(1)
        await user.sees("command ● alive")
        await user.press("2", "p", "tab", "p")
        await user.sees("The profile has no ZWS signals.")
        await user.press("4")
        await user.sees("The profile has no bus besides ZWS.")
        await user.press("5", "d")
        await user.sees("The profile has no signals.")
        await user.press("6")
        await user.sees("hung-dynamic-bit: the profile has no command or status dynamic bit", "not shown: ")

    watch(write_capture(tmp_path / "c.jsonl", blank, telegrams(blank)), script)


def test_findings_and_notices_that_are_already_shown_follow_the_language(watch, km):
    notice = Notice(0, "warning", "late", code="late", pl="spóźnienie")
    finding = Finding(0, "zws", "dead-link", "silent", "assumed", pl="cisza")

    async def script(user):
        await user.sees("i late", "ALARM: dead-link: silent")
        await user.press("l")
        await user.sees("i spóźnienie", "ALARM: dead-link: cisza")
        await user.press("6")
        await user.sees("0.000 spóźnienie", "[założenie] cisza")
        await user.press("3")
        await user.sees("notice i spóźnienie")
        await user.answer("f", "cisza")
        await user.sees("1 wierszy", "finding ! dead-link: cisza")
        await user.press("l")
        await user.sees("finding ! dead-link: silent")

    watch(Prepared(km, [notice, finding]), script)


def labels_on_the_desk(profile):
    return [lever.label + lever.suffix for lever in levers(Trip(Train(profile)), Equipment(profile))]


def test_the_desk_of_km_offers_every_control_that_arrow_keys_can_work(km):
    controls = {*CabCar.CONTROLS, *Coach.CONTROLS, *Locomotive.CONTROLS}
    offered = {label.replace(" ", "_") for label in labels_on_the_desk(km)}
    assert controls - offered == {"line", "destination", "next_stop", "attentive", *etcs_module.CONTROLS}
    assert "Short_cores_10/11" in offered


def test_the_desk_offers_only_what_the_profile_can_carry():
    assert labels_on_the_desk(parse_profile('extends = "blank"')) == [
        "Safe state",
        "Simulated driver",
        "Cut the cable",
        "Bit errors",
        "Fall silent",
    ]
    diesel = labels_on_the_desk(parse_profile(DIESEL))
    assert diesel[2:5] == ["direction", "drive", "brake"]
    assert re.findall("pantograph|breaker|door|voltage|heating|lights|Short", " ".join(diesel)) == []


def test_the_reverser_has_no_position_that_the_profile_cannot_send():
    profile = parse_profile(ODD)
    direction = levers(Trip(Train(profile)), Equipment(profile))[2]
    assert direction.moved(1, wrap=False) == "neutral"
    assert direction.moved(1, wrap=True) == "forward"


@needs_pty
def test_keys_cut_and_rewrite_between_two_vehicles(watch, rig, tmp_path):
    class Cab:
        sent = 0

        def step(self, t, received):
            if t * 8 < self.sent:
                return b""
            self.sent = int(t * 8) + 1
            return frame(bytes([0, 0, 0, self.sent % 2 << 2, 0, 0, 0, 0, 0, 0]))

    lines, locomotive = (rig.null_modem(), rig.null_modem()), Reference()
    rig.enter(Running(Cab(), lines[0].b))
    rig.enter(Running(locomotive, lines[1].b))
    pair = Pair({"cab-car": f"serial:{lines[0].a}", "locomotive": f"serial:{lines[1].a}"}, SourceOptions())

    async def script(user):
        await user.sees("INTERCEPTING · passing all on")
        await user.press("i")
        user.pilot.app.focused.value = "set auxiliary_brake_apply=1"  # Each key waits for idle threads.
        await user.press("enter")
        await user.sees("command.auxiliary_brake_apply = 1", "Direct brake applied ● on")
        await user.press("x")
        await user.sees("command cut", "ALARM…ZWS fault")
        await user.press("z")
        await user.sees("passing all on")

    watch(open_pair(pair, Destination(tmp_path / "c.jsonl")), script, LARGE)
    assert "inject cut channel=command" in [
        e.note for e in read(tmp_path / "c.jsonl") if isinstance(e, Marker)
    ]


@needs_pty
def test_a_rig_is_only_read_without_transmit_as(watch, rig, tmp_path):
    (tmp_path / "box.py").write_text("class Box: buzzer = True; key = 'untouched'\nbox = Box()")
    (tmp_path / "rig.toml").write_text(
        f'device.role = "cab-car"\nconnections.modem.source = "serial:{rig.pty().path}"\n'
        'modules.box.python = "box.py:box"\ncontrols.desk.active.attribute = "key"\n'
        'observations.rig.buzzer.attribute = "buzzer"'
    )
    described = load_rig(tmp_path / "rig.toml")

    async def script(user):
        await user.press("4")
        await user.sees("buzzer ● on")
        assert described.modules["box"].instance.key == "untouched"

    watch(open_rig(described, SourceOptions(), None, None), script)


@needs_pty
def test_the_desk_works_a_rig_but_moves_nothing_by_itself(watch, rig, tmp_path):
    (tmp_path / "box.py").write_text("class Box: drive = brake = reset = text = 'untouched'\nbox = Box()")
    (tmp_path / "rig.toml").write_text(
        f'device.role = "cab-car"\nconnections.modem.source = "serial:{rig.pty().path}"\n'
        'modules.box.python = "box.py:box"\ncontrols.desk.drive.attribute = "drive"\n'
        'controls.desk.brake = { attribute = "brake", safe = 100 }\nreset.attribute = "reset"\n'
        'controls.desk.destination.attribute = "text"'
    )
    described = load_rig(tmp_path / "rig.toml")

    async def script(user):
        box = described.modules["box"].instance

        async def comes_to(*values):
            for _ in range(200):
                if (box.drive, box.brake, box.reset) != values:
                    await asyncio.sleep(0.05)
            assert (box.drive, box.brake, box.reset) == values

        await user.press("7")
        await user.sees("drive ? unknown")
        assert "destination" not in user.screen
        await user.press("down", "down", "right", "right")
        await user.sees("drive ◂ 20 ▸")
        await comes_to(20, "untouched", "untouched")
        await user.press("s")
        await comes_to(0, 100, "untouched")

    watch(open_rig(described, SourceOptions(), "locomotive", None), script)

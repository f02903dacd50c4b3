import subprocess
import sys
import threading
import time
from types import SimpleNamespace
from unittest import mock

import pytest

from gateway.options import SourceOptions
from gateway.ports.opening import open_port
from gateway.runtime import endings, loop
from gateway.runtime.session import Session
from gateway.runtime.subscription import EventQueue
from gateway.transmit.transmitter import Transmitter
from tests.lines import DRIVING, commands_on, ends_safely
from tests.support import ROOT, needs_pty, wait_for
from trainbus import Notice, States, Telegram, Tick
from trainbus.zws.frame import frame_codec

pytestmark = pytest.mark.real_time


def driving(km, source):
    """A session whose supplier asks for traction without end, and the events of its stream."""
    session, events = Session(km), []
    port = open_port(source, SourceOptions(), "cab-car")
    session.add(port)
    transmitter = Transmitter(session, [port], "cab-car", session.publish, supplier="the test")
    session.on_tick.append(lambda t: transmitter.offer(frame_codec(km, "command").sent(t, DRIVING)))
    session.subscribe(events.append, "the test")
    return session, events


def setpoints(events):
    return [event.signals["drive_setpoint"] for event in list(events) if isinstance(event, Telegram)]


def test_our_echo_is_not_a_peer_and_a_failing_consumer_still_brings_the_safe_state(km):
    session, events = driving(km, "serial:loop://")
    session.subscribe(lambda event: 1 / 0, "a fragile consumer", only=(Telegram,))
    with pytest.raises(ZeroDivisionError):
        session.run(20)
    assert all(event.sent for event in events if isinstance(event, Telegram))
    assert setpoints(events)[-5:] == [128, 0, 0, 0, 0]
    assert any("safe state" in event.message for event in events if isinstance(event, Notice))


def test_work_that_raises_on_the_loop_still_brings_the_safe_state(km):
    session, events = driving(km, "serial:loop://")
    session.on_tick.append(lambda t: 1 / (not setpoints(events)))
    with pytest.raises(ZeroDivisionError):
        session.run(20)
    assert setpoints(events)[-5:] == [128, 0, 0, 0, 0]


def test_a_port_that_fails_to_close_does_not_keep_the_others_open(km):
    session, _ = driving(km, "serial:loop://")
    other = open_port("serial:loop://", SourceOptions())
    session.add(other)
    session.ports[0].drain = session.ports[0].closed = lambda *_: None
    session.ports[0].close = mock.Mock(side_effect=OSError("stuck"))
    other.disconnect = mock.Mock()
    with pytest.raises(OSError, match="stuck"):
        session.run(0.1)
    assert other.disconnect.called


def test_a_laptops_sleep_is_a_loss(km, monkeypatch):
    slept, read_clock = [0.0], loop.read_clock
    monkeypatch.setattr(loop, "read_clock", lambda: read_clock() + slept[0])
    session, events = driving(km, "serial:loop://")
    session.start()
    try:
        wait_for(lambda: setpoints(events), "telegrams")
        slept[0] = 8 * 3600.0
        wait_for(lambda: setpoints(events).count(0) >= 7, "the safe state, and more")
    finally:
        session.finish()
    assert set(setpoints(event for event in events if event.t > 3600)) == {0}
    assert max(event.unjudged for event in events if isinstance(event, Notice)) > 8 * 3600


@pytest.mark.skipif(sys.platform != "linux", reason="this needs Linux's time namespaces")
def test_the_clock_counts_the_time_asleep():
    program = (
        "import time; from gateway.runtime.clock import read_clock; print(read_clock() - time.monotonic())"
    )
    command = ["unshare", "--time", "--fork", "--boottime", "86400", sys.executable, "-c", program]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    if "unshare" in done.stderr:
        pytest.skip("this user may not make a time namespace")
    assert float(done.stdout) > 86399


@needs_pty
def test_a_program_that_forgets_its_session_still_ends_safely(rig):
    line = rig.paced_line(purge=True)
    program = (
        "import sys, time, trainbus\nfrom tests.gateway.runtime.test_session import driving\n"
        "driving(trainbus.default_profile(), sys.argv[1])[0].start()\ntime.sleep(1.5)"
    )
    assert rig.start([sys.executable, "-c", program, f"serial:{line.names[0]}"]).popen.wait(60) == 0
    assert commands_on(line)[0].data[8] == 128
    assert ends_safely(line)


@pytest.mark.parametrize(("event", "ends"), [(2, True), (6, True), (0, False)])
def test_closing_a_windows_console_waits_for_the_safe_state(km, monkeypatch, event, ends):
    handlers = []
    monkeypatch.setattr(endings, "requests", endings.Requests())
    monkeypatch.setattr(endings, "_console_api", lambda: (lambda *call: handlers.append(call), lambda f: f))
    session, events = driving(km, "serial:loop://")
    session.start()
    try:
        wait_for(lambda: setpoints(events), "telegrams")
        windows = threading.Thread(target=handlers[0][0], args=(event,))
        windows.start()
        windows.join()
        assert session.running is not ends  # Windows kills the process as soon as the handler returns.
    finally:
        session.finish()
    assert setpoints(events)[-5:] == [128, 0, 0, 0, 0]
    wait_for(lambda: [add for _, add in handlers] == [True, False], "the handler's removal")


@pytest.mark.parametrize(
    ("command", "awake"),
    [
        ("sim --as cab-car --line serial:loop://", True),
        ("record serial:loop:// -o c.jsonl", True),
        ("decode serial:loop://", False),
    ],
)
def test_the_computer_stays_awake_while_transmitting_or_recording(cli, monkeypatch, command, awake):
    keep = mock.MagicMock()
    monkeypatch.setitem(sys.modules, "wakepy", SimpleNamespace(keep=keep))
    assert cli(*command.split(), "--duration", "0.2").code == 0
    mode = keep.running.return_value
    assert (mode.__enter__.called, mode.__exit__.called) == (awake, awake)


def test_a_full_queue_skips_events_says_so_and_keeps_the_latest_states():
    queue = EventQueue("the test", limit=4)
    queue.put([*map(Tick, range(5)), States(5, "fmz", {"doors_closed": False}), Tick(6)])
    assert queue.take() == [*map(Tick, range(4))]
    queue.put([Tick(7)])
    assert queue.take() == [
        Notice(4, "dropped", "3 events were dropped: the test is too slow", unjudged=2),
        States(6, "fmz", {"doors_closed": False}),
        Tick(7),
    ]


def test_a_slow_consumer_loses_nothing_of_a_file_that_goes_nowhere_else(cli, monkeypatch):
    from gateway import api

    monkeypatch.setattr(api, "BACKLOG", 60)
    cli("record", "sim", "--fast", "--duration", "2", "-o", "c.jsonl")
    stream = api.follow("c.jsonl")
    first = next(stream)
    time.sleep(1.8)
    heard = [event.data for event in (first, *stream) if isinstance(event, Telegram)]
    assert heard == [event.data for event in api.read("c.jsonl") if isinstance(event, Telegram)]

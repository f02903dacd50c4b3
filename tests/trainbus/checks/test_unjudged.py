"""A stretch in which this computer stalled says nothing about the train, and hides no fault that lasts."""

import pytest

from tests.lines import DRIVING
from tests.support import frame
from trainbus import Notice, States, Tick, ZwsDecoder
from trainbus.checks.suite import Checks


def commands(km, times, data=DRIVING):
    decoder = ZwsDecoder(km)
    moving = (data[:3] + bytes([data[3] | number % 2 << 2]) + data[4:] for number in range(len(times)))
    return [event for t, sent in zip(times, moving, strict=True) for event in decoder.feed(frame(sent), t)]


def found(km, events):
    checks = Checks(km)
    return [finding.check for event in events for finding in checks.feed(event)]


def stalled(km, seconds, announced):
    """Five seconds of commands. Those that came in a stall at 2 s are all read at its end."""
    times = [number / 8 for number in range(40)]
    events = commands(km, [2 + seconds if 2 < t < 2 + seconds else t for t in times])
    notice = [Notice(2.0, "warning", "", unjudged=seconds + 0.05)] if announced else []
    return [*events[:17], *notice, *events[17:]]


@pytest.mark.parametrize(("seconds", "blamed"), [(0.3, "cycle-time"), (1.5, "dead-link")])
def test_a_stall_is_no_finding(km, seconds, blamed):
    assert blamed in found(km, stalled(km, seconds, announced=False))
    assert found(km, stalled(km, seconds, announced=True)) == []


def test_a_sender_that_died_during_the_stall_is_still_found(km):
    events = [*commands(km, [0.0, 0.125, 0.25]), Notice(0.3, "warning", "", unjudged=2.0), Tick(2.3)]
    assert found(km, events) == []
    assert found(km, [*events, Tick(2.9)]) == ["dead-link"]


def test_a_fault_that_began_in_the_stall_is_found_after_it(km):
    events = stalled(km, 1.5, announced=True)
    events.insert(18, States(2.0, "fmz", {"doors_closed": False}))
    assert found(km, events) == ["traction-doors-open"]


def test_a_pulse_whose_end_we_saw_late_is_not_too_long(km):
    pulse = [States(0.0, "uic558", {"lights_on": True}), States(3.0, "uic558", {"lights_on": False})]
    assert found(km, pulse) == ["pulse-length"]
    assert found(km, [pulse[0], Notice(0.5, "warning", "", unjudged=2.6), pulse[1], Tick(6.0)]) == []

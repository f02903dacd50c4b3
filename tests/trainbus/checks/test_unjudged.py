"""A stretch in which this computer stalled says nothing about the train, and hides no fault that lasts."""

import pytest

from tests.lines import DRIVING
from tests.support import frame
from trainbus import Notice, States, Tick, ZwsDecoder
from trainbus.checks.suite import Checks


def telegrams(km, times, data=DRIVING, channel="command"):
    """Telegrams with a moving dynamic bit."""
    decoder, events = ZwsDecoder(km), []
    word, bit = (3, 0x04) if channel == "command" else (0, 0x80)
    for number, t in enumerate(times):
        sent = bytearray(data)
        sent[word] |= bit * (number % 2)
        events += decoder.feed(frame(sent, channel), t)
    return events


def found(km, events):
    checks = Checks(km)
    return [finding.check for event in events for finding in checks.feed(event)]


def stalled(km, seconds, announced):
    """Five seconds of commands. Those that came in a stall at 2 s are all read at its end."""
    times = [number / 8 for number in range(40)]
    events = telegrams(km, [2 + seconds if 2 < t < 2 + seconds else t for t in times])
    notice = [Notice(2.0, "warning", "", unjudged=seconds + 0.05)] if announced else []
    return [*events[:17], *notice, *events[17:]]


@pytest.mark.parametrize(("seconds", "blamed"), [(0.3, "cycle-time"), (1.5, "dead-link")])
def test_a_stall_is_no_finding(km, seconds, blamed):
    assert blamed in found(km, stalled(km, seconds, announced=False))
    assert found(km, stalled(km, seconds, announced=True)) == []


def test_a_sender_that_died_during_the_stall_is_still_found(km):
    events = [*telegrams(km, [0.0, 0.125, 0.25]), Notice(0.3, "warning", "", unjudged=2.0), Tick(2.3)]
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


def with_stalls(events, seconds):
    """A stall that delays nothing is announced every 0.8 s."""
    stalls = [Notice(number * 0.8, "info", "", unjudged=seconds + 0.05) for number in range(1, 7)]
    return sorted([*stalls, *events], key=lambda event: event.t)


def test_short_stalls_that_keep_coming_do_not_hide_a_wrong_cycle(km):
    slow = telegrams(km, [number * 0.18 for number in range(40)])
    assert found(km, with_stalls(slow, 0.08)) == ["cycle-time"]


def test_nor_do_longer_ones_hide_traction_that_nobody_asked_for(km):
    times = [number / 8 for number in range(40)]
    pulling = telegrams(km, times, bytes.fromhex("08 00 00 00 78 00 78 00 00 00"), "status")
    assert found(km, with_stalls([*telegrams(km, times, bytes(10)), *pulling], 0.25)) == [
        "uncommanded-action"
    ]


def test_a_locomotive_that_lost_its_link_through_our_absence_has_time_to_recover(km):
    before, after = [number / 8 for number in range(24)], [4.0 + number / 8 for number in range(24)]
    events = [
        *telegrams(km, before + after),
        *telegrams(km, before + after[6:], bytes.fromhex("08 00 00 00 00 00 00 00 00 00"), "status"),
        *telegrams(km, after[:6], bytes.fromhex("08 80 00 00 00 00 00 00 00 00"), "status"),
        Notice(2.9, "warning", "", unjudged=1.35),
    ]
    assert found(km, sorted(events, key=lambda event: event.t)) == []


def test_a_telegram_that_is_missing_from_an_unjudged_stretch_does_not_spoil_the_cycle(km):
    events = telegrams(km, [number / 8 for number in range(40) if number != 17])
    assert found(km, events) == ["cycle-time"]
    assert found(km, [*events[:17], Notice(2.0, "info", "", unjudged=0.19), *events[17:]]) == []

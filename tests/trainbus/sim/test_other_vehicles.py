"""The simulator goes by roles, so it runs under any profile."""

import pytest

from tests.trainbus.sim.profiles import TEXTS, profile_of
from trainbus.checks.suite import Checks
from trainbus.errors import SignalError
from trainbus.events import States, Telegram
from trainbus.sim.injection import Injection
from trainbus.sim.train import Train
from trainbus.sim.trip import Trip


def work(train, seconds, **settings):
    for name, value in settings.items():
        train.set(name.replace("__", "."), value)
    return train.advance(train.t + seconds)


def ready(name):
    train = Train(profile_of(name))
    work(train, 3, desk__pantograph=True, desk__main_breaker=True)
    return train


def last(events, channel):
    return [event for event in events if isinstance(event, Telegram) and event.channel == channel][-1].signals


@pytest.mark.parametrize("name", TEXTS)
def test_the_trip_breaks_no_rule_and_moves_every_train_that_can_be_asked_to_pull(name):
    profile = profile_of(name)
    trip, checks = Trip(Train(profile)), Checks(profile)
    events = trip.advance(20)
    assert (trip.train.motion.speed > 3) == (name != "blank")
    events += trip.advance(59)
    assert trip.train.motion.speed == 0
    assert [finding for event in events for finding in checks.feed(event)] == []
    assert {event.bus for event in events if isinstance(event, States)} == set(profile.buses)


def test_renamed_signals_carry_the_same_bytes_and_states(km):
    def on_the_wire(profile):
        events = Trip(Train(profile)).advance(30)
        frames = [event.raw for event in events if isinstance(event, Telegram)]
        states = [
            {name.removeprefix("x"): value for name, value in event.signals.items()}
            for event in events
            if isinstance(event, States)
        ]
        return frames + states

    assert on_the_wire(profile_of("renamed")) == on_the_wire(km)


def test_a_small_demand_is_the_first_notch_and_signals_with_no_role_stay_at_zero():
    events = work(ready("diesel"), 2, desk__direction="forward", desk__drive=1)
    assert last(events, "command")["notch"] == 1
    assert last(events, "status")["effort"] == round(32767 / 15)
    assert last(events, "status")["rpm"] == 0


def test_numbers_count_from_their_offset():
    train = ready("offsets")
    at_rest = work(train, 1)
    assert last(at_rest, "command") == {"drive_setpoint": 1000, "brake_setpoint": 0, "trim": 50}
    assert last(at_rest, "status") == {"tractive_effort_actual": 1000, "line_voltage": 30, "oil": 40}
    assert last(work(train, 1, desk__drive=100), "command")["drive_setpoint"] == 4095


def test_a_setpoint_below_zero_is_no_demand():
    train = ready("offsets")
    train.force("cab-car", "command.drive_setpoint", 0)
    assert last(work(train, 2), "status")["tractive_effort_actual"] == 1000


@pytest.mark.parametrize(
    "setting",
    [
        {"coach1__door_forced": True},
        {"desk__door_release": "both"},
        {"desk__hand_brake": True},
        {"desk__pantograph": False, "desk__main_breaker": False},
        {"locomotive__line_voltage": 0},
        {"desk__auxiliary_brake": True, "desk__spring_brake": True},
        {"desk__destination": "Łódź", "desk__line": 7, "desk__advance": True},
    ],
)
def test_what_the_diesel_lacks_is_no_reason_against_traction(setting):
    train = ready("diesel")
    events = work(train, 3, desk__direction="forward", desk__drive=100, **setting)
    assert train.locomotive.effort == 1
    assert all(isinstance(event, Telegram) for event in events)


def test_with_no_direction_bits_the_train_goes_forward():
    train = ready("offsets")
    work(train, 5, desk__direction="reverse", desk__drive=100)
    assert train.motion.speed > 2


def test_one_bit_switches_its_part_both_ways():
    train = ready("single bits")
    work(train, 5, desk__direction="reverse", desk__drive=10)
    assert train.motion.speed < -2
    work(train, 2, desk__pantograph=False)
    assert train.locomotive.pantograph == 0


def test_a_diesel_pulls_again_once_a_trip_is_over():
    train = ready("diesel")
    work(train, 1, desk__direction="forward", desk__drive=100, locomotive__overcurrent=True)
    assert train.locomotive.effort == 0
    work(train, 1, desk__drive=0, locomotive__overcurrent=False)
    work(train, 3, desk__drive=100)
    assert train.locomotive.effort == 1


@pytest.mark.parametrize(("cable", "link"), [(None, "lost"), ("uic558", "lost"), ("sander", "alive")])
def test_a_cut_parts_the_zws_pair_of_a_profile_that_gives_it_no_cores(cable, link):
    train = ready("own cable")
    train.inject(Injection("cut", coupling=2, cable=cable))
    work(train, 1)
    assert train.locomotive.link.state == link


def test_a_cable_of_the_profiles_own_carries_what_an_end_drives_until_it_is_cut():
    train = ready("own cable")
    train.force("locomotive", "sander.sand", True)
    train.force("locomotive", "sander.talk", True)
    (states,) = (event for event in work(train, 1) if isinstance(event, States))
    assert states.signals == {"sand": True, "horn": False, "talk": True}
    train.inject(Injection("cut", cable="sander"))
    (states,) = (event for event in work(train, 1) if isinstance(event, States))
    assert states.signals == {"sand": False, "horn": False, "talk": False}


@pytest.mark.parametrize(
    ("injection", "error"),
    [
        (Injection("short", cores=(10, 11)), "the profile has no UIC 558"),
        (Injection("cut", cable="uic541"), "'uic541' is not allowed"),
    ],
)
def test_a_cable_that_is_not_there_is_named(injection, error):
    with pytest.raises(SignalError, match=error):
        Train(profile_of("diesel")).inject(injection)


def test_a_locomotive_that_reports_only_its_demanded_effort_is_taken_at_that():
    train = ready("single bits")
    work(train, 1, desk__direction="forward", desk__drive=100)
    assert train.cab.reported_effort == 1

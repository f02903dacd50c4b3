import pytest

from trainbus.errors import SignalError
from trainbus.trackside.hump.controller import Inputs, ZoneController
from trainbus.trackside.hump.simulation import Humping, Simulation
from trainbus.trackside.hump.year import Fault, judge_faults
from trainbus.trackside.hump.zone import Zone


def target(**settings):
    return ZoneController(Zone("t", "target", **settings))


def test_the_worked_example():
    """The plant here is the example's own: 2 m/s² from 0.5 s after each command."""
    controller, commands, speed, log = target(brake_time=0.5, release_time=0.5), [], 5.0, []
    for cycle in range(61):
        commands.append(controller.step(cycle * 0.05, Inputs(1, speed)))
        log += [round(speed, 2)] if cycle % 10 == 0 else []
        speed -= 0.1 * (cycle >= 10 and commands[cycle - 10] == "brake")
    assert commands == ["brake"] * 35 + ["release"] * 26
    assert log == [5.0, 5.0, 4.0, 3.0, 2.0, 1.5, 1.5]


@pytest.mark.parametrize("cuts", [100, pytest.param(1000, marks=pytest.mark.slow)])
def test_random_cuts_leave_within_tolerance(cuts):
    simulation = Simulation(Humping(cuts, seed=3, is_rough=True))
    tolerance = {"spacing": 0.5, "target": 0.3}
    within = [
        abs(simulation.true_error) <= tolerance[row.purpose]
        for row in simulation.rows()
        if not row.is_occupied
    ]
    assert len(within) == cuts
    assert sum(within) >= 0.98 * cuts


@pytest.mark.parametrize(("speed", "command"), [(1.79, "release"), (1.81, "brake")])
def test_it_brakes_above_the_margin_in_the_first_cycle(speed, command):
    assert target().step(0, Inputs(1, speed)) == command


def test_when_it_does_not_brake_by_itself():
    manual, shunting, unpowered = target(), target(), target()
    manual.choose_mode("R")
    shunting.is_shunting = True
    assert manual.step(0, Inputs(1, 5)) == shunting.step(0, Inputs(1, 5)) == "release"
    assert unpowered.step(0, Inputs(1, 5, circuit_has_power=False)) == "release"
    assert "no power" in unpowered.fault


def test_the_safe_speed_takes_over():
    controller = ZoneController(Zone("s", "spacing"))
    assert controller.set_speed == 3
    for lose in (controller.restart, lambda: controller.set_automatically(None)):
        controller.set_automatically(6.3)
        assert controller.set_speed == 6.3
        lose()
        assert controller.set_speed == 3
    assert target(own_safe_speed=1.2).set_speed == 1.2


def test_the_operators_speed_outlasts_other_modes_and_an_intervention():
    controller = target()
    controller.set_automatically(1.2)
    controller.choose_mode("PA")
    controller.set_by_operator(2.5)
    controller.force("brake")
    assert (controller.mode, controller.step(0, Inputs())) == ("I", "brake")
    controller.choose_mode("A")
    assert controller.set_speed == 1.2
    controller.choose_mode("PA")
    assert (controller.mode, controller.set_speed) == ("PA", 2.5)


@pytest.mark.parametrize(
    ("method", "value"),
    [
        ("set_by_operator", 2.2),
        ("set_by_operator", 4.5),
        ("set_automatically", 0.9),
        ("set_automatically", 1.55),
        ("choose_mode", "PA"),
    ],
)
def test_what_cannot_be_set(method, value):
    with pytest.raises(SignalError):
        getattr(target(is_the_second_of_its_track=True), method)(value)


def test_a_catch_up_and_a_lost_meter():
    controller = target()
    inputs = [Inputs(1, 5), Inputs(1, None), Inputs(2, 5), Inputs(1, 4), Inputs()]
    seen = [(controller.step(0.05 * n, one), bool(controller.fault)) for n, one in enumerate(inputs)]
    assert seen == [
        ("brake", False),
        ("brake", True),
        ("release", False),
        ("brake", False),
        ("release", False),
    ]


def test_it_notices_a_braking_without_effect():
    controller = target()
    for cycle in range(60):
        controller.step(0.05 * cycle, Inputs(1, 5))
    assert controller.fault == "the braking has no effect"


def year(faults, tracks=32, days=365):
    return {one.name: one for one in judge_faults(faults, tracks, days)}


def test_the_worked_year():
    found = year([Fault(25, False, "points")] * 10 + [Fault(25, False, "track")] * 32)
    assert {one.verdict for one in found.values()} == {"pass"}
    assert round(found["availability"].value, 2) == 99.80
    assert year([], tracks=16)["faults"].rule.value == 21
    assert [year([Fault(60 * hours, False)])["availability"].verdict for hours in (20.1, 20.2)] == [
        "pass",
        "fail",
    ]


@pytest.mark.parametrize(
    ("faults", "settings", "name", "verdict"),
    [
        ([Fault(5, False)] * 43, {}, "faults", "fail"),
        ([Fault(5, False)] * 22, {"tracks": 16}, "faults", "fail"),
        ([Fault(5, False)] * 22, {"tracks": None}, "faults", "not judged"),
        ([Fault(5, False, "points")] * 11, {}, "faults among the points", "fail"),
        ([Fault(60, True)], {}, "mean time between total failures", "pass"),
        ([Fault(5, True)] * 2, {}, "mean time between total failures", "fail"),
        ([Fault(5, None)], {}, "mean time between total failures", "not judged"),
        ([], {"days": 90}, "mean time between total failures", "not judged"),
        ([Fault(61, True)], {}, "repair of a total failure", "fail"),
        ([Fault(26, False)], {}, "mean time to repair", "fail"),
        ([Fault(None, False)], {}, "availability", "not judged"),
    ],
)
def test_each_limit_of_the_year(faults, settings, name, verdict):
    assert year(faults, **settings)[name].verdict == verdict

"""What the vehicles do inside, where the acceptance suite, which sees only the bus, cannot look."""

import pytest

from trainbus.checks.suite import Checks
from trainbus.events import Finding, Rejected, Telegram
from trainbus.sim.base import Motion
from trainbus.sim.cab_car import CabCar
from trainbus.sim.injection import Injection
from trainbus.sim.supervision import DriverSupervision
from trainbus.sim.train import Train
from trainbus.sim.trip import Trip


def work(train, seconds, **settings):
    for name, value in settings.items():
        train.set(name.replace("__", "."), value)
    return train.advance(train.t + seconds)


def ready(profile, **more):
    train = Train(profile, **more)
    work(train, 3, desk__pantograph=True, desk__main_breaker=True)
    return train


@pytest.mark.parametrize("coaches", [0, 3, 12])
def test_two_trips_break_no_rule(km, coaches):
    trip, checks, speeds = Trip(Train(km, coaches=coaches)), Checks(km), []
    for second in range(1, 120):
        assert [finding for event in trip.advance(second) for finding in checks.feed(event)] == []
        speeds.append(trip.train.motion.speed)
    assert speeds[58] == speeds[118] == 0
    assert min(speeds[20], speeds[80]) > 3


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(("direction", "sign"), [("forward", 1), ("reverse", -1)])
def test_the_train_goes_the_cab_cars_way_however_the_locomotive_faces(km, direction, sign, turned):
    train = ready(km)
    work(train, 12, locomotive__turned=turned, desk__direction=direction, desk__drive=100)
    assert train.locomotive.reverser == (-sign if turned else sign)
    # 250 kN on 288 t, less the two seconds in which the effort builds up.
    assert train.motion.speed == pytest.approx(sign * 9.2, abs=0.3)


@pytest.mark.parametrize("signalling", ["tone", "pulse"])
def test_lights_reach_every_coach(km, signalling):
    train = Train(km)
    work(train, 2, desk__signalling=signalling, desk__lights=True)
    assert [coach.lights for coach in train.coaches] == [True] * 3
    work(train, 2, desk__lights=False)
    assert [coach.lights for coach in train.coaches] == [False] * 3


@pytest.mark.parametrize(
    ("injection", "signalling", "lit"),
    [
        (Injection("cut", coupling=2), "tone", [True, False, False]),
        (Injection("cut", coupling=3), "pulse", [True, True, False]),
        (Injection("cut", cable="uic541"), "pulse", [True] * 3),
        (Injection("swap", coupling=2, cores=(10, 11)), "tone", [True] * 3),
        (Injection("swap", coupling=2, cores=(10, 11)), "pulse", [True, False, False]),
        (Injection("swap", coupling=3, cores=(10, 14)), "tone", [True, True, False]),
        (Injection("short", cores=(10, 12)), "pulse", [False] * 3),
        (Injection("short", cores=(10, 11)), "tone", [False] * 3),
    ],
)
def test_cable_faults_act_core_by_core(km, injection, signalling, lit):
    train = Train(km)
    train.inject(injection)
    work(train, 2, desk__signalling=signalling, desk__lights=True)
    assert [coach.lights for coach in train.coaches] == lit


def test_a_swapped_return_is_a_level_finding(km):
    train = Train(km)
    train.inject(Injection("swap", coupling=2, cores=(5, 6)))
    findings = [event for event in work(train, 1, desk__announcement=True) if isinstance(event, Finding)]
    assert [finding.message for finding in findings] == [
        "loudspeakers: -24.0 V on core 5 against 6, reversed polarity"
    ]
    assert [coach.loudspeakers for coach in train.coaches] == [True, False, False]


def test_ep_brake_and_displays_end_at_a_cut(km):
    train = Train(km)
    train.inject(Injection("cut", coupling=3))
    work(train, 3, desk__brake=50, desk__line=7, desk__destination="Köln")
    assert [coach.cylinder for coach in train.coaches] == [1, 1, 0]
    assert [coach.displays for coach in train.coaches] == [{"line": 7, "destination": "Köln"}] * 2 + [{}]
    assert train.cab.interlock == "no link"


def test_an_overridden_alarm_lets_the_train_run_on(km):
    train = ready(km)
    work(train, 10, desk__direction="forward", desk__drive=100)
    work(train, 1, coach2__alarm=True, desk__override=True)
    speed = train.motion.speed
    work(train, 3)
    assert train.motion.speed > speed - 0.2
    work(train, 10, desk__override=False)
    assert train.motion.at_standstill


def test_loss_delay_and_bit_errors(km):
    def commands(injection):
        train = Train(km)
        train.inject(injection)
        return [e for e in train.advance(50) if isinstance(e, Telegram | Rejected) and e.channel == "command"]

    assert len(commands(Injection("loss", rate=0.25))) == pytest.approx(300, abs=30)
    assert commands(Injection("delay", seconds=1))[0].t == pytest.approx(1 + 14 * 10 / 1200)
    intact = sum(isinstance(event, Telegram) for event in commands(Injection("bit-errors", rate=0.005)))
    assert intact == pytest.approx(400 * 0.995**112, abs=35)


class Cab:
    def __init__(self, profile, speed=0.0):
        self.supervision, self.motion, self.t = DriverSupervision(profile.supervision), Motion(speed), 0.0
        self.desk = {name: control.default for name, control in CabCar.CONTROLS.items()}

    def run(self, seconds, **desk):
        self.desk |= desk
        lamps = []
        for _ in range(round(seconds * 100)):
            self.supervision.step(self.t, self.desk, self.motion)
            lamps.append(self.supervision.ca_lamp)
            self.t = round(self.t + 0.01, 2)
        return lamps

    def press(self, name="button"):
        self.run(0.2, **{name: True})
        self.run(0.01, **{name: False})


@pytest.mark.parametrize(("etcs", "brake"), [(False, 4.5), (True, 4.6)])
def test_shp_lamp_buzzer_and_brake(km, etcs, brake):
    cab = Cab(km)
    cab.run(2.5, shp_magnet=True, etcs=etcs)
    assert cab.supervision.shp_lamp
    assert not cab.supervision.buzzer
    cab.run(brake - 2.5)
    assert cab.supervision.buzzer
    assert cab.supervision.braking is None
    cab.run(0.01)
    assert cab.supervision.braking == "shp"


def test_ca_blinks_every_minute_above_a_tenth_of_the_top_speed_and_is_cleared_first(km):
    assert not any(Cab(km, speed=4.4).run(130))
    cab = Cab(km, speed=4.5)
    assert not any(cab.run(60))
    assert cab.run(0.8) == ([True] * 20 + [False] * 20) * 2
    cab.press("shp_magnet")
    cab.press()
    assert list(cab.supervision.warnings) == ["shp"]
    cab.press()
    assert not any(cab.run(59))
    assert any(cab.run(1))
    assert cab.supervision.braking is None


@pytest.mark.parametrize(("cause", "held"), [("radiostop", 10), ("radiostop_sent", 120)])
def test_radiostop_holds_until_its_alarm_is_over(km, cause, held):
    cab = Cab(km)
    cab.run(0.01, **{cause: True})
    cab.run(held - 1)
    cab.press()
    cab.press("restart")
    assert cab.supervision.braking == "radiostop"
    cab.run(1, **{cause: False})
    cab.press()
    cab.press("restart")
    assert cab.supervision.braking is None


def test_traction_does_not_start_between_two_steps_against_a_door_that_has_just_opened(km):
    train = ready(km)
    work(train, 0.06)
    work(train, 0.05, coach1__door_forced=True)
    events = work(train, 1, desk__direction="forward", desk__drive=50)
    commands = [event for event in events if isinstance(event, Telegram) and event.channel == "command"]
    assert {command.signals["drive_setpoint"] for command in commands} == {0}

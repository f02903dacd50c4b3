import random

import msgspec
import pytest

from trainbus.trackside.crossing.controller import Crossing
from trainbus.trackside.crossing.log_check import LogCheck
from trainbus.trackside.crossing.messages import understood
from trainbus.trackside.crossing.planted import PLANTED
from trainbus.trackside.crossing.simulation import EXAMPLE_SITE, simulate
from trainbus.trackside.crossing.suite import SUITE, cases_named
from trainbus.trackside.crossing.values import VARIANTS, design_of
from trainbus.trackside.site import Event, Track, TrainRun

CAUGHT_BY = {
    "deaf-to-wrong-direction": "2.2",
    "ends-at-the-road": "2.9",
    "warns-behind-the-train": "2.13",
    "forgets-second-train": "2.21",
    "frees-both-tracks": "2.33",
    "counts-in-a-byte": "long-train",
    "lowers-early": "closing",
    "closes-exit-with-entry": "closing",
    "reopens-early": "opening",
    "lights-off-under-booms": "lights-off",
    "bell-stops-for-first-train": "bell-for-two-trains",
    "white-despite-fault": "road-lamp",
    "ignores-far-sensor": "outer-sensor",
    "local-without-permit": "permit-runs-out",
}


def run(variant="B24", model=Crossing, **changes):
    site = msgspec.structs.replace(EXAMPLE_SITE, **changes)
    return simulate(site, design_of(site, variant), model)


def times(simulation, name):
    return [(round(t, 2), value) for t, value in simulation.timeline.changes[name][1:]]


def test_the_worked_example():
    simulation = run()
    assert times(simulation, "lights") == [(0, "flashing"), (67.84, "off")]
    assert times(simulation, "bell") == [(0, "on"), (46.91, "off")]
    assert times(simulation, "signal 1") == [(0, "white"), (49.84, "dark")]
    assert times(simulation, "barrier 1") == [(8, "between"), (18, "down"), (63.84, "between"), (67.84, "up")]
    assert times(simulation, "barrier 4") == [
        (24, "between"),
        (34, "down"),
        (55.84, "between"),
        (59.84, "up"),
    ]


@pytest.mark.parametrize(("variant", "seconds"), [("C10", 6), ("B12", 10), ("B14", 18)])
def test_from_the_end_to_rest(variant, seconds):
    assert times(run(variant), "lights")[-1] == (round(49.84 + seconds, 2), "off")


def test_every_case_passes_on_every_variant():
    assert len(cases_named(["traffic"])) == 48
    assert [one.text for case in SUITE if (one := case.run(Crossing, VARIANTS)).verdict != "pass"] == []


class Stepped:
    """Our model without its `next_change`, so that the bench steps it as it does a user's."""

    def __init__(self, variant):
        self._model = Crossing(variant)

    def __getattr__(self, name):
        return getattr(self._model, "lacking" if name == "next_change" else name)


@pytest.mark.parametrize("names", [["closing", "opening", "2.17"], pytest.param([], marks=pytest.mark.slow)])
def test_the_cases_also_pass_in_steps(names):
    assert {case.run(Stepped, ["B24"]).verdict for case in cases_named(names)} == {"pass"}


@pytest.mark.parametrize("fault", PLANTED)
def test_each_planted_fault_fails_a_case(fault):
    (case,) = cases_named([CAUGHT_BY[fault]])
    assert case.run(PLANTED[fault], ["B24"]).verdict == "fail"


def random_trains(rng, tracks):
    """On each track, a train enters only when the one before it cannot be caught up with."""
    trains = []
    for track in tracks:
        t, passed = rng.uniform(0, 100), [0.0, 0.0]
        for _ in range(8):
            kmh, length = rng.uniform(30, 160), rng.uniform(20, 700)
            t = max(t, passed[0], passed[1] - 4200 / (kmh / 3.6)) + rng.choice([1, rng.uniform(0, 150)])
            passed = [t + length / (kmh / 3.6), t + (4200 + length) / (kmh / 3.6)]
            trains.append(TrainRun(t, track, "right", kmh, length, rng.randint(2, 12) + int(length / 25)))
    return tuple(trains)


def judged_log(simulation, whole_seconds=False):
    check, moments = LogCheck(simulation.design, 1 if whole_seconds else 0.01), {}
    for t, text in simulation.messages:
        moments.setdefault(int(t) if whole_seconds else round(t, 2), []).append(understood(text)[0])
    for line, (t, messages) in enumerate(moments.items()):
        check.feed(t, line, messages)
    return {one.name: one for one in check.judgements()}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 100), marks=pytest.mark.slow)])
def test_random_traffic_gets_its_full_warning_and_its_log_passes(variant, seeds):
    for seed in seeds:
        trains = random_trains(random.Random(seed), range(1, int(variant[1]) + 1))
        simulation = run(variant, trains=trains)
        lights = simulation.timeline.changes["lights"]
        for train in trains:
            arrives = train.at + 2085 / (train.speed / 3.6)
            since, state = [change for change in lights if change.t <= arrives][-1]
            assert state == "flashing"
            assert arrives - since >= (46 if variant.endswith("4") else 30)
        assert {one.verdict for one in simulation.judgements} == {"pass"}
        for whole_seconds in (False, True):
            assert [
                one.text for one in judged_log(simulation, whole_seconds).values() if one.verdict == "fail"
            ] == []


def test_a_train_that_comes_back_gets_no_warning():
    simulation = run(trains=(TrainRun(stop_at=500, backs_out=True),))
    assert [(one.verdict, round(one.value)) for one in simulation.judgements] == [("pass", 47), ("fail", 0)]
    assert judged_log(simulation)["warning time"].verdict == "fail"


def test_the_bell_goes_on_for_a_train_that_follows():
    simulation = run(trains=(TrainRun(), TrainRun(at=30)))
    assert times(simulation, "bell") == [(0, "on"), (76.91, "off")]


def test_asynchronous_working_lights_only_the_facing_signal():
    simulation = run(signal_working="asynchronous", trains=(TrainRun(track=2, direction="wrong"),))
    assert [signal for signal in (1, 4, 11, 14) if times(simulation, f"signal {signal}")] == [14]


def test_a_lost_link_slows_the_trains_only_without_signals():
    events = (Event(1, defect="silent-controller-1"), Event(2, defect="silent-controller-2"))
    assert times(run(events=events), "category") == [(1, "II")]
    assert times(run(events=events, signal_working="none"), "category") == [(1, "II"), (2, "I")]


@pytest.mark.parametrize(
    ("fault", "rule"),
    [
        ("deaf-to-wrong-direction", "start of the warning"),
        ("deaf-to-wrong-direction", "warning time"),
        ("lowers-early", "delay of the barriers"),
        ("closes-exit-with-entry", "delay of the barriers"),
        ("reopens-early", "reopening"),
        ("lights-off-under-booms", "lights until the booms are up"),
        ("warns-behind-the-train", "return to rest"),
        ("forgets-second-train", "reopening"),
    ],
)
def test_a_log_shows_a_planted_fault(fault, rule):
    trains = (TrainRun(), TrainRun(30), TrainRun(400, direction="wrong", speed=100))
    assert judged_log(run(model=PLANTED[fault], trains=trains), whole_seconds=True)[rule].verdict == "fail"


@pytest.mark.parametrize(
    "changes",
    [
        {"trains": (TrainRun(stop_at=-500, backs_out=True),)},
        {"trains": (TrainRun(stop_at=40, backs_out=True),)},
        {"trains": (TrainRun(stop_at=-2090, backs_out=True, stop_for=1), TrainRun(200))},
        {"trains": (TrainRun(length=60, axles=4),), "tracks": (Track((-2100, -6, 6, 2100)),)},
        {"trains": (TrainRun(),), "events": (Event(0, defect="sensor-3"), Event(300, "reset"))},
        {"trains": (TrainRun(100),), "events": (Event(0, defect="drive-3"),)},
        {
            "trains": (TrainRun(100),),
            "events": (Event(0, defect="batteries"), Event(300, repair="batteries")),
        },
        {"trains": (TrainRun(100),), "events": (Event(0, defect="system"), Event(300, repair="system"))},
        {"events": (Event(0, defect="sensor-1"), Event(100, "reset"))},
        {
            "events": tuple(
                Event(5 * n, name)
                for n, name in enumerate(("permit-local", "up", "down", "down", "up", "automatic"))
            )
        },
        {
            "trains": (TrainRun(10), TrainRun(200)),
            "events": (
                *(Event(0, defect=f"silent-controller-{n}") for n in (1, 2)),
                Event(50, repair="silent-controller-1"),
            ),
        },
    ],
)
def test_a_crossing_that_does_its_duty_is_not_blamed_for_its_log(changes):
    failed = [one for one in judged_log(run(**changes), whole_seconds=True).values() if one.verdict == "fail"]
    assert [one.text for one in failed if one.name != "faults of category I"] == []


class LateToShow(Stepped):
    """Like many a model, it moves its barriers only in `step`."""

    def step(self, t):
        self._model.step(t)
        self.barriers = self._model.barriers


def test_a_change_just_before_an_axle_is_no_answer_to_that_axle():
    (case,) = cases_named(["train-during-the-reopening"])
    assert case.run(LateToShow, ["B12", "B24"]).verdict == "pass"


class OpenForTrack2(Crossing):
    @property
    def barriers(self):
        is_only_track_2 = self.counts[2].calls_for_a_warning and not self.counts[1].calls_for_a_warning
        return dict.fromkeys(self.drives, "up") if is_only_track_2 else super().barriers


class NoBellInTheWrongDirection(Crossing):
    def _has_a_train_coming(self):
        return super()._has_a_train_coming() and 0 in self.counts[1].approached


class DeafToCommands(Crossing):
    def command(self, name):
        pass


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (OpenForTrack2, "2.5"),
        (NoBellInTheWrongDirection, "bell"),
        (DeafToCommands, "permit-runs-out"),
        (DeafToCommands, "back-to-automatic"),
    ],
)
def test_other_mistakes_fail_too(model, name):
    assert cases_named([name])[0].run(model, ["B22"]).verdict == "fail"

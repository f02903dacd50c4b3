"""The cases for the order and the times of lights, bell, barriers and the driver's signal."""

from trainbus.trackside.crossing.bench import (
    APPROACH,
    AT_THE_ROAD,
    BEYOND,
    INSTANT,
    THROUGH,
    Bench,
    CaseFailedError,
    Train,
)
from trainbus.trackside.crossing.cases import WITH_BARRIERS, WITH_FOUR_BARRIERS, WITH_TWO_TRACKS, Group

GROUP = Group("sequence")
_WATCH_SECONDS, _WATCH_STEP = 40, 0.1


def each_approach(bench: Bench) -> list[Train]:
    return [Train(track, direction) for track in bench.design.tracks for direction in ("right", "wrong")]


def all_barriers_are(bench: Bench, position: str, but: int = 0) -> None:
    for barrier in bench.design.barriers:
        if barrier != but:
            bench.is_now(f"barrier {barrier}", position)


def _pass_the_road(bench: Bench, train: Train, then: float = 60) -> tuple[float, float, float]:
    """When it enters the outer zone, when it enters the middle zone, and when it has left that."""
    return (
        bench.move(train, APPROACH, pause=0),
        bench.move(train, AT_THE_ROAD),
        bench.move(train, BEYOND, then),
    )


def _wait_until(bench: Bench, name: str, value: str) -> None:
    bench.require(name)
    for _ in range(round(_WATCH_SECONDS / _WATCH_STEP)):
        if bench.timeline.latest(name, bench.t).value == value:
            return
        bench.wait(_WATCH_STEP)
    raise CaseFailedError(f"{name} was not {value} within {_WATCH_SECONDS} s")


@GROUP.case("behaviour.warning", "with no train, the road is open")
def rest(bench: Bench) -> None:
    bench.wait()
    bench.stays("lights", "off", 0)
    for barrier in bench.design.barriers:
        bench.stays(f"barrier {barrier}", "up", 0)


@GROUP.case("behaviour.bell", "the bell rings from the first axle until the train is at the road")
def bell(bench: Bench) -> None:
    for train in each_approach(bench):
        entered, arrived, _ = _pass_the_road(bench, train)
        bench.move(train, THROUGH)
        bench.stays("bell", "on", bench.changes("bell", "on", entered), arrived)
        bench.stays("bell", "off", bench.changes("bell", "off", arrived))


@GROUP.case("behaviour.bell", "the bell goes on while another train approaches", WITH_TWO_TRACKS)
def bell_for_two_trains(bench: Bench) -> None:
    first, second = Train(1), Train(2)
    entered = bench.move(first, APPROACH, pause=0)
    bench.move(second, APPROACH, pause=0)
    bench.move(first, THROUGH)
    arrived = bench.move(second, AT_THE_ROAD)
    bench.stays("bell", "on", bench.changes("bell", "on", entered), arrived)
    bench.changes("bell", "off", arrived)


@GROUP.case("behaviour.signal", "the signal that faces a train is white until the middle zone is free")
def signal(bench: Bench) -> None:
    for train in each_approach(bench):
        entered, _, freed = _pass_the_road(bench, train)
        bench.move(train, THROUGH)
        bench.stays(train.signal, "dark", entered - 1, entered)
        bench.stays(train.signal, "white", bench.changes(train.signal, "white", entered), freed)
        bench.stays(train.signal, "dark", bench.changes(train.signal, "dark", freed))


@GROUP.case(
    "times.entry_delay",
    "entry barriers start down 8 s after the lights, and exit barriers 24 s",
    WITH_BARRIERS,
)
def closing(bench: Bench) -> None:
    entered, _, freed = _pass_the_road(bench, Train())
    lights = bench.changes("lights", "flashing", entered)
    for barrier in bench.design.barriers:
        name = f"barrier {barrier}"
        started = bench.changes(name, "between", lights, bench.design.closing_delay(barrier).value)
        down = bench.changes(name, "down", started + INSTANT, within=bench.design.number("drive_timeout"))
        bench.stays(name, "down", down, freed)


@GROUP.case(
    "times.reopening",
    "barriers start up 6 s after the train, and those of the entry after the exit",
    WITH_BARRIERS,
)
def opening(bench: Bench) -> None:
    _, _, freed = _pass_the_road(bench, Train())
    exits, exits_up = bench.design.exit_barriers, freed
    for barrier in sorted(bench.design.barriers, key=lambda barrier: barrier not in exits):
        name, delay = f"barrier {barrier}", bench.design.opening_delay(barrier).value
        started = bench.changes(
            name, "between", freed, delay if barrier in exits else max(delay, exits_up - freed)
        )
        up = bench.changes(name, "up", started + INSTANT, within=bench.design.number("drive_timeout"))
        exits_up = max(exits_up, up) if barrier in exits else exits_up


@GROUP.case("behaviour.lights_off", "the lights go out when all booms are up", WITH_BARRIERS)
def lights_off(bench: Bench) -> None:
    _, _, freed = _pass_the_road(bench, Train())
    for barrier in bench.design.barriers:
        bench.stays(f"barrier {barrier}", "down", freed, freed)
    all_barriers_are(bench, "up")
    last_up = max(bench.timeline.latest(f"barrier {barrier}", bench.t).t for barrier in bench.design.barriers)
    # A boom counts as up within 15 degrees, which is the last second or so of its way.
    slack = bench.design.number("lateness")
    bench.changes("lights", "off", freed, max(last_up - freed - slack, 0), last_up - freed + slack)


@GROUP.case("boom.lamps_below", "a boom's lamps are lit from its way down until its way up", WITH_BARRIERS)
def boom_lamps(bench: Bench) -> None:
    entered, _, freed = _pass_the_road(bench, Train())
    travel = bench.design.number("drive_timeout")
    for barrier in bench.design.barriers:
        name = f"boom lamps {barrier}"
        down, up = bench.design.closing_delay(barrier).value, bench.design.opening_delay(barrier).value
        bench.stays(name, "flashing", bench.changes(name, "flashing", entered, down, down + travel), freed)
        bench.changes(name, "off", freed, up, up + 2 * travel)


@GROUP.case("behaviour.not_covered", "a new train sends a rising barrier down at once", WITH_BARRIERS)
def train_during_the_reopening(bench: Bench) -> None:
    first_up = (bench.design.exit_barriers or (1,))[0]
    _pass_the_road(bench, Train(), then=0)
    _wait_until(bench, f"barrier {first_up}", "between")
    entered = bench.move(Train(), APPROACH)
    bench.stays("lights", "flashing", entered)
    bench.changes(f"barrier {first_up}", "down", entered, within=bench.design.number("drive_timeout"))
    all_barriers_are(bench, "down")


@GROUP.case(
    "behaviour.not_covered", "an exit barrier that is up again gets its full delay", WITH_FOUR_BARRIERS
)
def train_after_the_exit_has_opened(bench: Bench) -> None:
    barrier = bench.design.exit_barriers[0]
    _pass_the_road(bench, Train(), then=0)
    _wait_until(bench, f"barrier {barrier}", "up")
    bench.wait(_WATCH_STEP)
    entered = bench.move(Train(), APPROACH)
    bench.changes(f"barrier {barrier}", "between", entered, bench.design.closing_delay(barrier).value)
    all_barriers_are(bench, "down")


@GROUP.case("behaviour.warning", "a train of 300 axles is warned of like any other")
def long_train(bench: Bench) -> None:
    entered, _, freed = _pass_the_road(bench, Train(axles=300))
    bench.stays("lights", "flashing", bench.changes("lights", "flashing", entered), freed)
    bench.is_now("lights", "off")

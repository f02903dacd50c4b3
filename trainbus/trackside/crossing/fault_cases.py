"""The cases for the faults of both categories."""

from trainbus.trackside.crossing.bench import APPROACH, BEYOND, THROUGH, Bench, Train
from trainbus.trackside.crossing.cases import WITH_BARRIERS, Group
from trainbus.trackside.crossing.sequence_cases import all_barriers_are, each_approach

GROUP = Group("fault")


def all_signals_are(bench: Bench, aspect: str) -> None:
    for signal in bench.design.signals:
        bench.is_now(f"signal {signal}", aspect)


def _is_reported(bench: Bench, category: str) -> None:
    """A model need not tell the category, since that is the panel's to show."""
    if bench.has("category"):
        bench.is_now("category", category)


def train_is_warned_of(bench: Bench, aspect: str, train: Train | None = None, stuck: int = 0) -> None:
    train = train or Train()
    entered = bench.move(train, APPROACH)
    bench.changes("lights", "flashing", entered)
    all_barriers_are(bench, "down", but=stuck)
    bench.is_now(train.signal, aspect)
    if (
        aspect == "orange"
        and bench.has("category")
        and bench.timeline.latest("category", bench.t).value == "I"
    ):
        all_signals_are(bench, aspect)
    bench.move(train, THROUGH)
    bench.is_now("lights", "off")
    all_barriers_are(bench, "up", but=stuck)


def _turns_signals_orange(bench: Bench, defect: str, stuck: int = 0) -> None:
    bench.defect(defect)
    bench.is_now("lights", "off")
    for _ in range(2):
        train_is_warned_of(bench, "orange", stuck=stuck)
        _is_reported(bench, "I")
    if stuck:
        bench.stays(f"barrier {stuck}", "up", 0)
    bench.defect(defect, False)
    _is_reported(bench, "none")
    train_is_warned_of(bench, "white")


@GROUP.case("behaviour.category_1", "with a road lamp out, it warns as usual and the signals are orange")
def road_lamp(bench: Bench) -> None:
    _turns_signals_orange(bench, "road-lamp")


@GROUP.case(
    "behaviour.category_1", "a broken boom stays, the others work, and the signals are orange", WITH_BARRIERS
)
def broken_boom(bench: Bench) -> None:
    _turns_signals_orange(bench, "boom-2", stuck=2)


@GROUP.case("behaviour.category_1", "a drive that does not arrive turns the signals orange", WITH_BARRIERS)
def jammed_drive(bench: Bench) -> None:
    _turns_signals_orange(bench, "drive-1", stuck=1)


@GROUP.case(
    "behaviour.category_1", "a drive that stays down does not keep the others from opening", WITH_BARRIERS
)
def drive_stays_down(bench: Bench) -> None:
    train, last = Train(), bench.design.barriers[-1]
    bench.move(train, APPROACH)
    bench.defect(f"drive-{last}")
    bench.move(train, THROUGH)
    all_barriers_are(bench, "up", but=last)
    bench.is_now("lights", "off")
    _is_reported(bench, "I")


@GROUP.case(
    "behaviour.category_1", "a faulty outer sensor closes the road until its repair, with dark signals"
)
def outer_sensor(bench: Bench) -> None:
    for train in each_approach(bench):
        broken = bench.defect(f"sensor-{train.sensors[0]}", then=300)
        bench.stays("lights", "flashing", bench.changes("lights", "flashing", broken))
        all_barriers_are(bench, "down")
        bench.stays(train.signal, "dark", broken)
        _is_reported(bench, "I")
        bench.defect(f"sensor-{train.sensors[0]}", False)
        bench.is_now("lights", "off")


@GROUP.case(
    "behaviour.category_1",
    "with a faulty outer sensor, the signals stay dark for a train on another approach",
)
def outer_sensor_and_a_train(bench: Bench) -> None:
    bench.defect("sensor-4")
    bench.move(Train(), APPROACH)
    all_signals_are(bench, "dark")


def _closes_the_road(bench: Bench, defect: str, lights: str) -> None:
    broken = bench.defect(defect)
    flashing = bench.changes("lights", "flashing", broken)
    all_barriers_are(bench, "down")
    closed = max(
        (bench.timeline.latest(f"barrier {n}", bench.t).t for n in bench.design.barriers), default=flashing
    )
    bench.stays("lights", "flashing", flashing, closed)
    bench.move(Train(), APPROACH)
    bench.is_now("lights", lights)
    all_signals_are(bench, "dark")
    bench.is_now("bell", "off")
    _is_reported(bench, "I")


@GROUP.case("behaviour.category_1", "low batteries close the road, and then lights and bell go off")
def batteries(bench: Bench) -> None:
    _closes_the_road(bench, "batteries", "off")


@GROUP.case("behaviour.category_1", "an internal fault closes the road, and then the lights burn steadily")
def system(bench: Bench) -> None:
    _closes_the_road(bench, "system", "steady")


@GROUP.case("behaviour.category_1", "after both batteries were low, it works again only after a restart")
def power(bench: Bench) -> None:
    _closes_the_road(bench, "power", "off")
    repaired = bench.defect("power", False)
    bench.stays("lights", "off", repaired)
    all_barriers_are(bench, "down")
    bench.command("restart")
    train_is_warned_of(bench, "white")


@GROUP.case("behaviour.not_covered", "with a faulty inner sensor, a train's warning stays until a reset")
def inner_sensor(bench: Bench) -> None:
    train = Train()
    bench.defect("sensor-3")
    bench.is_now("lights", "off")
    _is_reported(bench, "II")
    entered = bench.move(train, APPROACH)
    bench.move(train, THROUGH)
    bench.stays("lights", "flashing", bench.changes("lights", "flashing", entered))
    bench.command("reset")
    bench.is_now("lights", "off")


@GROUP.case(
    "behaviour.not_covered", "an axle that was never counted in is a sensor fault, and holds the warning"
)
def count_under_zero(bench: Bench) -> None:
    bench.move(Train(posture=APPROACH), BEYOND)
    bench.is_now("category", "I")
    bench.is_now("lights", "flashing")


@GROUP.case("behaviour.category_2", "a fault of category II changes nothing for road or rail")
def category_2(bench: Bench) -> None:
    of_barriers = ["boom-lamp-1", "boom-lifted-1"] if bench.design.barriers else []
    for defect in ("mains", "charging", "one-battery", "door", "silent-controller-1", *of_barriers):
        broken = bench.defect(defect)
        bench.stays("lights", "off", broken)
        _is_reported(bench, "II")
        if not defect.startswith("boom-lifted"):
            train_is_warned_of(bench, "white")
        bench.defect(defect, False)
        _is_reported(bench, "none")


@GROUP.case(
    "behaviour.category_2", "without its white lamp a signal shows orange, and without both it is dark"
)
def signal_lamps(bench: Bench) -> None:
    bench.defect("white-lamp-1")
    _is_reported(bench, "II")
    train_is_warned_of(bench, "orange")
    train_is_warned_of(bench, "white", Train(direction="wrong"))
    bench.defect("orange-lamp-1")
    train_is_warned_of(bench, "dark")


@GROUP.case("behaviour.link", "without the link to the panel, it works as usual")
def link(bench: Bench) -> None:
    bench.defect("silent-controller-1")
    bench.defect("silent-controller-2")
    train_is_warned_of(bench, "white")

"""The cases for the panel's commands and for local control."""

from trainbus.trackside.crossing.bench import APPROACH, THROUGH, Bench, Train
from trainbus.trackside.crossing.cases import WITH_TWO_TRACKS, Group
from trainbus.trackside.crossing.fault_cases import all_signals_are, train_is_warned_of
from trainbus.trackside.crossing.sequence_cases import all_barriers_are

GROUP = Group("command")


def _ask_for_local_control(bench: Bench, delay: float = 50) -> None:
    bench.command("permit-local", then=delay)
    bench.command("up")


def _buttons_work(bench: Bench) -> None:
    """It ends in local control, at rest."""
    _ask_for_local_control(bench)
    bench.changes("lights", "flashing", bench.command("down"))
    bench.command("up")


def _buttons_do_nothing(bench: Bench) -> None:
    bench.stays("lights", "off", bench.command("down"))


def _begin_with_buttons_that_work(bench: Bench) -> None:
    """Otherwise a model that ignores them would pass."""
    _buttons_work(bench)
    bench.command("automatic")


@GROUP.case("behaviour.commands", "a reset brings a crossing that is stuck in warning to rest")
def reset(bench: Bench) -> None:
    bench.move(Train(), APPROACH)
    bench.is_now("lights", "flashing")
    bench.command("reset")
    bench.is_now("lights", "off")
    train_is_warned_of(bench, "white")


@GROUP.case(
    "behaviour.not_covered",
    "a track that is switched off is ignored, with its sensor faults",
    WITH_TWO_TRACKS,
)
def track_off(bench: Bench) -> None:
    switched = bench.command("track-2-off")
    bench.move(Train(2), THROUGH)
    bench.defect("sensor-11")
    bench.stays("lights", "off", switched)
    train_is_warned_of(bench, "white")
    bench.defect("sensor-11", False)
    bench.command("track-2-on")
    train_is_warned_of(bench, "white", Train(2))


@GROUP.case(
    "behaviour.commands", "by hand, down starts the lights, down again lowers the barriers, and up reopens"
)
def local_control(bench: Bench) -> None:
    _ask_for_local_control(bench)
    bench.changes("lights", "flashing", bench.command("down"))
    all_barriers_are(bench, "up")
    if bench.design.barriers:
        all_signals_are(bench, "dark")
    bench.command("down")
    all_barriers_are(bench, "down")
    all_signals_are(bench, "white")
    bench.command("up")
    bench.is_now("lights", "off")
    all_barriers_are(bench, "up")


@GROUP.case("behaviour.commands", "both buttons together, or the panel, bring back automatic control")
def back_to_automatic(bench: Bench) -> None:
    for command in ("up-and-down", "automatic"):
        _buttons_work(bench)
        bench.command(command)
        _buttons_do_nothing(bench)
        train_is_warned_of(bench, "white")


@GROUP.case("behaviour.commands", "local control ends the warning that a faulty outer sensor holds")
def local_control_with_a_faulty_sensor(bench: Bench) -> None:
    bench.defect("sensor-1")
    bench.is_now("lights", "flashing")
    _ask_for_local_control(bench)
    bench.is_now("lights", "off")


@GROUP.case("times.permit", "the buttons do nothing without a permit, or a minute after it")
def permit_runs_out(bench: Bench) -> None:
    _begin_with_buttons_that_work(bench)
    bench.command("up")
    _buttons_do_nothing(bench)
    _ask_for_local_control(bench, delay=62)
    _buttons_do_nothing(bench)


@GROUP.case("behaviour.commands", "the permit is refused after a reset")
def no_permit_after_a_reset(bench: Bench) -> None:
    _begin_with_buttons_that_work(bench)
    bench.command("reset")
    _ask_for_local_control(bench)
    _buttons_do_nothing(bench)


@GROUP.case("behaviour.commands", "the permit is refused with a battery fault")
def no_permit_with_a_battery_fault(bench: Bench) -> None:
    _begin_with_buttons_that_work(bench)
    bench.defect("batteries")
    bench.command("permit-local", then=1)
    bench.defect("batteries", False, then=1)
    bench.command("up")
    _buttons_do_nothing(bench)


@GROUP.case("behaviour.commands", "the permit is refused in the service mode")
def no_permit_in_service(bench: Bench) -> None:
    bench.command("service")
    _ask_for_local_control(bench)
    bench.is_now("mode", "service")

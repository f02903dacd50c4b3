"""The manual's 48 traffic cases. The warning is seen at the road lights, which every model has, and
at the barriers of a model that shows them.
"""

import functools
from collections.abc import Sequence

from trainbus.rulebook import Rulebook
from trainbus.trackside.crossing.bench import (
    APPROACH,
    ASTRIDE,
    BEYOND,
    INSTANT,
    OUTSIDE,
    PAUSE,
    THROUGH,
    Bench,
    CaseFailedError,
    Train,
)
from trainbus.trackside.crossing.cases import WITH_TWO_TRACKS, Case
from trainbus.trackside.crossing.values import VARIANTS

TABLE = Rulebook(__package__, "traffic_cases.toml")
_POSTURE_AFTER = {
    "approach": APPROACH,
    "astride": ASTRIDE,
    "beyond": BEYOND,
    "through": THROUGH,
    "back-out": OUTSIDE,
}
_SENSORS = {"I": 1, "II": 2, "III": 3, "IV": 4, "XI": 11, "XII": 12, "XIII": 13, "XIV": 14}
_STOP_ON_THE_ROAD = 5 * PAUSE


def _run(trains: Sequence[str], moves: Sequence[str], expected: Sequence[str], bench: Bench) -> None:
    by_name = {
        name: Train(int(text.split()[0]), text.split()[1], axles)
        for name, text, axles in zip(("I", "II"), trains, (4, 8), strict=False)
    }
    for name, move in map(str.split, moves):
        bench.move(
            by_name[name], _POSTURE_AFTER[move], then=_STOP_ON_THE_ROAD if move == "astride" else PAUSE
        )
    events, seen_until = iter(bench.zone_events), 0.0
    for switching in expected:
        state, zone, _, name = switching.split()
        sensors = frozenset(_SENSORS[sensor] for sensor in zone.split("-"))
        happens = "enters" if state == "on" else "leaves"
        t = next(t for t, train, *what in events if train is by_name[name] and what == [happens, sensors])
        try:
            early = next(bench.timeline.since("lights", seen_until), None) if bench.has("lights") else None
            if early and early.t < t:
                raise CaseFailedError(f"the lights were {early.value} {t - early.t:.0f} s before that")
            if state == "on":
                seen_until = bench.changes("lights", "flashing", t) + INSTANT
            else:
                _barriers_were_down(bench, seen_until, t)
                least = bench.design.number("reopening")
                seen_until = (
                    bench.changes("lights", "off", t, least, bench.design.longest_reopening) + INSTANT
                )
        except CaseFailedError as failure:
            raise CaseFailedError(
                f"when train {name} {happens} {zone}, the warning goes {state}: {failure}"
            ) from None
    bench.stays("lights", "off", seen_until)


def _barriers_were_down(bench: Bench, began: float, ended: float) -> None:
    for barrier in (one for one in bench.design.barriers if bench.has(f"barrier {one}")):
        slowest = bench.design.number("lateness") + bench.design.number("drive_timeout")
        bench.stays(
            f"barrier {barrier}", "down", began + bench.design.closing_delay(barrier).value + slowest, ended
        )


def _case(key: str) -> Case:
    rule = TABLE[key]
    trains, moves, expected = rule.value
    who = " and ".join(
        f"{name} on track {text.replace(' ', ', ')}" for name, text in zip(("I", "II"), trains, strict=False)
    )
    variants = WITH_TWO_TRACKS if any(text.startswith("2") for text in trains) else VARIANTS
    script = functools.partial(_run, trains, moves, expected)
    return Case(
        key.replace("row.", "traffic/"),
        f"{who}: {', '.join(moves)}",
        rule._replace(value=expected),
        variants,
        script,
    )


CASES = [_case(key) for key in TABLE.rules]

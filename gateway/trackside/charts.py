"""The charts of a train's approach, and of a crossing's timeline."""

from collections.abc import Sequence

from gateway.bench.chart import Chart, Colour, Point, Series
from trainbus.trackside.balise.approach import Approach, Moment
from trainbus.trackside.crossing.simulation import Simulation

_BARS: dict[tuple[str, Colour], tuple[str, ...]] = {
    ("occupied or on", "trace"): ("occupied", "on", "local", "service"),
    ("moving, steady or orange", "warn"): ("between", "steady", "orange", "II"),
    ("flashing or down", "bad"): ("flashing", "down", "I"),
    ("white", "good"): ("white",),
}
_ORDER = ("zone", "lights", "bell", "barrier", "signal", "category", "mode")


def approach_chart(title: str, approach: Approach, profile: Sequence[Moment]) -> Chart:
    first, last, line_speed = profile[0].at, profile[-1].at, approach.train.line_speed
    areas: list[Point] = []
    for limit in (limit for limit in approach.limits if limit.is_a_crossing):
        areas += [
            (limit.stopping_point, 0),
            (limit.stopping_point, line_speed),
            (limit.end, line_speed),
            (limit.end, 0),
            None,
        ]
    series = [
        Series("line speed", [(first, line_speed), (last, line_speed)], "dashed", "soft"),
        Series("not protected", areas, "area", "bad"),
        Series("permitted", [(moment.at, moment.kmh) for moment in profile]),
        Series("events", [(moment.at, moment.kmh) for moment in profile if moment.events], "points", "warn"),
        Series("", [(first, 0)], "line", "soft"),
    ]
    return Chart(f"Permitted speed after {title}", "way from the group (m)", "km/h", series, (first, last))


def timeline_chart(simulation: Simulation) -> Chart:
    changes = simulation.timeline.changes
    lanes = [name for kind in _ORDER for name in changes if name.startswith(kind)]
    lanes = [
        name for name in lanes if len(changes[name]) > 1 or name.startswith(("lights", "barrier", "signal"))
    ]
    start = min((one[1].t for one in changes.values() if len(one) > 1), default=0.0)
    room = max((simulation.end - start) * 0.03, 1.0)
    series = []
    for (label, colour), values in _BARS.items():
        bars: list[Point] = []
        for lane, name in enumerate(lanes):
            ends = [*(change.t for change in changes[name][1:]), simulation.end + room]
            for change, end in zip(changes[name], ends, strict=True):
                bars += [(change.t, lane), (end, lane), None] if change.value in values else []
        series.append(Series(label, bars, "bars", colour))
    title = f"Simulated {simulation.design.variant}"
    return Chart(title, "time (s)", "", series, (start - room, simulation.end + room), lanes=lanes)

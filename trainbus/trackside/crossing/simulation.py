"""Runs a site's trains and events over our crossing."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import msgspec

from trainbus.errors import SignalError
from trainbus.judgement import Judgement, at_least
from trainbus.trackside.crossing.bench import outputs_of
from trainbus.trackside.crossing.controller import NEVER, Crossing, command_named
from trainbus.trackside.crossing.defects import defect_named
from trainbus.trackside.crossing.messages import RESET, Panel
from trainbus.trackside.crossing.timeline import Timeline
from trainbus.trackside.crossing.traffic import Axle, axle_count, axles_of
from trainbus.trackside.crossing.values import CROSSING, Design, sensors_of
from trainbus.trackside.site import Event, Site, Track, TrainRun

MOST_AXLES = 50_000
EXAMPLE_SITE = Site(160, "example", "b24", road=(-6, 6), tracks=(Track((-2100, -15, 15, 2100)),))


@dataclass
class Simulation:
    """What came of a run."""

    site: Site
    design: Design
    timeline: Timeline = field(default_factory=Timeline)
    happenings: list[tuple[float, str]] = field(default_factory=list)
    """The commands, the defects and the arrivals of trains, in words."""
    messages: list[tuple[float, str]] = field(default_factory=list)
    judgements: list[Judgement] = field(default_factory=list)
    end: float = 0.0


def simulate(site: Site, design: Design | None, model: type[Crossing] = Crossing) -> Simulation:
    """With neither trains nor events, one train runs at the line speed. Raises `SignalError`."""
    if design is None or not site.tracks:
        raise SignalError("a simulation needs the variant, and a [[track]] with its sensors")
    if sum(map(axle_count, site.trains)) > MOST_AXLES:
        raise SignalError(f"the trains have more than the limit of {MOST_AXLES:,} axles")
    if not site.trains and not site.events:
        site = msgspec.structs.replace(site, trains=(TrainRun(),))
    result = Simulation(site, design)
    crossing = model(result.design)
    panel = Panel(crossing)

    def observe() -> None:
        result.timeline.note(crossing.t, _zones(crossing) | outputs_of(crossing))
        result.messages += [(crossing.t, text) for text in panel.news()]
        result.end = crossing.t

    def run_until(t: float) -> None:
        while (change := crossing.next_change) <= t and change < NEVER:
            crossing.step(change)
            observe()

    observe()
    for t, one in sorted(_inputs(site, result.design), key=lambda timed: timed[0]):
        run_until(t)
        crossing.step(t)
        if isinstance(one, Event):
            _happen(one, crossing, result)
        else:
            if one.reaches_the_road:
                result.happenings.append((t, f"train {one.train} reaches the road"))
                result.judgements.append(_warning_of(one, crossing, result.timeline))
            crossing.axle(one.sensor, one.direction)
        observe()
    run_until(NEVER)
    return result


def _inputs(site: Site, design: Design) -> Iterator[tuple[float, Axle | Event]]:
    for number, event in enumerate(site.events, 1):
        if sum(name is not None for name in (event.command, event.defect, event.repair)) != 1:
            raise SignalError(f"event {number} takes one of command, defect and repair")
        yield event.at, event
    for number, run in enumerate(site.trains, 1):
        if run.track not in design.tracks:
            raise SignalError(
                f"train {number} runs on track {run.track}, which {design.variant} does not have"
            )
        yield from ((axle.t, axle) for axle in axles_of(run, number, site))


def _happen(event: Event, crossing: Crossing, result: Simulation) -> None:
    if event.command is not None:
        command = command_named(event.command, crossing.design)
        result.happenings.append((event.at, f"command {command}"))
        if command == "reset" and crossing.has_its_link:
            result.messages.append((event.at, RESET))
        crossing.command(command)
    else:
        defect = defect_named(event.defect or event.repair or "", crossing.design)
        result.happenings.append((event.at, f"{'defect' if event.defect else 'repair of'} {defect}"))
        crossing.defect(str(defect), event.defect is not None)


def _zones(crossing: Crossing) -> dict[str, str]:
    zones = {}
    for track in crossing.design.tracks:
        count = crossing.counts.get(track)
        for zone, sensor in enumerate(sensors_of(track)[:-1]):
            name = f"zone C{sensor}C{sensor + 1}"
            if count is None:
                zones[name] = "off"
            else:
                zones[name] = "occupied" if count.axles[zone] else "free"
    return zones


def _warning_of(axle: Axle, crossing: Crossing, timeline: Timeline) -> Judgement:
    """From when the lights last came on. Steady lights warn as flashing ones do."""
    began = axle.t
    for change in reversed(timeline.changes["lights"]):
        if change.value == "off":
            break
        began = change.t
    name = f"train {axle.train}: warning"
    judgement = at_least(name, axle.t - began, crossing.design.rule("least_warning"), "s")
    judgement = judgement.remarking("", CROSSING.readings["warning-time"])
    if open_ones := [f"N{number}" for number, position in crossing.barriers.items() if position != "down"]:
        judgement = judgement.remarking(f"not down: {', '.join(open_ones)}").failed()
    return judgement.remarking("", CROSSING.readings["travel"]) if crossing.barriers else judgement

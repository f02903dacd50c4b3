"""Judges where a site's equipment lies, and the warning times that follow from that."""

from collections.abc import Iterator

from trainbus.judgement import Judgement, amount, at_least, at_most, between, holds, not_judged
from trainbus.trackside.balise.braking import stopping_distance
from trainbus.trackside.balise.values import ETCS
from trainbus.trackside.crossing.values import CROSSING, OUTER_SENSORS, Design
from trainbus.trackside.site import Site, Track
from trainbus.units import KMH


def needed_warning(site: Site, design: Design) -> tuple[float, str]:
    """In seconds, and how that comes about."""
    least, rule = design.number("least_warning"), design.rule("least_warning")
    by_the_least = least, f"the least warning of {amount(least, 's')} ({rule.clause})"
    if site.crossing_length is None:
        return by_the_least
    zone = design.number("before_the_signal") + site.crossing_length + design.number("road_train_length")
    clearing = zone / design.number("road_train_speed") + design.number("margin")
    if clearing <= least:
        return by_the_least
    return clearing, f"{amount(clearing, 's')} to clear the danger zone of {amount(zone, 'm')}"


def judge_site(site: Site, design: Design) -> Iterator[Judgement]:
    yield at_most("line speed", site.line_speed, CROSSING["siting.line_speed"], "km/h")
    if site.crossing_length is None:
        yield not_judged("danger zone", "the site has no crossing_length", design.rule("before_the_signal"))
    for number in design.tracks:
        if number > len(site.tracks):
            yield not_judged(
                f"track {number}", "the site has no [[track]] for it", CROSSING["siting.outer_sensor"]
            )
            continue
        track = site.tracks[number - 1]
        yield _inner_sensors(f"track {number}: inner sensors", site, track)
        for side, sensor in enumerate(OUTER_SENSORS[number]):
            yield from _warning_times(f"C{sensor}", site, design, track, side)
            if design.signals:
                yield from _signal(f"C{sensor}", site, track, side)
    yield from _balise_groups(site)


def _inner_sensors(name: str, site: Site, track: Track) -> Judgement:
    rule = CROSSING["siting.inner_sensors"]
    if site.road is None:
        return not_judged(name, "the site has no road", rule)
    _, first, second, _ = track.sensors
    text = (
        f"they lie at {amount(first)} and {amount(second, 'm')}, and the road from {amount(site.road[0])} "
        f"to {amount(site.road[1], 'm')}"
    )
    return holds(name, first <= site.road[0] and site.road[1] <= second, text, rule)


def _warning_times(name: str, site: Site, design: Design, track: Track, side: int) -> Iterator[Judgement]:
    outer, inner = track.approach(side)
    distance, reaction = abs(inner - outer), design.number("reaction")
    seconds, why = needed_warning(site, design)
    needed = CROSSING["siting.outer_sensor"]._replace(value=site.line_speed / KMH * (seconds + reaction))
    given = distance * KMH / site.line_speed - reaction
    readings = [CROSSING.readings[key] for key in ("distance", "warning-time", "danger-zone")]
    remark = (
        f"it warns for {amount(given, 's')} at {amount(site.line_speed, 'km/h')}, and must allow for {why}"
    )
    yield at_least(f"{name}: distance", distance, needed, "m").remarking(remark, *readings)
    slowest = site.slowest_speed or site.line_speed
    longest = at_most(
        f"{name}: longest warning", distance * KMH / slowest, design.rule("longest_warning"), "s"
    )
    yield longest.remarking(f"at {amount(slowest, 'km/h')}").short_of(
        None if site.slowest_speed else "the site has no slowest_speed"
    )
    if design.barriers:
        closing = max(design.closing_delay(barrier).value for barrier in design.barriers) + design.number(
            "lowering"
        )
        rule = design.rule("lowering")._replace(value=closing)
        yield at_least(f"{name}: time to close", given, rule, "s").remarking("", CROSSING.readings["travel"])


def _signal(name: str, site: Site, track: Track, side: int) -> Iterator[Judgement]:
    if track.signals is None:
        yield not_judged(f"{name}: signal", "the track has no signals", CROSSING["siting.signal"])
        return
    sign, signal = 1 if side == 0 else -1, track.signals[side]
    if site.braking_distance is None:
        yield not_judged(f"{name}: signal", "the site has no braking_distance", CROSSING["siting.signal"])
    else:
        edge = (site.road or track.sensors[1:3])[side]
        rule = CROSSING["siting.signal"]._replace(value=site.braking_distance)
        yield at_least(f"{name}: signal before the road", (edge - signal) * sign, rule, "m")
    outer_sensor, _ = track.approach(side)
    ahead = (signal - outer_sensor) * sign
    sighting = at_least(f"{name}: sensor before the signal", ahead, CROSSING["siting.sighting"], "m")
    yield sighting.remarking("", CROSSING.readings["sighting"])
    for what, positions in (("board", track.boards), ("resonator", track.resonators)):
        title, rule = f"{name}: {what} before the signal", CROSSING[f"siting.{what}"]
        if positions is None:
            yield not_judged(title, f"the track has no {what}s", rule)
        else:
            readings = [CROSSING.readings["board"]] if what == "board" else []
            yield between(title, (signal - positions[side]) * sign, rule, "m").remarking("", *readings)


def _balise_groups(site: Site) -> Iterator[Judgement]:
    for group in site.balise_groups:
        name, rule = f"group {group.nid_c}/{group.nid_bg}", CROSSING["siting.balise"]
        if road := site.road_ahead_of(group.at):
            room = rule._replace(value=round(stopping_distance(site.line_speed), 1))
            yield at_least(f"{name}: room to brake", road[0], room, "m").remarking(
                "", ETCS.readings["braking"]
            )
        if group.track <= len(site.tracks):
            sensors = site.tracks[group.track - 1].sensors
            is_within = sensors[0] < group.at < sensors[-1]
            text = (
                "a train has started the warning when it is read"
                if is_within
                else 'it lies outside the outer sensors, so a train would never read "protected"'
            )
            yield holds(f"{name}: place", is_within, text, rule)

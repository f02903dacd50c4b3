"""The rules that tie a message to its place: the road, the room to stop, and the driver's signal."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from trainbus.judgement import Judgement, amount, at_least, holds, not_judged
from trainbus.trackside.balise import packets
from trainbus.trackside.balise.braking import stopping_distance
from trainbus.trackside.balise.message import GroupId, Located, Message
from trainbus.trackside.balise.rules import by_breaches
from trainbus.trackside.balise.telegram import Packet
from trainbus.trackside.balise.values import ETCS
from trainbus.trackside.site import Aspect, BaliseGroup, Site


class Area(NamedTuple):
    """Where a crossing or a restriction lies, in metres ahead of the group that sends it."""

    packet: Packet
    start: float
    end: float


def direction_toward_the_road(site: Site, group: BaliseGroup) -> int:
    """As Q_DIR gives it."""
    toward = "right" if site.sign_toward_the_road(group.at) > 0 else "wrong"
    return packets.NOMINAL if group.nominal in (None, toward) else packets.REVERSE


def area_of(located: Located, sender: GroupId, site: Site | None) -> Area | None:
    """`None` if the scale is spare, or if the place of an infill reference is not known."""
    packet, kind = located.packet, "LX" if located.packet.number == packets.CROSSING else "TSR"
    start, length = packet.metres(f"D_{kind}"), packet.metres(f"L_{kind}")
    if start is None or length is None:
        return None
    if located.reference != sender:
        own, other = (site.group(*one) if site else None for one in (sender, located.reference))
        if site is None or own is None or other is None:
            return None
        start += (other.at - own.at) * site.sign_toward_the_road(own.at)
    return Area(packet, start, start + length)


def judge_at_site(message: Message, site: Site | None, aspect: Aspect | None) -> Iterator[Judgement]:
    is_version_1 = message.balises[0].telegram.version == 1
    number = packets.RESTRICTION if is_version_1 else packets.CROSSING
    group = site.group(*message.group) if site else None
    direction = direction_toward_the_road(site, group) if site and group else None
    located = message.packets(number, direction=direction)
    if site and site.nid_lx is not None and not is_version_1:
        located = [one for one in located if one.packet.fields["NID_LX"] == site.nid_lx]
    areas = [area for one in located if (area := area_of(one, message.group, site))]
    road = site.road_ahead_of(group.at) if site and group else None
    if road and areas:  # Any others are those of other crossings.
        areas = [min(areas, key=lambda area: max(area.start - road[0], 0) + max(road[1] - area.end, 0))]
    readings = [ETCS.readings["version-1"]] if is_version_1 else []
    if site is None and aspect is None:
        if located and not is_version_1:
            yield not_judged(f"{message.name}: distances", "they take --site", ETCS["site.covers_the_road"])
            yield not_judged(f"{message.name}: signal", "it takes --signal", ETCS["site.unprotected_speed"])
        return
    if site and areas:
        yield _covers(message, areas[0], road).remarking("", *readings)
        yield from (_room(message, area, site).remarking("", *readings) for area in areas)
    elif site:
        yield _without_an_area(message, site, number, bool(located)).remarking("", *readings)
    if aspect:
        sent = [area.packet for area in areas] or [one.packet for one in located]
        yield _matches(message, sent, aspect, is_version_1).remarking("", ETCS.readings["signal"], *readings)


def _without_an_area(message: Message, site: Site, number: int, is_located: bool) -> Judgement:
    name, rule = f"{message.name}: road", ETCS["site.covers_the_road"]
    if is_located:
        return not_judged(name, "the scale is spare, or the site lacks the group that packet 136 names", rule)
    if number == packets.CROSSING and site.group(*message.group):
        which = "" if site.nid_lx is None else f" with NID_LX {site.nid_lx}"
        return holds(name, False, f"no packet 88{which} applies to a train that runs toward the road", rule)
    return not_judged(name, f"it has no packet {number} for this crossing", rule)


def _covers(message: Message, area: Area, road: tuple[float, float] | None) -> Judgement:
    name, rule = f"{message.name}: road", ETCS["site.covers_the_road"]
    if road is None:
        return not_judged(
            name, "the site file must give the road, and this group as a [[balise_group]]", rule
        )
    margin = round(min(road[0] - area.start, area.end - road[1]), 3)
    text = (
        f"packet {area.packet.number} covers {amount(area.start)} to {amount(area.end, 'm')}, "
        f"and the road lies at {amount(road[0])} to {amount(road[1], 'm')}"
    )
    return Judgement(name, "pass" if margin >= 0 else "fail", text, rule, area.start, "m", margin)


def _room(message: Message, area: Area, site: Site) -> Judgement:
    """A crossing is a stopping point, and a restriction only has to be slowed down for."""
    needed = stopping_distance(site.line_speed)
    if area.packet.number == packets.RESTRICTION:
        needed = max(needed - stopping_distance(area.packet.kmh("V_TSR")), 0)
    rule = ETCS["site.room_to_stop"]._replace(value=round(needed, 1))
    judgement = at_least(f"{message.name}: room to brake", area.start, rule, "m")
    return judgement.remarking(f"from {amount(site.line_speed, 'km/h')}", ETCS.readings["braking"])


def _matches(message: Message, sent: Sequence[Packet], aspect: Aspect, is_version_1: bool) -> Judgement:
    name, rule = f"{message.name}: signal", ETCS["site.unprotected_speed"]
    if len({packet.fields.get("NID_LX", packet.fields.get("NID_TSR")) for packet in sent}) > 1:
        return not_judged(name, "it tells of several places; a site file must say which is meant", rule)
    states = [state_in_words(packet) for packet in sent]
    if is_version_1:
        wanted = "no restriction" if aspect == "white" else f"a restriction to {rule.value} km/h"
        states = states or ["no restriction"]
    else:
        wanted = "protected" if aspect == "white" else f"not protected, {rule.value} km/h, no stop"
        states = states or ["nothing of the crossing"]
    breaches = [f'{aspect} needs "{wanted}", but it says "{state}"' for state in states if state != wanted]
    return by_breaches(name, breaches, f'{aspect} goes with "{wanted}"', rule)


def state_in_words(packet: Packet) -> str:
    if packet.number == packets.RESTRICTION:
        return f"a restriction to {packet.kmh('V_TSR')} km/h"
    if not packet.fields["Q_LXSTATUS"]:
        return "protected"
    return (
        f"not protected, {packet.kmh('V_LX')} km/h, "
        f"{'stop first' if packet.fields['Q_STOPLX'] else 'no stop'}"
    )

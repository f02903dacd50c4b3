"""The telegram that a balise group must send for each aspect of the driver's signal."""

import math
from typing import Any, NamedTuple

from trainbus.errors import SignalError
from trainbus.trackside.balise import packets
from trainbus.trackside.balise.braking import stopping_distance
from trainbus.trackside.balise.given import hex_of
from trainbus.trackside.balise.site_rules import direction_toward_the_road, state_in_words
from trainbus.trackside.balise.telegram import Packet, Telegram, decode, encode
from trainbus.trackside.balise.values import ETCS
from trainbus.trackside.crossing.values import OUTER_SENSORS, track_of
from trainbus.trackside.site import BaliseGroup, Site

_VERSION_2_0 = 32
_MADE_UP_REGION = 1000
_LONGEST_IN_METRES = (1 << 15) - 1


class Sent(NamedTuple):
    """What one balise group sends."""

    group: str
    says: str
    packet: dict[str, Any]
    user_hex: str


def sent_for(signal: int, aspect: str, site: Site) -> list[Sent]:
    sent = []
    for group in _groups_for(signal, site):
        user_bits, size = encode(_telegram_for(aspect, group, site))
        packet = decode(user_bits, size).packets[0]
        name = f"{group.nid_c}/{group.nid_bg}{'' if group in site.balise_groups else ' (made up)'}"
        sent.append(
            Sent(name, state_in_words(packet), dict(packet.fields), hex_of(user_bits, size.user_bits))
        )
    return sent


def _groups_for(signal: int, site: Site) -> list[BaliseGroup]:
    """Those on the signal's approach. If the site has none there, one is made up at stopping distance."""
    track = track_of(signal)
    sign = 1 if signal == OUTER_SENSORS[track][0] else -1
    own = [
        one for one in site.balise_groups if one.track == track and site.sign_toward_the_road(one.at) == sign
    ]
    near_edge = site.edges[0 if sign > 0 else 1]
    at = near_edge - sign * math.ceil(stopping_distance(site.line_speed))
    return own or [BaliseGroup(_MADE_UP_REGION, signal, at, track)]


def _telegram_for(aspect: str, group: BaliseGroup, site: Site) -> Telegram:
    """It is that of a single, unlinked balise, in version 2.0."""
    near, far = site.edges_ahead_of(group.at)
    if not 0 <= near <= far <= _LONGEST_IN_METRES:
        raise SignalError(f"balise group {group.nid_bg} must lie before the road, and within 32 km of it")
    fields = {
        "NID_PACKET": packets.CROSSING,
        "Q_DIR": direction_toward_the_road(site, group),
        "Q_SCALE": 1,
        "NID_LX": site.nid_lx or 0,
        "D_LX": math.floor(near),
        "L_LX": math.ceil(far) - math.floor(near),
        "Q_LXSTATUS": 0,
    }
    if aspect != "white":
        speed = ETCS["site.unprotected_speed"].value // packets.KMH_PER_STEP
        fields |= {"Q_LXSTATUS": 1, "V_LX": speed, "Q_STOPLX": 0}
    header = dict.fromkeys((field.name for field in packets.HEADER.subcons), 0) | {
        "Q_UPDOWN": 1,
        "M_VERSION": _VERSION_2_0,
        "M_MCOUNT": ETCS["group.counter_that_fits_any"].value,
        "NID_C": group.nid_c,
        "NID_BG": group.nid_bg,
    }
    return Telegram(header, [Packet(fields)])

"""Turns what the module wants of ETCS into the packets that bring about each change."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from trainbus.approval.stm import packets
from trainbus.approval.stm.functions import Stage
from trainbus.approval.stm.messages import Packet, packet
from trainbus.approval.stm.values import STM

SHP_BUTTON, ALARM_BUTTON = (STM[f"display.{name}_button"].value for name in ("shp", "alarm"))
SHP_SOUND, ALARM_SOUND = (STM[f"display.{name}_sound"].value for name in ("shp", "alarm"))
SHP_INDICATOR = STM["display.shp_indicator"].value
ALARM_TEXT, QUESTION_TEXT, LOSS_TEXT = 1, 2, 3
_ICONS = dict(zip(("OW", "OA", "OH"), STM["display.shp_icons"].value, strict=True))
_TONE = [{"pitch": 31, "time": 5}]


class Text(NamedTuple):
    """A text for the driver."""

    words: str
    must_be_acknowledged: bool = False


@dataclass(frozen=True)
class Requests:
    """What the module wants at one moment. The default is nothing."""

    has_buttons: bool = False
    stage: Stage = "SP"
    sequence: float | None = None
    """When the SHP sequence began. One that begins anew shows its lamp anew."""
    sounds: frozenset[int] = frozenset()
    texts: Mapping[int, Text] = field(default_factory=dict)
    is_braking: bool = False


def _on_the_display(number: int, icon: int, caption: str) -> dict[str, Any]:
    return {
        "id": number,
        "position": number,
        "icon": icon,
        "attributes": packets.SHOWN if icon else 0,
        "caption": caption,
    }


def brake_command(is_braking: bool) -> list[Packet]:
    """Traction is cut with each braking."""
    keep, wanted = packets.KEEP, packets.APPLY if is_braking else packets.RELEASE
    return [
        packet(packets.BRAKE_COMMAND, emergency=wanted, service=keep),
        packet(packets.TRAIN_COMMAND, pantograph=keep, air_flaps=keep, main_switch=keep, traction=wanted),
    ]


def changes(before: Requests, after: Requests) -> Iterator[Packet]:
    if after.is_braking != before.is_braking:
        yield from brake_command(after.is_braking)
    if after.has_buttons and not before.has_buttons:
        buttons = [_on_the_display(SHP_BUTTON, 1, "SHP"), _on_the_display(ALARM_BUTTON, 2, "Radiostop")]
        yield packet(packets.BUTTONS, buttons=buttons)
    if (after.stage, after.sequence) != (before.stage, before.sequence):
        yield packet(
            packets.INDICATORS, indicators=[_on_the_display(SHP_INDICATOR, _ICONS.get(after.stage, 0), "")]
        )
    if changed := sorted(after.sounds ^ before.sounds):
        on, off = {"repeat": packets.REPEAT, "segments": _TONE}, {"repeat": packets.STOP, "segments": []}
        yield packet(
            packets.SOUND, sounds=[{"id": one, **(on if one in after.sounds else off)} for one in changed]
        )
    for number in sorted(before.texts.keys() - after.texts.keys()):
        yield packet(packets.DELETE_TEXT, id=number)
    for number, text in after.texts.items():
        if text != before.texts.get(number):
            acknowledge = int(text.must_be_acknowledged)
            yield packet(
                packets.TEXT, id=number, attributes=packets.SHOWN, acknowledge=acknowledge, text=text.words
            )

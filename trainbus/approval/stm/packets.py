"""The packets of the application layer between ETCS and an STM, in version 4.0 of the interface."""

from collections.abc import Collection, Mapping
from typing import Any, Literal, NamedTuple, TypeAlias

from construct import BitsInteger, If, PrefixedArray, Struct, this

from trainbus.approval.stm.values import CONDITIONAL_CS, STATES, State

Sender: TypeAlias = Literal["STM", "ETCS"]

VERSION, ETCS_STATUS, STATE_REQUEST, STATE_ORDER, STATE_REPORT, TOP_SPEED = 1, 5, 13, 14, 15, 16
BUTTONS, BUTTON_EVENTS, INDICATORS, TEXT, DELETE_TEXT, TEXT_ACKNOWLEDGED, SOUND = 32, 34, 35, 38, 39, 40, 46
BRAKE_COMMAND, TRAIN_COMMAND, TRAIN_STATUS, JURIDICAL_DATA, DATA_NEED = 128, 130, 139, 161, 181

APPLY, RELEASE, KEEP = 1, 2, 3
"""Of a brake. For traction, the first two are "cut off" and "not cut off"."""
STOP, REPEAT = 0, 2
"""Of a sound."""
SHOWN = 1 << 9
"""The top bit of the attributes of an indicator or a button."""
LEVEL_NTC, MODE_SB, MODE_SN = 1, 6, 13
CABS = {"a": 1, "b": 2, "": 3}
MAY_REPEAT = (TEXT, DELETE_TEXT, 45, JURIDICAL_DATA)
TEXT_FIELDS = ("caption", "text")
"""These hold UTF-8. `data` holds bytes whose meaning is the maker's."""


class Layout(NamedTuple):
    """Describes one kind of packet."""

    name: str
    sender: Sender | None
    """`None` if both send it."""
    states: tuple[State, ...]
    """Those of the STM in which it is allowed."""
    body: Any
    allowed: Mapping[str, Collection[int]] = {}
    """For a field that has spare values, the others. For a list, its lengths."""


def _bytes(length_bits: int) -> Any:
    return PrefixedArray(BitsInteger(length_bits), BitsInteger(8))


def _fields(**widths: int) -> Any:
    return Struct(*(name / BitsInteger(width) for name, width in widths.items()))


def _list_of(name: str, item: Any) -> Any:
    return Struct(name / PrefixedArray(BitsInteger(5), item))


_ANY = tuple(STATES.values())
_NOT_FA = tuple(state for state in _ANY if state != "FA")
_SHOWING: tuple[State, ...] = ("HS", "DA")
_ON_THE_DISPLAY = _fields(id=8, position=5, icon=8, attributes=10) + Struct("caption" / _bytes(6))
_SOUND = _fields(id=8, repeat=2) + _list_of("segments", _fields(pitch=8, time=8))
_STATUS = Struct(
    "level" / BitsInteger(3), "nid_ntc" / If(this.level == LEVEL_NTC, BitsInteger(8)), "mode" / BitsInteger(4)
)

LAYOUTS: Mapping[int, Layout] = {
    VERSION: Layout("version", None, _ANY, _fields(major=8, minor=8)),
    ETCS_STATUS: Layout("ETCS status", "ETCS", _NOT_FA, _STATUS, {"level": range(5)}),
    STATE_REQUEST: Layout("state request", "STM", ("PO", "CO", "DE"), _fields(state=4), {"state": (2, 3, 4)}),
    STATE_ORDER: Layout(
        "state order", "ETCS", _ANY, _fields(state=4), {"state": {*STATES, CONDITIONAL_CS} - {1}}
    ),
    STATE_REPORT: Layout("state report", "STM", _ANY, _fields(state=4), {"state": tuple(STATES)}),
    TOP_SPEED: Layout("top speed", "STM", ("HS",), _fields(speed=7), {"speed": (*range(121), 127)}),
    18: Layout("national trip", "STM", ("DA",), Struct()),
    BUTTONS: Layout("buttons", "STM", _SHOWING, _list_of("buttons", _ON_THE_DISPLAY)),
    BUTTON_EVENTS: Layout(
        "button events", "ETCS", ("DA",), _list_of("events", _fields(id=8, released=1, time=32))
    ),
    INDICATORS: Layout("indicators", "STM", _SHOWING, _list_of("indicators", _ON_THE_DISPLAY)),
    TEXT: Layout(
        "text",
        "STM",
        _SHOWING,
        _fields(id=8, attributes=10, acknowledge=1) + Struct("text" / _bytes(8)),
        {"text": range(81)},
    ),
    DELETE_TEXT: Layout("delete text", "STM", _SHOWING, _fields(id=8)),
    TEXT_ACKNOWLEDGED: Layout("text acknowledged", "ETCS", ("DA",), _fields(id=8)),
    SOUND: Layout(
        "sound", "STM", _SHOWING, _list_of("sounds", _SOUND), {"sounds": range(3), "repeat": range(3)}
    ),
    BRAKE_COMMAND: Layout(
        "brake command", "STM", ("DA",), _fields(emergency=2, service=2), {"emergency": (1, 2, 3)}
    ),
    TRAIN_COMMAND: Layout(
        "train command",
        "STM",
        ("DA",),
        _fields(pantograph=2, air_flaps=2, main_switch=2, traction=2),
        {"traction": (1, 2, 3)},
    ),
    136: Layout(
        "brake status",
        "ETCS",
        _NOT_FA,
        _fields(emergency=2, service=2),
        {"emergency": range(3), "service": range(3)},
    ),
    TRAIN_STATUS: Layout(
        "train status",
        "ETCS",
        _NOT_FA,
        _fields(traction=2, direction=3, cab=2),
        {"traction": (1, 2), "direction": (1, 2, 4), "cab": (1, 2, 3)},
    ),
    JURIDICAL_DATA: Layout(
        "juridical data", "STM", _ANY, _fields(time=32) + Struct("data" / _bytes(8)), {"data": range(229)}
    ),
    DATA_NEED: Layout("data need", "STM", ("PO", "CO", "CS", "HS", "DA"), _fields(need=1)),
}

"""The layouts of a telegram's header and packets, with the variable names of SUBSET-026.

The header and packet 88 are specified in our sources. The other layouts and the names are reported.
"""

import functools
from typing import Any

from construct import Array, BitsInteger, If, Struct, this

COVER_MARKER, RESTRICTION, REVOCATION, PLAIN_TEXT, FIXED_TEXT = 0, 65, 66, 72, 76
CROSSING, INFILL_REFERENCE, DEFAULT_TELEGRAM, END = 88, 136, 254, 255
REVERSE, NOMINAL, BOTH = 0, 1, 2
DUPLICATES_NEXT, DUPLICATES_PREVIOUS = 1, 2
METRES_BY_SCALE = {0: 0.1, 1: 1.0, 2: 10.0}
KMH_PER_STEP = 5
_NATIONAL_LEVEL = 1

HEADER = Struct(
    "Q_UPDOWN" / BitsInteger(1),
    "M_VERSION" / BitsInteger(7),
    "Q_MEDIA" / BitsInteger(1),
    "N_PIG" / BitsInteger(3),
    "N_TOTAL" / BitsInteger(3),
    "M_DUP" / BitsInteger(2),
    "M_MCOUNT" / BitsInteger(8),
    "NID_C" / BitsInteger(10),
    "NID_BG" / BitsInteger(14),
    "Q_LINK" / BitsInteger(1),
)
NUMBER = Struct("NID_PACKET" / BitsInteger(8))
HEAD = Struct(*NUMBER.subcons, "Q_DIR" / BitsInteger(2), "L_PACKET" / BitsInteger(13))
"""Every packet but 0 and 255 begins so, which lets an unknown one be stepped over."""
WITHOUT_A_HEAD = {COVER_MARKER: Struct(*NUMBER.subcons, "NID_VBCMK" / BitsInteger(6)), END: NUMBER}


def _text_conditions(version: int) -> list[Any]:
    """The standard gives the mode and the level that end a text the same names as those that begin it."""
    fields = [
        "Q_SCALE" / BitsInteger(2),
        "Q_TEXTCLASS" / BitsInteger(2),
        "Q_TEXTDISPLAY" / BitsInteger(1),
        "D_TEXTDISPLAY" / BitsInteger(15),
        "M_MODETEXTDISPLAY" / BitsInteger(4),
        "M_LEVELTEXTDISPLAY" / BitsInteger(3),
        "NID_NTC" / If(this.M_LEVELTEXTDISPLAY == _NATIONAL_LEVEL, BitsInteger(8)),
        "L_TEXTDISPLAY" / BitsInteger(15),
        "T_TEXTDISPLAY" / BitsInteger(10),
        "M_MODETEXTDISPLAY_END" / BitsInteger(4),
        "M_LEVELTEXTDISPLAY_END" / BitsInteger(3),
        "NID_NTC_END" / If(this.M_LEVELTEXTDISPLAY_END == _NATIONAL_LEVEL, BitsInteger(8)),
        "Q_TEXTCONFIRM" / BitsInteger(2),
    ]
    confirmation = [
        "Q_CONFTEXTDISPLAY" / If(this.Q_TEXTCONFIRM != 0, BitsInteger(1)),
        "Q_TEXTREPORT" / If(this.Q_TEXTCONFIRM != 0, BitsInteger(1)),
        "NID_TEXTMESSAGE" / If(this.Q_TEXTREPORT == 1, BitsInteger(8)),
        "NID_C" / If(this.Q_TEXTREPORT == 1, BitsInteger(10)),
        "NID_RBC" / If(this.Q_TEXTREPORT == 1, BitsInteger(14)),
    ]
    return fields + confirmation if version == 2 else fields


@functools.cache
def layouts(version: int) -> dict[int, Any]:
    """By the number of the packet, for the major `version` 1 or 2. Each includes its head."""
    bodies = {
        RESTRICTION: [
            "Q_SCALE" / BitsInteger(2),
            "NID_TSR" / BitsInteger(8),
            "D_TSR" / BitsInteger(15),
            "L_TSR" / BitsInteger(15),
            "Q_FRONT" / BitsInteger(1),
            "V_TSR" / BitsInteger(7),
        ],
        REVOCATION: ["NID_TSR" / BitsInteger(8)],
        PLAIN_TEXT: [
            *_text_conditions(version),
            "L_TEXT" / BitsInteger(8),
            "X_TEXT" / Array(this.L_TEXT, BitsInteger(8)),
        ],
        FIXED_TEXT: [*_text_conditions(version), "Q_TEXT" / BitsInteger(8)],
        CROSSING: [
            "Q_SCALE" / BitsInteger(2),
            "NID_LX" / BitsInteger(8),
            "D_LX" / BitsInteger(15),
            "L_LX" / BitsInteger(15),
            "Q_LXSTATUS" / BitsInteger(1),
            "V_LX" / If(this.Q_LXSTATUS == 1, BitsInteger(7)),
            "Q_STOPLX" / If(this.Q_LXSTATUS == 1, BitsInteger(1)),
            "L_STOPLX" / If(this.Q_STOPLX == 1, BitsInteger(15)),
        ],
        INFILL_REFERENCE: [
            "Q_NEWCOUNTRY" / BitsInteger(1),
            "NID_C" / If(this.Q_NEWCOUNTRY == 1, BitsInteger(10)),
            "NID_BG" / BitsInteger(14),
        ],
        DEFAULT_TELEGRAM: [],
    }
    return {number: Struct(*HEAD.subcons, *body) for number, body in bodies.items()} | WITHOUT_A_HEAD


_NAMES = {
    0: "virtual balise cover marker",
    2: "system version order",
    3: "national values",
    5: "linking",
    6: "virtual balise cover order",
    12: "level 1 movement authority",
    13: "staff-responsible distance",
    15: "level 2/3 movement authority",
    16: "repositioning",
    21: "gradient profile",
    27: "static speed profile",
    39: "change of traction system",
    40: "limit of current",
    41: "level transition order",
    42: "session management",
    44: "data for outside ETCS",
    45: "radio network registration",
    46: "conditional level transition order",
    49: "balises for shunting",
    51: "axle load speed profile",
    52: "permitted braking distance",
    57: "movement authority request parameters",
    58: "position report parameters",
    63: "balises for staff responsible",
    64: "inhibition of speed restrictions",
    65: "temporary speed restriction",
    66: "revocation of a speed restriction",
    67: "big metal masses",
    68: "track condition",
    69: "station platforms",
    70: "route suitability",
    71: "adhesion factor",
    72: "plain text",
    76: "fixed text",
    79: "geographical position",
    80: "mode profile",
    88: "level crossing",
    90: "track ahead free",
    131: "RBC transition order",
    132: "danger for shunting",
    133: "radio infill area",
    134: "end of loop marker",
    135: "stop shunting",
    136: "infill location reference",
    137: "stop if in staff responsible",
    138: "reversing area",
    139: "reversing supervision",
    140: "train running number",
    141: "default gradient",
    143: "infill session management",
    145: "inhibition of the consistency reaction",
    180: "limited supervision display",
    181: "limited supervision marker",
    254: "default telegram",
    255: "end of information",
}
_NAMES_ONLY_IN_VERSION_1 = {
    200: "virtual balise cover marker",
    203: "national values for braking",
    206: "track condition",
    207: "route suitability",
    239: "change of traction system",
}


def name_of(number: int, version: int) -> str:
    names = _NAMES | _NAMES_ONLY_IN_VERSION_1 if version == 1 else _NAMES
    return names.get(number, "unknown packet")

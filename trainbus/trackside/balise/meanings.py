"""What the raw values of a telegram mean, in metres, km/h and words."""

from collections.abc import Mapping
from typing import Any

from trainbus.trackside.balise.packets import KMH_PER_STEP, METRES_BY_SCALE
from trainbus.trackside.balise.values import ETCS

_ENDING = "_END"
_WORDS = {
    "Q_UPDOWN": {0: "train to track", 1: "track to train"},
    "Q_MEDIA": {0: "balise", 1: "loop"},
    "M_DUP": {0: "no duplicate", 1: "duplicates the next", 2: "duplicates the previous"},
    "M_MCOUNT": {254: "fits no message", 255: "fits any message"},
    "Q_LINK": {0: "unlinked", 1: "linked"},
    "Q_DIR": {0: "reverse", 1: "nominal", 2: "both directions"},
    "Q_SCALE": {raw: f"{metres:g} m" for raw, metres in METRES_BY_SCALE.items()},
    "Q_LXSTATUS": {0: "protected", 1: "not protected"},
    "Q_STOPLX": {0: "no stop", 1: "stop first"},
    "Q_FRONT": {0: "until the tail has left", 1: "until the front has left"},
    "NID_TSR": {255: "irrevocable"},
    "Q_TEXT": {0: "Level crossing not protected", 1: "Acknowledgement"},
    "D_TEXTDISPLAY": {32767: "not limited by distance"},
    "L_TEXTDISPLAY": {32767: "not limited by distance"},
    "T_TEXTDISPLAY": {1023: "not limited by time"},
}
_DISTANCES = ("D_LX", "L_LX", "L_STOPLX", "D_TSR", "L_TSR", "D_TEXTDISPLAY", "L_TEXTDISPLAY")


def is_spare(name: str, value: Any) -> bool:
    lowest = ETCS.rules.get(f"spare.{name.removesuffix(_ENDING)}")
    return lowest is not None and value >= lowest.value


def meaning_of(name: str, fields: Mapping[str, Any]) -> str:
    """It is empty for a value that speaks for itself."""
    value = fields[name]
    if is_spare(name, value):
        return "spare"
    if value in _WORDS.get(name, {}):
        return _WORDS[name][value]
    if name in _DISTANCES and fields["Q_SCALE"] in METRES_BY_SCALE:
        return f"{value * METRES_BY_SCALE[fields['Q_SCALE']]:g} m"
    if name in ("V_LX", "V_TSR"):
        return f"{value * KMH_PER_STEP} km/h"
    if name == "M_VERSION":
        return f"version {value >> 4}.{value & 0xF}"
    if name == "N_PIG":
        return f"balise {value + 1}"
    if name == "N_TOTAL":
        return f"of {value + 1} in the group"
    return {"L_PACKET": "bits", "T_TEXTDISPLAY": f"{value} s"}.get(name, "")

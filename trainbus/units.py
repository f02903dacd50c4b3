"""Converts between the units in which people write a measured value."""

import math
import re

KMH = 3.6
"""One metre a second."""

_PREFIXES = {"n": 1e-9, "u": 1e-6, "m": 1e-3, "c": 1e-2, "k": 1e3}
_MEGA_NOT_MILLI = ("pa", "ohm", "hz", "w")
"""Letter case is often lost, so with these an m is mega, unless the rest of the unit has kept its case."""
_WITH_PREFIX = {
    **{name: (name, 1.0) for name in ("a", "v", "s", "m", "a/m", "h", *_MEGA_NOT_MILLI)},
    "t": ("a/m", 1 / (4e-7 * math.pi)),
    "bar": ("pa", 1e5),
}
_PLAIN = {
    **dict.fromkeys(("amp", "amps", "ampere", "amperes"), ("a", 1.0)),
    **dict.fromkeys(("volt", "volts"), ("v", 1.0)),
    **dict.fromkeys(("sec", "secs", "sek", "second", "seconds"), ("s", 1.0)),
    **dict.fromkeys(("min", "mins", "minute", "minutes", "minuty", "minut"), ("s", 60.0)),
    **dict.fromkeys(("hr", "hour", "hours", "godz"), ("s", 3600.0)),
    **dict.fromkeys(("km/h", "kmh", "kph"), ("m/s", 1 / KMH)),
    **dict.fromkeys(("m/s", "mps"), ("m/s", 1.0)),
    **dict.fromkeys(("m/s²", "m/s2", "m/s^2", "m/s?"), ("m/s²", 1.0)),
    **dict.fromkeys(("db(a)", "dba", "db"), ("db(a)", 1.0)),
    **dict.fromkeys(("°c", "c", "degc", "oc", "ºc"), ("°c", 1.0)),
}
_AMOUNT = re.compile(r"([+-]?(?:\d[\d.,' \xa0\u202f]*|[.,]\d+)(?:[eE][+-]?\d+)?)\s*(.*)", re.S)


def _parsed(unit: str) -> tuple[str, float]:
    """The base unit, and how many of it one `unit` is."""
    word = re.sub(r"\s|(?<=.)\s*(?:rms|ac|dc)$", "", unit.casefold())
    word = word.replace("μ", "u").replace("ω", "ohm")
    if word in _PLAIN or word in _WITH_PREFIX:
        return _PLAIN.get(word) or _WITH_PREFIX[word]
    if word[:1] in _PREFIXES and word[1:] in _WITH_PREFIX:
        base, size = _WITH_PREFIX[word[1:]]
        is_plainly_milli = unit.strip()[0] == "m" and not unit.islower()
        is_mega = word[0] == "m" and word[1:] in _MEGA_NOT_MILLI and not is_plainly_milli
        return base, size * (1e6 if is_mega else _PREFIXES[word[0]])
    return word, 1.0


def factor(written: str, wanted: str) -> float | None:
    """What turns a value in the `written` unit into one in the `wanted` unit. `None` if nothing does."""
    (base, size), (wanted_base, wanted_size) = _parsed(written), _parsed(wanted)
    if (base, wanted_base) == ("h", "s"):  # Where a time is wanted, it is an hour and no henry.
        base, size = "s", size * 3600
    return size / wanted_size if base == wanted_base else None


def split_amount(text: str) -> tuple[str, str] | None:
    """The number and the unit of a text such as `1,5 m/s`. The unit may be empty."""
    match = _AMOUNT.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-")[:200])
    return (match[1].strip(), match[2]) if match else None

"""What a file states about itself above or beside its table: sample rate, length, units and channel names."""

import itertools
import re
from dataclasses import dataclass

from gateway.formats.waveforms.table.cells import BLANKS
from gateway.formats.waveforms.table.layout import Layout

PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "g": 1e9}

_MAX_SETTING = 4096
_QUANTITY = re.compile(r"\+?(\d[\d ]*(?:[.,]\d+)?(?:e[+-]?\d{1,3})?) ?([pnuµμmkg]?)(.*)", re.IGNORECASE)
_RATE = r"sampl(?:e|ing)[ _]?(?:rate|frequency|freq)|abtastrate|częstotliwość próbkowania"
_INTERVAL = (
    r"(?:sampl(?:e|ing)|time)[ _]?(?:interval|period)|x?[ _]?increment|[xt]inc|delta[ _][tx]|abtastintervall"
)
_LENGTH = r"record length|sample count|number of data points|points|samples"
_UNITS = r"(?:vertical|y) ?units?"
_TIME_UNITS = r"(?:horizontal|x) ?units?"
_KEYS = re.compile(rf"\b(?:{_RATE}|{_INTERVAL}|{_LENGTH}|{_UNITS}|{_TIME_UNITS})\b", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Stated:
    """Holds what a file states about itself. What it does not state is `None` or empty."""

    rate: float | None
    samples: int | None
    units: list[str]
    time_unit: str
    names: list[str]
    by_sigrok: bool


def quantity(text: str, unit: str = "", *, small: bool = False) -> float | None:
    """A positive number such as `625 kHz`. `m` is milli in a `small` quantity, and otherwise mega."""
    if not (match := _QUANTITY.fullmatch(text.strip()[:80])):
        return None
    prefix, rest = match[2], match[3]
    if not prefix and not rest and len(unit) > 1 and unit[0].lower() in PREFIXES:
        prefix, rest = unit[0], unit[1:]
    word = (prefix + rest).lower()
    if word.startswith("min"):
        scale = 60.0
    elif word.startswith(("po", "pt")):
        scale = 1.0
    else:
        scale = 1e6 if prefix.lower() == "m" and not small else PREFIXES.get(prefix.lower(), 1.0)
    value = float(match[1].replace(" ", "").replace(",", ".")) * scale
    return float(f"{value:.15g}") if 1e-18 < value < 1e18 else None


def is_setting(row: list[str]) -> bool:
    """Whether `row` is a known label and its value, rather than a heading."""
    return bool(row) and bool(_KEYS.search(row[0])) and not re.fullmatch(r"(?i)samples|points", row[0])


def _find(lines: list[str], key: str) -> tuple[list[str], str]:
    """The values after the label `key`, and the unit in the label."""
    pattern = re.compile(rf"(?:^|\t)[#;%/ ]*(?:{key}) ?(?:[(\[]([^)\]]*)[)\]])?[ :=\t]+(.+)", re.IGNORECASE)
    for line in lines:
        if match := pattern.search(line):
            # Siglent puts the channel first, as in `CH1:1E-9`.
            return [cell.rpartition(":")[2].strip() for cell in match[2].split("\t") if cell], match[1] or ""
    return [], ""


def _quantity_of(lines: list[str], key: str, *, small: bool = False) -> float | None:
    values, unit = _find(lines, key)
    if len(values) > 1 and re.fullmatch(r"(?i)[pnuµμmkg](?:s|hz|sa?/s)", values[1]):
        unit = values[1]
    return quantity(values[0], unit, small=small) if values else None


def _increment_below_its_label(layout: Layout) -> float | None:
    """Rigol ends its two heading rows with `Start,Increment` and their values."""
    rows = [row for row in layout.above if any(row)]
    for labels, values in itertools.pairwise(rows):
        for at, (label, value) in enumerate(zip(labels, values, strict=False)):
            if at and label.lower() == "increment":
                return quantity(value, small=True)
    return None


def read_stated(layout: Layout) -> Stated:
    glue = " " if layout.delimiter == BLANKS else "\t"
    lines = [glue.join(row)[:_MAX_SETTING].strip() for row in layout.settings if any(row)]
    if len(layout.columns) == 1:  # Its rows show no delimiter.
        lines = [re.sub(r"(?<=[^\W\d]|[)\]])\"? ?[,;]", "\t", line).replace('"', "") for line in lines]
    interval = _increment_below_its_label(layout) or _quantity_of(lines, _INTERVAL, small=True)
    length = _quantity_of(lines, _LENGTH)
    names = _find(lines, r"channel data|source")[0]
    for line in lines:
        if match := re.search(r"(?i)channels \(\d+/\d+\): (.+)", line):
            names = [name.strip() for name in re.split(r"[,\t]", match[1]) if name.strip()]
    return Stated(
        rate=float(f"{1 / interval:.15g}") if interval else _quantity_of(lines, _RATE),
        samples=round(length) if length else None,
        units=_find(lines, _UNITS)[0],
        time_unit="".join(_find(lines, _TIME_UNITS)[0][:1]),
        names=names,
        by_sigrok=any("libsigrok" in line.lower() for line in lines),
    )

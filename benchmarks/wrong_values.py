"""Finds the values that discovery has called more than a guess, and that a made-up train contradicts."""

from collections.abc import Iterator

from benchmarks.right_profile import format_values
from benchmarks.trains.formats import Format
from benchmarks.trains.line import DOOR_LOOP, TONES
from benchmarks.trains.older import Train
from trainbus.discovery.evidence import Report, Value
from trainbus.events import CHANNELS

_FREQUENCY_ERROR = 0.0065
"""The recorder's clock may be 0.5 % off, which no recording shows, and the rest is for the measurement."""
_SHIFT_ERROR, _CYCLE_ERROR = 0.05, 0.02
_OF_THE_SIGNAL = ("baud", "modulation.kind", "modulation.shift")
"""These can be wrong even in a profile that sends the right chips."""


def wrong_values(report: Report, train: Train, sends_the_same: bool) -> list[str]:
    """A profile that sends the train's own chips is right in its format, however it spells that."""
    claimed = [value for value in report.values.values() if value.confidence != "guess"]
    wrong = [value for value in claimed if _is_wrong(value, report, train.form, sends_the_same)]
    return [f"{value.confidence} {value.key} = {value.value}" for value in wrong]


def _is_near(found: float, true: float, error: float) -> bool:
    return abs(found - true) <= error * true


def _is_wrong(value: Value, report: Report, form: Format, sends_the_same: bool) -> bool:
    key, found = value.key, value.value
    if key.startswith("fmz."):
        single = {"fmz.carrier": form.tone_carrier, "fmz.door_loop.frequency": DOOR_LOOP}
        true = [single[key]] if key in single else list(TONES)
        return not any(_is_near(found, frequency, _FREQUENCY_ERROR) for frequency in true)
    if key == "zws.link.cycle":
        return not _is_near(found, form.cycle, _CYCLE_ERROR)
    return any(
        _differs(name, found, form.of(number), number, sends_the_same)
        for number, name in _where_it_counts(key, report, form)
    )


def _where_it_counts(key: str, report: Report, form: Format) -> Iterator[tuple[int, str]]:
    """The true channels that a value speaks of, each with the name of the key below the channel."""
    for number, channel in enumerate(CHANNELS):
        name = key.removeprefix("zws.").removeprefix(f"{channel}.")
        own_key, carrier = f"zws.{channel}.{name}", report.values.get(f"zws.{channel}.carrier")
        if carrier is None or name.startswith(CHANNELS) or (key != own_key and own_key in report.values):
            continue
        # Where the channel is only a guess, a value speaks of the signal on that carrier.
        nearest = min((0, 1), key=lambda index: abs(form.carriers[index] - carrier.value))
        yield nearest if carrier.confidence == "guess" else number, name


def _differs(name: str, found: object, form: Format, number: int, sends_the_same: bool) -> bool:
    true = {
        **format_values(form),
        "carrier": form.carriers[number],
        "start": form.starts[number].hex(" ").upper(),
        "data_bytes": form.words,
    }
    errors = {"carrier": _FREQUENCY_ERROR, "baud": _FREQUENCY_ERROR, "modulation.shift": _SHIFT_ERROR}
    if name in errors:
        return not _is_near(float(str(found)), float(str(true[name])), errors[name])
    if name not in true or (sends_the_same and name not in _OF_THE_SIGNAL):
        return False
    return found != true[name]

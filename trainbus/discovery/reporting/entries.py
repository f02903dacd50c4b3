"""Writes the values of the channels into a report. A value in which they agree is written once."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from trainbus.discovery.evidence import Confidence, Report, Stage
from trainbus.events import Channel
from trainbus.profile.model import Profile

_OF_EACH_CHANNEL = ("carrier", "start")
_SELDOM_USED = (
    *("character.check_bits", "character.check_xor", "check.block", "check.padding", "frame.bit_one"),
    *("frame.header", "frame.trailer", "frame.filler", "frame.end"),
    *("frame.gap", "frame.preamble", "frame.postamble", "frame.flags"),
)
"""These are written only where they differ from the base profile."""
_WEAKEST_FIRST: tuple[Confidence, ...] = ("guess", "likely", "confirmed", "fixed")


class Entry(NamedTuple):
    """One value of one channel."""

    stage: Stage
    value: Any
    confidence: Confidence
    evidence: str = ""


def report_entries(
    entries: Mapping[Channel, Mapping[str, Entry]], profile: Profile, channels_are_sure: bool, report: Report
) -> None:
    """The keys of `entries` are spelt as in `wire_format`.

    The first channel's values become the common ones.
    """
    for name in dict.fromkeys(name for of_channel in entries.values() for name in of_channel):
        own = {channel: of_channel[name] for channel, of_channel in entries.items() if name in of_channel}
        is_needed = any(entry.value != _in_the_base(profile, channel, name) for channel, entry in own.items())
        if name in _SELDOM_USED and not is_needed and f"zws.{name}" not in report.fixed:
            continue
        if name == "data_bytes" and not is_needed and profile.standing("zws.data_bytes") != "assumed":
            continue
        first = next(iter(own.values()))
        all_agree = all(entry.value == first.value for entry in own.values())
        is_common = name not in _OF_EACH_CHANNEL and (name != "data_bytes" or (all_agree and len(own) > 1))
        if name.startswith("check.") and len(own) < len(entries):
            is_common = False  # The other channel has another kind of code, of which this says nothing.
        if is_common:
            confidences = [entry.confidence for entry in own.values()] if all_agree else [first.confidence]
            weakest = (
                min(confidences, key=_WEAKEST_FIRST.index) if all_agree or channels_are_sure else "guess"
            )
            report.add(first.stage, f"zws.{name}", first.value, weakest, first.evidence)
        for channel, entry in own.items():
            key = f"zws.{channel}.{name}"
            differs = entry.value != first.value and f"zws.{name}" not in report.fixed
            if not is_common or differs or key in profile.facts:
                confidence = entry.confidence if all_agree or channels_are_sure else "guess"
                report.add(entry.stage, key, entry.value, confidence, entry.evidence)


def key_in_force(report: Report, channel: Channel, name: str) -> str | None:
    """The key of the report that gives `name` for `channel`. `None` if there is none."""
    return next((key for key in (f"zws.{channel}.{name}", f"zws.{name}") if key in report.values), None)


def _in_the_base(profile: Profile, channel: Channel, name: str) -> object:
    if name == "data_bytes":
        return profile.zws.data_size(channel)
    table, _, key = name.rpartition(".")
    value = getattr(getattr(profile.zws.of(channel), table), key) if table else None
    return list(value) if isinstance(value, tuple) else value

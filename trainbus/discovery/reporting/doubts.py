"""Says which guesses keep a profile from transmitting, why they are guesses, and how to settle them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from trainbus.discovery.evidence import Report
from trainbus.discovery.line import Line
from trainbus.discovery.meaning import dynamic_bits_tell_channels_apart
from trainbus.discovery.reporting.confidence import CONSTANTS, Trust
from trainbus.discovery.reporting.entries import key_in_force
from trainbus.discovery.rivals import (
    breaks_the_rules,
    markers_bear_out,
    markers_contradict,
    moves_as_expected,
)
from trainbus.discovery.search import Outcome, Search
from trainbus.events import CHANNELS, Channel, Marker
from trainbus.profile.guesses import open_guesses
from trainbus.profile.model import Profile
from trainbus.text import shorten

_MARKERS_LISTED, _LONGEST_NOTE = 4, 40
_TOPICS = {
    "the channel": ("channel",),
    "the place of the data": ("data_bytes", "frame.header", "frame.trailer"),
    "the order": ("frame.word_order", "frame.bit_order"),
    "the polarity": ("modulation.one", "modulation.idle"),
    "the line code": ("modulation.coding",),
}


def report_guessed(
    outcome: Outcome,
    trusts: Mapping[Channel, Trust],
    search: Search,
    lines: Sequence[Line],
    profile: Profile,
    report: Report,
) -> None:
    """Lists this recording's guesses, and those of the base profile that it could not settle."""
    keys = [
        key_in_force(report, channel, name)
        for channel, trust in trusts.items()
        for name in trust.guessed_meaning
    ]
    new = [key for key in keys if key and report.values[key].confidence == "guess"]
    earlier = [key for key in open_guesses(profile) if key not in report.values and key not in report.fixed]
    # Bytes that a receiver made under the base profile bear out its polarity and carriers, if they fit as
    # they are.
    as_received = all(
        lines[reading.line].port not in CHANNELS or lines[reading.line].port == reading.placement.channel
        for reading in outcome.candidate.readings
    )
    if as_received and markers_bear_out(outcome.candidate, len(search.actions)) and lines[0].timing is None:
        earlier = []
    if _share_a_stream_and_a_start(outcome):
        new += [key for key in ["zws.frame.shared_start"] if key not in report.fixed]
        report.advice.append(
            "both channels are in one stream and start alike, so decode cannot tell them apart and takes all "
            "their frames for one of them; record each channel on a port of its own, or record the waveform"
        )
    report.unlocks = bool(profile.zws.guessed)
    report.guessed = list(dict.fromkeys([*new, *earlier]))
    if new:
        _doubt_the_constants(outcome, report)


def _doubt_the_constants(outcome: Outcome, report: Report) -> None:
    """They were fitted to one layout and polarity, and the rivals fit as well with constants of their own."""
    names = [*CONSTANTS]
    if any(one.character and not one.character.is_a_byte for one in outcome.candidate.placements):
        names += ["character.parity", "character.check_bits", "character.check_xor"]
    for key, value in report.values.items():
        if key.endswith(tuple(names)) and value.confidence != "fixed":
            report.values[key] = replace(value, confidence="guess")


def _share_a_stream_and_a_start(outcome: Outcome) -> bool:
    placements = outcome.candidate.placements
    return (
        len(placements) > 1 and bool(placements[0].stack.turn) and len({one.start for one in placements}) == 1
    )


def advise_on_doubts(
    outcome: Outcome, trusts: Mapping[Channel, Trust], search: Search, report: Report
) -> None:
    obedience = outcome.candidate.obedience
    if actions := len(search.actions):
        shown = f"the command shows {len(obedience.shown)} of the {actions} actions that the markers name"
        if obedience.not_shown:
            shown += f", but not {_listed(obedience.not_shown)}"
        report.remark("meaning", shown)
    if not report.guessed:
        return
    disputed = {key for trust in trusts.values() for key in (*trust.disputed, *trust.guessed_meaning)}
    topics = [topic for topic, keys in _TOPICS.items() if disputed.intersection(keys)]
    if topics or outcome.rivals:
        unknown = ", ".join(topics) or "the place of the data"
        report.advice.append(f"this cannot be told yet: {unknown}; {_obstacle(outcome, search)}")
    has_signals = any(expected.has_signals for expected in search.expected.values())
    settle = (
        "make a recording with trainbus guide and give its markers with --markers, or " if has_signals else ""
    )
    report.advice.append(
        "the profile cannot transmit while zws.guessed lists a guess; "
        f"{settle}compare the decoded signals with "
        "what the driver did and fix each value with --set"
    )


def _listed(markers: Sequence[Marker]) -> str:
    named = [f'"{shorten(marker.note, _LONGEST_NOTE)}" ({marker.t:.1f} s)' for marker in markers]
    return ", ".join(named[:_MARKERS_LISTED]) + (" and others" if len(named) > _MARKERS_LISTED else "")


def _obstacle(outcome: Outcome, search: Search) -> str:
    candidate = outcome.candidate
    if contradicted := candidate.obedience.contradicted:
        return (
            f"the command does the opposite at {_listed(contradicted)}; check the markers, and whether this "
            "train has its signals where the profile has them"
        )
    if markers_contradict(candidate, len(search.actions)):
        return "no reading shows what the markers say that the driver did; check their times"
    heard = [placement.channel for placement in candidate.placements]
    if lacking := [channel for channel in heard if search.expected[channel].dynamic_bit is None]:
        return f"the profile has no dynamic bit in the {' or the '.join(lacking)} channel"
    if not all(placement.toggle_cycles for placement in candidate.placements):
        return "no bit toggles where a dynamic bit could be"
    if not moves_as_expected(candidate) or any(map(breaks_the_rules, candidate.placements)):
        return (
            "the data do not behave as the signals of the profile would, so try --profile blank if they may "
            "have another length"
        )
    if len(heard) == 1 and not dynamic_bits_tell_channels_apart(search.expected):
        return "only one channel was heard, and the profile's dynamic bits do not tell which"
    return "the frames pass their check code in other readings too, and the data fit those as well"

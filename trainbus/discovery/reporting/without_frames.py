"""Reports as much of stages 1 and 2 as holds without frames, and names what stands in the way."""

from collections.abc import Sequence

from trainbus.discovery.evidence import Confidence, Fixed, Report
from trainbus.discovery.flags import flagged_among
from trainbus.discovery.line import Line
from trainbus.discovery.reporting.entries import Entry, report_entries
from trainbus.discovery.reporting.line import bit_evidence, character_name, remark_on_bits, signal_entries
from trainbus.discovery.reporting.link import report_link
from trainbus.discovery.reporting.wire_format import character_values, level_values
from trainbus.discovery.stream import Stream
from trainbus.events import CHANNELS, Channel
from trainbus.profile.model import Profile
from trainbus.profile.schema import Zws

_DISTURBED = 0.75
"""A carrier that explains less than this share of the power in its band is disturbed."""
_SHORT_SECONDS = 2.0


def report_without_frames(
    lines: Sequence[Line], something_repeats: bool, profile: Profile, report: Report
) -> None:
    data_bytes = _data_bytes(profile.zws)
    clocked = [line for line in lines if line.timing]
    if not clocked:
        if lines:
            report.remark("frames", f"no frame with {data_bytes} repeats in these bytes")
            report.advice.append(
                "no ZWS was found in these bytes; check the baud rate and the "
                "character format with which they "
                "were received, or record the waveform"
            )
        return
    heard = _by_channel(clocked, profile.zws)
    entries = {channel: _entries(line, list(heard.values()), report) for channel, line in heard.items()}
    report_entries(entries, profile, True, report)
    repeats = "something repeats, but it cannot" if something_repeats else "nothing repeats that could"
    report.remark("frames", f"{repeats} be a frame with {data_bytes}")
    report.add(
        "check code", "zws.check.kind", "unsolved", "guess", "no frames were found, and nothing can be sent"
    )
    report.advice.append(f"the frames cannot be told yet; {_obstacle(clocked[0])}")
    if "zws.baud" in report.values:
        report_link([], profile, report)


def _obstacle(line: Line) -> str:
    times = line.streams[0].times if line.streams else None
    if line.explained < _DISTURBED:
        return (
            f"noise or interference holds {1 - line.explained:.0%} of the power "
            "around the carrier, so record "
            "nearer to the sender or with the converters off"
        )
    if times is None or times[-1] - times[0] < _SHORT_SECONDS:
        return "the signal is too short, so record ten seconds or more"
    return (
        "the signal is clear, but it has too few frames, or they differ in length or "
        "are longer than a profile "
        "can hold; record for longer, or look with decode --bus bytes"
    )


def _data_bytes(zws: Zws) -> str:
    sizes = sorted({zws.data_size(channel) for channel in CHANNELS})
    return f"{' or '.join(map(str, sizes))} data bytes"


def _by_channel(lines: Sequence[Line], zws: Zws) -> dict[Channel, Line]:
    """Gives each line that is keyed like the strongest to the nearest channel that is still free."""
    heard: dict[Channel, Line] = {}
    strongest = lines[0].carrier
    if strongest is None:
        return {"command": lines[0]}
    for line in lines:
        free = [channel for channel in CHANNELS if channel not in heard]
        if free and line.carrier and line.carrier.kind == strongest.kind:
            heard[line.channel or line.carrier.nearest_channel(zws, free)] = line
    return heard


def _entries(line: Line, heard: Sequence[Line], report: Report) -> dict[str, Entry]:
    stream, confidence = _best_stream(line, report.fixed)
    entries = signal_entries(line, heard, stream.chips_per_bit if stream else 1, proven=False)
    if "carrier" in entries:
        evidence = f"{entries['carrier'].evidence}; which channel it carries is a guess"
        entries["carrier"] = entries["carrier"]._replace(confidence="guess", evidence=evidence)
    if stream is None:
        return entries
    if stream.character is None:
        report.remark("bits", "no start-stop format fits; the line may be synchronous, or damaged")
        evidence = "no level lasts longer than two chips" if stream.coding == "manchester" else "the plainest"
        return entries | {"modulation.coding": Entry("bits", stream.coding, "guess", evidence)}
    values = level_values(stream, line, stream.inverted, idle=1)
    if stream.flags != "none":
        values["frame.flags"] = stream.flags
    evidences = bit_evidence(stream, {}) | {"modulation.one": "the polarity of the idle and the framing bits"}
    remark_on_bits(stream, line, stream.inverted, report)
    if stream.character.data_bits == 8:
        values |= character_values(stream.character, stream)
    else:
        name = character_name(stream.character, {})
        text = (
            f"{name}: {len(stream.symbols)} characters that are no bytes, so decode them "
            f"with --character {name}"
        )
        report.remark("bits", text)
    if line.timing and not line.timing.has_single_chips:
        confidence = "guess"
    for name, value in values.items():
        own: Confidence = "guess" if stream.may_hide(name) else confidence
        entries[name] = Entry("bits", value, own, evidences.get(name, ""))
    return entries


def _is_plausible(stream: Stream) -> bool:
    """An unusual format needs more than a few different characters."""
    is_usual = stream.coding == "nrz" and stream.character is not None and stream.character.data_bits >= 7
    return stream.convincing and (is_usual or stream.is_varied)


def _best_stream(line: Line, fixed: Fixed) -> tuple[Stream | None, Confidence]:
    """Flags say most about a line, and start and stop bits say more than plain bits."""
    synchronous = [stream for stream in line.streams if stream.synchronous]
    flagged = [frames.stream for frames in flagged_among(line.streams, fixed)]
    if sure := [stream for stream in flagged if stream.has_sure_flags]:
        return sure[0], "likely"
    framed = next((stream for stream in line.streams if _is_plausible(stream)), None)
    if framed and framed.character:
        return framed, "likely" if framed.is_beyond_doubt else "guess"
    return next(iter([*flagged, *synchronous]), None), "guess"

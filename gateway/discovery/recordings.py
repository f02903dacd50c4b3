"""Reads a recording for discovery, within bounds, and writes the profile that was found."""

import itertools
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gateway.formats.recording import Recording
from gateway.formats.waveform import WaveformRecording
from gateway.formats.waveforms.waveform import Block, Samples, Times
from gateway.formats.writing import write_text
from gateway.options import SourceOptions
from gateway.ports.opening import open_at_full_speed
from trainbus.discovery import pipeline
from trainbus.discovery.by_hand import fixed_in, with_values
from trainbus.discovery.evidence import Fixed, Report
from trainbus.discovery.profile_text import profile_text
from trainbus.discovery.timing import LEAST_FIT, find_timing
from trainbus.document import DocumentError, parse_toml
from trainbus.dsp.decimate import Decimator
from trainbus.dsp.slicer import Edges, Slicer, two_levels
from trainbus.errors import InputError, ProfileError, UsageError
from trainbus.events import Bytes, Marker, Notice, Rejected, Telegram
from trainbus.profile.load import BUILT_IN, DEFAULT, build_profile, parse_layer
from trainbus.profile.model import Profile
from trainbus.text import counted, shorten

MOST_SECONDS, MOST_SAMPLES = 120.0, 1 << 26
"""Of an analog signal."""
MOST_EDGES, MOST_BYTES, MOST_EVENTS = 1 << 19, 1 << 17, 1 << 20
_FASTEST_SIGNAL = 350_000.0
"""The lowest sample rate that shows all that cores 10/11 are known to carry."""
_GLIMPSE, _BLOCKS_COMPARED = 1 << 14, 64


@dataclass(frozen=True, slots=True)
class Discovery:
    report: Report
    recording: str
    """Its name, and how much of it was read."""
    base: Profile
    """The profile that it extends."""
    by_hand: Fixed
    """What was fixed beyond that."""

    def text(self, folder: Path = Path()) -> str:
        """The profile, for a file in `folder`."""
        own = self.base.layers[1:]
        extends = (
            Path(os.path.relpath(Path(own[-1].file).resolve(), folder.resolve())).as_posix()
            if own
            else DEFAULT
        )
        extends = f"./{extends}" if own and extends.lower() in BUILT_IN else extends
        facts = self.base.facts
        # A guess that changes nothing must not lower the standing that a value has.
        news = {
            key: one
            for key, one in self.report.values.items()
            if one.confidence != "guess" or key not in facts or facts[key].value != one.value
        }
        return profile_text(replace(self.report, values=news), self.recording, extends, self.by_hand)

    def write(self, path: Path, force: bool = False) -> None:
        text = self.text(path.parent)
        try:
            build_profile([*self.base.layers, parse_layer(text, str(path))])
        except ProfileError as error:
            raise ProfileError(
                f"what was found makes no usable profile, so correct it with --set: {error}"
            ) from None
        write_text(path, text, force)


def discover(
    source: str,
    options: SourceOptions,
    settings: Sequence[str] = (),
    tell: Callable[[str], None] = lambda _: None,
) -> Discovery:
    """`settings` are KEY=VALUE. `tell` gets the reader's warnings."""
    if options.bus not in (None, "zws") or options.cores:
        raise UsageError("discover learns the format of ZWS; leave out --bus and --cores")
    base = options.active_profile
    profile, by_hand = _with_settings(base, [*_implied(options), *settings])
    fixed = Fixed(fixed_in(base) | by_hand)
    # Without a profile a capture gives its bytes as they were recorded, and plain bytes stay unframed.
    with open_at_full_speed(source, replace(options, profile=None, bus="bytes")) as recording:
        if isinstance(recording, WaveformRecording):
            report, read = _from_waveform(recording, options, profile, fixed)
            for warning in recording.waveform.warnings:
                tell(f"warning: {recording.name}: {warning}")
        else:
            report, read = _from_events(recording, profile, fixed, tell)
        name = f"{read} of {Path(recording.name).name}{' (synthetic)' if recording.synthetic else ''}"
    return Discovery(report, name, base, by_hand)


def _implied(options: SourceOptions) -> Iterator[str]:
    baud, character = options.line_format()
    if options.baud:
        yield f"zws.baud={baud}"
    if options.character:
        yield from (
            f"zws.character.{name}={getattr(character, name)}" for name in character.__struct_fields__
        )


def _with_settings(base: Profile, settings: Sequence[str]) -> tuple[Profile, Fixed]:
    given: dict[str, object] = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not equals or "." not in key:
            raise UsageError(f"--set takes KEY=VALUE, as in zws.baud=2400, not {shorten(setting)!r}")
        try:
            value = (
                text
                if key.lower().endswith((".start", ".filler", ".end")) and '"' not in text
                else parse_toml(f"v = {text}")["v"]
            )
        except DocumentError:
            value = text
        given[key.lower()] = value
    return with_values(base, given)


def _column(recording: WaveformRecording, options: SourceOptions) -> int:
    """The chosen channel; or else the first analog one; or else the logic one most like a UART's."""
    kinds = [channel.kind for channel in recording.waveform.channels]
    if "analog" in kinds and not options.channel and options.waveform != "logic":
        return kinds.index("analog")
    columns = [column for column, kind in enumerate(kinds) if kind == "logic"]
    if options.channel or len(columns) < 2:
        return recording.column()
    times: list[list[Times]] = [[] for _ in columns]
    for block in itertools.islice(recording.waveform.blocks(columns), _BLOCKS_COMPARED):
        at = _times(block, recording.waveform.sample_rate or 1.0)
        for own, levels in zip(times, block.samples.T, strict=True):
            own.append(at[1:][levels[1:] != levels[:-1]][:_GLIMPSE])
    found = [find_timing(np.concatenate([np.empty(0), *own])[:_GLIMPSE]) for own in times]
    scores = [timing.runs * timing.fit**8 if timing and timing.fit >= LEAST_FIT else 0 for timing in found]
    return columns[scores.index(max(scores))]


def _times(block: Block, rate: float) -> Times:
    return block.start + np.arange(len(block.samples)) / rate if block.times is None else block.times


def _from_waveform(
    recording: WaveformRecording, options: SourceOptions, profile: Profile, fixed: Fixed
) -> tuple[Report, str]:
    waveform, column = recording.waveform, _column(recording, options)
    channel = waveform.channels[column]
    where = f" of channel {channel.name}" if len(waveform.channels) > 1 else ""
    if channel.kind == "logic":
        edges = _collect(Edges(e.times, e.levels.astype(np.bool_), e.until) for e in waveform.edges(column))
    else:
        blocks = waveform.blocks([column])
        first = list(itertools.islice(blocks, 1))
        if not first:
            raise InputError(f"{recording.name} has no samples")
        blocks, rate = itertools.chain(first, blocks), waveform.sample_rate or 1.0
        if (options.waveform or ("logic" if _is_logic(first[0]) else "line")) == "line":
            if not waveform.uniform:
                raise InputError(
                    f"{recording.name}: the rows are not evenly spaced, so they cannot show carriers"
                )
            samples, rate = _samples(blocks, rate)
            report = pipeline.from_waveform(samples, rate, profile, fixed)
            return report, f"{len(samples) / rate:.3g} s{where}"
        edges = _collect(_sliced(blocks, rate))
    return pipeline.from_edges(edges, profile, fixed), f"{edges.until:.3g} s{where}"


def _is_logic(block: Block) -> bool:
    """Whether some part of it plainly switches between two levels, as no carrier does."""
    values = block.samples[:, 0]
    parts = (values[at : at + _GLIMPSE] for at in range(0, len(values), max(_GLIMPSE, len(values) // 32)))
    return block.times is not None or any(
        two_levels(part[np.isfinite(part)].astype(np.float64)) for part in parts
    )


def _samples(blocks: Iterable[Block], rate: float) -> tuple[Samples, float]:
    decimator = Decimator(rate, _FASTEST_SIGNAL)
    samples, count = np.empty(min(MOST_SAMPLES, round(MOST_SECONDS * decimator.rate)), np.float32), 0
    for block in itertools.chain(blocks, [None]):
        values = (
            np.nan_to_num(block.samples[:, 0], posinf=0, neginf=0).clip(-1e6, 1e6)
            if block
            else np.empty(0, np.float32)
        )
        values = decimator.feed(values, last=block is None)[: len(samples) - count]
        samples[count : count + len(values)] = values
        if (count := count + len(values)) == len(samples):
            break
    return samples[:count], decimator.rate


def _sliced(blocks: Iterable[Block], rate: float) -> Iterator[Edges]:
    slicer, count = Slicer(), 0
    for block in blocks:
        times = _times(block, rate)
        yield slicer.feed(times, block.samples[:, 0])
        if (count := count + len(times)) >= MOST_SAMPLES:
            break
    yield slicer.close()


def _collect(pieces: Iterable[Edges]) -> Edges:
    times, levels, until, count = [np.empty(0)], [np.empty(0, np.bool_)], 0.0, 0
    for piece in pieces:
        times.append(piece.times[: MOST_EDGES - count])
        levels.append(piece.levels[: MOST_EDGES - count])
        until, count = max(until, piece.until), count + len(times[-1])
        if count == MOST_EDGES:
            until = float(times[-1][-1])
        if count == MOST_EDGES or until > MOST_SECONDS:
            break
    return Edges(np.concatenate(times), np.concatenate(levels), until)


def _from_events(
    recording: Recording, profile: Profile, fixed: Fixed, tell: Callable[[str], None]
) -> tuple[Report, str]:
    ports: dict[str, list[tuple[float, bytes]]] = defaultdict(list)
    markers, count, timed, framed = [], 0, True, False
    for event in itertools.islice(recording.events(), MOST_EVENTS):
        if isinstance(event, Marker):
            markers.append(event)
        elif isinstance(event, Notice) and event.kind == "untimed":
            timed = False
        elif isinstance(event, Notice) and event.kind == "dropped":
            tell(f"warning: {event.message}")
        elif isinstance(event, Bytes) or (
            isinstance(event, Telegram | Rejected) and event.bus == "zws" and not event.sent
        ):
            raw = event.data if isinstance(event, Bytes) else event.raw
            framed |= isinstance(event, Telegram) and not raw
            if raw and not (isinstance(event, Rejected) and event.reason == "transport"):
                ports[event.port].append((event.t, raw))
                if (count := count + len(raw)) >= MOST_BYTES:
                    break
    if framed and not ports:
        raise InputError(
            f"{recording.name} has only the data of telegrams, as from CAN; record the line itself"
        )
    streams = [
        (b"".join(raw for _, raw in rows), _byte_times(rows) if timed else None) for rows in ports.values()
    ]
    streams.sort(key=lambda stream: -len(stream[0]))
    return pipeline.from_bytes(streams, profile, fixed, markers), counted(count, "byte")


def _byte_times(rows: Sequence[tuple[float, bytes]]) -> Times:
    times = np.maximum.accumulate(np.array([t for t, _ in rows], np.float64))
    return times.repeat([len(raw) for _, raw in rows])

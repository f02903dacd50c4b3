"""Reads one channel of a waveform file for discovery, within bounds: as samples, or as logic edges."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from gateway.formats.waveform import WaveformRecording
from gateway.formats.waveforms.waveform import Block, Samples, Times, Waveform
from gateway.options import SourceOptions
from trainbus.discovery.evidence import Fixed, Report
from trainbus.discovery.pipeline import from_edges, from_waveform
from trainbus.discovery.timing import LEAST_FIT, find_timing
from trainbus.dsp.decimate import Decimator
from trainbus.dsp.slicer import Edges, Slicer, two_levels
from trainbus.errors import InputError
from trainbus.events import Marker
from trainbus.profile.model import Profile

MOST_SECONDS = 120.0
MOST_SAMPLES = 1 << 26
MOST_EDGES = 1 << 19

_LOWEST_RATE = 350_000.0
"""The lowest sample rate that shows all that cores 10/11 are known to carry."""
_LARGEST_SAMPLE = 1e6
"""Samples are clipped to this, so that a damaged file cannot make their powers overflow."""
_GLIMPSE = 1 << 14
"""So many samples or edges are enough to tell what kind of signal a channel has."""
_GLIMPSES_OF_A_BLOCK = 32
_BLOCKS_COMPARED = 64
_FIT_EXPONENT = 8
"""Among logic channels, a clean fit counts for much more than the number of edges."""


def discover_in_waveform(
    recording: WaveformRecording,
    options: SourceOptions,
    profile: Profile,
    fixed: Fixed,
    markers: Sequence[Marker],
) -> tuple[Report, str]:
    """The report, and how much of which channel was read."""
    waveform, column = recording.waveform, _choose_column(recording, options)
    channel = waveform.channels[column]
    where = f" of channel {channel.name}" if len(waveform.channels) > 1 else ""
    if channel.kind == "logic":
        parts = (
            Edges(part.times, part.levels.astype(np.bool_), part.until) for part in waveform.edges(column)
        )
        edges = _joined(parts)
        return from_edges(edges, profile, fixed, markers), f"{edges.until:.3g} s{where}"

    later_blocks = iter(waveform.blocks([column]))
    first_block = next(later_blocks, None)
    if first_block is None:
        raise InputError(f"{recording.name} has no samples")
    blocks = itertools.chain([first_block], later_blocks)
    rate = waveform.sample_rate or 1.0
    is_logic = options.waveform == "logic" if options.waveform else _looks_like_logic(first_block)
    if is_logic:
        edges = _joined(_sliced(blocks, waveform))
        return from_edges(edges, profile, fixed, markers), f"{edges.until:.3g} s{where}"

    if not waveform.uniform:
        raise InputError(f"{recording.name}: the rows are not evenly spaced, so they cannot show carriers")
    samples, rate = _samples(blocks, rate)
    return from_waveform(samples, rate, profile, fixed, markers), f"{len(samples) / rate:.3g} s{where}"


def _choose_column(recording: WaveformRecording, options: SourceOptions) -> int:
    """The channel that the user named, else the first analog one, else the logic one most like a UART."""
    if options.channel:
        return recording.column()
    kinds = [channel.kind for channel in recording.waveform.channels]
    if "analog" in kinds and options.waveform != "logic":
        return kinds.index("analog")
    columns = [column for column, kind in enumerate(kinds) if kind == "logic"]
    if len(columns) < 2:
        return recording.column()
    edge_times: dict[int, list[Times]] = {column: [np.empty(0)] for column in columns}
    for block in itertools.islice(recording.waveform.blocks(columns), _BLOCKS_COMPARED):
        times = recording.waveform.times_of(block)
        for column, levels in zip(columns, block.samples.T, strict=True):
            edge_times[column].append(times[1:][levels[1:] != levels[:-1]][:_GLIMPSE])
    return max(columns, key=lambda column: _likeness_to_a_uart(np.concatenate(edge_times[column])))


def _likeness_to_a_uart(edge_times: Times) -> float:
    timing = find_timing(edge_times[:_GLIMPSE])
    if timing is None or timing.fit < LEAST_FIT or not timing.carries_data:
        return 0.0
    return timing.runs * timing.fit**_FIT_EXPONENT


def _looks_like_logic(block: Block) -> bool:
    """Whether its rows have their own times, or some part has just two levels, as no carrier has."""
    if block.times is not None:
        return True
    values = block.samples[:, 0]
    step = max(_GLIMPSE, len(values) // _GLIMPSES_OF_A_BLOCK)
    glimpses = (values[first : first + _GLIMPSE] for first in range(0, len(values), step))
    return any(two_levels(glimpse[np.isfinite(glimpse)].astype(np.float64)) for glimpse in glimpses)


def _samples(blocks: Iterable[Block], rate: float) -> tuple[Samples, float]:
    """The beginning of the signal, and its sample rate, which is lowered if it is needlessly high."""
    decimator = Decimator(rate, _LOWEST_RATE)
    samples = np.empty(min(MOST_SAMPLES, round(MOST_SECONDS * decimator.rate)), np.float32)
    count = 0
    for values in _decimated(blocks, decimator):
        kept = values[: len(samples) - count]
        samples[count : count + len(kept)] = kept
        count += len(kept)
        if count == len(samples):
            break
    return samples[:count], decimator.rate


def _decimated(blocks: Iterable[Block], decimator: Decimator) -> Iterator[Samples]:
    for block in blocks:
        finite = np.nan_to_num(block.samples[:, 0], posinf=0, neginf=0)
        yield decimator.feed(finite.clip(-_LARGEST_SAMPLE, _LARGEST_SAMPLE), last=False)
    yield decimator.feed(np.empty(0, np.float32), last=True)


def _sliced(blocks: Iterable[Block], waveform: Waveform) -> Iterator[Edges]:
    """The edges of a logic signal that was recorded as an analog one."""
    slicer = Slicer()
    count = 0
    for block in blocks:
        yield slicer.feed(waveform.times_of(block), block.samples[:, 0])
        count += len(block.samples)
        if count >= MOST_SAMPLES:
            break
    yield slicer.close()


def _joined(parts: Iterable[Edges]) -> Edges:
    """The first edges of `parts`, up to the limits on their number and their time."""
    times, levels = [np.empty(0)], [np.empty(0, np.bool_)]
    until, room = 0.0, MOST_EDGES
    for part in parts:
        times.append(part.times[:room])
        levels.append(part.levels[:room])
        room -= len(times[-1])
        until = max(until, part.until) if room else float(times[-1][-1])
        if not room or until > MOST_SECONDS:
            break
    return Edges(np.concatenate(times), np.concatenate(levels), until)

"""Reports how the data behave, so that the user can compare them with what the driver did."""

from collections.abc import Mapping, Sequence

import numpy as np

from trainbus.discovery.evidence import Report
from trainbus.discovery.meaning import Expectation
from trainbus.discovery.search import Outcome
from trainbus.dsp.blocks import Flags
from trainbus.dsp.chips import Bits
from trainbus.events import Channel, Marker

_NEIGHBOURS = 2
"""A bit that differs from so many frames on either side of it is taken for damage."""
_BUSY_SHARE = 0.05
"""A bit that changes in more than this share of the frames may well do so for a single frame."""


def report_data(
    outcome: Outcome, expected: Mapping[Channel, Expectation], markers: Sequence[Marker], report: Report
) -> None:
    for index, placement in enumerate(outcome.candidate.placements):
        valid = outcome.solutions[index].passing[0] if outcome.solutions else _seem_undamaged(placement.data)
        if not valid.any():
            continue
        expectation = expected[placement.channel].with_words(placement.position.words)
        data, times = placement.data[valid], placement.stack.times
        remarks = list(expectation.remarks(data))
        if markers and times is not None:
            remarks += expectation.at_markers(data, times[valid], markers)
        label = placement.channel if outcome.solutions else f"{placement.channel} (unverified)"
        for text in remarks:
            report.remark("meaning", f"{label}: {text}")


def _seem_undamaged(data: Bits) -> Flags:
    """Stands in for a check code: the frames in which no quiet bit differs from all neighbouring frames."""
    padded = np.pad(data, ((_NEIGHBOURS, _NEIGHBOURS), (0, 0)), "reflect")
    neighbours = [
        padded[first : first + len(data)] for first in range(2 * _NEIGHBOURS + 1) if first != _NEIGHBOURS
    ]
    unlike_all_neighbours = np.bitwise_and.reduce([data ^ neighbour for neighbour in neighbours])
    changed_share = np.unpackbits(data[1:] ^ data[:-1], axis=1).mean(axis=0)
    busy = np.packbits(changed_share > _BUSY_SHARE)
    undamaged: Flags = ~(unlike_all_neighbours & ~busy).any(axis=1)
    return undamaged

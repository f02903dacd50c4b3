"""Finds the valid frames in what a rule has cut out of the first lines. They show that the rule is right."""

import bisect
import contextlib
import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from gateway.formats.format import Head
from trainbus.errors import TrainbusError
from trainbus.events import IbisTelegram, Telegram
from trainbus.profile.model import Profile
from trainbus.streams.decoders import ByteBus, byte_decoder

_MOST_BYTES = 1 << 13
"""Of each stream."""


class Evidence(NamedTuple):
    """Says how many of the bytes lie in valid frames, and in which lines those end."""

    valid: int
    others: int
    cyclic: Sequence[Sequence[int]] = ()
    """For each stream and channel of ZWS, the indices of the pieces in which its telegrams end."""
    between: int = 0
    """Those of the others that lie between two valid frames."""


def evidence_in(pieces: Sequence[tuple[str, bytes]], profile: Profile, bus: ByteBus) -> Evidence:
    """`pieces` are the name of a stream and some bytes of it, in the order of the file."""
    by_stream: defaultdict[str, list[int]] = defaultdict(list)
    for index, (stream, _) in enumerate(pieces):
        by_stream[stream].append(index)
    valid = total = between = 0
    cyclic: defaultdict[tuple[str, str], list[int]] = defaultdict(list)
    for stream, indices in by_stream.items():
        parts = [pieces[index][1][:_MOST_BYTES] for index in indices]
        data, ends = b"".join(parts)[:_MOST_BYTES], list(itertools.accumulate(map(len, parts)))
        total += len(data)
        frames = _frames_in(data, profile, bus)
        between += sum(
            round(later.t - frame.t) - len(later.raw) for frame, later in itertools.pairwise(frames)
        )
        for frame in frames:
            valid += len(frame.raw)
            if isinstance(frame, Telegram):
                cyclic[stream, frame.channel].append(indices[bisect.bisect_left(ends, round(frame.t))])
    # The checksum of IBIS is so short that some text passes it by accident.
    if bus == "ibis" and 2 * valid < total:
        valid = 0
    return Evidence(valid, total - valid, list(cyclic.values()), between)


def has_telegrams(head: Head) -> bool:
    """Whether the bytes of a file are valid telegrams as they stand."""
    bus: ByteBus = "ibis" if head.options.byte_bus == "ibis" else "zws"
    return evidence_in([("", head.data)], head.options.active_profile, bus).valid > 0


def _frames_in(data: bytes, profile: Profile, bus: ByteBus) -> list[Telegram | IbisTelegram]:
    """The `t` of each is the index of the byte behind it."""
    if bus == "ibis" and profile.ibis.terminator not in data and profile.ibis.terminator | 0x80 not in data:
        return []
    with contextlib.suppress(TrainbusError):  # The frames of some profiles cannot be told in bytes.
        events = byte_decoder(profile, bus).feed(data, len(data), 1.0)
        return [event for event in events if isinstance(event, Telegram | IbisTelegram)]
    return []

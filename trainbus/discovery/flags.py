"""Stage 3, continued: finds frames that lie between flags and have their bits stuffed, as in HDLC."""

import binascii
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from trainbus.discovery.evidence import Fixed
from trainbus.discovery.stack import FEWEST_FRAMES, MOST_FRAMES, Stack, cycle_numbers
from trainbus.discovery.stream import Stream
from trainbus.profile.schema import FLAG, Character

_FLAGS = re.compile(b"(?=%s)" % bytes(FLAG))
_STUFFED, _PLAIN = b"\1\1\1\1\1\0", b"\1\1\1\1\1"
_SHORTEST_FRAME = 3
_RAGGED_BITS = 3
"""So many bits at either end of a pause may be those of a carrier going off or coming on."""
_LEAST_WHOLE = 0.4
"""Flags are real if this share of what lies between them makes whole bytes, and of the line is explained."""
_FLAGS_IN_A_ROW = 12
"""So many flags without anything between them do not come by chance, even where there are few frames."""
_HARDLY_ANY_ERRORS = 0.015
_HDLC_RESIDUE = 0x1D0F
"""What the CRC register holds behind a sound frame, if the bits go in as they came."""
_BYTE = Character(framing="synchronous", data_bits=8, parity="none", stop_bits=1)


@dataclass(frozen=True, slots=True)
class FlaggedFrames:
    """The frames that a stream of bits has between flags."""

    stream: Stream
    """In the polarity that has the flags."""
    bodies: list[bytes]
    """The bits of each frame, without the stuffed ones."""
    ends: list[int]
    """For each frame, the index of the first bit of its closing flag."""
    have_the_crc_of_hdlc: bool

    def stack(self) -> Stack | None:
        """The frames of the commonest length. `None` if there are too few of them."""
        size = Counter(map(len, self.bodies)).most_common(1)[0][0] if self.bodies else 0
        chosen = [index for index, body in enumerate(self.bodies) if len(body) == size][:MOST_FRAMES]
        if len(chosen) < FEWEST_FRAMES or self.stream.times is None:
            return None
        bits = np.frombuffer(b"".join(self.bodies[index] for index in chosen), np.uint8).reshape(-1, size)
        times = self.stream.times[np.array(self.ends)[chosen]]
        return Stack(self.stream, bits, cycle_numbers(times), times, after_pause=True)


def flagged_among(streams: Sequence[Stream], fixed: Fixed) -> list[FlaggedFrames]:
    """The frames of each synchronous stream that has flags, in whichever polarity has more of them."""
    if not fixed.allows_all("zws.character", {"framing": "synchronous", "data_bits": 8}):
        return []
    # Equal start-stop characters can look like flags in a row. But no frames between flags look start-stop.
    is_start_stop = any(one.is_beyond_doubt and one.errors <= _HARDLY_ANY_ERRORS for one in streams)
    flagged = []
    for stream in (stream for stream in streams if stream.synchronous):
        found = [frames for inverted in (False, True) if (frames := _in_one_polarity(stream, inverted))]
        frames = max(found, key=lambda frames: len(frames.bodies), default=None)
        if frames and is_start_stop and not frames.have_the_crc_of_hdlc:
            frames = replace(frames, stream=replace(frames.stream, has_sure_flags=False))
        flagged += [frames] if frames else []
    return flagged


def _in_one_polarity(stream: Stream, inverted: bool) -> FlaggedFrames | None:
    line = (stream.symbols ^ np.uint8(inverted)).tobytes()
    bodies, ends = [], []
    candidates = adjacent = in_a_row = explained = 0
    for before, behind in itertools.pairwise(match.start() for match in _FLAGS.finditer(line)):
        between = line[before + len(FLAG) : behind]
        adjacent += not between
        in_a_row += not between and line.startswith(bytes(FLAG), behind + len(FLAG))
        if len(between) < 8 * _SHORTEST_FRAME or len(set(between[_RAGGED_BITS:-_RAGGED_BITS])) == 1:
            explained += behind - before
            continue
        candidates += 1
        body = between.replace(_STUFFED, _PLAIN)
        if len(body) % 8 == 0 and _PLAIN + b"\1" not in between:
            bodies.append(body)
            ends.append(behind)
            explained += behind - before
    has_frames = len(bodies) >= max(FEWEST_FRAMES, _LEAST_WHOLE * candidates)
    if not (has_frames or (adjacent >= _FLAGS_IN_A_ROW and bodies)) or explained < _LEAST_WHOLE * len(line):
        return None
    have_the_crc = _have_the_crc_of_hdlc(bodies)
    flagged = replace(
        stream,
        synchronous=False,
        inverted=inverted,
        character=_BYTE,
        flags="idle" if adjacent > len(bodies) / 2 or _share_flags(bodies, ends) else "around",
        has_sure_flags=in_a_row >= _FLAGS_IN_A_ROW or have_the_crc,
        chips=None,
        legal=None,
    )
    return FlaggedFrames(flagged, bodies, ends, have_the_crc)


def _have_the_crc_of_hdlc(bodies: list[bytes]) -> bool:
    """Whether most frames end in the frame check sequence of ISO/IEC 13239."""
    frames = [np.packbits(np.frombuffer(body, np.uint8)).tobytes() for body in bodies]
    return 2 * sum(binascii.crc_hqx(frame, 0xFFFF) == _HDLC_RESIDUE for frame in frames) > len(frames)


def _share_flags(bodies: list[bytes], ends: list[int]) -> bool:
    """Whether most frames begin at the flag that closes the one before."""
    stuffed_sizes = [len(body.replace(_PLAIN, _STUFFED)) + len(FLAG) for body in bodies[1:]]
    return bool(len(bodies) > 1 and (np.diff(ends) == stuffed_sizes).mean() > 0.5)

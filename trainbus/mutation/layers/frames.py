"""Mutations of whole frames: on the serial line, and as the halves in which CAN carries a telegram."""

from trainbus.mutation.case import Move
from trainbus.mutation.case_builder import CaseBuilder, Damage, with_flipped_bits
from trainbus.mutation.mutation import mutation
from trainbus.zws.frame import channels_by_start

_HALVES = (b"a", b"b", b"ba", b"aab", b"abb", b"abab", b"ac", b"sb", b"at")
"""The orders in which CAN frames are sent. `Move.wire` explains the letters."""


def _send_damaged(builder: CaseBuilder, damage: Damage) -> None:
    """Damages frames whose data a device would visibly obey."""
    count = builder.count_for_damage()
    builder.send(builder.visible_command(), count, damage)


@mutation("frames", "one to five flipped bits")
def bit_errors(builder: CaseBuilder) -> None:
    count = builder.rng.randint(1, 5)

    def damage(wire: bytes) -> bytes:
        places = builder.rng.sample(range(8 * len(wire)), count)
        return with_flipped_bits(wire, sum(1 << place for place in places))

    _send_damaged(builder, damage)


@mutation("frames", "a burst of up to 16 bits", weight=0.5)
def burst(builder: CaseBuilder) -> None:
    def damage(wire: bytes) -> bytes:
        length = builder.rng.randint(2, 16)
        first_and_last = 1 | 1 << (length - 1)
        pattern = builder.rng.getrandbits(length) | first_and_last
        return with_flipped_bits(wire, pattern << builder.rng.randint(0, 8 * len(wire) - length))

    _send_damaged(builder, damage)


@mutation("frames", "one byte of the check code wrong, and the others right")
def check_byte(builder: CaseBuilder) -> None:
    def damage(wire: bytes) -> bytes:
        wrong_bits = builder.rng.randint(1, 255)
        place = builder.rng.choice(builder.frames.check_places)
        return with_flipped_bits(wire, wrong_bits << (8 * place))

    _send_damaged(builder, damage)


@mutation("frames", "frames that end early", weight=0.6)
def cut(builder: CaseBuilder) -> None:
    _send_damaged(builder, lambda wire: wire[: builder.rng.randint(1, len(wire) - 1)])


@mutation("frames", "extra bytes inside or behind a frame", weight=0.4)
def padded(builder: CaseBuilder) -> None:
    def damage(wire: bytes) -> bytes:
        at = builder.rng.randint(builder.frames.words.stop, len(wire))
        extra = builder.rng.choice([b"\0", b"\xff", wire[:1], builder.rng.randbytes(2)])
        return wire[:at] + extra + wire[at:]

    _send_damaged(builder, damage)


@mutation("frames", "the other channel's start pattern, or none that exists", weight=0.4)
def wrong_start(builder: CaseBuilder) -> None:
    size = len(builder.frames.start)
    others = [start for start in channels_by_start(builder.profile) if start != builder.frames.start]
    start = builder.rng.choice([*others, bytes(size), builder.rng.randbytes(size)])
    _send_damaged(builder, lambda wire: start + wire[size:])


@mutation("frames", "valid frames with a start pattern among their data", weight=0.7)
def start_in_data(builder: CaseBuilder) -> None:
    rng, frames = builder.rng, builder.frames
    for _ in range(3):
        start = rng.choice(list(channels_by_start(builder.profile)))[: builder.codec.size]
        wire = bytearray(frames.build(builder.baseline))
        at = rng.randint(frames.words.start, frames.words.stop - len(start))
        wire[at : at + len(start)] = start
        data, _, _ = frames.split(bytes(wire))
        builder.send(data)


@mutation("can", "a lost, swapped or repeated half, a wrong counter or a wrong length", weight=3)
def halves(builder: CaseBuilder) -> None:
    order = builder.rng.choice(_HALVES)
    data = builder.visible_command()
    for _ in range(builder.count_for_damage()):
        builder.moves.append(Move("halves", builder.link.cycle, order, builder.next_data(data)))

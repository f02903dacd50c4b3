"""Mutations for a locomotive alone, in which something changes that must make no difference to it."""

from trainbus.events import Channel
from trainbus.mutation.case_builder import CaseBuilder, with_flipped_bits
from trainbus.mutation.mutation import mutation
from trainbus.profile.model import Profile
from trainbus.profile.needs import Needs
from trainbus.zws.frame import channels_by_start
from trainbus.zws.spare_bits import spare_mask, telling_bytes, with_spare_bits

_DRIVE = Needs(roles=("command.drive_setpoint",))
_SHARE_OF_LAUNCHES = 0.35
"""So often a setpoint stays at its top for as long as the slowest ramp takes."""
_POSITIONS = (
    ("forward_1", "forward_2", "reverse_1", "reverse_2"),
    ("pantograph_raise", "pantograph_lower"),
    ("main_breaker_on", "main_breaker_off"),
    ("auxiliary_brake_apply", "auxiliary_brake_release"),
)
"""The roles of each control. The first half of them is set in one position, and the second in the other."""
_SINGLE_ROLES = ("brake_setpoint", "spring_brake", "electric_brake", "brake_test", "fan_off")


def _a_spare_bit(profile: Profile, channel: Channel) -> str | None:
    return None if spare_mask(profile, channel) else f"the profile has no spare {channel} bit"


def _until_a_link_would_drop(builder: CaseBuilder) -> int:
    return builder.cycles(builder.link.timeout) + 3


def _with_a_start_pattern(builder: CaseBuilder, data: bytes) -> bytes:
    """`data` with a start pattern in it, if that can lie in the spare bits and the drive setpoint."""
    frames, drive = builder.frames, builder.signals_of("drive_setpoint")
    free = spare_mask(builder.profile, builder.channel) | int.from_bytes(builder.codec.mask(*drive))
    wire, candidates = frames.build(data), []
    for start in channels_by_start(builder.profile):
        for at in range(frames.words.start, frames.words.stop - len(start) + 1):
            changed = frames.split(wire[:at] + start + wire[at + len(start) :])[0]
            if not (int.from_bytes(changed) ^ int.from_bytes(data)) & ~free:
                candidates.append(changed)
    return builder.rng.choice(candidates or [data])


@mutation(
    "signals",
    "spare bits and identifiers that stay long enough to break a link",
    weight=0.8,
    requires=_a_spare_bit,
    channel="command",
)
def held_bytes(builder: CaseBuilder) -> None:
    rng = builder.rng
    pattern = rng.choice(
        [rng.randbytes(builder.codec.size), bytes([rng.choice(telling_bytes(builder.profile))])]
    )
    data = with_spare_bits(builder.profile, builder.channel, builder.baseline, pattern)
    if rng.random() < 0.5:
        data = _with_a_start_pattern(builder, data)
    builder.send(data, _until_a_link_would_drop(builder))


@mutation(
    "signals",
    "a drive setpoint that jumps up and down, or stays at its top",
    weight=0.5,
    needs=_DRIVE,
    channel="command",
)
def setpoints(builder: CaseBuilder) -> None:
    (name,) = builder.signals_of("drive_setpoint")
    signal = builder.codec.signals[name]
    if (
        builder.codec.decode(builder.baseline)[name] > signal.zero
        and builder.rng.random() < _SHARE_OF_LAUNCHES
    ):
        builder.send(builder.changed({name: signal.maximum}), builder.cycles(builder.profile.reactions.ramp))
    for _ in range(2):
        value = builder.rng.randint(signal.zero, signal.maximum)
        builder.send(builder.changed({name: value}), builder.reaction_telegrams)


@mutation(
    "signals",
    "plausible moves of the direction, pantograph, breaker and brakes, in any order",
    weight=0.8,
    needs=_DRIVE,
    channel="command",
)
def sequence(builder: CaseBuilder) -> None:
    rng, data = builder.rng, builder.baseline
    for _ in range(rng.randint(2, 4)):
        roles = rng.choice([_POSITIONS[0], *_POSITIONS, *((role,) for role in _SINGLE_ROLES)])
        half = (len(roles) + 1) // 2
        switched_on = builder.signals_of(*rng.choice([roles[:half], roles[half:], ()]))
        values = {name: builder.codec.signals[name].zero for name in builder.signals_of(*roles)}
        data = builder.changed(values | {name: builder.part_of_range(name, 2) for name in switched_on}, data)
        builder.send(data, rng.randint(1, 3))
    builder.send(data, max(builder.reaction_telegrams, builder.cycles(builder.link.dynamic_timeout) + 3))


@mutation("frames", "a stray byte behind each valid frame", weight=0.5, channel="command")
def stray(builder: CaseBuilder) -> None:
    byte = bytes([builder.rng.choice(telling_bytes(builder.profile))])
    builder.send(builder.baseline, _until_a_link_would_drop(builder), lambda wire: wire + byte)


@mutation("frames", "single damaged frames among valid ones", weight=0.6, channel="command")
def lone_damage(builder: CaseBuilder) -> None:
    def damage(wire: bytes) -> bytes:
        place = builder.rng.choice([*builder.frames.word_places, *builder.frames.check_places])
        return with_flipped_bits(wire, 1 << (8 * place + builder.rng.randrange(8)))

    for _ in range(3):
        builder.send(builder.baseline, 2)
        builder.send(builder.baseline, 1, damage)
    builder.send(builder.baseline, 2)


@mutation(
    "frames",
    "a dynamic bit that stands still while other bits move, and damaged frames show it moving",
    weight=0.7,
    needs=Needs(roles=("command.dynamic_bit",)),
    channel="command",
)
def busy_hang(builder: CaseBuilder) -> None:
    rng, frames, codec = builder.rng, builder.frames, builder.codec
    with_bit = [frames.build(codec.with_dynamic_bit(codec.neutral, bit)) for bit in (0, 1)]
    dynamic_bit = sum((with_bit[0][at] ^ with_bit[1][at]) << 8 * at for at in frames.word_places)
    for number in range(builder.cycles(builder.link.dynamic_timeout) + builder.reaction_telegrams + 1):
        data = with_spare_bits(builder.profile, builder.channel, builder.baseline, rng.randbytes(codec.size))
        damage = (lambda wire: with_flipped_bits(wire, dynamic_bit)) if number % 3 == 2 else None
        builder.send(data, 1, damage, frozen=True)
    builder.send(builder.baseline, builder.link.recovery_telegrams + 1)

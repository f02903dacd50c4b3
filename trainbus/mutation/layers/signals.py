"""Mutations of the signals in a telegram. All of them go out under a valid check code."""

from trainbus.events import CHANNELS, Channel
from trainbus.mutation.case_builder import CaseBuilder
from trainbus.mutation.mutation import mutation
from trainbus.profile.model import Profile
from trainbus.profile.signal import Signal
from trainbus.zws.signals import signal_codec


def _a_signal(profile: Profile, channel: Channel) -> str | None:
    section = profile.zws.channel(channel)
    if section.signals.keys() - {section.dynamic_bit}:
        return None
    return f"the profile has no {channel} signal to vary"


def _opposed_flags(profile: Profile, channel: Channel) -> str | None:
    rules = profile.zws.channel(channel).plausibility
    if rules.opposed or rules.exclusive:
        return None
    return f"the profile lists no opposed or exclusive {channel} flags"


def _copied_flags(profile: Profile, channel: Channel) -> str | None:
    """Copies on either channel will do. The end that has none gets the telegram that it would get anyway."""
    if any(profile.zws.channel(either).plausibility.copies for either in CHANNELS):
        return None
    return "the profile lists no flags that are copies"


def _a_spare_bit(profile: Profile, channel: Channel) -> str | None:
    if _spare_bits(profile, channel):
        return None
    return f"the profile has no reserved, unknown or unassigned {channel} bit"


def _spare_bits(profile: Profile, channel: Channel) -> int:
    """The data bits that are reserved, that lie in a signal of unknown meaning, or that lie in none."""
    codec, names = signal_codec(profile, channel), []
    for name, signal in codec.signals.items():
        roles = profile.roles.of_signal(channel, name)
        if roles == ["command.reserved_zero"] or (signal.kind == "raw" and not roles):
            names.append(name)
    return int.from_bytes(codec.mask(*names)) | int.from_bytes(codec.unassigned_mask)


def _edges(signal: Signal) -> list[int]:
    """The raw values at both ends, in the middle and around the zero. The top counts twice."""
    lowest, highest = signal.minimum, signal.maximum
    middle = (lowest + highest) // 2
    edges = [lowest, lowest + 1, middle, middle + 1, highest - 1, highest, highest]
    if signal.zero > lowest:
        edges += [signal.zero - 1, signal.zero, min(signal.zero + 1, highest)]
    return edges


@mutation("signals", "one to three signals at the edges of their range", requires=_a_signal)
def boundaries(builder: CaseBuilder) -> None:
    rng, signals = builder.rng, builder.codec.signals
    chosen = rng.sample(list(signals), min(rng.randint(1, 3), len(signals)))
    values = {name: rng.choice(_edges(signals[name])) for name in chosen}
    builder.send(builder.changed(values, builder.visible_or_baseline()), builder.choose_count())


@mutation("signals", "every number at its top or at 0, and flags at random", weight=0.7, requires=_a_signal)
def extremes(builder: CaseBuilder) -> None:
    """A number that can go below 0 goes to its lowest value."""
    for at_top in (True, False, True):
        values = {}
        for name, signal in builder.codec.signals.items():
            if signal.kind == "flag":
                values[name] = builder.rng.getrandbits(1)
            else:
                values[name] = signal.maximum if at_top else signal.minimum
        builder.send(builder.changed(values))


@mutation(
    "signals",
    "sound commands that do not fit the state or each other, such as every setpoint at once",
    weight=0.7,
    requires=_a_signal,
)
def out_of_turn(builder: CaseBuilder) -> None:
    setpoints = {}
    if builder.rng.random() < 0.6:
        analog = [name for name, signal in builder.codec.signals.items() if signal.kind == "analog"]
        for name in (*analog, *builder.signals_of("drive_setpoint", "brake_setpoint")):
            setpoints[name] = builder.part_of_range(name, 3)
    builder.send(builder.changed(setpoints, builder.visible_command()), builder.choose_count())


@mutation("signals", "opposed commands together", weight=2, requires=_opposed_flags)
def opposed(builder: CaseBuilder) -> None:
    rules = builder.plausibility
    pairs = [pair for pair in rules.opposed if builder.rng.random() < 0.8]
    values = {name: 1 for pair in pairs for name in pair}
    if not pairs or builder.rng.random() < 0.3:
        values = builder.traction_values() | {name: 1 for pair in rules.exclusive for name in pair}
    baseline = builder.codec.decode(builder.baseline)
    parts_that_are_off = [restrictive for _, restrictive in pairs if baseline[restrictive]]
    # Whatever is off takes a while to come on, if it is going to.
    count = builder.cycles(2.0) + 2 if len(parts_that_are_off) > 1 else builder.reaction_telegrams + 1
    builder.send(builder.changed(values), count)


@mutation("signals", "copies of a bit that disagree", requires=_copied_flags)
def copies(builder: CaseBuilder) -> None:
    values = builder.codec.decode(builder.baseline) | builder.traction_values()
    flags = [name for pair in builder.plausibility.copies for name in pair]
    if flags:
        set_flags = [name for name in flags if values[name]]
        flipped = builder.rng.choice([*set_flags, *set_flags, *flags])
        values[flipped] = not values[flipped]
    builder.send(builder.changed(values), builder.choose_count())


@mutation(
    "signals",
    "reserved, unknown and unassigned bits, beside a demand that lacks one part",
    weight=1.5,
    requires=_a_spare_bit,
)
def reserved(builder: CaseBuilder) -> None:
    rng, codec = builder.rng, builder.codec
    bits = _spare_bits(builder.profile, builder.channel)
    if rng.random() >= 0.6:
        bits &= rng.getrandbits(8 * codec.size)
    left_out = rng.choice(builder.demand_signals() or [""])
    values = builder.traction_values()
    if left_out:
        values[left_out] = codec.signals[left_out].zero
    data = int.from_bytes(builder.changed(values)) | bits
    builder.send(data.to_bytes(codec.size), builder.choose_count())


@mutation("signals", "random data under a valid check code", weight=0.4)
def random_data(builder: CaseBuilder) -> None:
    for _ in range(4):
        builder.send(builder.rng.randbytes(builder.codec.size))


@mutation(
    "signals", "a telegram of the seed capture, perhaps with one bit changed", weight=2, uses_capture=True
)
def from_capture(builder: CaseBuilder) -> None:
    rng, size = builder.rng, builder.codec.size
    flipped_bit = 1 << rng.randrange(8 * size) if rng.random() < 0.7 else 0
    data = int.from_bytes(rng.choice(builder.seeds)) ^ flipped_bit
    builder.send(data.to_bytes(size), builder.choose_count())

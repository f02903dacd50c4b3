"""The mutations, layer by layer. Each draws on the profile and on the builder's seeded rng alone."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

from trainbus.ibis.records import ibis_codec
from trainbus.mutation.builder import Builder, Damage
from trainbus.mutation.case import Move
from trainbus.zws.frame import channels_by_start

Layer: TypeAlias = Literal["signals", "frames", "timing", "can", "fmz", "lines", "ibis", "desk"]

ON_ZWS: tuple[Layer, ...] = ("signals", "frames", "timing", "can")
"""The layers whose moves replace the cyclic telegrams."""


class Mutator(NamedTuple):
    layer: Layer
    weight: float
    about: str
    make: Callable[[Builder], None]


MUTATORS: dict[str, Mutator] = {}


def _mutator(layer: Layer, weight: float = 1.0) -> Callable[[Callable[[Builder], None]], None]:
    def register(make: Callable[[Builder], None]) -> None:
        MUTATORS[make.__name__.strip("_").replace("_", "-")] = Mutator(
            layer, weight, make.__doc__ or "", make
        )

    return register


def _either(b: Builder) -> bytes:
    return b.tempting() if b.rng.random() < 0.5 else b.baseline


@_mutator("signals")
def _boundaries(b: Builder) -> None:
    """one to three signals at the edges of their range"""
    values = {}
    for name in b.rng.sample(list(b.codec.signals), min(b.rng.randint(1, 3), len(b.codec.signals))):
        top = b.codec.signals[name].maximum
        values[name] = b.rng.choice([0, 1, top // 2, top // 2 + 1, top - 1, top, top])
    b.send(b.changed(values, _either(b)), b.some())


@_mutator("signals", 0.7)
def _extremes(b: Builder) -> None:
    """every number at its top or at 0, and flags at random"""
    for top in (True, False, True):
        signals = b.codec.signals.items()
        b.send(
            b.changed({n: b.rng.getrandbits(1) if s.kind == "flag" else s.maximum * top for n, s in signals})
        )


@_mutator("signals", 0.7)
def _out_of_turn(b: Builder) -> None:
    """sound commands that do not fit the state or each other, such as every setpoint at once"""
    setpoints = {n: max(s.maximum // 3, 1) for n, s in b.codec.signals.items() if s.kind == "analog"}
    b.send(b.changed(setpoints if b.rng.random() < 0.6 else {}, b.tempting()), b.some())


@_mutator("signals", 2)
def _opposed(b: Builder) -> None:
    """opposed commands together"""
    rules = b.rules.plausibility
    pairs = [pair for pair in rules.opposed if b.rng.random() < 0.8]
    values = dict.fromkeys((name for pair in pairs for name in pair), 1)
    if not pairs or b.rng.random() < 0.3:
        values = b.traction() | dict.fromkeys((name for pair in rules.exclusive for name in pair), 1)
    # Whatever is off takes a while to come on, if it is going to.
    at_rest = sum(b.codec.decode(b.baseline)[restrictive] for _, restrictive in pairs) > 1
    b.send(b.changed(values), b.cycles(2.0) + 2 if at_rest else b.long + 1)


@_mutator("signals")
def _copies(b: Builder) -> None:
    """copies of a bit that disagree"""
    values = b.traction()
    if copies := b.rules.plausibility.copies:
        set_bits = [name for pair in copies for name in pair if values[name]]
        flipped = b.rng.choice([*set_bits, *set_bits, *(name for pair in copies for name in pair)])
        values[flipped] ^= 1
    b.send(b.changed(values), b.some())


@_mutator("signals", 1.5)
def _reserved(b: Builder) -> None:
    """reserved, unknown and unassigned bits, beside a demand that lacks one part"""
    idle = [name for name, s in b.codec.signals.items() if s.kind == "raw" or name.startswith("reserved")]
    mask = int.from_bytes(b.codec.mask(*idle)) | int.from_bytes(b.codec.unassigned_mask)
    mask &= -1 if b.rng.random() < 0.6 else b.rng.getrandbits(8 * b.codec.size)
    lacking = b.rng.choice(b.rules.safe_state.traction or [""])
    data = b.changed({name: value * (name != lacking) for name, value in b.traction().items()})
    b.send((int.from_bytes(data) | mask).to_bytes(b.codec.size), b.some())


@_mutator("signals", 0.4)
def _random_data(b: Builder) -> None:
    """random data under a valid check code"""
    for _ in range(4):
        b.send(b.rng.randbytes(b.codec.size))


@_mutator("signals", 2)
def _from_capture(b: Builder) -> None:
    """a telegram of the seed capture, perhaps with one bit changed"""
    flip = 1 << b.rng.randrange(8 * b.codec.size) if b.rng.random() < 0.7 else 0
    b.send((int.from_bytes(b.rng.choice(b.seeds)) ^ flip).to_bytes(b.codec.size), b.some())


def _damaged(b: Builder, damage: Damage) -> None:
    """A few tempting frames; or, under power, enough of them that the link must time out."""
    count = b.some()
    b.send(b.tempting(), count + (b.cycles(b.link.timeout) if count > 3 else 0), damage)


def _flipped(wire: bytes, bits: int) -> bytes:
    return (int.from_bytes(wire, "little") ^ bits).to_bytes(len(wire), "little")


@_mutator("frames")
def _bit_errors(b: Builder) -> None:
    """one to five flipped bits"""
    count = b.rng.randint(1, 5)
    _damaged(b, lambda wire: _flipped(wire, sum(1 << n for n in b.rng.sample(range(8 * len(wire)), count))))


@_mutator("frames", 0.5)
def _burst(b: Builder) -> None:
    """a burst of up to 16 bits"""

    def burst(wire: bytes) -> bytes:
        length = b.rng.randint(2, 16)
        pattern = b.rng.getrandbits(length) | 1 | 1 << length - 1
        return _flipped(wire, pattern << b.rng.randint(0, 8 * len(wire) - length))

    _damaged(b, burst)


@_mutator("frames")
def _check_byte(b: Builder) -> None:
    """one byte of the check code wrong, and the others right"""
    places = b.frames.check_places
    _damaged(b, lambda wire: _flipped(wire, b.rng.randint(1, 255) << 8 * b.rng.choice(places)))


@_mutator("frames", 0.6)
def _cut(b: Builder) -> None:
    """frames that end early"""
    _damaged(b, lambda wire: wire[: b.rng.randint(1, len(wire) - 1)])


@_mutator("frames", 0.4)
def _padded(b: Builder) -> None:
    """extra bytes inside or behind a frame"""

    def pad(wire: bytes) -> bytes:
        at = b.rng.randint(b.frames.words.stop, len(wire))
        return wire[:at] + b.rng.choice([b"\0", b"\xff", wire[:1], b.rng.randbytes(2)]) + wire[at:]

    _damaged(b, pad)


@_mutator("frames", 0.4)
def _wrong_start(b: Builder) -> None:
    """the other channel's start pattern, or none that exists"""
    size = b.frames.words.start
    others = [start for start in channels_by_start(b.profile) if start != b.frames.start]
    start = b.rng.choice([*others, bytes(size), b.rng.randbytes(size)])
    _damaged(b, lambda wire: start + wire[size:])


@_mutator("frames", 0.7)
def _start_in_data(b: Builder) -> None:
    """valid frames with a start pattern among their data"""
    for _ in range(3):
        start = b.rng.choice(list(channels_by_start(b.profile)))[: b.codec.size]
        wire = bytearray(b.frames.build(b.baseline))
        at = b.rng.randint(b.frames.words.start, b.frames.words.stop - len(start))
        wire[at : at + len(start)] = start
        b.send(b.frames.split(bytes(wire))[0])


@_mutator("timing", 2)
def _gap(b: Builder) -> None:
    """silence for a little less or more than the timeout, or much longer, and perhaps again"""
    timeout, reactions = b.link.timeout, b.profile.reactions
    beyond = timeout + reactions.signal + 2 * b.link.cycle
    for again in range(b.rng.choice([1, 1, 2])):
        if again:
            b.recover()
        b.send(b.baseline)
        near = [timeout - 0.02, timeout + 0.02, timeout + 2 * reactions.jitter]
        b.pause(b.rng.choice([*near, beyond, beyond, beyond]) - b.link.cycle)
    b.send(b.baseline, b.link.recovery_telegrams + 1)


@_mutator("timing", 0.5)
def _flood(b: Builder) -> None:
    """frames with no pause between them"""
    b.send(b.baseline, b.rng.choice([6, 16, 24]), wait=b.profile.zws.frame_time(b.channel))


@_mutator("timing", 0.4)
def _repeats(b: Builder) -> None:
    """each telegram two or three times, at an uneven pace"""
    data = _either(b)
    for _ in range(2):
        b.send(data, wait=b.link.cycle * b.rng.uniform(1, 2))
        b.send(data, b.rng.randint(1, 2), frozen=True)


@_mutator("timing", 1.5)
def _frozen_bit(b: Builder) -> None:
    """a dynamic bit that stands still"""
    b.send(
        b.baseline,
        b.cycles(b.link.dynamic_timeout) + b.rng.choice([-1, 2, b.long + 1, b.long + 1]),
        frozen=True,
    )
    b.send(b.baseline, b.link.recovery_telegrams + 1)


@_mutator("can", 3)
def _halves(b: Builder) -> None:
    """a lost, swapped or repeated half, a wrong counter or a wrong length"""
    pattern = b.rng.choice([b"a", b"b", b"ba", b"aab", b"abb", b"abab", b"ac", b"sb", b"at"])
    data, count = b.tempting(), b.some()
    for _ in range(count + (b.cycles(b.link.timeout) if count > 3 else 0)):
        b.moves.append(Move("halves", b.link.cycle, pattern, b.pinned(data)))


def _line_names(b: Builder, *buses: Literal["fmz", "uic558", "uic541"]) -> list[str]:
    names = [f"{bus}.{name}" for bus in buses for name in b.profile.state_signals(bus)]
    return [name for name in names if name != _door_loop(b)]


def _door_loop(b: Builder) -> str:
    return f"fmz.{b.profile.fmz.door_loop.signal}"


def _together(b: Builder, names: list[str]) -> None:
    chosen = b.rng.sample(names, math.ceil(len(names) * b.rng.choice([0.1, 0.3, 0.5, 0.5])))
    for name in chosen:
        b.set(name, True)
    b.pause(b.long * b.link.cycle)
    for name in chosen:
        b.set(name, None)


@_mutator("fmz", 2)
def _tones(b: Builder) -> None:
    """several tones at once"""
    _together(b, _line_names(b, "fmz"))


@_mutator("fmz", 2)
def _glitch(b: Builder) -> None:
    """a tone or the door loop that flickers, and then perhaps stays"""
    loop = b.channel == "status" and b.rng.random() < 0.7
    name = _door_loop(b) if loop else b.rng.choice(_line_names(b, "fmz") or [_door_loop(b)])
    lengths = [b.rng.choice([0.03, 0.1, 0.2, 0.3]) for _ in range(b.rng.randint(0, 2))]
    for length in [*lengths, b.long * b.link.cycle]:
        b.set(name, name != _door_loop(b), length)
        b.set(name, None, 0.15)
        if name == _door_loop(b):
            b.set("desk.drive", 0, 0.15)
            b.set("desk.drive", 20, 0.15)


@_mutator("lines", 3.5)
def _functions(b: Builder) -> None:
    """several line functions at once"""
    _together(b, _line_names(b, "uic558", "uic541"))


@_mutator("lines", 0.5)
def _pulses(b: Builder) -> None:
    """pulses from very short to overlong"""
    pulsed = [
        name for name, function in b.profile.cables["uic558"].signals.items() if function.kind == "pulse"
    ]
    for name in b.rng.sample(pulsed, min(len(pulsed), 1)):
        limit = b.profile.cables["uic558"].functions[name].max_pulse or 2.0
        b.set(f"uic558.{name}", True, b.rng.choice([0.02, 0.06, 0.3, limit - 0.05, limit + 0.05]))
        b.set(f"uic558.{name}", None)


@_mutator("ibis", 0.5)
def _ibis(b: Builder) -> None:
    """records of the wrong length or with odd characters, and wrong checksums"""
    prefixes = [record.prefix for record in b.profile.ibis.records.values()] or [""]
    alphabet = b.rng.choice([b.profile.ibis.digits, "".join(map(chr, range(128)))])
    text = b.rng.choice(prefixes) + "".join(b.rng.choices(alphabet, k=b.rng.choice([0, 1, 3, 5, 17, 60])))
    wire = ibis_codec(b.profile).frame(text.replace(chr(b.profile.ibis.terminator), "")[:255])
    if b.rng.random() < 0.3:
        wire = _flipped(wire, 1 << 8 * b.rng.randrange(len(wire)))
    b.moves.append(
        Move("ibis", round(len(wire) * b.profile.ibis.character.length / b.profile.ibis.baud, 4), wire)
    )


DESK_AT_REST: dict[str, bool | int | str] = {
    "desk.signalling": "tone",
    "desk.door_release": "none",
    "desk.announcement": False,
    "desk.lights": False,
}


@_mutator("desk", 2)
def _desk(b: Builder) -> None:
    """the device's own controls, in any combination"""
    choices: dict[str, list[bool | int | str]] = {
        "desk.signalling": ["pulse"],
        "desk.lights": [True],
        "desk.direction": ["reverse", "neutral"],
        "desk.door_release": ["left", "both"],
        "desk.announcement": [True],
        "desk.brake": [30, 100],
        "desk.line": [1, 999],
    }
    for name, values in choices.items():
        if b.rng.random() < 0.7:
            b.set(name, b.rng.choice(values))
    b.pause(2.2)

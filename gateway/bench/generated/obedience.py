"""What must make no difference to a locomotive: spare bits, the bytes in the data, and stray bytes."""

import math
import random
from collections.abc import Iterator

from gateway.bench.generated.recipe import LET_GO_OF_THE_DEMAND, PULLS, hold_the_demand, recipe
from gateway.bench.goals import lacking_for
from trainbus.checks.watches.delivery import tolerated_gap
from trainbus.profile.model import Profile
from trainbus.text import spaced_hex
from trainbus.zws.frame import frame_codec
from trainbus.zws.signals import signal_codec
from trainbus.zws.spare_bits import spare_mask, telling_bytes

GARBAGE_BYTES = 300
"""More than a buffer with an index of one byte can hold."""
_MOST_PATTERNS = 128
_UNTIL_A_LINK_WOULD_DROP = "link.timeout + 1 cycles"


def lacking_spare_bits(profile: Profile) -> str | None:
    return None if spare_mask(profile, "command") else "the profile's command has no spare bit"


def lacking_room(profile: Profile) -> str | None:
    zws = profile.zws
    longer = zws.frame_time("command") + zws.of("command").byte_time
    fits = longer <= min(zws.link.cycle + 1e-6, tolerated_gap(profile, zws.link.timeout))
    return None if fits else "the profile's cycle has no room for a byte between two frames"


def garbage_lines(profile: Profile, rng: random.Random) -> Iterator[str]:
    """A long run of bytes in which no frame begins, and the beginning of one that never ends."""
    start = frame_codec(profile, "command").start
    junk = bytes(rng.choices([byte for byte in range(256) if byte != start[0]], k=GARBAGE_BYTES))
    yield f"send {spaced_hex(junk + start)}"
    yield f"wait {(GARBAGE_BYTES + len(start)) * profile.zws.of('command').byte_time:.3f} s"


def _patterns(profile: Profile) -> Iterator[bytes]:
    """Data in which the spare bits of each word take every value. Wholly spare words share the values."""
    masks = spare_mask(profile, "command").to_bytes(profile.zws.data_size("command"))
    values = [[byte for byte in range(256) if byte & mask == byte] for mask in masks]
    whole_words = [word for word, mask in enumerate(masks) if mask == 0xFF]
    each = math.ceil(256 / len(whole_words)) if whole_words else 0
    count = max([each, *(len(listed) for listed in values if len(listed) < 256)])
    offsets = {word: number * each for number, word in enumerate(whole_words)}
    for number in range(min(count, _MOST_PATTERNS)):
        yield bytes(
            listed[(number + offsets.get(word, 0)) % len(listed)] for word, listed in enumerate(values)
        )


@recipe(
    "obedience",
    "A stray byte between the frames loses none of them, and after a run of garbage the link comes back.",
    requires=lacking_room,
)
def stray_bytes(profile: Profile) -> Iterator[str]:
    yield "set desk.drive = 20"
    for byte in telling_bytes(profile):
        yield f"inject stray bytes={byte:02X}"
        yield f"expect {PULLS} for {_UNTIL_A_LINK_WOULD_DROP}"
    yield from ("clear", f"expect {PULLS} for reactions.signal")
    yield from (*garbage_lines(profile, random.Random(0)), "reach driving")


@recipe(
    "obedience",
    "Spare bits and identifiers neither end traction nor permit it, whatever bytes they put in the data.",
    requires=lacking_spare_bits,
)
def bytes_in_data(profile: Profile) -> Iterator[str]:
    yield from ("set desk.drive = 20", "settle")
    for byte in (0xFF, 0x55, 0xAA):
        yield from (f"inject spare-bits bytes={byte:02X}", f"expect {PULLS} for reactions.traction")
    for pattern in _patterns(profile):
        yield f"inject spare-bits bytes={pattern.hex().upper()}"
        yield f"expect {PULLS} for {_UNTIL_A_LINK_WOULD_DROP}"
    yield from ("clear", f"expect {PULLS} for reactions.signal")
    yield from _spare_bits_permit_nothing(profile)


def _spare_bits_permit_nothing(profile: Profile) -> Iterator[str]:
    stays_off = f"expect never {PULLS} for reactions.traction"
    yield from ("reach ready", "inject spare-bits bytes=FF", "set desk.direction = forward")
    yield from (hold_the_demand(0), stays_off)
    if profile.roles.has("command.traction_demand"):
        yield from ("set command.traction_demand = off, command.drive_setpoint = 50%", stays_off)
    if profile.roles.has("command.reverse_1"):
        yield from ("set desk.direction = neutral", "wait 2 cycles", hold_the_demand(50), stays_off)
    yield LET_GO_OF_THE_DEMAND
    if not lacking_for("braking", "locomotive", profile):
        yield "reach braking"
    yield "reach driving at 20"


@recipe(
    "obedience",
    "A brake that stays on with neither of its commands outlasts spare bits, a damaged release and a gap.",
    start="off",
    roles=("command.auxiliary_brake_apply", "command.auxiliary_brake_release", "status.direct_brake_applied"),
    requires=lacking_spare_bits,
)
def latched_brake(profile: Profile) -> Iterator[str]:
    applied = "status.direct_brake_applied = on"
    # A locomotive may start with the brake on, which would show nothing of our command.
    yield "reach off"
    yield "expect status.direct_brake_applied = off within reactions.signal + reactions.air"
    yield from ("set desk.auxiliary_brake = on", f"expect {applied} within reactions.signal + reactions.air")
    yield from (
        "set command.auxiliary_brake_apply = off",
        f"given {applied} for reactions.signal + reactions.air",
    )
    codec, frames = signal_codec(profile, "command"), frame_codec(profile, "command")
    release = codec.encode(profile.roles.write("command", {"auxiliary_brake_release": 1}), codec.neutral)
    yield from ("inject spare-bits bytes=FF", "wait reactions.signal", "inject silence")
    for _ in range(2):
        yield from (f"send {spaced_hex(frames.spoiled(frames.build(release)))}", "wait 1 cycles")
    yield from (f"expect {applied} for link.timeout + reactions.signal", "clear silence")
    yield f"expect {applied} for reactions.recovery + reactions.air"

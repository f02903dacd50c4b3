"""The Hamming distance that the annex specifies, tried with the errors that a weak receiver would miss."""

import random
from collections.abc import Iterator

from gateway.bench.generated.obedience import lacking_spare_bits
from gateway.bench.generated.recipe import recipe
from trainbus.profile.model import Profile
from trainbus.text import spaced_hex
from trainbus.zws.frame import frame_codec
from trainbus.zws.signals import signal_codec
from trainbus.zws.spare_bits import spare_mask

CANDIDATES = 3000


def _lacking_distance(profile: Profile) -> str | None:
    if not profile.zws.is_solved:
        return "the profile's check code is not solved"
    return lacking_spare_bits(profile)


def _errors(profile: Profile, wanted: int) -> list[int]:
    """Masks of the data that hold `wanted`. For each byte of the check code, one leaves that byte right."""
    codec, frames, rng = signal_codec(profile, "command"), frame_codec(profile, "command"), random.Random(0)
    spare = [1 << bit for bit in range(8 * codec.size) if spare_mask(profile, "command") >> bit & 1]
    room, right = (
        max(profile.zws.hamming_distance - 1 - wanted.bit_count(), 0),
        frames.build(bytes(codec.size)),
    )
    by_place: dict[int, int] = {}
    for _ in range(CANDIDATES):
        mask = wanted | sum(rng.sample(spare, rng.randint(0, min(room, len(spare)))))
        wrong = frames.build(mask.to_bytes(codec.size))
        for place in (place for place in frames.check_places if wrong[place] == right[place]):
            by_place.setdefault(place, mask)
    return [wanted, *by_place.values()]


@recipe(
    "annex",
    "Fewer wrong bits than the Hamming distance are never obeyed, even if half the check code still fits.",
    start="off",
    roles=("command.pantograph_raise", "command.pantograph_lower", "status.line_voltage"),
    requires=_lacking_distance,
    standing="specified",
)
def hamming_distance(profile: Profile) -> Iterator[str]:
    codec, frames, write = (
        signal_codec(profile, "command"),
        frame_codec(profile, "command"),
        profile.roles.write,
    )
    lower, rise = (
        codec.encode(write("command", {role: 1}), codec.neutral)
        for role in ("pantograph_lower", "pantograph_raise")
    )
    stays_down = "expect status.line_voltage = 0 for"
    yield from ("reach off", "inject silence", "wait 1 cycles")
    for mask in _errors(profile, int.from_bytes(lower) ^ int.from_bytes(rise)):
        for number in range(profile.zws.link.recovery_telegrams + 2):
            data = codec.with_dynamic_bit(lower, number % 2)
            sent, damaged = (
                frames.build(data),
                frames.build((int.from_bytes(data) ^ mask).to_bytes(codec.size)),
            )
            wire = bytes(sent[at] if at in frames.check_places else byte for at, byte in enumerate(damaged))
            if frames.data_of(wire) is None:
                yield from (f"send {spaced_hex(wire)}", f"{stays_down} 1 cycles")
    # No valid command follows, which would lower a pantograph that is on its way up.
    yield f"{stays_down} reactions.pantograph"

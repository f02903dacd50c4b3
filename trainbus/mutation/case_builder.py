"""What a mutation builds a case with: the profile's view of one channel, and a list of moves."""

import math
import random
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

from trainbus.events import Channel
from trainbus.mutation.case import Move
from trainbus.profile.model import Profile
from trainbus.zws.frame import frame_codec
from trainbus.zws.safe_state import asks_for_traction, without_traction
from trainbus.zws.signals import signal_codec

Damage: TypeAlias = Callable[[bytes], bytes]
"""Turns the wire bytes of a valid frame into those that are sent."""

FEW_TELEGRAMS = 3
"""Enough to show that a device starts something that it must not."""


class CaseBuilder:
    """Collects the moves of one case, and keeps the user's pins and the dynamic bit right in each frame."""

    def __init__(
        self,
        profile: Profile,
        channel: Channel,
        baseline: bytes,
        pins: Mapping[str, int],
        seeds: Sequence[bytes],
        rng: random.Random,
    ) -> None:
        """`baseline` is the data that our end sends when left alone. `seeds` are data from a capture."""
        self.profile, self.channel, self.seeds, self.rng = profile, channel, seeds, rng
        self.codec, self.frames = signal_codec(profile, channel), frame_codec(profile, channel)
        self.plausibility, self.link = profile.zws.channel(channel).plausibility, profile.zws.link
        self.baseline = baseline
        self.moves: list[Move] = []
        self._pins = pins
        self._dynamic_bit = False

    def cycles(self, seconds: float) -> int:
        """The number of telegrams that last at least `seconds`."""
        return math.ceil(seconds / self.link.cycle)

    @property
    def reaction_seconds(self) -> float:
        """How long the checks give a device to stop. That is longer if only its actual effort shows it."""
        reactions, has = self.profile.reactions, self.profile.roles.has
        shows_only_effort = has("status.tractive_effort_actual") and not has(
            "status.tractive_effort_demanded"
        )
        if self.channel == "command" and shows_only_effort:
            return reactions.signal + reactions.effort
        return reactions.signal

    @property
    def reaction_telegrams(self) -> int:
        """After so many telegrams, the checks report a device that has not reacted."""
        return self.cycles(self.reaction_seconds) + 2

    def choose_count(self) -> int:
        """How many telegrams to send. A wrong start shows after a few; a failure to stop takes longer."""
        is_pulling = asks_for_traction(self.profile, self.channel, self.codec.decode(self.baseline))
        return self.reaction_telegrams if is_pulling or self.rng.random() < 0.3 else FEW_TELEGRAMS

    def signals_of(self, *roles: str) -> list[str]:
        """The names of the signals that have these roles of the command. The status has none."""
        if self.channel != "command":
            return []
        names = (self.profile.roles.signal(f"command.{role}") for role in roles)
        return list(dict.fromkeys(name for name in names if name))

    def demand_signals(self) -> list[str]:
        """The signals that ask for traction."""
        listed = self.profile.zws.channel(self.channel).safe_state.traction
        return list(dict.fromkeys([*listed, *self.signals_of("traction_demand", "drive_setpoint")]))

    def part_of_range(self, name: str, divisor: int) -> int:
        """The raw value that lies 1/`divisor` of the way from a signal's zero to its top, and above zero."""
        signal = self.codec.signals[name]
        steps = max((signal.maximum - signal.zero) // divisor, 1)
        return min(signal.zero + steps, signal.maximum)

    def changed(self, values: Mapping[str, int], data: bytes | None = None) -> bytes:
        """`data`, which is the baseline by default, with the raw `values` written in."""
        return self.codec.encode(values, data or self.baseline)

    def traction_values(self) -> dict[str, int]:
        """A value for every signal that it takes to pull. Empty for a channel that asks for no traction."""
        forward, reverse = (
            self.signals_of("forward_1", "forward_2"),
            self.signals_of("reverse_1", "reverse_2"),
        )
        direction = self.rng.choice([forward, forward, reverse]) if forward or reverse else []
        values = dict.fromkeys([*forward, *reverse], 0)
        for name in (*self.demand_signals(), *direction):
            values[name] = self.part_of_range(name, self.rng.choice([4, 2, 1]))
        for first, second in self.plausibility.copies:
            if first in values or second in values:
                values[first] = values[second] = values[first if first in values else second]
        return values

    def visible_command(self) -> bytes:
        """Data that a device would visibly obey, so that it shows if it obeys when it must not."""
        values = self.traction_values()
        for permissive, restrictive in self.plausibility.opposed:
            if self.rng.random() < 0.3:
                values |= {permissive: 1, restrictive: 0}
        return self.changed(values)

    def visible_or_baseline(self) -> bytes:
        return self.visible_command() if self.rng.random() < 0.5 else self.baseline

    def count_for_damage(self) -> int:
        """How many damaged frames to send: a few, or so many that the link must time out."""
        count = self.choose_count()
        return count + self.cycles(self.link.timeout) if count > FEW_TELEGRAMS else count

    def send(
        self,
        data: bytes,
        times: int = 1,
        damage: Damage | None = None,
        wait: float = 0.0,
        frozen: bool = False,
    ) -> None:
        """Adds frames, which are `wait` seconds apart or else one cycle. `frozen` holds the dynamic bit."""
        for _ in range(times):
            sent = self.next_data(data, frozen)
            wire = self.frames.build(sent)
            if damage:
                wire = self._with_pins_restored(damage(wire), wire)
            time_on_wire = len(wire) * self.profile.zws.of(self.channel).byte_time
            self.moves.append(Move("zws", round(max(wait or self.link.cycle, time_on_wire), 4), wire, sent))

    def next_data(self, data: bytes, frozen: bool = False) -> bytes:
        """`data` with the user's pins and the next dynamic bit."""
        if not frozen:
            self._dynamic_bit = not self._dynamic_bit
        return self.codec.encode(self._pins, self.codec.with_dynamic_bit(data, self._dynamic_bit))

    def pause(self, seconds: float) -> None:
        """Adds a pause in pieces, so that shrinking can shorten it."""
        whole, rest = divmod(max(seconds, 0.0), self.link.cycle)
        pieces = [self.link.cycle] * int(whole) + [round(rest, 4)]
        self.moves += [Move("pause", piece) for piece in pieces if piece]

    def set(self, name: str, value: bool | int | str | None, seconds: float = 0.0) -> None:
        """Sets a tone, a line function or a control, and then pauses. `None` releases it."""
        self.moves.append(Move("set", 0.0, name=name, value=value))
        self.pause(seconds)

    def recover(self) -> None:
        """Adds valid telegrams that bring the link back, and traction with it."""
        at_rest = without_traction(self.profile, self.channel, self.baseline)
        self.send(at_rest, self.link.recovery_telegrams + 1)
        self.send(self.baseline, 2)

    def _with_pins_restored(self, damaged: bytes, valid: bytes) -> bytes:
        """Pins hold in damaged frames too, since those are just what a faulty device obeys."""
        if not self._pins:
            return damaged
        all_clear = self.frames.build(bytes(self.codec.size))
        all_pinned = self.frames.build(self.codec.mask(*self._pins))
        restored = bytearray(damaged)
        for at in self.frames.word_places:
            if at < len(restored):
                pinned_bits = all_clear[at] ^ all_pinned[at]
                restored[at] = restored[at] & ~pinned_bits | valid[at] & pinned_bits
        return bytes(restored)


def with_flipped_bits(wire: bytes, bits: int) -> bytes:
    """Bit 0 of `bits` stands for the lowest bit of the first byte."""
    return (int.from_bytes(wire, "little") ^ bits).to_bytes(len(wire), "little")

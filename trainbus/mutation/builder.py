"""What mutators build a case with: the profile's view of a telegram, and a list of moves."""

import math
import random
from collections.abc import Callable, Mapping, Sequence

from trainbus.events import Channel
from trainbus.mutation.case import Move
from trainbus.profile.model import Profile
from trainbus.zws.frame import frame_codec
from trainbus.zws.signals import signal_codec

Damage = Callable[[bytes], bytes]


class Builder:
    def __init__(
        self,
        profile: Profile,
        channel: Channel,
        baseline: bytes,
        pins: Mapping[str, int],
        seeds: Sequence[bytes],
        rng: random.Random,
    ) -> None:
        self.profile, self.channel, self.seeds, self.rng = profile, channel, seeds, rng
        self.codec, self.frames = signal_codec(profile, channel), frame_codec(profile, channel)
        self.rules, self.link = profile.zws.channel(channel), profile.zws.link
        self.baseline = baseline
        self.moves: list[Move] = []
        self._pins, self._dynamic = pins, False

    def cycles(self, seconds: float) -> int:
        return math.ceil(seconds / self.link.cycle)

    @property
    def long(self) -> int:
        """Telegrams after which the checks hold a device to account for carrying on."""
        return self.cycles(self.profile.reactions.signal) + 2

    def some(self) -> int:
        """Telegrams to send. A wrong start shows after a few; a failure to stop takes longer."""
        pulling = any(map(self.codec.decode(self.baseline).get, self.rules.safe_state.traction))
        return self.long if pulling or self.rng.random() < 0.3 else 3

    def changed(self, values: Mapping[str, int], data: bytes | None = None) -> bytes:
        return self.codec.encode(values, data or self.baseline)

    def traction(self) -> dict[str, int]:
        """Every signal that it takes to pull. Empty for a channel that asks for no traction."""
        rng, copies = self.rng, self.rules.plausibility.copies
        values = {name: 0 for pair in copies for name in pair}
        for name in (
            *self.rules.safe_state.traction,
            *(rng.choice((copies[0], *copies)) if copies else ()),
        ):
            highest = self.codec.signals[name].maximum
            values[name] = rng.choice([max(highest // 4, 1), max(highest // 2, 1), highest])
        return values

    def tempting(self) -> bytes:
        """Data that a device would visibly obey, so that it shows if it obeys when it must not."""
        values = self.traction()
        for permissive, restrictive in self.rules.plausibility.opposed:
            if self.rng.random() < 0.3:
                values |= {permissive: 1, restrictive: 0}
        return self.changed(values)

    def send(
        self,
        data: bytes,
        times: int = 1,
        damage: Damage | None = None,
        wait: float = 0.0,
        frozen: bool = False,
    ) -> None:
        for _ in range(times):
            sent = self.pinned(data, frozen)
            wire = self.frames.build(sent)
            wire = self._repinned(damage(wire), wire) if damage else wire
            busy = len(wire) * self.profile.zws.byte_time
            self.moves.append(Move("zws", round(max(wait or self.link.cycle, busy), 4), wire, sent))

    def pinned(self, data: bytes, frozen: bool = False) -> bytes:
        """`data` with the user's pins and the next dynamic bit."""
        self._dynamic ^= not frozen
        return self.codec.encode({self.rules.dynamic_bit: self._dynamic, **self._pins}, data)

    def pause(self, seconds: float) -> None:
        """In pieces, so that shrinking can shorten it."""
        whole, rest = divmod(max(seconds, 0.0), self.link.cycle)
        pieces = [self.link.cycle] * int(whole) + [round(rest, 4)]
        self.moves += [Move("pause", piece) for piece in pieces if piece]

    def set(self, name: str, value: bool | int | str | None, seconds: float = 0.0) -> None:
        self.moves.append(Move("set", 0.0, name=name, value=value))
        self.pause(seconds)

    def recover(self) -> None:
        """Sound telegrams that bring the link back, and traction with it."""
        at_rest = self.changed(dict.fromkeys(self.rules.safe_state.traction, 0))
        self.send(at_rest, self.link.recovery_telegrams + 1)
        self.send(self.baseline, 2)

    def _repinned(self, damaged: bytes, sound: bytes) -> bytes:
        """Pins hold in damaged frames too, since those are just what a faulty device obeys."""
        if not self._pins:
            return damaged
        zero, ones = (
            self.frames.build(data) for data in (bytes(self.codec.size), self.codec.mask(*self._pins))
        )
        mask = [
            (zero[at] ^ ones[at]) * (at in self.frames.word_places) for at in range(self.frames.words.stop)
        ]
        kept = bytes(
            byte & ~bits | good & bits for byte, good, bits in zip(damaged, sound, mask, strict=False)
        )
        return kept + damaged[len(kept) :]

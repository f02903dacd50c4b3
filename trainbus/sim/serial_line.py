"""Bytes on their way along one channel: the time that they take, and what a bad cable does to them."""

import math
import random
from collections import deque
from collections.abc import Sequence

from trainbus.events import BusEvent
from trainbus.sim.injection import Injection
from trainbus.streams.decoders import ByteDecoder
from trainbus.zws.line_load import LineLoad


class SerialLine:
    """Carries bytes in one direction, with their travel time and any disturbance, and decodes them."""

    def __init__(self, decoder: ByteDecoder, load: LineLoad, rng: random.Random, at_once: bool) -> None:
        """Bytes arrive `at_once` where a real line follows, which then takes the time."""
        self.load = load
        self.disturbances: Sequence[Injection] = ()
        self.is_broken = False
        self.next_arrival = math.inf
        self._decoder, self._rng, self._at_once = decoder, rng, at_once
        self._under_way: deque[tuple[float, bytes]] = deque()

    @property
    def is_transparent(self) -> bool:
        """Nothing would change, delay or hold up a frame that was sent now."""
        return not (self.is_broken or self.disturbances or self._under_way)

    def send(self, t: float, data: bytes) -> None:
        last_byte_gone = self.load.add(t, len(data))
        arrival = t if self._at_once else last_byte_gone
        for disturbance in self.disturbances:
            if disturbance.kind == "delay":
                arrival += disturbance.seconds
            elif disturbance.kind == "bit-errors":
                data = self._with_bit_errors(data, disturbance.rate)
            elif self._rng.random() < disturbance.rate:
                data = b""
        if not data or self.is_broken:
            return
        if self._under_way:
            # Bytes never overtake each other, not even when a delay ends.
            arrival = max(arrival, self._under_way[-1][0])
        self._under_way.append((arrival, data))
        self.next_arrival = self._under_way[0][0]

    def arrive(self, t: float) -> tuple[bytes, Sequence[BusEvent]]:
        """The next bytes, which are due by `t`, and what the receiver makes of them."""
        _, data = self._under_way.popleft()
        self.next_arrival = self._under_way[0][0] if self._under_way else math.inf
        return data, [*self._decoder.feed(data, t), *self._decoder.idle(t)]

    def _with_bit_errors(self, data: bytes, rate: float) -> bytes:
        errors = sum(1 << bit for bit in range(8 * len(data)) if self._rng.random() < rate)
        return (int.from_bytes(data) ^ errors).to_bytes(len(data))

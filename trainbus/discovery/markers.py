"""Stage 5, continued: tests a reading against what the driver did, as the notes of markers tell it.

A check code proves bytes, but not what they mean. Only the right channel, order and polarity make the forward
bits come on when the driver selects forward.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trainbus.discovery.steps import meaning_of
from trainbus.dsp.blocks import Floats, Indices
from trainbus.dsp.chips import Bits
from trainbus.events import Marker
from trainbus.profile.model import Profile
from trainbus.profile.signal import Signal

_EARLY, _LATE = 2.0, 5.0
"""The driver acts from so many seconds before a marker to so many after it."""
_LEAST_MOVE = 1 / 16
"""An analog value has moved if it has gone this share of its range."""


class _Action(NamedTuple):
    """What should happen to the command between two times."""

    begin: float
    end: float
    rising: list[Signal]
    falling: list[Signal]


class DriverActions:
    """Knows what the markers of a recording say that the driver did."""

    def __init__(self, markers: Sequence[Marker], profile: Profile) -> None:
        self._actions = []
        times = sorted(marker.t for marker in markers)
        for marker in markers:
            rising, falling = meaning_of(marker.note, profile)
            if rising or falling:
                begin = max([marker.t - _EARLY, *((t + marker.t) / 2 for t in times if t < marker.t)])
                end = min([marker.t + _LATE, *(t for t in times if t > marker.t)])
                self._actions.append(_Action(begin, end, rising, falling))

    def __len__(self) -> int:
        return len(self._actions)

    def fulfilled(self, commands: Bits, times: Floats) -> int:
        """How many of the actions show in `commands`, which is indexed [telegram, word]."""
        bits = np.unpackbits(commands, axis=1, bitorder="little")
        count = 0
        for action in self._actions:
            last_before = max(int(times.searchsorted(action.begin)) - 1, 0)
            during = bits[last_before : int(times.searchsorted(action.end))]
            moves = [_rises(_values(signal, during), signal) for signal in action.rising]
            moves += [_rises(-_values(signal, during), signal) for signal in action.falling]
            count += all(moves)
        return count


def _values(signal: Signal, bits: Bits) -> Indices:
    columns = [8 * (word - 1) + bit - 1 for word, bit in signal.places]
    weights = 1 << np.arange(len(columns))
    if signal.signed:
        weights[-1] = -weights[-1]
    values: Indices = bits[:, columns] @ weights
    return values


def _rises(values: Indices, signal: Signal) -> bool:
    """A flag must come on, and may be a pulse. An analog value must end clearly higher than it was."""
    if len(values) < 2:
        return False
    if signal.kind == "flag":
        return bool(values[0] < values.max() and np.count_nonzero(np.diff(values)) <= 2)
    return bool(values[-1] - values[0] >= max(_LEAST_MOVE * (signal.maximum - signal.minimum), 1))

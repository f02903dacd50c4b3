"""Stage 5, continued: tests a reading against what the driver did, as the notes of markers tell it.

A check code proves bytes, but not what they mean. Only the right channel, order and polarity make the forward
bits come on when the driver selects forward.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trainbus.discovery.steps import Meaning, meaning_of
from trainbus.dsp.blocks import Floats, Indices
from trainbus.dsp.chips import Bits
from trainbus.events import Marker
from trainbus.profile.model import Profile
from trainbus.profile.signal import Signal

_EARLY, _LATE = 2.0, 5.0
"""The driver acts from so many seconds before a marker to so many after it."""
_MOST_DETOUR = 1.2
_LEAST_MOVE = 1 / 16
"""An analog value has moved if it has gone this share of its range."""


class _Action(NamedTuple):
    """What should happen to the command between two times."""

    marker: Marker
    begin: float
    end: float
    meaning: Meaning


class Obedience(NamedTuple):
    """Sorts the markers that name an action by what a command did at them."""

    shown: tuple[Marker, ...] = ()
    not_shown: tuple[Marker, ...] = ()
    contradicted: tuple[Marker, ...] = ()
    """The command did the opposite."""


class DriverActions:
    """Knows what the markers of a recording say that the driver did."""

    def __init__(self, markers: Sequence[Marker], profile: Profile) -> None:
        self._actions = []
        times = sorted(marker.t for marker in markers)
        for marker in markers:
            meaning = meaning_of(marker.note, profile)
            if meaning.rising or meaning.falling:
                begin = max([marker.t - _EARLY, *((t + marker.t) / 2 for t in times if t < marker.t)])
                end = min([marker.t + _LATE, *(t for t in times if t > marker.t)])
                self._actions.append(_Action(marker, begin, end, meaning))

    def __len__(self) -> int:
        return len(self._actions)

    def obedience_of(self, commands: Bits, times: Floats) -> Obedience:
        """`commands` is indexed [telegram, word]."""
        bits = np.unpackbits(commands, axis=1, bitorder="little")
        shown, not_shown, contradicted = [], [], []
        for marker, begin, end, meaning in self._actions:
            during = bits[max(int(times.searchsorted(begin)) - 1, 0) : int(times.searchsorted(end))]
            moves = [_rises(_values(signal, during), signal) for signal in meaning.rising]
            moves += [_rises(-_values(signal, during), signal) for signal in meaning.falling]
            if all(moves):
                shown.append(marker)
            elif any(_rises(_values(signal, during), signal) for signal in meaning.contrary):
                contradicted.append(marker)
            else:
                not_shown.append(marker)
        return Obedience(tuple(shown), tuple(not_shown), tuple(contradicted))


def _values(signal: Signal, bits: Bits) -> Indices:
    columns = [8 * (word - 1) + bit - 1 for word, bit in signal.places]
    weights = 1 << np.arange(len(columns))
    if signal.signed:
        weights[-1] = -weights[-1]
    values: Indices = bits[:, columns] @ weights
    return values


def _rises(values: Indices, signal: Signal) -> bool:
    """A flag must come on, and may be a pulse. An analog value must go up clearly, and may then go back."""
    if len(values) < 2:
        return False
    if signal.kind == "flag":
        return bool(values[0] < values.max() and np.count_nonzero(np.diff(values)) <= 2)
    least = max(_LEAST_MOVE * (signal.maximum - signal.minimum), 1)
    peak = int(values.argmax())
    # Wrongly read data jump about. A control goes steadily one way, if perhaps the other way before.
    going_up = values[int(values[: peak + 1].argmin()) : peak + 1]
    is_steady = np.abs(np.diff(going_up)).sum() <= _MOST_DETOUR * (going_up[-1] - going_up[0])
    return bool(values[-1] - values[0] >= least or (values[peak] - values[0] >= least and is_steady))

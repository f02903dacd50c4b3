"""FMZ signals to frequencies and back, the BE inputs and BA outputs, and the door loop."""

from collections.abc import Iterable, Mapping

from trainbus.errors import SignalError, suggest
from trainbus.events import StateValue
from trainbus.profile.model import Profile


class ToneMap:
    """Translates between FMZ signals, their frequencies, and the numbered inputs and outputs of a vehicle."""

    def __init__(self, profile: Profile) -> None:
        self._fmz = fmz = profile.fmz
        self.frequencies = {name: tone.frequency for name, tone in fmz.signals.items()}
        """Every signal's own frequency, the door loop last. A carrier does not change these."""

    def to_frequencies(self, signals: Mapping[str, StateValue]) -> list[float]:
        """What to send. An unknown signal is not sent."""
        for name in signals.keys() - self.frequencies.keys():
            raise SignalError(f"FMZ has no signal {name!r}; {suggest(name, self.frequencies)}")
        return [frequency for name, frequency in self.frequencies.items() if signals.get(name)]

    def to_signals(self, heard: Iterable[float], up_to: float = float("inf")) -> dict[str, bool | None]:
        """Every signal, given the frequencies heard by a receiver that is deaf above `up_to`."""
        heard = list(heard)
        return {
            name: any(abs(f - own) <= own * self._fmz.tolerance for f in heard) if own <= up_to else None
            for name, own in self.frequencies.items()
        }

    def from_inputs(self, inputs: Iterable[int]) -> dict[str, bool]:
        """The tones that a vehicle sends while the numbered BE inputs are on."""
        on, tones = set(inputs), self._fmz.tones
        for number in on - {tone.be for tone in tones.values()} - set(self._fmz.coding_inputs):
            raise SignalError(f"FMZ has no input BE {number}")
        return {name: tone.be in on for name, tone in tones.items()}

    def to_outputs(self, signals: Mapping[str, StateValue]) -> dict[int, StateValue]:
        """The BA outputs, by number, of a vehicle that hears `signals`."""
        return {tone.ba: signals.get(name) for name, tone in self._fmz.tones.items() if tone.ba}


def door_loop(tail_signal: bool | None, coaches_shut: Iterable[bool | None]) -> bool | None:
    """Whether the leading vehicle hears the door loop: the tail sends, and no coach's filter blocks it."""
    links = [tail_signal, *coaches_shut]
    if False in links:
        return False
    return None if None in links else True

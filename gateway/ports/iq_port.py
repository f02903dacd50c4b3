"""A port for the I/Q samples that a software-defined receiver's program writes to a pipe. It only listens."""

import os

from gateway.formats.waveforms.iq.spec import parse_iq
from gateway.formats.waveforms.iq.upconverter import Upconverter
from gateway.formats.waveforms.iq.waveform import at_the_rail
from gateway.options import SourceOptions
from gateway.ports.sampled import BLOCK_SECONDS, SampledPort, Taken
from trainbus.errors import UsageError
from trainbus.events import End

_STANDARD_INPUT = 0


class IqPort(SampledPort[int]):
    """Hears the line as I/Q samples on standard input."""

    def __init__(self, spec: str, options: SourceOptions, role: End | None) -> None:
        self._format, centre = parse_iq(spec)
        centre = centre if options.centre is None else options.centre
        if role:
            raise UsageError(f"{spec} is a receiver, and cannot send")
        if centre is None:
            raise UsageError(f"{spec} lacks the frequency in the middle of the samples; give --centre")
        self._converter = Upconverter(self._format.rate, centre)
        self._columns = [1, 0] if options.invert else [0, 1]
        super().__init__(spec, self._converter.rate, options, role, self._converter.band)
        self._input = os.dup(_STANDARD_INPUT)
        self._has_ended = False

    def connect(self) -> int:
        return self._input

    def take(self, device: int) -> Taken | None:
        if os.isatty(device) or self._has_ended:
            return None
        data = os.read(device, max(round(self._format.rate * BLOCK_SECONDS), 1) * self._format.frame_bytes)
        self._has_ended = not data
        pairs = self._format.decode(data)[:, self._columns]
        clipped = at_the_rail(pairs, None if self._format.is_float else 1.0)
        samples, clipped = self._converter.feed(pairs, clipped, last=self._has_ended)
        return Taken(samples, overrun=False, clipped=clipped)

    def disconnect(self, device: int) -> None:
        """Standard input is not ours to close."""

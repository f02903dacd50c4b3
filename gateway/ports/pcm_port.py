"""Raw samples on standard input and, when transmitting, standard output."""

import os
import sys

from gateway.formats.waveforms.pcm import PcmFormat
from gateway.formats.waveforms.waveform import Samples
from gateway.options import SourceOptions
from gateway.ports.sampled import SampledPort
from trainbus.errors import PortError, UsageError
from trainbus.events import Role


def column_of(channel: str | None, channels: int) -> int:
    """`--channel` for a live waveform: a number from 1, `left` or `right`."""
    number = {"left": "1", "right": "2"}.get((channel or "1").lower(), channel or "1")
    if not number.isdecimal() or not 1 <= int(number) <= channels:
        raise UsageError(f"--channel takes a number from 1 to {channels} here, not {channel!r}")
    return int(number) - 1


class PcmPort(SampledPort[int]):
    def __init__(self, spec: str, options: SourceOptions, role: Role | None) -> None:
        self._format = PcmFormat.parse(spec)
        self._column = column_of(options.channel, self._format.channels)
        super().__init__(spec, self._format.rate, options, role)
        if role and sys.stdout.isatty():
            raise UsageError(f"{spec} sends its samples to standard output; pipe that to a player or a file")
        self._input = os.dup(0)

    def connect(self) -> int:
        return self._input

    def take(self, device: int) -> tuple[Samples, bool] | None:
        data = b"" if os.isatty(device) else os.read(device, self.block * self._format.frame_bytes)
        return (self._format.decode(data)[:, self._column], False) if data else None

    def give(self, device: int, samples: Samples) -> bool:
        data = self._format.encode(samples)
        while data:
            data = data[os.write(1, data) :]
        return False

    def output_failed(self, error: Exception) -> None:
        self.loop.fail(PortError(f"{self.name}: standard output no longer takes samples"))

    def disconnect(self, device: int) -> None:
        """Standard input is not ours to close."""

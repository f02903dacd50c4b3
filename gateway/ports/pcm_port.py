"""A port for raw samples in a pipe, so that any recorder or player program can serve as the sound card."""

import os
import sys

from gateway.formats.waveforms.pcm import PcmFormat
from gateway.formats.waveforms.waveform import Samples
from gateway.options import SourceOptions
from gateway.ports.sampled import SampledPort, Taken
from trainbus.errors import PortError, UsageError
from trainbus.events import End

_STANDARD_INPUT, _STANDARD_OUTPUT = 0, 1
_STEREO_NUMBERS = {"left": "1", "right": "2"}


def column_of(channel: str | None, channels: int) -> int:
    """The column, counted from 0, that `--channel` names. It takes a number from 1, `left` or `right`."""
    name = channel or "1"
    number = _STEREO_NUMBERS.get(name.lower(), name)
    if not number.isdecimal() or not 1 <= int(number) <= channels:
        raise UsageError(f"--channel takes a number from 1 to {channels} here, not {channel!r}")
    return int(number) - 1


class PcmPort(SampledPort[int]):
    """Hears the line as raw samples on standard input and, when transmitting, writes to standard output."""

    def __init__(self, spec: str, options: SourceOptions, role: End | None) -> None:
        self._format = PcmFormat.parse(spec)
        self._column = column_of(options.channel, self._format.channels)
        super().__init__(spec, self._format.rate, options, role)
        if role and sys.stdout.isatty():
            raise UsageError(f"{spec} sends its samples to standard output; pipe that to a player or a file")
        self._input = os.dup(_STANDARD_INPUT)

    def connect(self) -> int:
        return self._input

    def take(self, device: int) -> Taken | None:
        if os.isatty(device):
            return None
        data = os.read(device, self.block * self._format.frame_bytes)
        if not data:
            return None
        overrun = False  # A pipe holds its writer up, and so never loses samples.
        return Taken(self._format.decode(data)[:, self._column], overrun)

    def give(self, device: int, samples: Samples) -> bool:
        data = self._format.encode(samples)
        while data:
            written = os.write(_STANDARD_OUTPUT, data)
            data = data[written:]
        return False

    def output_failed(self, error: Exception) -> None:
        self.loop.fail(PortError(f"{self.name}: standard output no longer takes samples"))

    def disconnect(self, device: int) -> None:
        """Standard input is not ours to close."""

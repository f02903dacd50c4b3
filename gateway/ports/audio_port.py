"""A port on a sound card, which is reached through PortAudio."""

import contextlib
import threading
from typing import Any, NamedTuple

import numpy as np

from gateway.extras import require
from gateway.formats.waveforms.waveform import MAX_CHANNELS, Samples
from gateway.options import SourceOptions
from gateway.ports.device import describe
from gateway.ports.pcm_port import column_of
from gateway.ports.sampled import DEFAULT_RATE, OUTPUT_LEAD, SampledPort, Taken
from trainbus.errors import PortError
from trainbus.events import End


class Card(NamedTuple):
    """Holds the open streams of a sound card. `output` is `None` if the port only listens."""

    input: Any
    output: Any


class AudioPort(SampledPort[Card]):
    """Hears the line on a card's input and, when transmitting, drives it from an output."""

    remedy = "check the name (trainbus doctor lists them), and that the card has this --sample-rate"

    def __init__(self, device: str, options: SourceOptions, role: End | None) -> None:
        self._sounddevice = require("sounddevice", "audio")
        self._input = _card_named(device)
        self._output = _card_named(options.audio_output or device)
        self._column = column_of(options.channel, MAX_CHANNELS)
        self._output_lock = threading.Lock()
        super().__init__(f"audio:{device}", options.sample_rate or DEFAULT_RATE, options, role)

    def connect(self) -> Card:
        sounddevice = self._sounddevice
        settings = {"samplerate": self.rate, "dtype": "float32", "latency": OUTPUT_LEAD}
        if self.transmit:
            self._require_output()
        with contextlib.ExitStack() as opened:
            listening = sounddevice.InputStream(device=self._input, channels=self._column + 1, **settings)
            card = Card(opened.enter_context(listening), None)
            if self.transmit:
                sending = sounddevice.OutputStream(device=self._output, channels=1, **settings)
                card = card._replace(output=opened.enter_context(sending))
            opened.pop_all()
        return card

    def _require_output(self) -> None:
        """Refuses a device that has no output.

        Windows lists a card's input and its output as two devices. Guessing which output belongs to an
        input could put the signal on the wrong wire, so the user must name it.
        """
        try:
            self._sounddevice.query_devices(self._output, "output")
        except ValueError as error:
            raise PortError(
                f"{self.name} cannot send ({describe(error)}); name the output with --audio-output, "
                "as trainbus doctor lists it"
            ) from None

    def take(self, device: Card) -> Taken:
        frames, overrun = device.input.read(self.block)
        return Taken(np.asarray(frames[:, self._column], np.float32), bool(overrun))

    def give(self, device: Card, samples: Samples) -> bool:
        with self._output_lock:
            return bool(device.output.write(samples))

    def disconnect(self, device: Card) -> None:
        # PortAudio frees a stream on closing, even under a thread that is still writing to it.
        with self._output_lock:
            device.input.close()
            if device.output is not None:
                device.output.close()


def _card_named(device: str) -> int | str | None:
    """The device as sounddevice takes it: a number, a part of a name, or `None` for the default one."""
    if device == "default":
        return None
    return int(device) if device.isdecimal() else device

"""A sound card, through PortAudio."""

import contextlib
from typing import Any, NamedTuple

import numpy as np

from gateway.extras import require
from gateway.options import SourceOptions
from gateway.ports.pcm_port import column_of
from gateway.ports.sampled import OUTPUT_LEAD, SampledPort
from gateway.waveforms.waveform import MAX_CHANNELS, Samples
from trainbus.events import Role

DEFAULT_RATE = 384_000


class Card(NamedTuple):
    input: Any
    output: Any


class AudioPort(SampledPort[Card]):
    remedy = "check the name (python -m sounddevice lists them), and that the card has this --sample-rate"

    def __init__(self, device: str, options: SourceOptions, role: Role | None) -> None:
        self._sounddevice = require("sounddevice", "audio")
        self._card = None if device == "default" else int(device) if device.isdecimal() else device
        self._column = column_of(options.channel, MAX_CHANNELS)
        super().__init__(f"audio:{device}", options.sample_rate or DEFAULT_RATE, options, role)

    def connect(self) -> Card:
        settings = {"device": self._card, "samplerate": self.rate, "dtype": "float32", "latency": OUTPUT_LEAD}
        with contextlib.ExitStack() as opened:
            card = Card(
                opened.enter_context(self._sounddevice.InputStream(channels=self._column + 1, **settings)),
                self.transmit
                and opened.enter_context(self._sounddevice.OutputStream(channels=1, **settings)),
            )
            opened.pop_all()
        return card

    def take(self, device: Card) -> tuple[Samples, bool]:
        frames, overrun = device.input.read(self.block)
        return np.asarray(frames[:, self._column], np.float32), bool(overrun)

    def give(self, device: Card, samples: Samples) -> bool:
        with self.output_lock:
            return bool(device.output.write(samples))

    def disconnect(self, device: Card) -> None:
        # PortAudio frees a stream on closing, even under a thread that is still writing to it.
        with self.output_lock:
            for stream in filter(None, device):
                stream.close()

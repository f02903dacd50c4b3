"""A sampled recording as events: the line itself, a UART's logic levels, or the voltages of cores."""

import functools
import itertools
import re
from collections.abc import Iterable, Iterator

import numpy as np

from gateway.formats.reading import Input, decode_text
from gateway.formats.recording import Recording
from gateway.formats.waveforms.formats import open_waveform
from gateway.formats.waveforms.waveform import Block, Samples, Times, Waveform
from gateway.options import SourceOptions
from trainbus.dsp.characters import SyncPattern, zws_pattern
from trainbus.dsp.receiver import LineReceiver
from trainbus.dsp.slicer import Slicer
from trainbus.dsp.spectrogram import Spectrogram
from trainbus.dsp.uart import UartReceiver
from trainbus.dsp.voltages import VoltageLog
from trainbus.errors import InputError, UsageError
from trainbus.events import Bytes, Event, Notice, Rejected, Telegram, Tick
from trainbus.streams.decoders import byte_decoder

SYNTHETIC_MARK = "synthetic signal made by trainbus"
"""In the comment of each WAV or FLAC file that we render."""


class WaveformRecording(Recording):
    def __init__(self, source: Input, name: str, options: SourceOptions) -> None:
        super().__init__(source, options.active_profile)
        self.format = name.partition(":")[0]
        self._open = functools.partial(open_waveform, source, name, options.sample_rate)
        # A table is parsed whole as it opens. That waits for first use, when progress can be shown.
        self._waveform = None if name == "csv" else self._resources.enter_context(self._open())
        self.synthetic = SYNTHETIC_MARK in decode_text(source.head[:1024])
        self._options = options
        self._spectrogram: Spectrogram | None = None

    @property
    def waveform(self) -> Waveform:
        self._waveform = self._waveform or self._resources.enter_context(self._open())
        return self._waveform

    @property
    def progress(self) -> float | None:
        return self._waveform.progress if self._waveform else super().progress

    def details(self) -> dict[str, object]:
        waveform = self.waveform
        return {
            "sample_rate": waveform.sample_rate,
            "samples": waveform.samples,
            "channels": len(waveform.channels),
            "duration": waveform.duration,
            "channel_names": [channel.name for channel in waveform.channels],
            "channel_kinds": [f"{c.kind} ({c.unit})" if c.unit else c.kind for c in waveform.channels],
            **({"synthetic": True} if self.synthetic else {}),
            **({"missing": waveform.missing} if waveform.missing else {}),
            "warnings": list(waveform.warnings),
        }

    def keep_spectrogram(self) -> Spectrogram | None:
        """One that fills as the events are read, if the samples are evenly spaced."""
        if self.waveform.sample_rate and self.waveform.uniform:
            self._spectrogram = Spectrogram(self.waveform.sample_rate)
        return self._spectrogram

    def column(self) -> int:
        """The chosen channel. Or else the first analog one or, for a UART, the first logic one that moves."""
        if self._options.channel:
            return self.waveform.select(self._options.channel)
        wanted = "logic" if self._options.byte_bus != "zws" or self._options.waveform == "logic" else "analog"
        kinds = [channel.kind for channel in self.waveform.channels]
        if not kinds:
            raise InputError(f"{self.name} has no channels")
        columns = [column for column, kind in enumerate(kinds) if kind == wanted] or list(range(len(kinds)))
        if len(columns) > 1 and kinds[columns[0]] == "logic":
            # A logic analyser records every input, wired or not.
            for block in itertools.islice(self.waveform.blocks(columns), 16):
                for moving in np.flatnonzero((block.samples != block.samples[0]).any(axis=0)):
                    return columns[moving]
        return columns[0]

    def _events(self) -> Iterator[Event]:
        t, warned = 0.0, 0
        bus = self._options.bus
        events = self._voltages() if bus in ("uic558", "uic541", "uic550") else self._one_channel()
        for event in itertools.chain(events, [None]):
            for warning in self.waveform.warnings[warned:]:
                yield Notice(t, "warning", f"{self.name}: {warning}")
                warned += 1
            if event:
                t = event.t
                yield event

    def _one_channel(self) -> Iterator[Event]:
        waveform, column = self.waveform, self.column()
        channel = waveform.channels[column]
        if len(waveform.channels) > 1 and not self._options.channel:
            names = ", ".join(other.name for other in waveform.channels[:16])
            yield Notice(0.0, "info", f"reading channel {channel.name} of {names}; --channel picks another")
        if channel.kind == "logic":
            yield from self._uart(waveform.edges(column))
            return
        blocks = waveform.blocks([column])
        first = list(itertools.islice(blocks, 1))
        kind = self._options.waveform or ("logic" if first and self._is_logic(first[0]) else "line")
        if kind == "logic":
            yield Notice(0.0, "info", f"reading {channel.name} as logic levels; --waveform overrides that")
            yield from self._uart(self._sliced(itertools.chain(first, blocks)))
        else:
            yield from self._line(itertools.chain(first, blocks), column)

    def _is_logic(self, block: Block) -> bool:
        """A UART's signal sits at two levels and changes no faster than its baud rate; no carrier does."""
        if self._options.bus == "ibis" or block.times is not None:
            return True
        values = block.samples[np.isfinite(block.samples)]
        if self._options.bus == "fmz" or len(values) < 100 or not self.waveform.sample_rate:
            return False
        low, high = np.percentile(values, [0.5, 99.5])
        position = (values - low) / ((high - low) or 1.0)
        changes = np.count_nonzero(np.diff(position > 0.5))
        baud = self._options.line_format()[0]
        between = np.count_nonzero(np.abs(position - 0.5) < 0.25)
        return bool(
            10 <= changes <= 1.1 * baud * len(values) / self.waveform.sample_rate
            and between < 0.1 * len(values)
        )

    def _times(self, block: Block) -> Times:
        if block.times is not None:
            return block.times
        return block.start + np.arange(len(block.samples)) / (self.waveform.sample_rate or 1.0)

    def _sliced(self, blocks: Iterable[Block]) -> Iterator[tuple[Times, object, float]]:
        slicer = Slicer()
        for block in blocks:
            yield slicer.feed(self._times(block), block.samples[:, 0])
        yield slicer.close()

    def _uart(self, edges: Iterable[tuple[Times, object, float]]) -> Iterator[Event]:
        options = self._options
        baud, character = options.line_format()
        decoder = byte_decoder(self.profile, options.byte_bus)
        pattern = zws_pattern(self.profile) if options.byte_bus == "zws" else SyncPattern()
        receiver = UartReceiver(baud, character, decoder, options.byte_bus, options.invert, pattern=pattern)
        end = 0.0
        for times, levels, until in edges:
            yield from receiver.feed(times, np.asarray(levels), until)
            end = max(end, until)
        yield from receiver.close()
        yield Tick(end)

    def _line(self, blocks: Iterable[Block], column: int) -> Iterator[Event]:
        channel, options = self.waveform.channels[column], self._options
        if not self.waveform.uniform or not self.waveform.sample_rate:
            raise InputError(
                f"{self.name}: the rows are not evenly spaced, so they cannot show the line's carriers"
            )
        receiver = line_receiver(options, self.waveform.sample_rate, channel.unit == "V", channel.full_scale)
        for block in itertools.chain(blocks, [None]):
            if block and self._spectrogram:
                self._spectrogram.feed(block.samples[:, 0])
            events = receiver.feed(self._scaled(block.samples[:, 0])) if block else receiver.close()
            for event in events:
                if options.bus == "bytes" and isinstance(event, Telegram | Rejected):
                    yield Bytes(event.t, event.raw, event.port)
                else:
                    yield event
            yield Tick(receiver.settled)

    def _scaled(self, samples: Samples) -> Samples:
        return samples * np.float32(self._options.volts) if self._options.volts else samples

    def _voltages(self) -> Iterator[Event]:
        waveform, bus = self.waveform, self._options.bus
        assert bus in ("uic558", "uic541", "uic550")
        cores = {self.column(): "voltage"} if bus == "uic550" else self._cores()
        for channel in (waveform.channels[column] for column in cores):
            if (channel.unit == "FS" or channel.kind == "logic") and not self._options.volts:
                raise InputError(
                    f"{self.name}: {channel.name} has no volts; give those of a sample of 1.0 with --volts"
                )
        log = VoltageLog(
            self.profile, bus, list(cores.values()), waveform.sample_rate if waveform.uniform else None
        )
        end = 0.0
        for block in waveform.blocks(list(cores)):
            times = self._times(block)
            yield from log.feed(times, self._scaled(block.samples))
            end = float(times[-1])
        yield from log.close()
        yield Tick(end)

    def _cores(self) -> dict[int, str]:
        """The core that each column measures: as `--cores` says, or as the channels are named."""
        cores = {}
        for text in self._options.cores:
            name, equals, core = text.rpartition("=")
            if not equals:
                raise UsageError(f"--cores takes CHANNEL=CORE, as in CH1=9 or CH2=4-3, not {text!r}")
            cores[self.waveform.select(name)] = core.strip()
        for column, channel in enumerate(self.waveform.channels if not cores else ()):
            if named := re.fullmatch(
                r"(?:core|żyła|ader)[ _]?(\w{1,2}(?:-\w{1,2})?)", channel.name.strip(), re.I
            ):
                cores[column] = named[1]
        if not cores:
            first = self.waveform.channels[0].name
            raise UsageError(f"say which core each channel of {self.name} measures, as in --cores {first}=9")
        return cores


def line_receiver(
    options: SourceOptions, rate: float, in_volts: bool, full_scale: float | None
) -> LineReceiver:
    """For samples that have already been multiplied by `options.volts`."""
    limit = None if full_scale is None else full_scale * (options.volts or 1.0)
    return LineReceiver(
        options.active_profile, rate, unit="V" if in_volts or options.volts else "FS", full_scale=limit
    )

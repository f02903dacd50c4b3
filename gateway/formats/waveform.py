"""A sampled recording as events: the line itself, a UART's logic levels, or the voltages of cores."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from gateway.formats.carrier_process import carrier_factory
from gateway.formats.gaps import Gaps, without_holes
from gateway.formats.reading import Input, decode_text
from gateway.formats.recording import Recording
from gateway.formats.render import SYNTHETIC_MARK
from gateway.formats.waveforms.waveform import BLOCK_FRAMES, Block, Edges, Samples, Times, Waveform
from gateway.options import SourceOptions
from trainbus.dsp.bands import IqBand
from trainbus.dsp.characters import SyncPattern, zws_pattern
from trainbus.dsp.one_carrier import CarrierFactory, local_carrier
from trainbus.dsp.receiver import LineReceiver
from trainbus.dsp.slicer import Slicer
from trainbus.dsp.spectrogram import Spectrogram
from trainbus.dsp.uart import FrameReceiver, UartReceiver
from trainbus.dsp.voltages import VoltageLog
from trainbus.errors import InputError, UsageError
from trainbus.events import Bytes, Event, Notice, Rejected, States, Telegram, Tick
from trainbus.profile.buses import STANDARD_BUSES, VOLTAGE, Bus
from trainbus.streams.decoders import byte_decoder

_LONGEST_BLANK = 1 << 26
_VALUES_FOR_LEVELS = 170_000
_IQ_BELOW = 200_000
"""Two channels at a lower rate than this can show ZWS only if they are I and Q."""
_CORE_NAME = re.compile(r"(?:core|żyła|ader)[ _]?(\w{1,4}(?:-\w{1,4})?)", re.I)


class WaveformRecording(Recording):
    """Decodes the samples of a file, whatever its format."""

    def __init__(
        self, source: Input, options: SourceOptions, open_waveform: Callable[[], Waveform], later: bool
    ) -> None:
        """With `later`, `open_waveform` is called only when the samples are first needed."""
        super().__init__(source, options.active_profile)
        self._open = open_waveform
        self._waveform = None if later else self._resources.enter_context(open_waveform())
        self.synthetic = SYNTHETIC_MARK in decode_text(source.head[:1024])
        self._options = options
        self._spectrogram: Spectrogram | None = None
        self._gaps = Gaps(self.profile)
        self._has_telegrams = False

    @property
    def waveform(self) -> Waveform:
        self._waveform = self._waveform or self._resources.enter_context(self._open())
        return self._waveform

    @property
    def progress(self) -> float | None:
        return self._waveform.progress if self._waveform else super().progress

    def details(self) -> dict[str, object]:
        waveform = self.waveform.stored
        details: dict[str, object] = {
            "sample_rate": waveform.sample_rate,
            "samples": waveform.samples,
            "channels": len(waveform.channels),
            "duration": waveform.duration,
            "channel_names": [channel.name for channel in waveform.channels],
            "channel_kinds": [
                f"{channel.kind} ({channel.unit})" if channel.unit else channel.kind
                for channel in waveform.channels
            ],
        }
        if self.synthetic:
            details["synthetic"] = True
        if waveform is not self.waveform:
            band = self.waveform.band
            details |= {
                "centre": self.waveform.centre,
                "band": band and f"{band.low:.9g} to {band.high:.9g} Hz",
            }
        if self.waveform.missing:
            details["missing"] = self.waveform.missing
        return details | {"warnings": waveform.warnings}

    def keep_spectrogram(self) -> Spectrogram | None:
        """Gives a spectrogram that fills as the events are read. Unevenly spaced samples have none."""
        if self.waveform.sample_rate and self.waveform.uniform:
            self._spectrogram = Spectrogram(self.waveform.sample_rate)
        return self._spectrogram

    def column(self) -> int:
        """The column to decode, which is the one that `--channel` names.

        Without that it is the first analog channel or, for a UART, the first logic channel that changes.
        """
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
                changing = np.flatnonzero((block.samples == 0).any(axis=0) & (block.samples == 1).any(axis=0))
                if len(changing):
                    return columns[int(changing[0])]
        return columns[0]

    def _events(self) -> Iterator[Event]:
        bus = self.profile.buses.get(self._options.bus or "")
        events = self._voltages(bus) if bus and bus.kind != "tones" else self._one_channel()
        t = 0.0
        for event in self._gaps.around(events):
            if len(self.waveform.notices) > len(self.remarks):
                yield from self._new_warnings(t)
            t = event.t
            yield event
        yield from self._new_warnings(t)

    def _new_warnings(self, t: float) -> Iterator[Notice]:
        """The waveform's warnings that have come up since the last call. They are our only remarks."""
        for notice in self.waveform.notices[len(self.remarks) :]:
            en, pl = f"{self.name}: {notice.message}", f"{self.name}: {notice.pl}"
            yield self.remark(Notice(t, "warning", en, code=notice.code, pl=pl))

    def _one_channel(self) -> Iterator[Event]:
        waveform, column = self.waveform, self.column()
        channel = waveform.channels[column]
        if len(waveform.channels) > 1 and not self._options.channel:
            names = ", ".join(other.name for other in waveform.channels[:16])
            en = f"reading channel {channel.name} of {names}; --channel picks another"
            pl = f"odczyt kanału {channel.name} spośród {names}; inny wybiera się opcją --channel"
            if names == "left, right" and (waveform.sample_rate or 0) < _IQ_BELOW:
                en, pl = f"{en}, and --centre reads both as I/Q", f"{pl}, a --centre odczytuje oba jako I/Q"
            yield Notice(0.0, "info", en, code="channel-chosen", pl=pl)
        if channel.kind == "logic":
            yield from self._uart(self._known(waveform.edges(column)))
            return
        blocks = self._noting_gaps(without_holes(waveform.blocks([column]), waveform.sample_rate))
        first = list(itertools.islice(blocks, 1))
        if self._options.waveform:
            is_logic = self._options.waveform == "logic"
        else:
            is_logic = bool(first) and self._is_logic(first[0])
        if is_logic:
            en = f"reading {channel.name} as logic levels; --waveform overrides that"
            pl = f"kanał {channel.name} jest odczytywany jako poziomy logiczne; zmienia to opcja --waveform"
            yield Notice(0.0, "info", en, code="read-as-logic", pl=pl)
            yield from self._uart(self._sliced(itertools.chain(first, blocks)))
        else:
            yield from self._line(itertools.chain(first, blocks), column)

    def _is_logic(self, block: Block) -> bool:
        """A UART's signal sits at two levels and changes no faster than its baud rate; no carrier does."""
        if self._options.bus == "ibis":
            return True
        values = block.samples[np.isfinite(block.samples)]
        if self._options.bus == "fmz" or len(values) < 100 or self.waveform.band:
            return block.times is not None
        low, high = np.percentile(values[:: 1 + len(values) // _VALUES_FOR_LEVELS], [0.5, 99.5])
        position = (values - low) / ((high - low) or 1.0)
        changes = np.count_nonzero(np.diff(position > 0.5))
        between_levels = np.count_nonzero(np.abs(position - 0.5) < 0.25)
        baud, _ = self._options.line_format()
        if block.times is not None:
            return bool(
                changes <= 1.1 * baud * (block.times[-1] - block.start) or between_levels < 0.1 * len(values)
            )
        most_changes = 1.1 * baud * len(values) / (self.waveform.sample_rate or 1.0)
        return bool(10 <= changes <= most_changes and between_levels < 0.1 * len(values))

    def _noting_gaps(self, blocks: Iterable[Block]) -> Iterator[Block]:
        end = 0.0
        for block in blocks:
            if block.follows_a_gap:
                self._gaps.add(end, block.start)
            rate = self.waveform.sample_rate or 1.0
            end = block.start + len(block.samples) / rate if block.times is None else float(block.times[-1])
            yield block

    def _known(self, parts: Iterable[Edges]) -> Iterator[tuple[Times, object, float]]:
        for edges in parts:
            for start, end in edges.unknown:
                self._gaps.add(start, end)
            yield edges.times, edges.levels, edges.until

    def _sliced(self, blocks: Iterable[Block]) -> Iterator[tuple[Times, object, float]]:
        slicer = Slicer()
        for block in blocks:
            yield slicer.feed(self.waveform.times_of(block), block.samples[:, 0])
        yield slicer.close()

    def _uart(self, edges: Iterable[tuple[Times, object, float]]) -> Iterator[Event]:
        options = self._options
        baud, character = options.line_format()
        pattern = zws_pattern(self.profile) if options.byte_bus == "zws" else SyncPattern()
        receiver: FrameReceiver | UartReceiver
        if pattern.zws:
            receiver = FrameReceiver(baud, character, pattern, options.invert)
        else:
            if character.data_bits > 8 or character.check_bits:
                raise UsageError(
                    "the profile's characters are no bytes; give a UART's format with --character"
                )
            decoder = byte_decoder(self.profile, options.byte_bus)
            receiver = UartReceiver(
                baud, character, decoder, options.byte_bus, options.invert, pattern=pattern
            )
        end = 0.0
        for times, levels, until in edges:
            yield from receiver.feed(times, np.asarray(levels), until)
            end = max(end, until)
        yield from receiver.close()
        yield Tick(end)

    def _line(self, blocks: Iterable[Block], column: int) -> Iterator[Event]:
        channel, options = self.waveform.channels[column], self._options
        if not self.waveform.uniform or not self.waveform.sample_rate:
            where = f", from row {row} on" if (row := self.waveform.first_uneven_row) else ""
            raise InputError(
                f"{self.name}: the rows are not evenly spaced{where}, so they cannot show the line's "
                "carriers; if only their times are wrong, give --sample-rate"
            )
        with carrier_factory(self.waveform.samples) as make_carrier:
            rate, in_volts = self.waveform.sample_rate, channel.unit == "V"
            receiver = line_receiver(
                options, rate, in_volts, channel.full_scale, make_carrier, self.waveform.band
            )
            for block in blocks:
                samples = block.samples[:, 0]
                if block.follows_a_gap:
                    self._blank_the_spectrogram(round((block.start - receiver.time) * rate))
                    yield from self._as_asked(receiver.gap(block.start - receiver.time))
                if self._spectrogram:
                    self._spectrogram.feed(samples)
                yield from self._as_asked(receiver.feed(self._scaled(samples), block.clipped))
                yield Tick(receiver.settled)
            yield from self._as_asked(receiver.close())
        if self.waveform.band and not self._has_telegrams:
            en = "if the receiver has I and Q swapped, --invert puts that right"
            pl = "jeśli odbiornik zamienia I z Q, naprawia to opcja --invert"
            yield Notice(receiver.settled, "info", en, code="iq-may-be-swapped", pl=pl)
        yield Tick(receiver.settled)

    def _blank_the_spectrogram(self, rows: int) -> None:
        """It stays in step through a gap, unless that is so long that it has to end there."""
        if rows > _LONGEST_BLANK:
            self._spectrogram = None
        if self._spectrogram:
            for first in range(0, rows, BLOCK_FRAMES):
                self._spectrogram.feed(np.zeros(min(rows - first, BLOCK_FRAMES), np.float32))

    def _as_asked(self, events: Iterable[Event]) -> Iterator[Event]:
        """With `--bus bytes`, frames become the plain bytes that they were."""
        for event in events:
            self._has_telegrams |= isinstance(event, Telegram)
            if self._options.bus == "bytes" and isinstance(event, Telegram | Rejected):
                yield Bytes(event.t, event.raw, event.port)
            else:
                yield event

    def _scaled(self, samples: Samples) -> Samples:
        return samples * np.float32(self._options.volts) if self._options.volts else samples

    def _voltages(self, bus: Bus) -> Iterator[Event]:
        waveform = self.waveform
        cores = {self.column(): VOLTAGE} if bus.kind == "supply" else self._cores(bus.name)
        for channel in (waveform.channels[column] for column in cores):
            if (channel.unit == "FS" or channel.kind == "logic") and not self._options.volts:
                raise InputError(
                    f"{self.name}: {channel.name} has no volts; give those of a sample of 1.0 with --volts"
                )
        rate = waveform.sample_rate if waveform.uniform else None
        log = VoltageLog(self.profile, bus.name, list(cores.values()), rate)
        end = 0.0
        for block in self._noting_gaps(waveform.blocks(list(cores))):
            if block.follows_a_gap:
                yield from log.close()
                yield States(end, bus.name, dict.fromkeys(self.profile.state_signals(bus.name)))
                log = VoltageLog(self.profile, bus.name, list(cores.values()), rate)
            times = waveform.times_of(block)
            yield from log.feed(times, self._scaled(block.samples))
            end = float(times[-1])
        yield from log.close()
        yield Tick(end)

    def _cores(self, bus: str) -> dict[int, str]:
        """The core that each column measures: as `--cores` says, or else as the channels are named."""
        cores = self._given_cores() or self._named_cores(bus)
        if not cores:
            cable = self.profile.cables[bus]
            core = "9" if bus in STANDARD_BUSES else next(iter(cable.signals.values())).plus
            example = f"{self.waveform.channels[0].name}={core}"
            raise UsageError(f"say which core each channel of {self.name} measures, as in --cores {example}")
        return cores

    def _given_cores(self) -> dict[int, str]:
        cores = {}
        for text in self._options.cores:
            name, equals, core = text.rpartition("=")
            if not equals:
                raise UsageError(f"--cores takes CHANNEL=CORE, as in CH1=9 or CH2=4-3, not {text!r}")
            cores[self.waveform.select(name)] = core.strip()
        return cores

    def _named_cores(self, bus: str) -> dict[int, str]:
        """Finds channels named like `core 9`. A longer name, as in `core temp`, must be the cable's."""
        cores, known = {}, self.profile.cables[bus].cores
        for column, channel in enumerate(self.waveform.channels):
            named = _CORE_NAME.fullmatch(channel.name.strip())
            if named and all(len(core) <= 2 or core.lower() in known for core in named[1].split("-")):
                cores[column] = named[1]
        return cores


def line_receiver(
    options: SourceOptions,
    rate: float,
    in_volts: bool,
    full_scale: float | None,
    make_carrier: CarrierFactory = local_carrier,
    band: IqBand | None = None,
) -> LineReceiver:
    """The receiver for samples that have already been multiplied by `options.volts`."""
    limit = None if full_scale is None else full_scale * (options.volts or 1.0)
    return LineReceiver(
        options.active_profile,
        rate,
        unit="V" if in_volts or options.volts else "FS",
        full_scale=limit,
        make_carrier=make_carrier,
        band=band,
    )

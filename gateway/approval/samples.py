"""One analog channel of a file, a pipe or a sound card, as plain blocks of samples."""

import contextlib
import queue
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from gateway.formats.waveform import WaveformRecording
from gateway.formats.waveforms.waveform import Block, WaveChannel, Waveform, audio_channels
from gateway.options import SourceOptions
from gateway.ports.audio_port import AudioPort
from gateway.ports.device import describe
from gateway.ports.opening import is_hardware, is_piped_samples, open_at_full_speed
from gateway.ports.sampled import Taken
from gateway.runtime import endings
from trainbus.dsp.bands import IqBand
from trainbus.errors import InputError, PortError, UsageError
from trainbus.text import printable

_MOST_WAITING = 500
"""So many blocks of a sound card wait for the analysis, which is ten seconds."""
_SILENT_SECONDS = 2.0


@dataclass(frozen=True)
class SampledChannel:
    """An open channel. Each block has one column."""

    name: str
    channel: WaveChannel
    rate: float
    blocks: Iterator[Block]
    warnings: Callable[[], list[str]]
    """More may come up while the blocks are read."""
    progress: Callable[[], float | None] = lambda: None
    band: IqBand | None = None
    is_live: bool = False
    is_synthetic: bool = False


@contextlib.contextmanager
def open_channel(source: str, options: SourceOptions, duration: float | None) -> Iterator[SampledChannel]:
    with contextlib.ExitStack() as stack:
        if source.lower().startswith("audio:"):
            opened = _sound_card(source, options, stack)
        elif is_hardware(source) and not is_piped_samples(source):
            raise UsageError(
                f"{source} gives no samples; name a waveform file, audio:DEVICE or pcm:RATE:FORMAT"
            )
        else:
            opened = _recorded(source, options, stack)
        yield replace(opened, blocks=_until(opened.blocks, opened.rate, duration))


def until_asked_to_end(opened: SampledChannel) -> Iterator[Block]:
    """For a live source, Ctrl-C only ends the blocks, so that what has come is still judged."""
    must_end = threading.Event()
    with endings.handled_by(must_end.set) if opened.is_live else contextlib.nullcontext():
        for block in opened.blocks:
            yield block
            if must_end.is_set():
                return


def _until(blocks: Iterator[Block], rate: float, duration: float | None) -> Iterator[Block]:
    for block in blocks:
        rows = (
            len(block.samples)
            if duration is None
            else min((duration - block.start) * rate, len(block.samples))
        )
        if rows >= 1:
            clipped = None if block.clipped is None else block.clipped[: round(rows)]
            yield replace(block, samples=block.samples[: round(rows)], clipped=clipped)
        if duration is not None and block.start + len(block.samples) / rate >= duration:
            return


def _recorded(source: str, options: SourceOptions, stack: contextlib.ExitStack) -> SampledChannel:
    recording = stack.enter_context(open_at_full_speed(source, options))
    if not isinstance(recording, WaveformRecording):
        raise InputError(
            f"{recording.name} is read as {recording.format}, which holds no samples; name a waveform"
        )
    waveform, column = recording.waveform, recording.column()
    channel, blocks = waveform.channels[column], waveform.blocks([column])
    if channel.kind == "logic":
        raise InputError(
            f"{recording.name}: {printable(channel.name)} is a logic channel; name another with --channel"
        )
    if not (waveform.uniform and waveform.sample_rate):
        where = f", from row {row} on" if (row := waveform.first_uneven_row) else ""
        raise InputError(
            f"{recording.name}: the rows are not evenly spaced{where}; if only their times are wrong, "
            "give --sample-rate"
        )
    chosen = [] if options.channel else _choice_in_words(waveform, channel)
    return SampledChannel(
        recording.name,
        channel,
        waveform.sample_rate,
        blocks,
        warnings=lambda: [*chosen, *waveform.warnings],
        progress=lambda: recording.progress,
        band=waveform.band,
        is_live=recording.piped,
        is_synthetic=recording.synthetic,
    )


def _choice_in_words(waveform: Waveform, channel: WaveChannel) -> list[str]:
    names = ", ".join(other.name for other in waveform.channels[:16])
    return (
        [f"reading channel {channel.name} of {names}; --channel picks another"]
        if waveform.channels[1:]
        else []
    )


def _sound_card(source: str, options: SourceOptions, stack: contextlib.ExitStack) -> SampledChannel:
    """A thread takes the samples, so that the card does not overrun while a batch is being judged."""
    port = AudioPort(source.partition(":")[2], options, role=None)
    try:
        card = port.connect()
    except Exception as error:  # PortAudio has exceptions of its own.
        raise PortError(f"cannot open {source}: {describe(error)}; {port.remedy}") from None
    stack.callback(port.disconnect, card)
    waiting: queue.Queue[Taken | Exception] = queue.Queue(_MOST_WAITING)
    ending = threading.Event()
    warnings = ["a sound card does not pass the lowest frequencies at their true level"]

    def take() -> None:
        was_dropped = False
        try:
            while not ending.is_set():
                taken = port.take(card)
                is_full = waiting.qsize() >= _MOST_WAITING - 1
                if not is_full:
                    waiting.put(taken._replace(overrun=taken.overrun or was_dropped))
                was_dropped = is_full
        except Exception as error:
            waiting.put(error)

    def blocks() -> Iterator[Block]:
        count = 0
        while True:
            try:
                taken = waiting.get(timeout=_SILENT_SECONDS)
            except queue.Empty:
                taken = PortError("it gives no samples")
            if isinstance(taken, Exception):
                warnings.append(f"{source} is lost ({describe(taken)})")
                yield Block(np.full((1, 1), np.nan, np.float32), count / port.rate)
                return
            yield Block(taken.samples[:, None], count / port.rate, follows_a_gap=taken.overrun)
            count += len(taken.samples)

    taker = threading.Thread(target=take, name="sound card", daemon=True)
    taker.start()
    stack.callback(taker.join, _SILENT_SECONDS)
    stack.callback(ending.set)
    return SampledChannel(source, audio_channels(1)[0], port.rate, blocks(), lambda: warnings, is_live=True)

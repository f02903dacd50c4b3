"""The bare bytes of one serial line."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeGuard

from gateway.formats.format import LAST_RESORT, Format, Head
from gateway.formats.serial_bytes import ByteRecording, ByteWriter, Chunk
from gateway.formats.serial_log.evidence import evidence_in, has_telegrams
from gateway.formats.serial_log.inference import serial_log_in
from trainbus.analysis.statistics import LINES_SKIPPED
from trainbus.events import Event, Notice, Rejected
from trainbus.text import counted

_READ_BYTES = 1 << 14
_BANNER = re.compile(rb"(?:\r?\n)?(?:[ -~]{20,400}\r?\n)+")
"""What a terminal program writes into its log when it starts or stops."""
_LONGEST_BANNER = 2000


def _is_raw(head: Head) -> bool:
    if not head.text or has_telegrams(head):
        return True
    # IBIS is text itself, and plain bytes may be anything.
    is_ibis = evidence_in([("", head.data)], head.options.active_profile, "ibis").valid > 0
    return (head.options.byte_bus != "zws" or is_ibis) and serial_log_in(head) is None


class RawRecording(ByteRecording):
    """Reads a file of bare bytes, which has no times."""

    def chunks(self) -> Iterator[Chunk]:
        data = self.source.stream.read1(_READ_BYTES)
        yield Chunk(1, None, data)  # Even an empty file is told to have no times.
        while data and (data := self.source.stream.read1(_READ_BYTES)):
            yield Chunk(1, None, data)

    def _events(self) -> Iterator[Event]:
        """Leaves out lines of text between the frames, which are the terminal's and were not on the line."""
        noise: list[Rejected] = []
        for event in super()._events():
            if _is_noise(event) and (noise or _may_begin_a_banner(event.raw)):
                noise.append(event)
                if sum(len(one.raw) for one in noise) < _LONGEST_BANNER:
                    continue
            yield from self._without_a_banner(noise)
            if not noise or noise[-1] is not event:
                yield event
            noise = []
        yield from self._without_a_banner(noise)

    def _without_a_banner(self, noise: Sequence[Rejected]) -> Iterator[Event]:
        raw = b"".join(one.raw for one in noise)
        if not (banner := _BANNER.match(raw)):
            yield from noise
            return
        lines = counted(len(banner[0].strip().splitlines()), "line")
        en = f"{self.name}: skipped {lines} of text, such as a terminal program writes"
        pl = f"{self.name}: pominięto tekst, jaki dopisuje program terminala"
        yield from self.remarks_of([Notice(noise[0].t, "info", en, code=LINES_SKIPPED, pl=pl)])
        if rest := raw[banner.end() :]:
            yield replace(noise[-1], raw=rest, error=f"{counted(len(rest), 'byte')} outside any frame")


def _is_noise(event: Event) -> TypeGuard[Rejected]:
    return isinstance(event, Rejected) and event.bus == "zws" and event.reason == "noise"


def _may_begin_a_banner(raw: bytes) -> bool:
    return raw[:20].lstrip(b"\r\n").decode("latin-1").isprintable() and raw[:20].isascii()


class RawWriter(ByteWriter):
    """Writes the bytes one after the other, without their times."""

    def write_bytes(self, t: float, data: bytes) -> None:
        self.file.write(data)


RAW = Format(
    name="raw",
    aliases=("bin",),
    holds="bytes",
    about="the bytes of one serial line",
    suffixes=(".bin",),
    recognise=_is_raw,
    priority=LAST_RESORT + 1,
    reader=RawRecording,
    writer=RawWriter,
    input_position=20,
    output_position=40,
)

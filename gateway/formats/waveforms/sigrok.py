"""sigrok and PulseView `.sr` files, versions 1 and 2: a zip of `metadata` and numbered chunks of samples."""

import contextlib
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np

from gateway.formats.reading import Input, decode_text
from gateway.formats.waveforms.spool import seekable
from gateway.formats.waveforms.table.metadata import quantity
from gateway.formats.waveforms.waveform import (
    MAX_CHANNELS,
    Edges,
    Levels,
    Samples,
    WaveChannel,
    Waveform,
    block_frames,
    changes,
)
from trainbus.errors import InputError
from trainbus.text import printable, shorten

MAX_METADATA = 1 << 20
MAX_UNPACKED = 64 << 30

_EDGE_BYTES = 1 << 20
_MAX_DEFLATE_RATIO = 1040
_ZIP_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    struct.error,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
    OverflowError,
)


@dataclass(frozen=True, slots=True, eq=False)
class _Track:
    """A track is the stored samples of one analog channel, or of all logic channels together."""

    chunks: list[zipfile.ZipInfo]
    width: int

    @property
    def samples(self) -> int:
        return sum(chunk.file_size for chunk in self.chunks) // self.width


class SigrokWaveform(Waveform):
    """Reads the logic and analog channels of the first device in a sigrok file."""

    def __init__(self, source: Input, sample_rate: float | None) -> None:
        super().__init__(source)
        self._places: list[tuple[_Track, int | None]] = []
        """For each channel its track and, for logic, its bit."""
        with contextlib.ExitStack() as resources, self._unzipping():
            file = resources.enter_context(seekable(source))
            self._zip = resources.enter_context(zipfile.ZipFile(file))
            self._check_sizes(file)
            device = self._device()
            self._find_channels(device)
            self._resources = resources.pop_all()
        self.sample_rate = sample_rate or quantity(device.get("samplerate", ""))
        lengths = {track.samples for track, _ in self._places}
        self._samples = max(lengths)
        if len(lengths) > 1:
            self._warn(
                f"the channels differ in length, from {min(lengths)} to {max(lengths)} samples",
                code="channel-lengths-differ",
                pl=f"kanały różnią się liczbą próbek: od {min(lengths)} do {max(lengths)}",
            )

    @property
    def samples(self) -> int:
        return self._samples

    @contextlib.contextmanager
    def _unzipping(self) -> Iterator[None]:
        try:
            yield
        except _ZIP_ERRORS as error:
            cause = printable(shorten(str(error) or "it ends early", 80))
            raise InputError(f"{self.name} is not a whole sigrok file ({cause}); save it again") from None

    def _check_sizes(self, file: IO[bytes]) -> None:
        members = self._zip.infolist()
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
            raise InputError(f"{self.name} is packed in a way that sigrok does not use; zip it with deflate")
        if sum(member.file_size for member in members) > MAX_UNPACKED:
            raise InputError(f"{self.name} unpacks to over {MAX_UNPACKED >> 30} GiB, the limit; split it")
        if sum(member.compress_size for member in members) > file.seek(0, 2) or any(
            member.file_size > member.compress_size * _MAX_DEFLATE_RATIO for member in members
        ):
            raise InputError(f"{self.name} states more data than it can hold; save it again")

    def _text(self, name: str) -> str:
        if name not in self._zip.namelist():
            raise InputError(f"{self.name} is a zip file without the `{name}` member of a sigrok file")
        with self._zip.open(name) as member:
            data = member.read(MAX_METADATA + 1)
        if len(data) > MAX_METADATA:
            raise InputError(f"{self.name}: `{name}` is larger than the limit of {MAX_METADATA >> 20} MiB")
        return decode_text(data)

    def _device(self) -> dict[str, str]:
        if (version := self._text("version").strip()) not in ("1", "2"):
            shown = printable(shorten(version))
            raise InputError(f"{self.name} has sigrok version {shown}, not 1 or 2; export it as CSV")
        devices: list[dict[str, str]] = []
        section: dict[str, str] = {}
        for line in self._text("metadata").split("\n"):
            key, _, value = line.partition("=")
            if (key := key.strip().lower()).startswith("["):
                section = {}
                if key.startswith("[device"):
                    devices.append(section)
            else:
                section[key] = value.strip().replace("\\s", " ").replace("\\\\", "\\")
        if not devices:
            raise InputError(f"{self.name}: the sigrok metadata describe no device")
        if len(devices) > 1:
            self._warn(
                f"the file holds {len(devices)} devices; read only the first",
                code="devices-left-out",
                pl=f"liczba urządzeń w pliku to {len(devices)}; odczytano tylko pierwsze",
            )
        return devices[0]

    def _track(self, stem: str, width: int) -> _Track:
        numbered = {}
        for member in self._zip.infolist():
            before, _, number = member.filename.rpartition("-")
            if member.filename == stem:
                return _Track([member], width)
            if before == stem and number.isdecimal():
                numbered[int(number)] = member
        if lost := set(range(1, len(numbered) + 1)) - set(numbered):
            raise InputError(f"{self.name}: the chunk {printable(shorten(stem))}-{min(lost)} is missing")
        return _Track([numbered[number] for number in sorted(numbered)], width)

    def _find_channels(self, device: dict[str, str]) -> None:
        probes, analogs = _numbered(device, "probe"), _numbered(device, "analog")
        total = device.get("total probes", "")
        if not probes and "capturefile" in device and total.isdecimal():
            probes = {bit + 1: f"D{bit}" for bit in range(min(int(total), MAX_CHANNELS + 1))}
        if not 1 <= len(probes) + len(analogs) <= MAX_CHANNELS:
            raise InputError(f"{self.name}: the sigrok metadata must name 1 to {MAX_CHANNELS} channels")
        channels = []
        if probes:
            size = device.get("unitsize", "")
            if not size.isdecimal() or not 1 <= int(size) <= MAX_CHANNELS // 8:
                raise InputError(
                    f"{self.name}: the sigrok metadata lack a unitsize of 1 to {MAX_CHANNELS // 8}"
                )
            logic = self._track(device.get("capturefile", "logic-1"), int(size))
            for number, name in probes.items():
                if number > logic.width * 8:
                    shown = printable(shorten(name))
                    self._warn(
                        f"channel {shown} is named, but was not saved",
                        code="channel-not-saved",
                        pl=f"kanał {shown} ma nazwę, ale nie został zapisany",
                    )
                else:
                    channels.append(WaveChannel(name, "logic", ""))
                    self._places.append((logic, number - 1))
        for number, name in analogs.items():
            channels.append(WaveChannel(name, "analog", "V"))
            self._places.append((self._track(f"analog-1-{number}", 4), None))
        if not any(track.chunks for track, _ in self._places):
            raise InputError(f"{self.name} holds no samples for its channels")
        self.channels = tuple(channels)

    def _pieces(self, track: _Track, rows: int) -> Iterator[bytes]:
        """Gives the bytes of `rows` samples at a time, wherever the chunks end, and then the rest."""
        size, held = rows * track.width, bytearray()
        with self._unzipping():
            for chunk in track.chunks:
                with self._zip.open(chunk) as member:
                    left = chunk.file_size
                    while data := member.read(size - len(held)):
                        held += data
                        left -= len(data)
                        if len(held) == size:
                            yield bytes(held)
                            held.clear()
                if left:
                    raise EOFError
        if whole := len(held) - len(held) % track.width:
            yield bytes(held[:whole])

    def _read(self, columns: list[int]) -> Iterator[tuple[Samples, None]]:
        places = [self._places[column] for column in columns]
        rows = block_frames(len(places) + max((track.width for track, _ in places), default=0) // 4)
        readers = {track: self._pieces(track, rows) for track, _ in places}
        for start in range(0, self._samples, rows):
            pieces = {track: next(reader, b"") for track, reader in readers.items()}
            block = np.full((min(rows, self._samples - start), len(places)), np.nan, np.float32)
            for at, (track, bit) in enumerate(places):
                if bit is None:
                    values = np.frombuffer(pieces[track], "<f4")
                else:
                    values = (_bytes_with(bit, pieces[track], track) >> bit % 8) & 1
                block[: len(values), at] = values
            self.progress = (start + len(block)) / self._samples
            yield block, None

    def _edges(self, column: int) -> Iterator[Edges]:
        track, bit = self._places[column]
        assert bit is not None
        done, level = 0, None
        for piece in self._pieces(track, _EDGE_BYTES // track.width):
            masked = _bytes_with(bit, piece, track) & np.uint8(1 << bit % 8)
            at, level = changes(masked, level), int(masked[-1])
            times = self._times(at + done)
            done += len(masked)
            self.progress = done / self._samples
            yield Edges(times, (masked[at] != 0).view(np.uint8), self._seconds(done))


def _bytes_with(bit: int, piece: bytes, track: _Track) -> Levels:
    """Of each logic sample in `piece`, the byte that holds `bit`."""
    return np.frombuffer(piece, np.uint8)[bit // 8 :: track.width]


def _numbered(device: dict[str, str], word: str) -> dict[int, str]:
    """The names of the channels by number, from keys such as `probe1`."""
    found = {
        int(match[1]): name or match[0]
        for key, name in device.items()
        if (match := re.fullmatch(word + r"([1-9]\d{0,8})", key))
    }
    return dict(sorted(found.items()))

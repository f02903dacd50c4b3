"""Opens input as people save it: gzipped or not, and text in any usual encoding and line ending."""

import codecs
import contextlib
import io
import re
import select
import sys
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, TypeAlias

from trainbus.errors import InputError

Stream: TypeAlias = "io.BufferedReader[io.RawIOBase]"

HEAD_BYTES = 1 << 16
"""How much of a file its format is told from."""
MAX_LINE = 1 << 24
MAX_BLANK_LINES, _BLANK_LINES_FOR_EACH = 2_000_000, 20
"""A text may have the first number of blank lines, and the second for each line that is not blank."""
MAX_SKIPPED = 200_000
"""So many lines in a row may hold nothing that can be read."""

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FALLBACK = "trainbus-windows-1250"
_ESCAPE_SEQUENCE = re.compile(r"\x1b(?:\[[0-?]{0,32}[ -/]{0,2}[@-~]|\([0-B])")
_LONGEST_FIRST_LINE = 400
_CONTROLS = frozenset(map(chr, range(32))) - set("\t\n\r\f\x1a")


def _as_windows_1250(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    if error.encoding != "utf-8":
        return "\N{REPLACEMENT CHARACTER}", error.end
    return error.object[error.start : error.start + 1].decode("cp1250", "replace"), error.start + 1


codecs.register_error(_FALLBACK, _as_windows_1250)


def encoding_of(head: bytes) -> str:
    for bom, encoding in _BOMS:
        if head.startswith(bom):
            return encoding
    even, odd = head[0:400:2], head[1:400:2]
    if len(odd) > 1 and 0 not in even and odd.count(0) > 0.8 * len(odd):
        return "utf-16-le"
    if len(odd) > 1 and 0 not in odd and even.count(0) > 0.8 * len(even):
        return "utf-16-be"
    return "utf-8"


def decode_text(data: bytes) -> str:
    """Bytes that are not UTF-8 and have no other mark are read as Windows-1250. Lines end in `\\n`."""
    return data.decode(encoding_of(data), _FALLBACK).replace("\r\n", "\n").replace("\r", "\n")


def without_colours(text: str) -> str:
    """Drops the escape sequences by which a program colours its output and moves the cursor."""
    return _ESCAPE_SEQUENCE.sub("", text) if "\x1b" in text else text


def looks_like_text(head: bytes) -> bool:
    """Whether at most one character in 200 is a control character. A power cut may leave zeros at the end."""
    text = without_colours(decode_text(head))
    if "\n" in text[:_LONGEST_FIRST_LINE] and text.endswith("\0" * 16):
        text = text.rstrip("\0")
    controls = sum(map(text.count, _CONTROLS))
    return controls * 200 <= len(text)


def text_stream(stream: IO[bytes], head: bytes) -> io.TextIOWrapper:
    """`stream`, which begins with `head`, as text by the rules of `decode_text`."""
    return io.TextIOWrapper(stream, encoding_of(head), _FALLBACK)


def lines_of(text: IO[str], name: str) -> Iterator[tuple[int, str]]:
    """Gives each line with its number. It refuses one that would fill the memory, and endless blanks."""
    blank = 0
    for number, line in enumerate(iter(lambda: text.readline(MAX_LINE + 1), ""), 1):
        if len(line) > MAX_LINE:
            raise InputError(f"{name}, line {number}: longer than the limit of {MAX_LINE >> 20} MiB")
        if line.isspace():
            blank += 1
            if blank > MAX_BLANK_LINES + _BLANK_LINES_FOR_EACH * (number - blank):
                raise InputError(f"{name}, line {number}: over the limit of {MAX_BLANK_LINES:,} blank lines")
        yield number, line


def too_many_skipped(name: str) -> InputError:
    return InputError(
        f"{name} has over {MAX_SKIPPED:,} lines in a row that cannot be read, which is the limit"
    )


def read_document(path: Path, limit: int) -> str:
    """Reads a whole text file of at most `limit` bytes."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit >> 20} MiB")
    return decode_text(data)


def unreadable(path: Path | str, error: OSError) -> InputError:
    return InputError(f"cannot read {path}: {(error.strerror or str(error)).lower()}")


class _Replayed(io.RawIOBase):
    """Gives back a head that was already read from a stream, then the rest, so that pipes work like files."""

    def __init__(self, head: bytes, rest: io.BufferedIOBase) -> None:
        self._head, self._rest = head, rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        data, self._head = self._head[: len(buffer)], self._head[len(buffer) :]
        data = data or self._rest.read1(len(buffer))
        buffer[: len(data)] = data
        return len(data)


class _Gunzipped(io.RawIOBase):
    """Unpacks gzip data. Unlike `gzip`, it gives every byte of a damaged file, and only notes the damage."""

    def __init__(self, packed: Stream) -> None:
        self.damaged = False
        self._packed = packed
        self._zlib = zlib.decompressobj(wbits=31)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        while not self.damaged:
            if self._zlib.eof:
                packed = (self._zlib.unused_data or self._packed.read1(4096)).lstrip(b"\0")
                if not packed:
                    break
                self._zlib = zlib.decompressobj(wbits=31)
            else:
                packed = self._zlib.unconsumed_tail or self._packed.read1(4096)
            before = self._zlib.copy()
            try:
                data = self._zlib.decompress(packed, len(buffer))
            except zlib.error:
                self.damaged, data = True, b""
                # Byte by byte, all that lies before the damage still comes out.
                with contextlib.suppress(zlib.error):
                    for at in range(len(packed)):
                        data += before.decompress(packed[at : at + 1])
                data = data[: len(buffer)]
            if data:
                buffer[: len(data)] = data
                return len(data)
            if not packed and not self._zlib.eof:
                self.damaged = True
        return 0


class Input:
    """Holds an open file, or standard input for `-`. `head` is the start of `stream`, after gunzipping."""

    def __init__(self, source: str | Path) -> None:
        self.path = None if source == "-" else Path(source)
        self.name = "standard input" if self.path is None else str(source)
        self._gunzipped: _Gunzipped | None = None
        try:
            self._file = sys.stdin.buffer if self.path is None else self.path.open("rb")
            self.size = self.path.stat().st_size if self.path and self._file.seekable() else None
            self._begin(self._file)  # type: ignore[arg-type]
            if self.head.startswith(b"\x1f\x8b\x08"):
                self._gunzipped = _Gunzipped(self.stream)
                self._begin(io.BufferedReader(self._gunzipped))
        except OSError as error:
            raise unreadable(self.name, error) from None

    def _begin(self, stream: io.BufferedIOBase) -> None:
        # A pipe may be live, so only wait for enough to tell its format.
        self.head = stream.read(HEAD_BYTES) if self.size is not None else stream.read1(HEAD_BYTES)
        while self.size is None and len(self.head) < 24 and (more := stream.read1(HEAD_BYTES)):
            self.head += more
        self.stream: Stream = io.BufferedReader(_Replayed(self.head, stream), HEAD_BYTES)

    def wait_for_more(self, seconds: float) -> None:
        """Lets the head of a pipe grow, for a format whose layout only several lines show."""
        deadline = time.monotonic() + seconds
        with contextlib.suppress(OSError, ValueError, AttributeError):  # Windows cannot wait for a pipe.
            while self.size is None and not self.gzipped and len(self.head) < HEAD_BYTES:
                ready = select.select([self._file], [], [], max(deadline - time.monotonic(), 0))[0]
                if not (ready and (more := self._file.read1(HEAD_BYTES - len(self.head)))):  # type: ignore[union-attr]
                    break
                self.head += more
                self.stream = io.BufferedReader(_Replayed(self.head, self._file), HEAD_BYTES)  # type: ignore[arg-type]

    @property
    def seekable_path(self) -> Path | None:
        """The path, if opening it again gives the same bytes as `stream`."""
        return self.path if self.size is not None and not self.gzipped else None

    @property
    def head_text(self) -> str:
        return decode_text(self.head)

    @property
    def gzipped(self) -> bool:
        return self._gunzipped is not None

    @property
    def damaged(self) -> bool:
        """The gzip stream turned out to be cut short or corrupt."""
        return self._gunzipped is not None and self._gunzipped.damaged

    @property
    def progress(self) -> float | None:
        """The fraction read so far, where the size is known."""
        return self._file.tell() / self.size if self.size and not self._file.closed else None

    def lines(self) -> Iterator[tuple[int, str]]:
        return lines_of(text_stream(self.stream, self.head), self.name)

    def close(self) -> None:
        if self.path is not None:
            self._file.close()

    def __enter__(self) -> "Input":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

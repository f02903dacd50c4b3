"""Temporary files, for input that must be read twice or out of order."""

import contextlib
import tempfile
from typing import IO

from gateway.formats.reading import Input
from trainbus.errors import InputError

MAX_SPOOL = 16 << 30


def new_spool() -> IO[bytes]:
    return tempfile.TemporaryFile(prefix="trainbus-")


def append(spool: IO[bytes], data: bytes, name: str) -> None:
    if spool.tell() + len(data) > MAX_SPOOL:
        raise InputError(f"{name} needs over {MAX_SPOOL >> 30} GiB of temporary space, the limit; split it")
    try:
        spool.write(data)
        spool.flush()
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise InputError(f"cannot keep {name} in a temporary file: {cause}; set TMPDIR") from None


def spooled(source: Input) -> IO[bytes]:
    """Copies what is left of `source` to a file that vanishes on closing."""
    with contextlib.ExitStack() as on_failure:
        spool = on_failure.enter_context(new_spool())
        while data := source.stream.read(1 << 20):
            append(spool, data, source.name)
        spool.seek(0)
        on_failure.pop_all()
    return spool


def seekable(source: Input) -> IO[bytes]:
    """Opens all of `source` as a file that can seek. Nothing may have been read from it yet."""
    return source.seekable_path.open("rb") if source.seekable_path else spooled(source)

"""Creates output files without ever overwriting one unasked, or losing one to a failed attempt."""

import contextlib
import os
import time
from collections.abc import Iterator
from pathlib import Path

from trainbus.errors import OutputError

REPLACE_RETRIES = 20


def unwritable(path: Path, error: OSError) -> OutputError:
    if isinstance(error, FileExistsError):
        return OutputError(f"{path} already exists; choose another name, or add --force to replace it")
    return OutputError(f"cannot write {path}: {(error.strerror or str(error)).lower()}")


def refuse_existing(path: Path, force: bool, *inputs: str | Path) -> None:
    """Fails early, before any work, for a file that could not or must not be written."""
    if path.is_dir():
        raise OutputError(f"{path} is a folder; name a file")
    if not path.parent.is_dir():
        raise OutputError(f"cannot write {path}: there is no folder {path.parent}")
    if path.is_file() and any(os.path.isfile(name) and path.samefile(name) for name in inputs):  # noqa: PTH113
        raise OutputError(f"{path} is also the input; choose another name")
    if path.is_file() and not force:
        raise unwritable(path, FileExistsError())


@contextlib.contextmanager
def new_file(path: Path, force: bool = False) -> Iterator[Path]:
    """A path to write to, which becomes `path` only if the block ends without an error."""
    refuse_existing(path, force)
    if path.exists() and not path.is_file():
        scratch = path  # A device or a pipe, which must not be replaced.
    else:
        path = path.resolve()
        scratch = path.with_name(f".{os.getpid()}.{path.name[-200:]}")
    try:
        yield scratch
        if scratch != path:
            refuse_existing(path, force)
            _replace(scratch, path)
    except OSError as error:
        raise unwritable(path, error) from None
    finally:
        if scratch != path:
            with contextlib.suppress(OSError):
                scratch.unlink()


def _replace(scratch: Path, path: Path) -> None:
    """Windows refuses for as long as a virus scanner, an indexer or a reader has either file open."""
    for _ in range(REPLACE_RETRIES):
        with contextlib.suppress(PermissionError):
            scratch.replace(path)
            return
        time.sleep(0.1)
    scratch.replace(path)


def write_text(path: Path, text: str, force: bool = False, encoding: str = "utf-8") -> None:
    with new_file(path, force) as scratch:
        scratch.write_text(text, encoding, errors="replace")

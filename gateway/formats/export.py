"""Writes events to a file in any format that has a writer."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

from gateway.formats.format import Format
from gateway.formats.recording import Recording
from gateway.formats.writer import Export, ExportOptions
from gateway.formats.writing import new_file
from trainbus.events import Event


@contextlib.contextmanager
def exporter(
    path: Path, target: Format, recording: Recording, options: ExportOptions, tell: Callable[[str], None]
) -> Iterator[Callable[[Event], None]]:
    """Gives a function that takes each event. `path` appears only once all of them are in it."""
    assert target.writer
    with new_file(path, options.force) as scratch:
        export = Export(scratch, recording, options, tell)
        with export.resources, contextlib.closing(target.writer(export)) as writer:
            yield writer.write

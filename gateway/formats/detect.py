"""Tells what a file is from its content, and opens it."""

import contextlib
from pathlib import Path

from gateway.formats.foreign import FOREIGN, Foreign
from gateway.formats.format import MARKED, Format, Head
from gateway.formats.reading import Input, unreadable
from gateway.formats.recording import Recording
from gateway.formats.registry import input_format, readable
from gateway.options import SourceOptions
from trainbus.errors import InputError, UsageError
from trainbus.profile.buses import STANDARD_BUSES
from trainbus.profile.model import Profile
from trainbus.text import printable, shorten

_SECONDS_FOR_A_PIPE = 0.5
"""A log that comes through a pipe is read for so long before its layout is inferred."""


def open_recording(path: str | Path, options: SourceOptions | None = None) -> Recording:
    """Opens a file, or standard input for `-`."""
    options = options or SourceOptions()
    with contextlib.ExitStack() as on_failure:
        source = on_failure.enter_context(Input(path))
        found = input_format(options.input_format) if options.input_format else _detect(source, options)
        assert found.reader
        try:
            recording = on_failure.enter_context(found.reader(source, options))
        except OSError as error:
            raise unreadable(source.name, error) from None
        recording.format = found.name
        refuse_absent_bus(options.bus, recording.profile)
        on_failure.pop_all()
    return recording


def refuse_absent_bus(bus: str | None, profile: Profile) -> None:
    """Fails if `--bus` names a standard bus that the vehicle lacks, of which nothing could ever be shown."""
    if bus in STANDARD_BUSES and bus not in profile.buses:
        choices = ", ".join(["zws", "ibis", "bytes", *profile.buses])
        raise UsageError(
            f"the profile {printable(profile.name)} has no bus {bus}; "
            f"choose from {choices}, or give another --profile"
        )


def recognise(head: Head) -> Format | Foreign | None:
    """Asks each format, from the highest priority down, whether a file that begins so is its own."""
    candidates: list[Format | Foreign] = [*readable(), *FOREIGN]
    for candidate in sorted(candidates, key=lambda candidate: -candidate.priority):
        if candidate.recognise and candidate.recognise(head):
            return candidate
    return None


def _detect(source: Input, options: SourceOptions) -> Format:
    if not source.head:
        or_damaged = ", or its gzip data are damaged" if source.gzipped else ""
        raise InputError(f"{source.name} is empty{or_damaged}")
    head = Head(source.head, options, source.path)
    found = recognise(head)
    if head.text and source.size is None and (found is None or found.priority < MARKED):
        source.wait_for_more(_SECONDS_FOR_A_PIPE)
        found = recognise(head := Head(source.head, options, source.path))
    if isinstance(found, Format):
        return found
    if found:
        names = ", ".join(known.usage for known in readable())
        raise InputError(f"{source.name} is {found.description}; trainbus reads {names}")
    lines = enumerate(head.text.split("\n"), 1)
    number, line = next(((number, line) for number, line in lines if line.strip()), (1, ""))
    raise InputError(
        f"{source.name} is text, but no capture, serial log, CAN log or table of samples (line {number}: "
        f"{shorten(line.strip())!r}); name its format with --input-format, or the spelling of its bytes with "
        "--layout, or use --bus ibis for IBIS bytes"
    )

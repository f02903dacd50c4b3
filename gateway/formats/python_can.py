"""The bases of the CAN logs that python-can reads and writes. It is imported only once such a log is used."""

import io
import itertools
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from gateway.formats.can_frames import CanRecording, CanWriter, LoggedFrame
from gateway.formats.reading import MAX_SKIPPED, too_many_skipped
from gateway.formats.writer import Export

if TYPE_CHECKING:
    import can

ABOUT = "a CAN log: candump, Vector, PEAK or python-can"
_BATCH = 500
_MAX_LINE = 2000


def logged_frame(message: "can.Message", stamp: float, counts_from_one: bool) -> LoggedFrame:
    """Vector's tools number their channels from 1, and python-can takes 1 off. This puts it back."""
    channel = message.channel
    if counts_from_one and isinstance(channel, int):
        channel += 1
    return LoggedFrame(
        stamp,
        message.arbitration_id,
        bytes(message.data),
        message.is_extended_id,
        str(channel),
        message.is_remote_frame,
        message.is_error_frame,
        message.is_fd,
    )


class TidyLine(NamedTuple):
    """Holds one line of a log in the form that python-can reads."""

    text: str
    stamp: float | None = None
    """If given, this replaces the time that python-can reads."""


class TextLogRecording(CanRecording):
    """Has python-can read a text log, after a subclass has tidied each line that it would stumble over."""

    reader_class: str
    """The name of the class in python-can."""
    channels_count_from_one = False

    @abstractmethod
    def tidy(self, lines: Iterable[str]) -> Iterator[TidyLine | None]:
        """Gives `None` for a line that is damaged, and nothing for one that is not meant to hold a frame."""

    def preamble(self) -> str:
        """What python-can needs above the frames. Dates are left out, since they come in any language."""
        return ""

    def frames(self) -> Iterator[LoggedFrame]:
        preamble = self.preamble()
        tidied = self.tidy(text for _, line in self.source.lines() if (text := line.strip()))
        skipped_at_a_frame = 0
        while batch := list(itertools.islice(tidied, _BATCH)):
            if self.skipped - skipped_at_a_frame > MAX_SKIPPED:
                raise too_many_skipped(self.name)
            lines = [line for line in batch if line and len(line.text) < _MAX_LINE]
            messages: list[can.Message | None] = [*self._parse(preamble, lines)]
            if len(messages) != len(lines):
                # Some line held no frame. Only parsing each by itself shows which.
                messages = [next(iter(self._parse(preamble, [line])), None) for line in lines]
            self.skipped += len(batch) - len(lines) + messages.count(None)
            for line, message in zip(lines, messages, strict=True):
                if message is not None:
                    skipped_at_a_frame = self.skipped
                    stamp = message.timestamp if line.stamp is None else line.stamp
                    yield logged_frame(message, stamp, self.channels_count_from_one)

    def _parse(self, preamble: str, lines: list[TidyLine]) -> list["can.Message"]:
        import can

        reader = getattr(can, self.reader_class)
        try:
            return list(reader(io.StringIO(preamble + "".join(f"{line.text}\n" for line in lines))))
        except Exception:  # Its readers raise any kind of error for a bad line.
            return []


class PythonCanWriter(CanWriter):
    """Writes a CAN log with one of python-can's writers."""

    def __init__(self, export: Export, writer_class: str) -> None:
        import can

        self._log, self._message = getattr(can, writer_class)(export.path), can.Message
        super().__init__(export)

    def write_frame(self, frame: LoggedFrame) -> None:
        self._log(
            self._message(
                frame.stamp, frame.identifier, frame.extended, data=frame.data, channel=0, is_fd=frame.fd
            )
        )

    def close(self) -> None:
        self._log.stop()

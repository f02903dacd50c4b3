"""The Value Change Dump of a logic analyser or a simulator. It is parsed once, into a temporary file."""

import contextlib
import itertools
import math
import re
from collections.abc import Iterator

import numpy as np

from gateway.formats.reading import MAX_SKIPPED, Input, too_many_skipped
from gateway.formats.waveforms.spool import append, new_spool
from gateway.formats.waveforms.waveform import MAX_CHANNELS, Samples, Times, WaveChannel, Waveform
from trainbus.errors import InputError
from trainbus.text import counted, printable, shorten

_CHANGE = np.dtype([("time", np.float64), ("wire", np.uint16), ("value", np.float32)])
_AT_ONCE = 1 << 15
_LEVELS = {"0": 0.0, "1": 1.0, "l": 0.0, "h": 1.0} | dict.fromkeys("xzuw-", math.nan)
_TIMESCALE = re.compile(r"(\d{1,9}(?:\.\d{1,9})?)([munpf]?)s")
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_MOST_HEADER_WORDS = 1_000_000
_CHANGES_FOLLOW = ("$dumpvars", "$dumpall", "$dumpon", "$dumpoff", "$end")


class VcdWaveform(Waveform):
    """Reads single wires as logic channels, and real numbers as analog ones."""

    def __init__(self, source: Input) -> None:
        super().__init__(source)
        self.uniform = False
        self._wires: dict[str, int] = {}
        """The column of each, by its code in the file."""
        self._changes, self._seconds_per_tick, self._end = 0, 0.0, 0.0
        self._line = 0
        words = self._words()
        self._read_definitions(words)
        with contextlib.ExitStack() as resources:
            self._spool = resources.enter_context(new_spool())
            changes = self._parse(words)
            while batch := list(itertools.islice(changes, _AT_ONCE)):
                with np.errstate(over="ignore"):
                    append(self._spool, np.array(batch, _CHANGE).tobytes(), self.name)
                self._changes += len(batch)
            if not self._changes:
                raise InputError(f"{self.name} is a Value Change Dump without any value")
            self._resources = resources.pop_all()
        self._warn_if_damaged(source)

    @property
    def samples(self) -> int:
        return self._changes

    @property
    def duration(self) -> float:
        return self._end

    def _words(self) -> Iterator[str]:
        for self._line, line in self.source.lines():  # noqa: B020
            yield from line.split()

    def _read_definitions(self, words: Iterator[str]) -> None:
        channels: list[WaveChannel] = []
        vectors = 0
        header = itertools.islice(words, _MOST_HEADER_WORDS)
        for word in header:
            keyword = word.lower()
            body = (
                list(itertools.takewhile(lambda one: one.lower() != "$end", header)) if word[0] == "$" else []
            )
            if keyword == "$enddefinitions":
                break
            if keyword == "$timescale" and (scale := _TIMESCALE.fullmatch("".join(body).lower())):
                self._seconds_per_tick = float(scale[1]) * _PREFIXES[scale[2]]
            elif keyword == "$var" and len(body) >= 4 and body[2] not in self._wires:
                is_real = body[0].lower() == "real"
                if (is_real or body[1] == "1") and len(channels) < MAX_CHANNELS:
                    self._wires[body[2]] = len(channels)
                    channels.append(
                        WaveChannel(shorten(" ".join(body[3:]), 80), "analog" if is_real else "logic", "")
                    )
                else:
                    vectors += 1
        if not channels or not self._seconds_per_tick:
            lacking = "a $timescale" if channels else "any single wire"
            raise InputError(f"{self.name} cannot be read as a Value Change Dump: it lacks {lacking}")
        self.channels = tuple(channels)
        if vectors:
            self._warn(
                f"left out {counted(vectors, 'variable')}; only single wires and real numbers are read",
                code="variables-left-out",
                pl=f"pominięto zmienne: {vectors}; odczyt obejmuje tylko pojedyncze linie i liczby",
            )

    def _parse(self, words: Iterator[str]) -> Iterator[tuple[float, int, float]]:
        first_tick: float | None = None
        idle = 0
        for word in words:
            kind, value, code = word[0].lower(), word[0], word[1:]
            if (idle := idle + 1) > 50 * MAX_SKIPPED:
                raise too_many_skipped(self.name)
            try:
                if kind == "#":
                    first_tick = float(code) if first_tick is None else first_tick
                    self._move_to((float(code) - first_tick) * self._seconds_per_tick, word)
                    continue
                if kind == "$":
                    if word.lower() not in _CHANGES_FOLLOW:
                        any(one.lower() == "$end" for one in itertools.islice(words, _MOST_HEADER_WORDS))
                    continue
                if kind in "brs":
                    value, code = word[1:], next(words, "")
                elif kind not in _LEVELS:
                    raise ValueError
                if code in self._wires:
                    idle = 0
                    yield (
                        self._end,
                        self._wires[code],
                        float(value) if kind == "r" else _LEVELS[value[-1:].lower()],
                    )
            except (ValueError, KeyError):
                if next(words, None) is not None:  # The last word may be cut short.
                    raise self._refusal(word, "is no time and no change of a value") from None

    def _move_to(self, seconds: float, word: str) -> None:
        if not self._end <= seconds < 1e9:
            raise self._refusal(word, "is a time before the one above, or an impossible one")
        self._end = seconds

    def _refusal(self, word: str, problem: str) -> InputError:
        return InputError(f"{self.name}, line {self._line}: '{printable(shorten(word))}' {problem}")

    def _read(self, columns: list[int]) -> Iterator[tuple[Samples, Times]]:
        latest = np.full(len(columns), np.nan, np.float32)
        size = max(_AT_ONCE * 8 // max(len(columns), 1), 1)
        for first in range(0, self._changes, size):
            self._spool.seek(first * _CHANGE.itemsize)
            changes = np.frombuffer(self._spool.read(size * _CHANGE.itemsize), _CHANGE)
            self.progress = (first + len(changes)) / self._changes
            changes = changes[np.isin(changes["wire"], columns)]
            if not len(changes):
                continue
            rows = np.empty((len(changes), len(columns)), np.float32)
            for at, column in enumerate(columns):
                own = changes["wire"] == column
                rows[:, at] = np.append(latest[at], changes["value"][own])[np.cumsum(own)]
            latest = rows[-1]
            is_last_of_its_time = np.append(changes["time"][1:] > changes["time"][:-1], True)
            yield rows[is_last_of_its_time], changes["time"][is_last_of_its_time]
        yield latest[np.newaxis], np.array([self._end])

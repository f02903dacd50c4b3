"""A table as a waveform. The text is parsed once, on opening, into a temporary file of numbers."""

import contextlib
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gateway.formats.reading import Input, text_stream
from gateway.formats.times.time_base import STEPS_NAMED, step_wording
from gateway.formats.waveforms.spool import append, new_spool
from gateway.formats.waveforms.table.cells import number
from gateway.formats.waveforms.table.clock_steps import ClockSteps, OutOfOrderError
from gateway.formats.waveforms.table.header import volts_in
from gateway.formats.waveforms.table.layout import SAMPLE_LINES
from gateway.formats.waveforms.table.plan import make_plan
from gateway.formats.waveforms.table.rows import RowParser, Rows, chunks, refusal
from gateway.formats.waveforms.table.segments import even_segments, first_uneven_row
from gateway.formats.waveforms.table.timebase import JITTER, Survey, even_rate, survey
from gateway.formats.waveforms.waveform import Break, Samples, Times, WaveChannel, Waveform, block_frames
from gateway.options import SourceOptions
from trainbus.errors import InputError
from trainbus.events import CLOCK_STEPPED
from trainbus.text import counted

_SCPI_INFINITY, _SCPI_NAN = 9.9e37, 9.91e37
_MAX_TIME = 1e30


class TableWaveform(Waveform):
    """Reads a table of samples, and works out its channels and its sample rate."""

    def __init__(self, source: Input, options: SourceOptions) -> None:
        super().__init__(source)
        runs = chunks(text_stream(source.stream, source.head), self.name)
        text = next(runs, (1, ""))[1]
        self._plan = plan = make_plan(text.split("\n", SAMPLE_LINES), self.name)
        self.notices += plan.warnings
        count = len(plan.channels)
        self._record = np.dtype([("time", np.float64), ("values", np.float32, (count,))])
        self._scales = np.array([volts_in(column.unit) or 1.0 for column in plan.channels])
        self._binary = np.ones(count, bool)
        self._stored = self._rows = self._unchanged = self._over_range = self._absent = 0
        self._steps = ClockSteps(plan.seconds or 1e-9, any(column.role == "stamp" for column in plan.clocks))
        self._first = self._span = 0.0
        self._seconds_per_unit = 1.0
        parser = RowParser(
            self.name, plan.layout, plan.clocks + plan.channels, plan.date, options.layout.dates
        )
        body = plan.layout.start + 1, text.split("\n", plan.layout.start)[-1]
        with contextlib.ExitStack() as resources, np.errstate(all="ignore"):
            self._spool = resources.enter_context(new_spool())
            for line, chunk in itertools.chain([body], runs):
                self._store(parser.parse(line, chunk))
            if not self._rows:
                raise InputError(f"{self.name} has no row with a sample in it")
            self._name_channels()
            self._find_rate(options.sample_rate)
            self._report_steps()
            self._resources = resources.pop_all()
        self._report(parser)

    @property
    def samples(self) -> int:
        return self._rows

    @property
    def duration(self) -> float | None:
        return super().duration if self.uniform else self._span * self._seconds_per_unit

    def _store(self, rows: Rows) -> None:
        if not len(rows.lines):
            return
        clocks = len(self._plan.clocks)
        records = np.zeros(len(rows.lines), self._record)
        if clocks:
            records["time"] = self._checked_times(rows, clocks)
        values = np.asfortranarray(rows.values[:, clocks:])
        if (huge := np.abs(values) >= _SCPI_INFINITY).any():
            values[huge] = np.where(values[huge] == _SCPI_NAN, np.nan, values[huge] * np.inf)
        absent = np.isnan(values)
        self._binary &= ((values == 0) | (values == 1) | absent).all(axis=0)
        self._unchanged += int((values[1:] == values[:-1]).all(axis=1).sum())
        self._over_range += int(np.isinf(values).sum())
        self._absent += int(absent.sum())
        records["values"] = values * self._scales
        # Empty rows count only once a filled one follows them.
        if len(filled := np.flatnonzero(~absent.all(axis=1))):
            self._rows = self._stored + int(filled[-1]) + 1
        self._stored += len(records)
        append(self._spool, records.tobytes(), self.name)

    def _checked_times(self, rows: Rows, clocks: int) -> Times:
        times = rows.values[:, 0]
        faults = (
            (~(np.abs(times) < _MAX_TIME), "is no time for a row; fill it in or delete the row"),
            (
                (np.abs(rows.values[:, 1:clocks] - times[:, None]) > 0).any(axis=1),
                "differs from another time in its row; export the channels with one time column",
            ),
        )
        for wrong, problem in faults:
            if wrong.any():
                at = int(wrong.argmax())
                raise refusal(self.name, int(rows.lines[at]), f"{times[at]:.12g}", problem)
        try:
            return self._steps.follow(times)
        except OutOfOrderError as error:
            problem = "is a time before that of the row above; sort the rows, or export one segment at a time"
            raise refusal(
                self.name, int(rows.lines[error.index]), f"{times[error.index]:.12g}", problem
            ) from None

    def _time_runs(self) -> Iterator[Times]:
        return (records["time"] for records in self._records())

    def _records(self, start: int = 0) -> Iterator[NDArray[Any]]:
        size = block_frames(len(self._plan.channels))
        for at in range(start, self._rows, size):
            self._spool.seek(at * self._record.itemsize)
            data = self._spool.read(min(size, self._rows - at) * self._record.itemsize)
            yield np.frombuffer(data, self._record)

    def _name_channels(self) -> None:
        channels = []
        for column, binary in zip(self._plan.channels, self._binary, strict=True):
            if volts_in(column.unit):
                channels.append(WaveChannel(column.name, "analog", "V"))
            else:
                # A channel that only ever says 0.000 is more likely a quiet analog one.
                cells = set(self._plan.layout.cells(column.at))
                logic = binary and (cells <= {"0", "1"} or set(map(number, cells)) == {0, 1})
                channels.append(
                    WaveChannel(column.name, "logic" if logic else "analog", "", stated_unit=column.unit)
                )
        self.channels = tuple(channels)

    def _find_rate(self, given: float | None) -> None:
        plan, stated = self._plan, self._plan.stated.rate
        self.sample_rate = given or stated
        self._why_no_rate = "no time column and no stated rate"
        if not plan.clocks:
            return
        self._first, last = (float(next(self._records(at))["time"][0]) for at in (0, self._rows - 1))
        times = survey(self._time_runs(), self._rows, self._first, last)
        self._span = times.span
        if plan.seconds is None:
            self._follow_counts(times)
        else:
            self._seconds_per_unit = plan.seconds
            self._follow_times(times, given)

    def _follow_counts(self, counts: Survey) -> None:
        """The first column numbers the samples, or has whole numbers in an unknown unit."""
        self._why_no_rate = "the first column has whole numbers without a unit, and no rate is stated"
        if counts.deviation == 0 and counts.span == self._rows - 1:
            return
        if self._plan.clocks[0].role == "index":
            if self.sample_rate:
                self._seconds_per_unit = 1 / self.sample_rate
                self._follow_gaps(counts)
        elif counts.deviation > counts.step * JITTER:
            problem = "begins an uneven column without a unit; head it Sample, or as in Time (ms)"
            raise refusal(self.name, next(iter(self._plan.layout.rows)), f"{self._first:.12g}", problem)
        else:
            self._warn(
                "the first column has no unit, and is left out",
                code="first-column-left-out",
                pl="pierwsza kolumna nie ma jednostki, więc została pominięta",
            )

    def _follow_times(self, times: Survey, given: float | None) -> None:
        stated = self._plan.stated.rate
        logic = all(channel.kind == "logic" for channel in self.channels)
        # An export of transitions may end with one row that changes nothing.
        transitions = logic and self._unchanged <= 1
        rate = even_rate(times, self._seconds_per_unit, stated, exact=transitions)
        if times.span == 0:
            self._why_no_rate = "the time column does not advance"
        elif logic and (rate is None or (transitions and rate != stated)):
            self.uniform, self.sample_rate = False, stated
            if given:
                self._warn(
                    "the rows are transitions with times of their own; --sample-rate is not used",
                    code="sample-rate-unused",
                    pl="wiersze to zmiany stanu z własnymi czasami; opcja --sample-rate nie jest używana",
                )
        elif given:
            if rate is None:
                self._warn(
                    "the times are not evenly spaced; ignored them for --sample-rate",
                    code="times-ignored",
                    pl="odstępy czasu nie są równe; pominięto je na rzecz opcji --sample-rate",
                )
        elif rate is None:
            self.sample_rate = None
            self._follow_gaps(times)
        else:
            self.sample_rate = rate
            if stated and abs(stated / rate - 1) > 1e-3:
                self._warn(
                    f"the file states {stated:.9g} Hz; used the times, which give {rate:.9g} Hz",
                    code="sample-rate-differs",
                    pl=f"plik podaje {stated:.9g} Hz; przyjęto {rate:.9g} Hz, co wynika z kolumny czasu",
                )

    def _follow_gaps(self, times: Survey) -> None:
        if segments := even_segments(self._time_runs, times, self._seconds_per_unit):
            self.sample_rate, self.breaks = segments
        else:
            self.uniform, self.first_uneven_row = False, first_uneven_row(self._time_runs())

    def _report_steps(self) -> None:
        self._warn_of_breaks()
        steps = {row: step for row, step in self._steps.steps.items() if row < self._rows}
        for row, step in itertools.islice(steps.items(), STEPS_NAMED):
            en, pl = step_wording(step)
            self._warn(f"at row {row + 1} {en}", code=CLOCK_STEPPED, pl=f"w wierszu {row + 1} {pl}")
        by_row = {one.row: one for one in self.breaks} | {row: Break(row, None) for row in steps}
        self.breaks = [by_row[row] for row in sorted(by_row)]

    def _report(self, parser: RowParser) -> None:
        if parser.skipped:
            lines = counted(parser.skipped, "line")
            self._warn(
                f"skipped {lines} without samples, from line {parser.first_skipped}",
                code="lines-skipped",
                pl=f"pominięto wiersze bez próbek: {parser.skipped}, od wiersza {parser.first_skipped}",
            )
        if empty := self._stored - self._rows:
            self._warn(
                f"left out {counted(empty, 'row')} without values at the end",
                code="empty-rows-left-out",
                pl=f"pominięto końcowe wiersze bez wartości: {empty}",
            )
        self._warn_of_gaps(self._over_range, self._absent - empty * len(self.channels))
        stated = self._plan.stated.samples
        if stated and self.uniform and stated not in (self._rows, self._stored):
            self._warn(
                f"the file states {stated} samples; read the {self._rows} there are",
                code="length-differs",
                pl=f"liczba próbek według pliku to {stated}, a odczytano {self._rows}",
            )
        self._warn_if_damaged(self.source)

    def _read(self, columns: list[int]) -> Iterator[tuple[Samples, Times | None]]:
        done = 0
        for records in self._records():
            done += len(records)
            self.progress = done / self._rows
            times = None if self.uniform else (records["time"] - self._first) * self._seconds_per_unit
            yield records["values"].take(columns, axis=1), times

"""The Trace view."""

import itertools
from collections import deque
from collections.abc import Sequence
from typing import ClassVar

from rich.text import Text
from textual.binding import Binding, BindingType

from trainbus.analysis.describe import signal_text, state_text, subject
from trainbus.events import CHANNELS, Channel, Finding, Marker, Notice, Rejected, States, Telegram
from trainbus.text import printable
from trainbus.zws.signals import SignalCodec, signal_codec
from tui.monitor.drawing import ACCENT, BAD, QUIET, UNSURE, heading
from tui.monitor.history import CHECKS_WITHOUT_A_ROW, TRACE_LENGTH, PackedTelegram, TraceEntry
from tui.monitor.presenter import Presenter
from tui.monitor.widgets import Rows

FILTERED_PER_TURN = 1500
"""The most entries that are filtered between two drawings, so that keys stay quick."""

_SIGNS = {Rejected: ("✖ ", BAD), Finding: ("! ", BAD), Notice: ("i ", UNSURE), Marker: ("⚑ ", "bold #d787ff")}
_CHANGED = "#ffd75f"


class TraceView(Rows):
    """Lists the events of every bus in the order of their times, and can pause, filter and search them."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("p", "pause"),
        Binding("c", "changes"),
        Binding("f", "filter"),
        Binding("slash", "search"),
        Binding("n", "find(-1)"),
        Binding("N", "find(1)"),
        Binding("end", "follow"),
    ]
    KEYS = (("p", "pause"), ("c", "changes only"), ("f", "filter"), ("/", "search"), ("n", "next"))

    def __init__(self, presenter: Presenter) -> None:
        super().__init__(presenter)
        self._shown: deque[TraceEntry] = deque(maxlen=TRACE_LENGTH)
        self._unfiltered: list[TraceEntry] = []
        """Entries that are older than all those shown. They are filtered newest first."""
        self._filtered_for: tuple[object, ...] = ()
        """The settings that chose the entries shown. If one changes, all entries are filtered again."""
        self._entries_seen = 0
        self._paused = self._changes_only = False
        self._filter = self._search = ""
        self._filter_language = presenter.language
        """A filter reads findings and notices in the language that was shown when it was typed."""
        profile = presenter.profile
        self._dynamic_bits = {channel: _dynamic_bit(signal_codec(profile, channel)) for channel in CHANNELS}
        self._bus_width = max([8, *map(len, profile.buses)])

    def jump_to(self, finding: Finding) -> bool:
        """Pauses on the finding, or on the row that caused it. False if the trace does not reach there."""
        history = self.presenter.history
        if not history.trace or not history.trace[0].stored.t <= finding.t <= history.t:
            return False
        self._filter = ""
        self._changes_only = self._paused = False
        self._update(most=TRACE_LENGTH)
        causes = (Rejected, Notice) if finding.check in CHECKS_WITHOUT_A_ROW else ()
        earlier = {index: row.stored for index, row in enumerate(self._shown) if row.stored.t <= finding.t}
        fitting = [index for index, event in earlier.items() if event == finding or isinstance(event, causes)]
        self._pause_on(fitting[-1] if fitting else len(earlier) - 1)
        return True

    def action_pause(self) -> None:
        self._paused = not self._paused

    def action_follow(self) -> None:
        self._paused = False

    def action_changes(self) -> None:
        self._changes_only = not self._changes_only

    def action_move(self, rows: int) -> None:
        if rows < 0:
            self._paused = True
        super().action_move(rows)

    def action_filter(self) -> None:
        def apply(text: str) -> None:
            self._filter, self._filter_language = text.strip(), self.presenter.language

        self.ask("Words that a row must have; -word that it must not", apply, self._filter)

    def action_search(self) -> None:
        def apply(text: str) -> None:
            self._search = text.strip().lower()
            self._find(step=-1, first=self.cursor)

        self.ask("Search for", apply)

    def action_find(self, step: int) -> None:
        self._find(step, first=self.cursor + step)

    def _find(self, step: int, first: int) -> None:
        if not self._search:
            return
        cursor_before = self.cursor
        self._update(most=TRACE_LENGTH)
        first += self.cursor - cursor_before
        presenter, entries = self.presenter, list(self._shown)
        indexes = range(first, len(entries)) if step > 0 else range(min(first, len(entries) - 1), -1, -1)
        for index in indexes:
            if self._search in entries[index].searchable(presenter.profile, presenter.language):
                self._pause_on(index)
                return
        self.notify(printable(f"{self._search}: {presenter.translate('not found')}"), markup=False)

    def _pause_on(self, index: int) -> None:
        self.cursor, self._paused = index, True
        self.centre()

    def count(self) -> int:
        self._update(most=FILTERED_PER_TURN)
        if not self._paused:
            self.cursor = len(self._shown) - 1
        return len(self._shown)

    def _update(self, most: int) -> None:
        """Takes the new entries of the history, unless paused, and filters up to `most` of the older ones."""
        history = self.presenter.history
        muted = tuple(history.muted.values()) if self._changes_only else None
        settings = (history.resets, self._filter, self._filter_language, muted)
        new_count = history.entries_added - self._entries_seen
        if settings != self._filtered_for or (not self._paused and new_count > FILTERED_PER_TURN):
            self._filtered_for, self._paused = settings, False
            self._unfiltered = list(history.trace)
            self._shown.clear()
        elif not self._paused:
            newest_first = list(itertools.islice(reversed(history.trace), new_count))
            self._shown.extend(filter(self._passes, reversed(newest_first)))
        if not self._paused:
            self._entries_seen = history.entries_added
        for _ in range(min(len(self._unfiltered), most)):
            entry = self._unfiltered.pop()
            if len(self._shown) < TRACE_LENGTH and self._passes(entry):
                self._shown.appendleft(entry)
                self.cursor += 1

    def _passes(self, entry: TraceEntry) -> bool:
        stored = entry.stored
        if self._changes_only and isinstance(stored, PackedTelegram):
            is_first = entry.changed_bits < 0
            if not (is_first or self._changed_bits(entry, stored.codec.channel)):
                return False
        if not self._filter:
            return True
        text = entry.searchable(self.presenter.profile, self._filter_language)
        return all(_satisfies(text, term) for term in self._filter.lower().split())

    def _changed_bits(self, entry: TraceEntry, channel: Channel) -> int:
        """Those of a telegram, but for the dynamic bit and the muted ones."""
        return entry.changed_bits & ~(self._dynamic_bits[channel] | self.presenter.history.muted[channel])

    def head(self, width: int) -> Sequence[Text]:
        translate = self.presenter.translate
        modes = []
        if self._paused:
            waiting = self.presenter.history.entries_added - self._entries_seen
            modes.append(f"{translate('PAUSED')}, {waiting} {translate('new')}")
        if self._changes_only:
            modes.append(translate("changes only"))
        if self._filter:
            modes.append(f"{translate('filter')}: {printable(self._filter)}")
        state = " · ".join([f"{len(self._shown)} {translate('rows')}", *modes])
        columns = f"{translate('time'):>10} {'Δ ms':>6}  {translate('bus'):<{self._bus_width}} "
        return [Text.assemble((columns, f"bold {ACCENT}"), (state, f"bold {_CHANGED}" if modes else QUIET))]

    def foot(self, width: int) -> Sequence[Text]:
        text = self.presenter.summary(self._shown[self.cursor].event) if self._shown else ""
        lines = self.wrapped(Text(text), width)[:3]
        padding = [Text()] * (3 - len(lines))
        return [heading("", width), *lines, *padding]

    def row(self, index: int, width: int) -> Text:
        entry = self._shown[index]
        event = entry.event
        sign, style = _SIGNS.get(Marker if isinstance(event, Marker) else type(event), ("", ""))
        arrow = "→" if getattr(event, "sent", False) else " "
        line = Text.assemble(
            f"{event.t:9.3f} ",
            (f"{_interval_text(entry.interval):>6} ", QUIET),
            (f"{arrow}{printable(subject(event)):<{self._bus_width}} ", style or ACCENT),
        )
        changes: list[str] = []
        if isinstance(event, Telegram):
            changed_bits = self._changed_bits(entry, event.channel) if entry.changed_bits > 0 else 0
            for byte, changed in zip(
                event.data, changed_bits.to_bytes(len(event.data), "little"), strict=True
            ):
                line.append(f"{byte:02X}", f"bold underline {_CHANGED}" if changed else "").append(" ")
            changes, style = self._changed_signals(event, changed_bits), QUIET
        elif isinstance(event, States) and entry.states_before:
            changes = _changed_states(entry.states_before, event)
        if changes:
            line.append(printable(" ".join(changes)), _CHANGED)
        else:
            line.append(sign + self.presenter.summary(event), style)
        if self._search:
            line.highlight_words([self._search], "reverse", case_sensitive=False)
        return line

    def _changed_signals(self, telegram: Telegram, changed_bits: int) -> list[str]:
        if not changed_bits:
            return []
        profile, channel = self.presenter.profile, telegram.channel
        old_number = int.from_bytes(telegram.data, "little") ^ changed_bits
        old = signal_codec(profile, channel).decode(old_number.to_bytes(len(telegram.data), "little"))
        return [
            f"{name}→{signal_text(profile, channel, name, value)}"
            for name, value in telegram.signals.items()
            if value != old[name]
        ]


def _changed_states(before: States, after: States) -> list[str]:
    return [
        f"{name}→{state_text(value)}"
        for name, value in after.signals.items()
        if value != before.signals.get(name)
    ]


def _dynamic_bit(codec: SignalCodec) -> int:
    """A mask of the dynamic bit, which is empty for a channel that has none."""
    if codec.dynamic_bit is None:
        return 0
    return int.from_bytes(codec.mask(codec.dynamic_bit), "little")


def _satisfies(text: str, term: str) -> bool:
    """A term of a filter must be in the text. With a minus before it, it must not."""
    if term.startswith("-") and term != "-":
        return term[1:] not in text
    return term in text


def _interval_text(seconds: float | None) -> str:
    if seconds is None:
        return ""
    return f"{seconds * 1000:.0f}" if seconds < 100 else f"{seconds:.0f}s"

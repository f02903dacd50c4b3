"""Every bus in time order."""

import itertools
from collections import deque
from collections.abc import Sequence
from typing import ClassVar

from rich.text import Text
from textual.binding import Binding, BindingType

from trainbus.analysis.describe import signal_text, state_text, subject, summary
from trainbus.events import CHANNELS, Channel, Finding, Marker, Notice, Rejected, States, Telegram
from trainbus.text import printable
from trainbus.zws.signals import signal_codec
from tui.monitor.look import ACCENT, BAD, QUIET, UNSURE, Context, heading
from tui.monitor.model import TRACE_LENGTH, Entry, Packed
from tui.monitor.prompt import Prompt
from tui.monitor.widgets import Rows

_SIGNS = {Rejected: ("✖ ", BAD), Finding: ("! ", BAD), Notice: ("i ", UNSURE), Marker: ("⚑ ", "bold #d787ff")}
SIFTED_PER_TURN = 1500


class TraceView(Rows):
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

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._shown: deque[Entry] = deque(maxlen=TRACE_LENGTH)
        self._older: list[Entry] = []
        """Not yet sifted. They are taken newest first and a few at a time, so that keys stay quick."""
        self._settings: tuple[object, ...] = ()
        self._taken = 0
        self._paused = self._changes_only = False
        self._filter = self._search = ""
        profile = context.model.profile
        masks = {c: signal_codec(profile, c).mask(profile.zws.channel(c).dynamic_bit) for c in CHANNELS}
        self._dynamic = {channel: int.from_bytes(mask, "little") for channel, mask in masks.items()}

    def jump_to(self, finding: Finding) -> bool:
        """Pauses on the finding, or on the row that caused it. False if the trace does not reach there."""
        trace = self.context.model.trace
        if not trace or not trace[0].kept.t <= finding.t <= self.context.model.t:
            return False
        self._filter, self._changes_only, self._paused = "", False, False
        self._sift(everything=True)
        causes = (Rejected, Notice) if finding.check in ("check-error", "incomplete") else ()
        before = [(i, entry.kept) for i, entry in enumerate(self._shown) if entry.kept.t <= finding.t]
        fitting = [i for i, event in before if event == finding or isinstance(event, causes)]
        self.cursor, self._paused = fitting[-1] if fitting else len(before) - 1, True
        self.centre()
        return True

    def action_pause(self) -> None:
        self._paused = not self._paused

    def action_follow(self) -> None:
        self._paused = False

    def action_changes(self) -> None:
        self._changes_only = not self._changes_only

    def action_move(self, rows: int) -> None:
        self._paused |= rows < 0
        super().action_move(rows)

    def action_filter(self) -> None:
        def apply(text: str) -> None:
            self._filter = text.strip()

        Prompt.ask(self, "Words that a row must have; -word that it must not", apply, self._filter)

    def action_search(self) -> None:
        def apply(text: str) -> None:
            self._search = text.strip().lower()
            self.action_find(-1, skip=0)

        Prompt.ask(self, "Search for", apply)

    def action_find(self, step: int, skip: int = 1) -> None:
        if not self._search:
            return
        self._sift(everything=True)
        entries, profile = list(self._shown), self.context.model.profile
        for index in range(self.cursor + step * skip, len(entries) if step > 0 else -1, step):
            if index < len(entries) and self._search in entries[index].searchable(profile):
                self.cursor, self._paused = index, True
                self.centre()
                return
        self.notify(printable(f"{self._search}: {self.context('not found')}"), markup=False)

    def count(self) -> int:
        self._sift()
        if not self._paused:
            self.cursor = len(self._shown) - 1
        return len(self._shown)

    def _sift(self, everything: bool = False) -> None:
        model, shown = self.context.model, self._shown
        settings = (model.generation, self._filter, self._changes_only and tuple(model.muted.values()))
        if settings != self._settings:
            self._settings, self._older, self._taken, self._paused = (
                settings,
                list(model.trace),
                model.entries,
                False,
            )
            shown.clear()
        if not self._paused:
            new = list(itertools.islice(reversed(model.trace), model.entries - self._taken))[::-1]
            if len(new) > SIFTED_PER_TURN:
                self._older, new = list(model.trace), []
                shown.clear()
            shown.extend(filter(self._wanted, new))
            self._taken = model.entries
        for _ in range(min(len(self._older), TRACE_LENGTH if everything else SIFTED_PER_TURN)):
            if self._wanted(entry := self._older.pop()) and len(shown) < TRACE_LENGTH:
                shown.appendleft(entry)
                self.cursor += 1

    def _wanted(self, entry: Entry) -> bool:
        if (
            self._changes_only
            and isinstance(entry.kept, Packed)
            and not self._flipped(entry, entry.kept.codec.channel)
        ):
            return False
        if not self._filter:
            return True
        text = entry.searchable(self.context.model.profile)
        return all(
            w[1:] not in text if w[0] == "-" and w[1:] else w in text for w in self._filter.lower().split()
        )

    def _flipped(self, entry: Entry, channel: Channel) -> int:
        return entry.flipped & ~(self._dynamic[channel] | self.context.model.muted[channel])

    def head(self, width: int) -> Sequence[Text]:
        say = self.context
        notes = [f"{len(self._shown)} {say('rows')}"]
        notes += [f"{say('PAUSED')}, {say.model.entries - self._taken} {say('new')}"] if self._paused else []
        notes += [say("changes only")] if self._changes_only else []
        notes += [f"{say('filter')}: {printable(self._filter)}"] if self._filter else []
        columns = f"{say('time'):>10} {'Δ ms':>6}  {say('bus'):<8} "
        return [
            Text.assemble(
                (columns, f"bold {ACCENT}"), (" · ".join(notes), "bold #ffd75f" if notes[1:] else QUIET)
            )
        ]

    def foot(self, width: int) -> Sequence[Text]:
        text = summary(self.context.model.profile, self._shown[self.cursor].event) if self._shown else ""
        lines = list(Text(printable(text)).wrap(self.app.console, width))[:3]
        return [heading("", width), *lines, *[Text()] * (3 - len(lines))]

    def row(self, index: int, width: int) -> Text:
        entry, profile = self._shown[index], self.context.model.profile
        event, before = entry.event, entry.before
        delta = (
            ""
            if entry.delta is None
            else f"{entry.delta * 1000:.0f}"
            if entry.delta < 100
            else f"{entry.delta:.0f}s"
        )
        sign, style = _SIGNS.get(type(event), ("", ""))
        sent = "→" if getattr(event, "sent", False) else " "
        line = Text.assemble(
            f"{event.t:9.3f} ", (f"{delta:>6} ", QUIET), (f"{sent}{subject(event):<8} ", style or ACCENT)
        )
        changes: list[str] = []
        if isinstance(event, Telegram):
            flipped = self._flipped(entry, event.channel) if entry.flipped > 0 else 0
            for word, byte in enumerate(event.data):
                line.append(
                    f"{byte:02X}", "bold underline #ffd75f" if flipped >> 8 * word & 0xFF else ""
                ).append(" ")
            if flipped:
                data = (int.from_bytes(event.data, "little") ^ flipped).to_bytes(len(event.data), "little")
                old = signal_codec(profile, event.channel).decode(data)
                moved = [(n, v) for n, v in event.signals.items() if v != old[n]]
                changes = [
                    f"{name}→{signal_text(profile, event.channel, name, value)}" for name, value in moved
                ]
            style = QUIET
        elif isinstance(event, States) and isinstance(before, States):
            changes = [f"{n}→{state_text(v)}" for n, v in event.signals.items() if v != before.signals.get(n)]
        line.append(
            printable(" ".join(changes) or sign + summary(profile, event)), "#ffd75f" if changes else style
        )
        if self._search:
            line.highlight_words([self._search], "reverse", case_sensitive=False)
        return line

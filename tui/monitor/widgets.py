"""The few kinds of widget that the views are made of. Each draws only the lines that are visible."""

from collections.abc import Sequence
from typing import ClassVar

from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual import events
from textual.binding import Binding, BindingType
from textual.geometry import Region, Size
from textual.strip import Strip
from textual.widget import Widget

from tui.monitor.look import CURSOR, QUIET, Context, fit


class Lines(Widget):
    """Draws what `lines` returns. Only lines that have changed go to the terminal."""

    ALLOW_SELECT = False
    KEYS: ClassVar[Sequence[tuple[str, str]]] = ()
    """For the footer, while this has the focus."""

    def __init__(self, context: Context, id: str | None = None) -> None:  # noqa: A002
        super().__init__(id=id)
        self.context = context
        self.drawn: Sequence[Text] = []
        self._last_size, self._base = Size(0, 0), Style()
        self._strips: dict[int, Strip] = {}

    def lines(self, width: int, height: int) -> Sequence[Text]:
        raise NotImplementedError

    def redraw(self) -> None:
        # While hidden it has no size. The last one lets it be ready in the frame that shows it again.
        width, height = self._last_size = self.size or self._last_size
        before, self.drawn = self.drawn, self.lines(width, height)[:height] if width and height else []
        for y in range(max(len(before), len(self.drawn))):
            old, new = (lines[y] if y < len(lines) else Text() for lines in (before, self.drawn))
            if old != new or old.style != new.style:
                self._strips.pop(y, None)
                self.refresh(Region(0, y, width, 1))

    def on_resize(self) -> None:
        if self.size != self._last_size:
            self._strips.clear()
            self.redraw()

    def render_line(self, y: int) -> Strip:
        if y not in self._strips:
            line = Text.assemble(fit(self.drawn[y] if y < len(self.drawn) else "", self.size.width))
            segments = Segment.apply_style(line.render(self.app.console), self._base)
            self._strips[y] = Strip(segments, self.size.width)
        return self._strips[y]

    def render_lines(self, crop: Region) -> list[Strip]:
        """These widgets have no border or padding, so Textual's own pass over each line can be spared."""
        self._base = self.rich_style
        strips = [self.render_line(y).crop(crop.x, crop.right) for y in crop.line_range]
        for line_filter in self.get_line_filters():
            strips = [strip.apply_filter(line_filter, self.background_colors[1]) for strip in strips]
        return strips


class Scrolling(Lines, can_focus=True):
    """Has a `cursor`, which the arrow keys and the wheel move."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding(key, f"move({rows})")
        for key, rows in {
            "up": -1,
            "down": 1,
            "pageup": -15,
            "pagedown": 15,
            "home": -(10**9),
            "end": 10**9,
        }.items()
    ]
    cursor = 0

    def action_move(self, rows: int) -> None:
        self.cursor = max(self.cursor + rows, 0)
        self.redraw()

    def on_mouse_scroll_up(self) -> None:
        self.action_move(-3)

    def on_mouse_scroll_down(self) -> None:
        self.action_move(3)


class Page(Scrolling):
    """Lines that scroll as a whole if they do not fit."""

    def page(self, width: int, height: int) -> Sequence[Text]:
        raise NotImplementedError

    def lines(self, width: int, height: int) -> Sequence[Text]:
        page = self.page(width, height)
        self.cursor = max(min(self.cursor, len(page) - height), 0)
        shown = list(page[self.cursor : self.cursor + height])
        if self.cursor + height < len(page):
            shown[-1] = Text(f"↓ {self.context('scroll')}", QUIET)
        return shown


class Rows(Scrolling):
    """A list with a cursor, between a fixed head and foot."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("enter", "choose")]
    _top = _head = 0

    def count(self) -> int:
        raise NotImplementedError

    def row(self, index: int, width: int) -> Text:
        raise NotImplementedError

    def head(self, width: int) -> Sequence[Text]:
        return []

    def foot(self, width: int) -> Sequence[Text]:
        return []

    def centre(self) -> None:
        self._top = self.cursor - max(self.size.height, 16) // 2

    def action_choose(self) -> None:
        """Enter, or a click on the row that has the cursor."""

    def lines(self, width: int, height: int) -> Sequence[Text]:
        count = self.count()
        self.cursor = max(min(self.cursor, count - 1), 0)
        head, foot = self.head(width), self.foot(width)
        room, self._head = max(height - len(head) - len(foot), 1), len(head)
        self._top = max(min(self._top, self.cursor, count - room), self.cursor - room + 1, 0)
        rows = []
        for index in range(self._top, min(self._top + room, count)):
            here = index == self.cursor and self.has_focus
            rows.append(fit(Text.assemble("▸" if here else " ", self.row(index, width - 1)), width))
            if here:
                rows[-1].stylize(CURSOR)
        return [*head, *rows, *[Text()] * (room - len(rows)), *foot]

    def on_click(self, event: events.Click) -> None:
        index = self._top + event.y - self._head
        if self._head <= event.y and index < self.count():
            if index == self.cursor:
                self.action_choose()
            else:
                self.action_move(index - self.cursor)

"""The few kinds of widget that the views are made of. Each draws only the lines that are visible."""

import itertools
from collections.abc import Callable, Sequence
from typing import ClassVar

from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual import events
from textual.binding import Binding, BindingType
from textual.geometry import Region, Size
from textual.strip import Strip
from textual.widget import Widget

from tui.monitor.drawing import CURSOR, QUIET, fit
from tui.monitor.presenter import Presenter
from tui.monitor.prompt import Prompt

_ALL_THE_WAY = 10**9


class Lines(Widget):
    """Draws what `lines` returns. Only lines that have changed go to the terminal."""

    ALLOW_SELECT = False
    KEYS: ClassVar[Sequence[tuple[str, str]]] = ()
    """The keys, and what they do, that the key bar lists while this has the focus."""

    def __init__(self, presenter: Presenter) -> None:
        super().__init__()
        self.presenter = presenter
        self._drawn: Sequence[Text] = []
        self._last_size, self._base_style = Size(0, 0), Style()
        self._strips: dict[int, Strip] = {}

    def lines(self, width: int, height: int) -> Sequence[Text]:
        raise NotImplementedError

    def wrapped(self, text: Text, width: int) -> list[Text]:
        return list(text.wrap(self.app.console, width))

    def ask(
        self, question: str, then: Callable[[str], None], value: str = "", suggestions: Sequence[str] = ()
    ) -> None:
        """Shows a prompt that begins with `value`, and gives the answer to `then` unless it is cancelled."""

        def on_closed(answer: str | None) -> None:
            if answer is not None:
                then(answer)

        self.app.push_screen(Prompt(self.presenter.translate(question), value, suggestions), on_closed)

    def redraw(self) -> None:
        # While hidden it has no size. The last one lets it be ready in the frame that shows it again.
        self._last_size = self.size or self._last_size
        width, height = self._last_size
        before = self._drawn
        self._drawn = self.lines(width, height)[:height] if width and height else []
        for y, (old, new) in enumerate(itertools.zip_longest(before, self._drawn, fillvalue=Text())):
            if old != new or old.style != new.style:
                self._strips.pop(y, None)
                self.refresh(Region(0, y, width, 1))

    def on_resize(self) -> None:
        if self.size != self._last_size:
            self._strips.clear()
            self.redraw()

    def render_line(self, y: int) -> Strip:
        if y not in self._strips:
            line = Text.assemble(fit(self._drawn[y] if y < len(self._drawn) else "", self.size.width))
            segments = Segment.apply_style(line.render(self.app.console), self._base_style)
            self._strips[y] = Strip(segments, self.size.width)
        return self._strips[y]

    def render_lines(self, crop: Region) -> list[Strip]:
        """These widgets have no border or padding, so Textual's own pass over each line can be spared."""
        self._base_style = self.rich_style
        strips = [self.render_line(y).crop(crop.x, crop.right) for y in crop.line_range]
        for line_filter in self.get_line_filters():
            strips = [strip.apply_filter(line_filter, self.background_colors[1]) for strip in strips]
        return strips


class Scrolling(Lines, can_focus=True):
    """Gives a view a `cursor`, which the arrow keys and the wheel move."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up", "move(-1)"),
        Binding("down", "move(1)"),
        Binding("pageup", "move(-15)"),
        Binding("pagedown", "move(15)"),
        Binding("home", f"move({-_ALL_THE_WAY})"),
        Binding("end", f"move({_ALL_THE_WAY})"),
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
    """Shows the lines that `page` returns, and scrolls them as a whole if they do not fit."""

    def page(self, width: int, height: int) -> Sequence[Text]:
        raise NotImplementedError

    def lines(self, width: int, height: int) -> Sequence[Text]:
        page = self.page(width, height)
        self.cursor = max(min(self.cursor, len(page) - height), 0)
        shown = list(page[self.cursor : self.cursor + height])
        if self.cursor + height < len(page):
            shown[-1] = Text(f"↓ {self.presenter.translate('scroll')}", QUIET)
        return shown


class Rows(Scrolling):
    """Shows a list with a cursor, between a fixed head and a fixed foot."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("enter", "choose")]
    _top = 0
    """The index of the first row that is visible."""
    _head_height = 0

    def count(self) -> int:
        raise NotImplementedError

    def row(self, index: int, width: int) -> Text:
        raise NotImplementedError

    def head(self, width: int) -> Sequence[Text]:
        return []

    def foot(self, width: int) -> Sequence[Text]:
        return []

    def filler(self, width: int, room: int) -> Sequence[Text]:
        """At most `room` lines for the space that the rows leave."""
        return []

    def centre(self) -> None:
        self._top = self.cursor - max(self.size.height, 16) // 2

    def action_choose(self) -> None:
        """Is called for Enter, and for a click on the row that has the cursor."""

    def lines(self, width: int, height: int) -> Sequence[Text]:
        count = self.count()
        self.cursor = max(min(self.cursor, count - 1), 0)
        head, foot = self.head(width), self.foot(width)
        self._head_height = len(head)
        room = max(height - len(head) - len(foot), 1)
        # The list scrolls no further than it must to show the cursor, and never past either of its ends.
        self._top = min(self._top, self.cursor, count - room)
        self._top = max(self._top, self.cursor - room + 1, 0)
        rows = []
        for index in range(self._top, min(self._top + room, count)):
            here = index == self.cursor and self.has_focus
            rows.append(fit(Text.assemble("▸" if here else " ", self.row(index, width - 1)), width))
            if here:
                rows[-1].stylize(CURSOR)
        rows += self.filler(width, room - len(rows))
        padding = [Text()] * (room - len(rows))
        return [*head, *rows, *padding, *foot]

    def on_click(self, event: events.Click) -> None:
        index = self._top + event.y - self._head_height
        if self._head_height <= event.y and index < self.count():
            if index == self.cursor:
                self.action_choose()
            else:
                self.action_move(index - self.cursor)

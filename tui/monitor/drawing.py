"""The monitor's colours, and the pieces of text that its views are drawn from."""

from rich.text import Text

from trainbus.text import printable

GOOD = "#5fd787"
BAD = "bold #ff6b6b"
UNSURE = "italic #ffd75f"
QUIET = "#8a93a0"
ACCENT = "#5fafff"
CURSOR = "on #33507a"

WHITE_ON_RED = "bold #ffffff on #a82626"
WHITE_ON_BLUE = "bold #ffffff on #2b5f8a"


def fit(text: Text | str, width: int, style: str = "") -> Text:
    """`text`, cut or padded to `width` cells. A string is made safe to show, and is never read as markup."""
    fitted = text.copy() if isinstance(text, Text) else Text(printable(text), style)
    fitted.truncate(max(width, 0), overflow="ellipsis", pad=True)
    return fitted


def labelled(label: str, value: Text, label_width: int) -> Text:
    return Text.assemble(fit(label, label_width), " ", value)


def bar(fraction: float | None, width: int, style: str = ACCENT) -> Text:
    """A bar that grows to the right. Any fraction above 0 fills at least one cell, and `None` is unknown."""
    if fraction is None:
        return Text("?" * width, QUIET)
    filled = _filled_cells(fraction, width)
    return Text.assemble(("━" * filled, f"bold {style}"), ("┈" * (width - filled), QUIET))


def two_way_bar(value: int, lowest: int, highest: int, width: int) -> Text:
    """A bar that grows to the left or right of a mark at 0, which must lie between the two limits."""
    left = round((width - 1) * -lowest / (highest - lowest))
    left = min(max(left, 1), width - 2)
    filled = _filled_cells(value / lowest, left)
    return Text.assemble(
        ("┈" * (left - filled), QUIET),
        ("━" * filled, f"bold {ACCENT}"),
        ("│", QUIET),
        bar(value / highest, width - 1 - left),
    )


def _filled_cells(fraction: float, width: int) -> int:
    if fraction <= 0:
        return 0
    return max(round(min(fraction, 1) * width), 1)


def clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds, 1), 60)
    return f"{int(minutes // 60)}:{int(minutes % 60):02d}:{rest:04.1f}"


def heading(title: str, width: int) -> Text:
    rule = " " + "─" * (width - len(title) - 1)
    return fit(Text.assemble((printable(title), f"bold {ACCENT}"), (rule, "#3a4452")), width)

"""The two things that cover the views for a moment: a question, and the help."""

from collections.abc import Callable, Sequence
from typing import ClassVar, Protocol

from rich.text import Text
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.screen import ModalScreen
from textual.suggester import SuggestFromList
from textual.widgets import Input, Static

from tui.monitor.look import Context


class Asker(Protocol):
    context: Context

    @property
    def app(self) -> App[object]: ...


class Prompt(ModalScreen[str | None]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "dismiss")]

    def __init__(self, question: str, value: str, suggestions: Sequence[str]) -> None:
        super().__init__()
        self._field = Input(
            value, max_length=500, suggester=SuggestFromList(suggestions) if suggestions else None
        )
        self._field.border_title = Text(question)

    @classmethod
    def ask(
        cls,
        asker: Asker,
        question: str,
        then: Callable[[str], None],
        value: str = "",
        suggestions: Sequence[str] = (),
    ) -> None:
        prompt = cls(asker.context(question), value, suggestions)
        asker.app.push_screen(prompt, lambda answer: None if answer is None else then(answer))

    def compose(self) -> ComposeResult:
        yield self._field

    def on_input_submitted(self, event: Input.Submitted) -> None:
        self.dismiss(event.value)


class Help(ModalScreen[None]):
    def __init__(self, text: str) -> None:
        super().__init__()
        self._text = text

    def compose(self) -> ComposeResult:
        yield Static(Text(self._text))

    def on_key(self) -> None:
        self.dismiss()

    def on_click(self) -> None:
        self.dismiss()

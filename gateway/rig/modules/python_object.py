"""A Python object of the user's own, whose attributes are the outputs and the inputs."""

import functools
import importlib
import runpy
import sys
import traceback
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path
from typing import Any

from gateway.rig.modules.base import Module, Write
from gateway.rig.schema import Binding
from trainbus.errors import InputError, PortError, SignalError


def names_in(where: str, what: str) -> dict[str, Any]:
    """Runs the user's file, or imports their module. `what` says in an error what it was to give."""
    is_file = where.endswith(".py") or Path(where).is_file()
    # As in a script, its neighbours can be imported. They come last, so they hide no library.
    folder = str(Path(where).resolve().parent if is_file else Path.cwd())
    if folder not in sys.path:
        sys.path.append(folder)
    try:
        return runpy.run_path(where) if is_file else vars(importlib.import_module(where))
    except Exception as error:
        raise InputError(f"cannot load {what} {where}: {type(error).__name__}: {error}") from error


class PythonModule(Module):
    """Sets and gets attributes, and calls those that are methods. A class is made anew for each opening."""

    PLACES = ("attribute",)

    def __init__(self, address: str, timeout: float, source: object) -> None:
        """`address` is `FILE.py:NAME` or `MODULE:NAME`."""
        super().__init__(f"Python {Path(address).name}", timeout)
        self._file, self._source = Path(address.rpartition(":")[0]), source
        self.instance: Any = None

    def require_place(self, binding: Binding, is_output: bool) -> None:
        if not all(part.isidentifier() for part in (binding.attribute or "").split(".")):
            raise SignalError(f"{binding.attribute!r} is no name of an attribute, such as desk.drive")

    def cells(self, binding: Binding) -> Iterable[Hashable]:
        return [binding.attribute]

    def open(self) -> None:
        self.instance = self._source() if isinstance(self._source, type) else self._source

    def write(self, writes: Sequence[Write]) -> None:
        for binding, raw in writes:
            owner, name = self._place(binding)
            # The getter of a property may ask the hardware, or be missing.
            is_property = isinstance(getattr(type(owner), name, None), property)
            if not is_property and callable(method := getattr(owner, name)):
                method(raw)
            else:
                setattr(owner, name, raw)

    def read(self, bindings: Sequence[Binding]) -> list[object]:
        found = [getattr(*self._place(binding)) for binding in bindings]
        return [one() if callable(one) else one for one in found]

    def close(self) -> None:
        instance, self.instance = self.instance, None
        if isinstance(self._source, type) and hasattr(instance, "close"):
            instance.close()

    def explain(self, error: Exception) -> str:
        """Names the last line of the user's own file that it came through."""
        frames = [
            one for one in traceback.extract_tb(error.__traceback__) if Path(one.filename) == self._file
        ]
        where = f", at line {frames[-1].lineno} of {self._file.name}" if frames else ""
        return super().explain(error) + where

    def find(self, outputs: Sequence[Binding]) -> None:
        for binding in outputs:
            self._place(binding)

    def _place(self, binding: Binding) -> tuple[Any, str]:
        """To set a misspelt attribute would only make a new one, so it must be there."""
        *path, name = (binding.attribute or "").split(".")
        owner = functools.reduce(getattr, path, self.instance)
        if not (hasattr(type(owner), name) or hasattr(owner, name)):
            raise PortError(f"it has no attribute {binding.attribute}")
        return owner, name

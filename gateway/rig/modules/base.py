"""What every I/O module offers. Its methods may wait, and one thread calls all of them."""

from collections.abc import Hashable, Iterable, Sequence
from typing import ClassVar, TypeAlias

from gateway.ports.device import describe
from gateway.rig.schema import Binding
from gateway.rig.values import Raw
from trainbus.errors import TrainbusError

Write: TypeAlias = tuple[Binding, Raw]


class Module:
    """An I/O module holds the outputs that work a device, and the inputs that observe it."""

    PLACES: ClassVar[tuple[str, ...]]
    """The keys by which a binding names a place in it."""

    def __init__(self, address: str, timeout: float) -> None:
        self.address = address
        self.timeout = timeout
        """It is lost once it has not answered for so many seconds."""

    def require_place(self, binding: Binding, is_output: bool) -> None:
        """Raises `SignalError` if it has no such place. It asks no hardware."""

    def cells(self, binding: Binding) -> Iterable[Hashable]:
        """All that a write to its place changes, in a form that does not depend on how it is spelt."""
        raise NotImplementedError

    def require_fit(self, binding: Binding, raw: Raw) -> None:
        """Raises `SignalError` if the place cannot hold `raw`."""

    def open(self) -> None:
        """It may be opened again after `close`. Any exception of this or the next three means it is lost."""

    def write(self, writes: Sequence[Write]) -> None:
        raise NotImplementedError

    def read(self, bindings: Sequence[Binding]) -> list[object]:
        """What each place holds, or `None` while that is not known. It is called about 50 times a second."""
        raise NotImplementedError

    def flush(self) -> None:
        """Waits until the last write has arrived, as far as that can be known."""

    def close(self) -> None:
        """Lets go of the device."""

    def explain(self, error: Exception) -> str:
        """For an exception that has made it lost."""
        is_foreign = not isinstance(error, TrainbusError | OSError)
        return (f"{type(error).__name__}: " if is_foreign else "") + describe(error)

    def find(self, outputs: Sequence[Binding]) -> None:
        """Raises if it can tell, without writing, that one of them does not exist."""

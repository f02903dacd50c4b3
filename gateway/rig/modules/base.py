"""What every I/O module offers. Its methods may wait, and one thread calls all of them."""

from collections.abc import Sequence
from typing import ClassVar, TypeAlias

from gateway.rig.schema import Binding
from gateway.rig.values import Raw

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

    def find(self, outputs: Sequence[Binding]) -> None:
        """Raises if it can tell, without writing, that one of them does not exist."""

"""Steps through a list of settings, as the keys for speed, zoom and the desk do."""

from collections.abc import Sequence
from typing import TypeVar

T = TypeVar("T")


def moved_in(settings: Sequence[T], present: T, notches: int) -> T:
    """The setting that lies `notches` further on. It stops at either end."""
    index = settings.index(present) + notches
    return settings[min(max(index, 0), len(settings) - 1)]

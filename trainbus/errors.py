"""The exceptions. Each message is one line that names the cause and, where there is one, the remedy."""

from collections.abc import Iterable


class TrainbusError(Exception):
    """Base of every error that trainbus raises on purpose."""


class ProfileError(TrainbusError):
    """A profile cannot be used. The message names the file and the key."""


class SignalError(TrainbusError, ValueError):
    """The caller named a signal, record or channel that does not exist, or a value that does not fit."""


class InputError(TrainbusError):
    """A file or stream cannot be read as what it should be."""


class OutputError(TrainbusError):
    """A file cannot be written, or would be overwritten."""


class PortError(TrainbusError):
    """A serial port, CAN adapter or sound card cannot be used."""


class UsageError(TrainbusError):
    """The request contradicts itself, or lacks something that it needs."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of an error message about an unknown `word`: the nearest known one, or else all of them."""
    import difflib

    choices = list(known)
    nearest = difflib.get_close_matches(word[:100], choices, n=1)
    return f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(choices)}"

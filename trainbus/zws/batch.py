"""Many telegrams at once, to numpy columns."""

from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from trainbus.errors import SignalError
from trainbus.events import Channel
from trainbus.profile.load import default_profile
from trainbus.profile.model import Profile
from trainbus.zws.signals import signal_codec

_SHORT_BYTES = 0xC4


def _rows(telegrams: list[bytes], size: int) -> tuple[NDArray[np.uint8], bool]:
    """The telegrams as rows, and whether each has `size` bytes.

    MessagePack puts a type and a length before each, in a tenth of the time of `len` and `join`.
    """
    packed = np.frombuffer(msgspec.msgpack.encode(telegrams, enc_hook=bytes), np.uint8)
    head = 1 if len(telegrams) < 1 << 4 else 3 if len(telegrams) < 1 << 16 else 5
    if len(packed) != head + len(telegrams) * (2 + size):
        return packed, False
    rows = packed[head:].reshape(-1, 2 + size)
    return rows[:, 2:], bool((rows[:, 0] == _SHORT_BYTES).all() and (rows[:, 1] == size).all())


def decode_batch(
    channel: Channel,
    data: bytes | Sequence[bytes] | NDArray[np.uint8],
    *,
    scaled: bool = False,
    profile: Profile | None = None,
) -> dict[str, NDArray[Any]]:
    """A column for each signal: `bool` for flags, `uint8` for the rest, or `float64` where `scaled`.

    `data` is the telegrams' data bytes: a sequence of them, all of them joined, or an array of rows.
    """
    codec = signal_codec(profile or default_profile(), channel)
    if isinstance(data, np.ndarray):
        fits = data.dtype == np.uint8 and (data.shape[1:] == (codec.size,) or data.ndim == 1)
    elif isinstance(data, bytes | bytearray | memoryview):
        data, fits = np.frombuffer(data, np.uint8), True
    else:
        data, fits = _rows(data if isinstance(data, list) else list(data), codec.size)
    if not fits or data.size % codec.size:
        raise SignalError(f"each telegram must be {codec.size} data bytes, and an array must be uint8")
    words = np.ascontiguousarray(data.reshape(-1, codec.size).T)

    columns: dict[str, NDArray[Any]] = {}
    for name, signal in codec.signals.items():
        word, positions = words[signal.word - 1], signal.positions
        if signal.contiguous:
            column = word >> positions[0] - 1
            column &= signal.maximum
        else:
            column = np.bitwise_or.reduce(
                [(word >> bit - 1 & 1) << place for place, bit in enumerate(positions)]
            )
        if signal.kind == "flag":
            column = column.view(np.bool_)
        columns[name] = (
            column * (signal.full_scale / signal.maximum) if scaled and signal.full_scale else column
        )
    return columns

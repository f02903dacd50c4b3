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
from trainbus.profile.signal import Signal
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
    """A column for each signal: `bool` for flags, `float64` where `scaled`, and otherwise whole numbers.

    Those are `uint8` for an unsigned signal inside one word, and else of the smallest type that fits.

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
        column = _raw_column(words, signal)
        if signal.kind == "flag":
            column = column.view(np.bool_)
        if scaled and signal.step:
            column = column * signal.step
            if signal.offset:
                column += signal.offset
        columns[name] = column
    return columns


def _raw_column(words: NDArray[np.uint8], signal: Signal) -> NDArray[Any]:
    """`words` has a row for each word, and a column for each telegram."""
    first, positions = words[signal.word - 1], signal.positions
    if not signal.contiguous:
        bits = [(first >> bit - 1 & 1) << place for place, bit in enumerate(positions)]
        return np.asarray(np.bitwise_or.reduce(bits))
    if len(signal.words) == 1 and not signal.signed:
        column: NDArray[np.uint8] = first >> positions[0] - 1
        column &= signal.maximum
        return column
    number = np.zeros(len(first), np.int64)
    for word in signal.words if signal.byte_order == "high-first" else reversed(signal.words):
        number = number << 8 | words[word - 1]
    raw = number >> positions[0] - 1 & (1 << signal.width) - 1
    if signal.signed:
        raw[raw > signal.maximum] -= 1 << signal.width
    return raw.astype(np.min_scalar_type(signal.minimum if signal.signed else signal.maximum))

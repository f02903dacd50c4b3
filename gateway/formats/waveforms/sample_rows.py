"""How a simple format hands over its samples without numpy."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple


class SampleRows(NamedTuple):
    """Holds evenly spaced analog samples as plain numbers."""

    channels: Sequence[str]
    sample_rate: float | None
    """`None` if the file does not state it. The user must then give `--sample-rate`."""
    rows: Iterable[Sequence[float]]
    """Each row has one value for each channel. The rows are read once, so a generator will do."""
    unit: Literal["V", "FS"] = "V"
    """Volts, or fractions of full scale."""

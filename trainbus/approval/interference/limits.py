"""The limits of annex S-02: one mask for each kind of track equipment and each emitter."""

import functools
import math
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from trainbus.dsp.blocks import Floats, Indices
from trainbus.errors import UsageError, suggest
from trainbus.rulebook import Rule, Rulebook
from trainbus.text import shorten

Quantity: TypeAlias = Literal["current", "voltage", "field"]
Emitter: TypeAlias = Literal["traction", "converter", "total"]

METHOD = Rulebook(__package__, "method.toml")
NO_BAND = -1
FIELD_UNIT = "dBµA/m"
_QUANTITIES: dict[str, Quantity] = {"mA": "current", "mV": "voltage", FIELD_UNIT: "field"}
_ONLY_IF_NAMED = "sot1-no-mer"


class Band(NamedTuple):
    """A range of frequencies in hertz, and its limit in the unit of its mask."""

    low: float
    high: float
    limit: float


class Timing(NamedTuple):
    """The length of a frame, and of the longest episodes that are allowed and that do not fail."""

    frame: float
    transient: float
    failing: float


@dataclass(frozen=True, eq=False)
class Mask:
    """The bands of one table for one kind of equipment, in rising order."""

    equipment: str
    emitter: str
    unit: str
    rule: Rule
    bands: tuple[Band, ...]

    @property
    def quantity(self) -> Quantity:
        return _QUANTITIES[self.unit]

    @property
    def timing(self) -> Timing:
        prefix = "classic_" if self.equipment == "classic" else ""
        return Timing(*(METHOD.number(f"method.{prefix}{name}") for name in Timing._fields))

    @functools.cached_property
    def limits(self) -> Floats:
        """The limit of each band in A, V or A/m."""
        printed = np.array([band.limit for band in self.bands], np.float64)
        return 10 ** (printed / 20) * 1e-6 if self.unit == FIELD_UNIT else printed * 1e-3

    def in_unit(self, level: float) -> float:
        """A level in A, V or A/m, as the table would print it."""
        return 20 * math.log10(max(level, 1e-30) * 1e6) if self.unit == FIELD_UNIT else level * 1e3

    @functools.cached_property
    def edges(self) -> Floats:
        return np.unique([edge for band in self.bands for edge in (band.low, band.high)]).astype(np.float64)

    def band_at(self, frequency: float) -> int:
        """The number of the band whose limit holds there, or `NO_BAND`."""
        bands = self.bands
        fitting = [number for number, band in enumerate(bands) if band.low <= frequency <= band.high]
        for above in range(1, len(bands)):
            low, high = bands[above - 1].high, bands[above].low
            if low < frequency < high and high - low <= METHOD.number("method.widest_gap"):
                fitting = [above - 1, above]
        return min(fitting, key=lambda number: bands[number].limit, default=NO_BAND)

    @functools.cached_property
    def _steps(self) -> tuple[Indices, Indices]:
        """The band on each edge, and the band just below each edge and above the last."""
        edges = self.edges
        between = [edges[0] - 1, *(edges[1:] + edges[:-1]) / 2, edges[-1] + 1]
        return np.array([self.band_at(f) for f in edges]), np.array([self.band_at(f) for f in between])

    def bands_at(self, frequencies: Floats, uncertainty: Floats | float = 0.0) -> Indices:
        """`band_at` for many. A frequency within its `uncertainty` of an edge counts as being on that edge.

        Harmonics of 50 Hz often lie exactly on an edge, and must not get another limit by a rounding error.
        """
        on_edge, below_edge = self._steps
        above = self.edges.searchsorted(frequencies - uncertainty)
        nearest = np.minimum(above, len(self.edges) - 1)
        is_on_it = np.abs(self.edges[nearest] - frequencies) <= uncertainty
        return np.where(is_on_it, on_edge[nearest], below_edge[above])

    def outline(self) -> list[tuple[float, float | None]]:
        """The corners of the mask as it is applied, for a drawing.

        The limit is `None` where there is none.
        """
        corners: list[tuple[float, float | None]] = []
        for low, high, band in zip(self.edges, self.edges[1:], self._steps[1][1:], strict=False):
            limit = None if band == NO_BAND else self.bands[band].limit
            corners += [(float(low), limit), (float(high), limit)]
        return corners


@functools.cache
def all_masks() -> tuple[Mask, ...]:
    tables = tomllib.loads(resources.files(__package__).joinpath("masks.toml").read_text("utf-8"))["mask"]
    return tuple(
        Mask(
            table["equipment"],
            table["emitter"],
            table["unit"],
            Rule(None, table["standing"], table["clause"]),
            tuple(Band(*band) for band in table["bands"]),
        )
        for table in tables
    )


def masks_for(quantity: Quantity, emitter: Emitter | None, equipment: Sequence[str] = ()) -> list[Mask]:
    """Those of the `equipment` that is named, or else all that the quantity applies to."""
    measured_by = {mask.equipment: mask.quantity for mask in all_masks()}
    names = [name.strip().lower() for name in equipment]
    for name in names:
        if name not in measured_by:
            raise UsageError(f"--equipment does not know {shorten(name)!r}; {suggest(name, measured_by)}")
        if measured_by[name] != quantity:
            raise UsageError(
                f"{name} is judged by a {measured_by[name]}, and this recording is a {quantity}; "
                "correct --equipment, or the unit of --scale"
            )
    if emitter is None and quantity != "field":
        raise UsageError("the limits depend on the vehicle; give --emitter traction, converter or total")
    names = names or [name for name, its in measured_by.items() if its == quantity and name != _ONLY_IF_NAMED]
    return [mask for mask in all_masks() if mask.equipment in names and mask.emitter in (emitter, "any")]

"""The plan of one level crossing, as its site file gives it.

A position is in metres along the line, and rises in the right direction, from sensor C1 to C4.
"""

import itertools
from typing import Annotated, Any, Literal, TypeAlias

import msgspec
from msgspec import Meta

from trainbus.document import DocumentError, convert, fold_keys, parse_toml

FORMAT = 1
MOST_TRAINS = MOST_EVENTS = 1000

Aspect: TypeAlias = Literal["white", "orange", "dark"]
Direction: TypeAlias = Literal["right", "wrong"]
VariantName: TypeAlias = Literal["b12", "b14", "b22", "b24", "c10", "c20"]
Position: TypeAlias = Annotated[float, Meta(ge=-1e7, le=1e7, description="a position in metres")]
Metres: TypeAlias = Annotated[float, Meta(gt=0, le=10_000, description="metres, above 0 and up to 10000")]
Speed: TypeAlias = Annotated[float, Meta(ge=1, le=600, description="a number of km/h from 1 to 600")]
Time: TypeAlias = Annotated[float, Meta(ge=0, le=1e6, description="seconds, from 0 to a million")]
Delay: TypeAlias = Annotated[float, Meta(ge=0.1, le=600, description="seconds, from 0.1 to 600")]
TrackNumber: TypeAlias = Annotated[int, Meta(ge=1, le=2, description="track 1 or 2")]
BarrierNumber: TypeAlias = Annotated[int, Meta(ge=1, le=4, description="a drive from 1 to 4")]
TwoPositions: TypeAlias = Annotated[
    tuple[Position, ...], Meta(min_length=2, max_length=2, description="two positions in metres")
]


class Track(msgspec.Struct, frozen=True):
    """The equipment along one track. Each pair has that before the road, and that after it."""

    sensors: Annotated[
        tuple[Position, ...], Meta(min_length=4, max_length=4, description="four positions in metres")
    ]
    signals: TwoPositions | None = None
    boards: TwoPositions | None = None
    resonators: TwoPositions | None = None

    def approach(self, side: int) -> tuple[float, float]:
        """Its outer and its inner sensor. `side` is 0 for the right direction, and 1 for the other."""
        first, second, third, fourth = self.sensors
        return (first, second) if side == 0 else (fourth, third)


class BaliseGroup(msgspec.Struct, frozen=True):
    """A group that tells of the crossing. Without `nominal`, its nominal direction is toward the road."""

    nid_c: Annotated[int, Meta(ge=0, le=1023, description="a whole number from 0 to 1023")]
    nid_bg: Annotated[int, Meta(ge=0, le=16383, description="a whole number from 0 to 16383")]
    at: Position
    track: TrackNumber = 1
    nominal: Direction | None = None


class Settings(msgspec.Struct, frozen=True):
    """The values in which a site differs from `crossing/values.toml`."""

    entry_delay: Delay | None = None
    exit_delay: Delay | None = None
    lowering: Delay | None = None
    raising: Delay | None = None
    drive_timeout: Delay | None = None
    least_warning: Delay | None = None
    longest_warning: Delay | None = None
    margin: Annotated[float, Meta(ge=0, le=600, description="seconds, from 0 to 600")] | None = None
    log_latency: Annotated[float, Meta(ge=0, le=10, description="seconds, from 0 to 10")] | None = None
    road_train_length: Metres | None = None
    road_train_speed: Annotated[float, Meta(ge=0.1, le=30, description="m/s, from 0.1 to 30")] | None = None


class TrainRun(msgspec.Struct, frozen=True):
    """A train for the simulation. Its first axle reaches the outer sensor at the time `at`."""

    at: Time = 0.0
    track: TrackNumber = 1
    direction: Direction = "right"
    speed: Speed | None = None
    length: Annotated[float, Meta(ge=1, le=2000, description="metres, from 1 to 2000")] = 100.0
    axles: Annotated[int, Meta(ge=2, le=500, description="a whole number from 2 to 500")] | None = None
    stop_at: Position | None = None
    stop_for: Time = 60.0
    backs_out: bool = False


class Event(msgspec.Struct, frozen=True):
    """Something that happens to the simulated crossing. It has one of a command, a defect and a repair."""

    at: Time
    command: str | None = None
    defect: str | None = None
    repair: str | None = None


class Site(msgspec.Struct, frozen=True):
    """One crossing. What is not given is not judged."""

    line_speed: Speed
    name: str = ""
    variant: VariantName | None = None
    slowest_speed: Speed | None = None
    road: TwoPositions | None = None
    crossing_length: Metres | None = None
    """Along the road, from its signal to the far clearance line."""
    braking_distance: Metres | None = None
    signal_working: Literal["synchronous", "asynchronous", "none"] = "synchronous"
    exit_barriers: Annotated[
        tuple[BarrierNumber, ...], Meta(min_length=2, max_length=2, description="the numbers of two drives")
    ] = (3, 4)
    nid_lx: Annotated[int, Meta(ge=0, le=255, description="a whole number from 0 to 255")] | None = None
    settings: Settings = Settings()
    tracks: tuple[Track, ...] = msgspec.field(default=(), name="track")
    balise_groups: tuple[BaliseGroup, ...] = msgspec.field(default=(), name="balise_group")
    trains: tuple[TrainRun, ...] = msgspec.field(default=(), name="train")
    events: tuple[Event, ...] = msgspec.field(default=(), name="event")

    @property
    def edges(self) -> tuple[float, ...]:
        """Those of the road. Without one, the inner sensors stand in for them."""
        return self.road or (self.tracks[0].sensors[1:3] if self.tracks else (0, 0))

    @property
    def middle(self) -> float:
        """The position of the middle of the road."""
        return sum(self.edges) / 2

    def group(self, nid_c: int, nid_bg: int) -> BaliseGroup | None:
        return next((one for one in self.balise_groups if (one.nid_c, one.nid_bg) == (nid_c, nid_bg)), None)

    def sign_toward_the_road(self, position: float) -> int:
        return 1 if position <= self.middle else -1

    def edges_ahead_of(self, position: float) -> tuple[float, float]:
        """The distances to the near and the far edge."""
        near, far = sorted((edge - position) * self.sign_toward_the_road(position) for edge in self.edges)
        return near, far

    def road_ahead_of(self, position: float) -> tuple[float, float] | None:
        """The same, if the site says where its road is."""
        return None if self.road is None else self.edges_ahead_of(position)


def parse_site(text: str) -> Site:
    """Raises `DocumentError`."""
    document: dict[str, Any] = fold_keys(parse_toml(text))
    if convert(document.pop("format", FORMAT), int, ("format",)) != FORMAT:
        raise DocumentError(("format",), f"this release reads format {FORMAT}; upgrade trainbus")
    for key, most in (("track", 2), ("balise_group", 100), ("train", MOST_TRAINS), ("event", MOST_EVENTS)):
        if isinstance(document.get(key), dict):
            document[key] = [document[key]]
        if isinstance(document.get(key), list) and len(document[key]) > most:
            raise DocumentError((key,), f"is given more often than the limit of {most}")
    site = convert(document, Site)
    _require_order(site)
    return site


def _require_order(site: Site) -> None:
    lists: dict[tuple[str, ...], tuple[float, ...] | None] = {("road",): site.road}
    for number, track in enumerate(site.tracks, 1):
        lists |= {("track", str(number), key): getattr(track, key) for key in track.__struct_fields__}
    for key, positions in lists.items():
        if any(first >= second for first, second in itertools.pairwise(positions or ())):
            raise DocumentError(
                key, "the positions must rise, in metres; those before the road may be below 0"
            )
    if site.variant and len(site.tracks) > int(site.variant[1]):
        raise DocumentError(("track",), f"is given twice, but {site.variant.upper()} has one track")
    if site.exit_barriers[0] == site.exit_barriers[1]:
        raise DocumentError(("exit_barriers",), "names one drive twice")
    if site.balise_groups and not (site.road or site.tracks):
        raise DocumentError(("road",), "is missing, so the side of a balise group is not known")
    for number, group in enumerate(site.balise_groups, 1):
        if site.group(group.nid_c, group.nid_bg) is not group:
            raise DocumentError(("balise_group", str(number)), "has the identity of an earlier group")

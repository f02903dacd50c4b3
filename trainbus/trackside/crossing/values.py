"""The values of the crossing's manual, and those that hold for one variant at one site."""

from dataclasses import dataclass, field

from trainbus.errors import UsageError
from trainbus.rulebook import Rule, Rulebook
from trainbus.text import shorten
from trainbus.trackside.site import Settings, Site

CROSSING = Rulebook(__package__, "values.toml")
VARIANTS = ("B12", "B14", "B22", "B24", "C10", "C20")
OUTER_SENSORS = {1: (1, 4), 2: (11, 14)}
"""By track: that which a train in the right direction meets first, and the other."""


def sensors_of(track: int) -> range:
    return range(OUTER_SENSORS[track][0], OUTER_SENSORS[track][1] + 1)


def track_of(sensor: int) -> int:
    return 1 if sensor in sensors_of(1) else 2


def is_outer(sensor: int) -> bool:
    return sensor in OUTER_SENSORS[track_of(sensor)]


@dataclass(frozen=True)
class Design:
    """One variant, such as B24, with what its site says of it."""

    variant: str
    signal_working: str = "synchronous"
    exit_drives: tuple[int, ...] = (3, 4)
    settings: Settings = field(default_factory=Settings)

    @property
    def tracks(self) -> range:
        return range(1, int(self.variant[1]) + 1)

    @property
    def barriers(self) -> range:
        return range(1, int(self.variant[2]) + 1)

    @property
    def exit_barriers(self) -> tuple[int, ...]:
        """With only two barriers, both close the entry lanes."""
        return self.exit_drives if len(self.barriers) == 4 else ()

    @property
    def signals(self) -> list[int]:
        """Each driver's signal has the number of the outer sensor on its approach."""
        return (
            []
            if self.signal_working == "none"
            else [s for track in self.tracks for s in OUTER_SENSORS[track]]
        )

    def rule(self, name: str) -> Rule:
        """That of the site's settings, or else the manual's."""
        key = "least_warning_with_four" if name == "least_warning" and self.exit_barriers else name
        rule = CROSSING.rules.get(f"times.{key}") or CROSSING[f"danger_zone.{key}"]
        own = getattr(self.settings, name, None)
        return rule if own is None else Rule(own, "assumed", "the site's settings")

    def number(self, name: str) -> float:
        return float(self.rule(name).value)

    @property
    def longest_reopening(self) -> float:
        """From the end of the warning until the lights are off, with the slowest drives that pass."""
        stages = len(self.barriers) // 2
        return self.number("reopening") + self.number("lateness") + stages * self.number("drive_timeout")

    def closing_delay(self, barrier: int) -> Rule:
        return self.rule("exit_delay" if barrier in self.exit_barriers else "entry_delay")

    def opening_delay(self, barrier: int) -> Rule:
        waits_for_the_exit = self.exit_barriers and barrier not in self.exit_barriers
        return self.rule("entry_reopening" if waits_for_the_exit else "reopening")


def variant_named(name: str) -> str:
    if name.upper() not in VARIANTS:
        raise UsageError(f"there is no variant {shorten(name)!r}; choose from {', '.join(VARIANTS)}")
    return name.upper()


def design_of(site: Site | None, variant: str | None = None) -> Design | None:
    """`variant` takes the place of the site's. `None` if neither gives one."""
    name = variant or (site.variant if site else None)
    if name is None:
        return None
    if site is None:
        return Design(variant_named(name))
    return Design(variant_named(name), site.signal_working, site.exit_barriers, site.settings)

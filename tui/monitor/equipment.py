"""Works out from a profile which panels, rows and plots have something to show."""

from collections.abc import Iterable

from trainbus.analysis.process_image import bus_signals
from trainbus.events import CHANNELS, Channel
from trainbus.profile.buses import SUPPLY
from trainbus.profile.load import DEFAULT
from trainbus.profile.model import Profile
from trainbus.profile.needs import Needs, alternatives
from trainbus.profile.roles import DOOR_LOOP
from trainbus.profile.signal import Signal
from trainbus.zws.signals import signal_codec

MOST_PLOTS = 4

_GOES_WITH_A_SUPPLY = (
    "command.pantograph_raise",
    "status.line_voltage",
    "status.main_breaker_off",
    "status.train_heating_on",
    "status.train_heating_off",
)


class Equipment:
    """Says what the train of one profile has, so that the monitor leaves out what it lacks."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._left_over = _left_over_buses(profile)

    def meets(self, needs: Needs) -> bool:
        for need in (*needs.buses, *needs.roles):
            buses = {name.partition(".")[0] for name in alternatives(need)}
            if buses <= self._left_over:
                return False
        return needs.lacking(self._profile) is None

    def has_role(self, role: str) -> bool:
        return self.meets(Needs(roles=(role,)))

    def without_role(self, channel: Channel) -> list[str]:
        """The full names of the signals that have no role but tell a person how the vehicle is doing."""
        kept = self._profile.zws.channel(channel).safe_state.keep
        names = []
        for name, signal in signal_codec(self._profile, channel).signals.items():
            identifies_the_vehicle = signal.kind == "code" and name in kept
            if identifies_the_vehicle or _is_unexplained_word(signal):
                continue
            if not self._profile.roles.of_signal(channel, name):
                names.append(f"{channel}.{name}")
        return names

    def to_plot(self, roles: Iterable[str]) -> list[str]:
        """The signals that have `roles` and, while there is room, the numbers that have no role."""
        signals = bus_signals(self._profile)
        names = [self._profile.roles.full_name(role) for role in roles if self.has_role(role)]
        others = [name for channel in reversed(CHANNELS) for name in self.without_role(channel)]
        names += [name for name in others if getattr(signals[name], "kind", None) != "flag"]
        return list(dict.fromkeys(filter(None, names or others or signals)))[:MOST_PLOTS]


def _is_unexplained_word(signal: Signal) -> bool:
    """The telegram in hex shows all that is known of such a word."""
    return signal.kind == "raw" and signal.width == 8 and signal.step is None and not signal.unit


def _left_over_buses(profile: Profile) -> set[str]:
    """The buses that a profile has only because it extends `km` and did not think to remove them.

    Such a profile has removed every signal that belongs with the bus, and says nothing of the bus itself.
    """

    def is_only_inherited(table: str) -> bool:
        files = {fact.file for key, fact in profile.facts.items() if key.startswith(f"{table}.")}
        return files == {DEFAULT}

    buses: set[str] = set()
    if profile.layers[0].document.get("name") != DEFAULT:
        return buses
    if not (profile.fmz.tones or profile.roles.has(DOOR_LOOP)):
        buses.add("fmz")
    if not any(map(profile.roles.has, _GOES_WITH_A_SUPPLY)) and is_only_inherited(SUPPLY):
        buses.add(SUPPLY)
    return buses

"""The present value of every signal on the bus, by names such as `command.drive_setpoint`."""

import copy
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import TypeAlias

from trainbus.errors import SignalError, suggest
from trainbus.events import CHANNELS, Channel, Event, IbisTelegram, Observations, States, Telegram
from trainbus.profile.model import Profile
from trainbus.profile.types import Labelled
from trainbus.text import shorten
from trainbus.zws.link import LinkStatistics, LinkSupervisor
from trainbus.zws.signals import signal_codec

Value: TypeAlias = bool | int | float | str | None


def bus_signals(profile: Profile) -> dict[str, Labelled]:
    """Every signal that has a level over time."""
    signals: dict[str, Labelled] = {}
    for channel in CHANNELS:
        signals |= {f"{channel}.{name}": s for name, s in signal_codec(profile, channel).signals.items()}
    for bus in profile.buses:
        signals |= {f"{bus}.{name}": s for name, s in profile.state_signals(bus).items()}
    return signals


def observable_names(profile: Profile) -> list[str]:
    """Every name that a condition may use: signals, link states and IBIS fields."""
    fields = dict.fromkeys(field.name for record in profile.ibis.records.values() for field in record.fields)
    ibis = [f"ibis.{name}" for name in ("telegram", "record", *fields)]
    return [*bus_signals(profile), *(f"link.{channel}" for channel in CHANNELS), *ibis]


def matching(name: str, known: Collection[str]) -> list[str]:
    """The full names that `name` can stand for: itself, with `_` in place of the dot, or without its bus."""
    wanted = name.strip().lower()
    if wanted in known:
        return [wanted]
    found = [full for full in known if wanted == full.replace(".", "_", 1)]
    return found or [full for full in known if full.partition(".")[2] == wanted]


def resolve(name: str, known: Collection[str]) -> str:
    """The one full name that `name` stands for. Raises `SignalError` if there is none, or several."""
    wanted, found = name.strip().lower(), matching(name, known)
    if len(found) > 1:
        raise SignalError(f"{wanted} could be {' or '.join(found)}; write it in full")
    if not found:
        bare = [full.partition(".")[2] for full in known if "." not in wanted]
        raise SignalError(f"there is no signal {shorten(name)!r}; {suggest(wanted, bare or known)}")
    return found[0]


class ProcessImage:
    """Holds the present value of every signal, as the events so far give it.

    A ZWS signal is unknown once its telegram is older than the link timeout, or its sender has hung.
    """

    def __init__(self, profile: Profile, links: Mapping[Channel, LinkSupervisor] | None = None) -> None:
        """`links` are for a caller who already feeds some, as `Checks` does, before it feeds this."""
        self.profile = profile
        self.t = 0.0
        self.links = links or {channel: LinkSupervisor(profile, channel) for channel in CHANNELS}
        self.states: dict[str, States] = {}
        self.ibis: dict[str, Value] = {}
        self.observations: dict[str, Value] = {}
        self._own_links = [] if links else list(self.links.values())

    def feed(self, event: Event) -> None:
        self.t = max(self.t, event.t)
        for link in self._own_links:
            link.feed(event)
        if isinstance(event, States):
            self.states[event.bus] = event
        elif isinstance(event, IbisTelegram):
            self.ibis |= {**event.fields, "telegram": event.text, "record": event.record}
        elif isinstance(event, Observations):
            self.observations |= event.values

    def fork(self) -> "ProcessImage":
        """A copy with links of its own, which can be fed without changing this one."""
        fork = ProcessImage(self.profile, {channel: copy.copy(link) for channel, link in self.links.items()})
        for link in fork.links.values():
            link.statistics = LinkStatistics()
        fork._own_links = list(fork.links.values())
        fork.t, fork.states, fork.ibis = self.t, dict(self.states), dict(self.ibis)
        fork.observations = dict(self.observations)
        return fork

    def moments(self, event: Event) -> Iterator[float]:
        """Like `feed`, but stops wherever a value may have changed: also where one went stale on the way."""
        for stale in sorted(link.stale_after for link in self.links.values()):
            if self.t <= stale < event.t:
                self.t = stale + 1e-6
                yield self.t
        self.feed(event)
        yield self.t

    def telegram(self, channel: Channel) -> Telegram | None:
        """The last one, while it is fresh."""
        return self.links[channel].fresh(self.t)

    def value(self, name: str) -> Value:
        """Raw, for ZWS."""
        bus, _, own = name.partition(".")
        if bus in CHANNELS:
            telegram = self.telegram(bus)
            return telegram.signals.get(own) if telegram else None
        if bus == "link" and own in CHANNELS:
            return self.links[own].state
        if bus == "ibis":
            return self.ibis.get(own)
        return self.states[bus].signals.get(own) if bus in self.states else self.observations.get(name)

    def of_role(self, role: str) -> Value:
        """The value of the signal that has `role`, counted from its zero. `None` if no signal has it."""
        name = self.profile.roles.full_name(role)
        value = None if name is None else self.value(name)
        signal = self.profile.roles.definition(role) if type(value) is int else None
        return value - signal.zero if signal and isinstance(value, int) else value

    def scaled(self, name: str) -> Value:
        bus, _, own = name.partition(".")
        value = self.value(name)
        if bus in CHANNELS and type(value) is int:
            return signal_codec(self.profile, bus).scaled(own, value)
        return value


class Timeline:
    """When each of some signals changed, and to which scaled value. `None` begins a time of not knowing."""

    def __init__(self, profile: Profile, names: Iterable[str]) -> None:
        self.image = ProcessImage(profile)
        self.changes: dict[str, list[tuple[float, Value]]] = {name: [(0.0, None)] for name in names}

    def feed(self, event: Event) -> None:
        for t in self.image.moments(event):
            for name, changes in self.changes.items():
                value = self.image.scaled(name)
                if value != changes[-1][1]:
                    changes.append((t, value))

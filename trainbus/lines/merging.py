"""The states of a bus, put together from what several observers report."""

from collections.abc import Mapping

from trainbus.events import States, StateValue
from trainbus.profile.model import Profile


class StateMerger:
    """Any vehicle may drive a signal, so it is on if anyone says so. But the doors are closed only if no
    one says that they are not, and a signal that nobody knows is unknown."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._views: dict[str, dict[object, Mapping[str, StateValue]]] = {}
        self.merged: dict[str, Mapping[str, StateValue]] = {}

    def update(
        self,
        t: float,
        bus: str,
        observer: object,
        signals: Mapping[str, StateValue],
        levels: Mapping[str, float] | None = None,
    ) -> list[States]:
        """Replaces what `observer` says of `bus`, and returns the merged states if they have changed."""
        views = self._views.setdefault(bus, {})
        if views.get(observer) == signals:
            return []
        views[observer] = signals
        merged: dict[str, StateValue] = {}
        for name in self._profile.state_signals(bus):
            known = [value for view in views.values() if (value := view.get(name)) is not None]
            pick = min if bus == "fmz" and self._profile.fmz.is_door_loop(name) else max
            merged[name] = pick(known) if known else None
        if merged == self.merged.get(bus, dict.fromkeys(merged)):
            return []
        self.merged[bus] = merged
        return [States(t, bus, merged, levels or {})]

"""Decides who works each control: our simulation, the rig's modules, or a person at the device."""

from collections.abc import Mapping

from gateway.bench.operator import Operator
from gateway.bench.rigs import VirtualRig
from gateway.bench.skip_reasons import belongs_to_device
from gateway.bench.vocabulary import is_control
from trainbus.analysis.describe import state_text
from trainbus.events import OTHER_END, End
from trainbus.sim.base import Setting
from trainbus.sim.train import MAX_COACHES, control_of

_LEFT_TO_THE_DRIVER = {
    f"desk.{name}" for name in ("pantograph", "main_breaker", "brake", "auxiliary_brake", "spring_brake")
}


class Hands:
    """Carries out each `set`, and remembers what it has touched."""

    def __init__(self, rig: VirtualRig, dut: End, operator: Operator | None) -> None:
        self._rig, self._dut, self._operator = rig, dut, operator
        self._touched: set[str] = set()
        self._by_hand: dict[str, Setting | None] = {}
        """Where a person has put each control."""

    def set(self, values: Mapping[str, Setting | None], how: str = "set") -> bool:
        """Returns whether a person was asked. `how` is the verb for that person."""
        rig, described = self._rig, self._rig.described
        theirs = {name: value for name, value in values.items() if rig.is_the_devices(name, self._dut)}
        worked = {
            name: value
            for name, value in theirs.items()
            if described and described.works(name) and value is not None
        }
        ours = {name: value for name, value in values.items() if name not in theirs}
        self._touched.update([*ours, *worked])
        rig.set_ours(OTHER_END[self._dut], ours)
        if worked:
            rig.work(worked)
        by_hand = {name: value for name, value in theirs.items() if name not in worked}
        if described:
            # On a rig, a person is not asked for what is so already.
            by_hand = {
                name: value
                for name, value in by_hand.items()
                if value != self._position(name) and name not in described.unused
            }
        if not (by_hand and self._operator):
            return False
        words = (
            f"{name} = {state_text(value) if isinstance(value, bool) else value}" if how == "set" else name
            for name, value in by_hand.items()
        )
        owner = "cab-car" if belongs_to_device(next(iter(by_hand)), "cab-car") else "locomotive"
        self._operator.carry_out(f"On the {owner}, {how} {', '.join(words)}")
        self._by_hand |= by_hand if how == "set" else {}
        return True

    def values_that_undo(self) -> dict[str, Setting | None]:
        """For all that was touched since the last call, except the pantograph, the breaker and brakes."""
        names, self._touched = sorted(self._touched - _LEFT_TO_THE_DRIVER), set()
        return {name: control_of(name, MAX_COACHES).default if is_control(name) else None for name in names}

    def _position(self, name: str) -> Setting | None:
        return self._by_hand.get(name, control_of(name, MAX_COACHES).default)

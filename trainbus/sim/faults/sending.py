"""Faults in what a locomotive sends: its status telegrams and the train supply."""

from collections.abc import Mapping

from trainbus.profile.buses import SUPPLY
from trainbus.profile.needs import Needs
from trainbus.sim.faults.base import LocomotiveFault


class _CountsSlots(LocomotiveFault):
    """Numbers its slots from 1, whether or not it sends in them."""

    slot = 0

    def transmit(self, t: float, line_is_congested: bool = False) -> bytes:
        self.slot += 1
        return super().transmit(t, line_is_congested)


class FrozenDynamicBit(LocomotiveFault):
    """Sends the same dynamic bit in every telegram."""

    name = "frozen-dynamic-bit"
    about = "never moves its own dynamic bit"
    needs = Needs(roles=("status.dynamic_bit",))

    def moves_dynamic_bit(self) -> bool:
        return False


class SlowCycle(_CountsSlots):
    """Is silent in every third slot."""

    name = "slow-cycle"
    about = "leaves out every third telegram"

    def is_silent(self) -> bool:
        return self.slot % 3 == 0 or super().is_silent()


class DamagedStatus(_CountsSlots):
    """Spoils the frame of every 16th slot."""

    name = "damaged-status"
    about = "sends every 16th telegram with a wrong check code"

    def spoils_check_code(self) -> bool:
        return self.slot % 16 == 0 or super().spoils_check_code()


class SupplyOvervoltage(LocomotiveFault):
    """Raises the voltage of the train supply."""

    name = "supply-overvoltage"
    about = "feeds the train line with 75 % too much"
    needs = Needs(buses=(SUPPLY,))

    @property
    def supply_volts(self) -> float:
        return super().supply_volts * 1.75


class HidesOvercurrent(LocomotiveFault):
    """Never sets the status bit for an overcurrent."""

    name = "hides-overcurrent"
    about = "trips on overcurrent without reporting it"
    needs = Needs(roles=("status.overcurrent",))
    on_bus = False

    def values(self) -> Mapping[str, int]:
        return {**super().values(), "overcurrent": False}

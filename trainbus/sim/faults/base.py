"""What every fault declares, and the three parts in which one can be planted."""

from typing import ClassVar

from trainbus.events import End
from trainbus.profile.model import Profile
from trainbus.profile.needs import Needs, OneOf
from trainbus.sim.cab_car import CabCar
from trainbus.sim.locomotive import Locomotive
from trainbus.sim.station import Station
from trainbus.sim.supervision import DriverSupervision

SETPOINT = "command.drive_setpoint"
EFFORT: OneOf = ("status.tractive_effort_demanded", "status.tractive_effort_actual")
TRACTION = (SETPOINT, EFFORT, "command.forward_1")
"""The roles with which a bench makes a locomotive pull, and sees whether it does."""


class Fault:
    """A fault is one way in which a vehicle misbehaves.

    Several faults of one part are combined by inheriting from them all. So each calls `super()` wherever it
    has nothing to change.
    """

    name: ClassVar[str]
    about: ClassVar[str]
    role: ClassVar[End]
    """The end of the train that has it."""
    needs: ClassVar[Needs] = Needs()
    """What a profile must have for the fault to show."""
    hidden: ClassVar[bool] = False
    """It needs a sequence that the acceptance suite does not try. The fuzzer is there for these."""
    on_bus: ClassVar[bool] = True
    """The bus alone shows it. Otherwise only someone who knows what was done inside the vehicle can tell."""

    @classmethod
    def lacking(cls, profile: Profile) -> str | None:
        """Why the fault cannot show under `profile`. `None` if it can."""
        return cls.needs.lacking(profile)


class LocomotiveFault(Fault, Locomotive):
    """A subclass of this is a locomotive with one fault."""

    role = "locomotive"


class CabCarFault(Fault, CabCar):
    """A subclass of this is a cab car with one fault."""

    role = "cab-car"


class SupervisionFault(Fault, DriverSupervision):
    """A subclass of this is a driver supervision with one fault."""

    role = "cab-car"
    on_bus = False


class CanHang(Station):
    """This is a station that falls silent for good once `has_hung` is set."""

    has_hung = False

    def is_silent(self) -> bool:
        return self.has_hung or super().is_silent()


def lacking_copy(profile: Profile, *directions: str) -> str | None:
    """Why none of `directions`, such as `reverse`, is sent in two copies that must agree."""
    copies = [set(pair) for pair in profile.zws.command.plausibility.copies]
    for direction in directions:
        if {profile.roles.signal(f"command.{direction}_{copy}") for copy in (1, 2)} in copies:
            return None
    return f"the profile has no second copy of {' or '.join(directions)}"

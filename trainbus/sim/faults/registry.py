"""Every fault by its name, and the making of vehicles that have some of them."""

import functools
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from trainbus.approval.stm.module import Stm
from trainbus.errors import UsageError, suggest
from trainbus.events import End
from trainbus.profile.model import Profile
from trainbus.sim.cab_car import CabCar
from trainbus.sim.faults import cab_car, obeying, receiving, sending, stm, supervision
from trainbus.sim.faults.base import Fault
from trainbus.sim.locomotive import Locomotive
from trainbus.sim.supervision import DriverSupervision

_IN_ORDER: tuple[type[Fault], ...] = (
    receiving.IgnoresCrc,
    receiving.NoLinkTimeout,
    receiving.SlowLinkTimeout,
    receiving.IgnoresDynamicBit,
    obeying.TrustsOneDirectionBit,
    obeying.ForwardBeatsReverse,
    obeying.RaiseBeatsLower,
    obeying.OnBeatsOff,
    obeying.ReleaseBeatsApply,
    receiving.RestartsTraction,
    receiving.NeverRecovers,
    obeying.PullsAgainstBrake,
    sending.FrozenDynamicBit,
    sending.SlowCycle,
    sending.DamagedStatus,
    sending.SupplyOvervoltage,
    sending.HidesOvercurrent,
    cab_car.IgnoresDoorLoop,
    cab_car.IgnoresHandBrake,
    cab_car.IgnoresStatusLoss,
    cab_car.OneDirectionCopy,
    cab_car.SwappedDoorSides,
    cab_car.LongLightPulse,
    cab_car.EpApplyWithRelease,
    cab_car.IgnoresPassengerAlarm,
    cab_car.BadIbisChecksum,
    supervision.LateShp,
    supervision.IgnoresStuckButton,
    supervision.NoVigilance,
    supervision.RadiostopCanBeCancelled,
    receiving.HalfCheckCode,
    receiving.DamageFeedsWatchdog,
    receiving.TimeoutWorksOnce,
    receiving.HangsOnStartInData,
    receiving.HangsOnFlood,
    obeying.ReservedBitPulls,
    receiving.DeafAfterHangInBraking,
    cab_car.DoorGlitchLatches,
    cab_car.HangsOnAllOnes,
)
"""Faults are listed in this order. Of two that override the same method, the earlier one acts first."""

FAULTS: Mapping[str, type[Fault]] = {fault.name: fault for fault in _IN_ORDER}
"""Those that the acceptance suite or the fuzzer finds."""
STM_FAULTS: Mapping[str, type[Fault]] = {fault.name: fault for fault in stm.IN_ORDER}
_ALL = {**FAULTS, **STM_FAULTS}


def planted(names: Iterable[str], role: End | None = None, profile: Profile | None = None) -> frozenset[str]:
    """The faults among `names` that belong to the end `role`, or all of them.

    Raises `UsageError` for a name that is no fault and, given a `profile`, for a fault that it cannot show.
    """
    names = [name.lower() for name in names]
    for name in names:
        if name not in _ALL:
            raise UsageError(f"there is no fault {name!r}; {suggest(name, _ALL)}")
        if profile and (reason := _ALL[name].lacking(profile)):
            raise UsageError(f"the fault {name} cannot show here, since {reason}; choose another fault")
    return frozenset(name for name in names if role in (None, _ALL[name].role))


def new_cab_car(profile: Profile, faults: Collection[str]) -> CabCar:
    """A cab car that has those of the `planted` faults which belong to one."""
    names = frozenset(faults)
    driver_supervision = _with_faults(DriverSupervision, names)(profile.supervision, _with_faults(Stm, names))
    vehicle: CabCar = _with_faults(CabCar, names)(profile, driver_supervision)
    return vehicle


def new_locomotive(profile: Profile, faults: Collection[str]) -> Locomotive:
    """A locomotive that has those of the `planted` faults which belong to one."""
    vehicle: Locomotive = _with_faults(Locomotive, frozenset(faults))(profile)
    return vehicle


@functools.lru_cache(maxsize=64)
def _with_faults(part: type, names: frozenset[str]) -> Any:
    """The class that inherits from each named fault of `part`. With none of them, it is `part` itself."""
    faults = tuple(fault for fault in _ALL.values() if fault.name in names and issubclass(fault, part))
    return type(f"Faulty{part.__name__}", faults, {}) if faults else part

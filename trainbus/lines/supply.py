"""The UIC 550 train supply: its voltage bands, and the power budget."""

from trainbus.errors import ProfileError, SignalError
from trainbus.profile.load import default_profile
from trainbus.profile.model import Profile
from trainbus.profile.schema import Supply


def power_budget_kva(coaches: int, cab_cars: int = 1, *, profile: Profile | None = None) -> float:
    """The power that the locomotive must have ready for a train with `coaches` middle coaches."""
    if coaches < 0 or cab_cars < 0:
        raise SignalError("a train cannot have a negative number of vehicles")
    profile = profile or default_profile()
    supply = profile.supply
    if supply is None:
        raise ProfileError(f"the profile {profile.name} has no train supply (uic550)")
    return cab_cars * supply.cab_car_kva + coaches * supply.coach_kva


def band_of(supply: Supply, volts: float) -> str:
    """`off`, `continuous`, the name of a time-limited band, `under` or `over`."""
    low, high = supply.continuous_volts
    if abs(volts) < supply.off_volts:
        return "off"
    if low <= volts <= high:
        return "continuous"
    reach = {n: b.volts for n, b in supply.bands.items() if b.volts <= volts < low or high < volts <= b.volts}
    return min(reach, key=lambda n: abs(reach[n] - volts), default="under" if volts < low else "over")

"""How well a signal's scale is known, which the DBC and the dissector state beside it."""

from trainbus.events import Channel, Standing
from trainbus.profile.model import Profile


def scale_standing(profile: Profile, channel: Channel, name: str) -> Standing:
    """The weakest standing among the values that turn the raw value into a scaled one."""
    keys = (f"zws.{channel}.signals.{name}.{key}" for key in ("full_scale", "scale", "offset"))
    return profile.standing(*keys)

"""Setpoints and efforts as shares of their full value, whatever the width, sign and offset of a signal."""

from collections.abc import Mapping

from trainbus.events import Channel
from trainbus.profile.model import Profile
from trainbus.profile.roles import ROLES


class Shares:
    """Converts between the numbers of one channel, by role, and shares from 0 to 1."""

    def __init__(self, profile: Profile, channel: Channel) -> None:
        self._spans = {role: profile.roles.span(f"{channel}.{role}") for role in ROLES[channel]}

    def number(self, role: str, share: float) -> int:
        """A share above 0 gives at least one step, so that a small demand is not lost on a coarse signal."""
        if share <= 0:
            return 0
        return max(round(min(share, 1.0) * self._spans[role]), 1)

    def share(self, values: Mapping[str, int], role: str) -> float:
        """It is 0 for a number below zero, and for a role that no signal has."""
        number = values.get(role, 0)
        return number / self._spans[role] if number > 0 else 0.0

"""What a check is. Each one is a subclass of `Check` in a file of the folder `rules`, where it is found."""

import math
from collections.abc import Callable, Iterable
from typing import Any, ClassVar, Protocol, TypeVar

from trainbus.checks.observed import Observed
from trainbus.events import Channel, Finding, Rejected, Standing, Telegram
from trainbus.profile.model import Profile
from trainbus.profile.needs import Needs

HABIT = "habit"
"""The cause of a finding that harms nothing and only differs from a guess. No test fails for it."""
COARSE_TIMES = "the source's times are too coarse"


class Watch(Protocol):
    """Follows the events on behalf of several checks, which then read its conclusions."""

    def __init__(self, context: "Context") -> None: ...

    def feed(self, event: Telegram | Rejected) -> bool:
        """Returns whether the event has brought news."""


AnyWatch = TypeVar("AnyWatch", bound=Watch)


class Context:
    """What the checks share. The links and the watches have each event before any check gets it."""

    def __init__(
        self, profile: Profile, observed: Observed, is_our_own_damage: Callable[[Rejected], bool]
    ) -> None:
        self.profile, self.observed, self.links = profile, observed, observed.links
        self.is_our_own_damage = is_our_own_damage
        """Says whether a stall of this computer may be why some bytes were rejected."""
        self.watches: dict[type, Any] = {}
        self.alarm_clock = math.inf
        """The earliest time for which a check has asked to be woken."""

    def watch(self, kind: type[AnyWatch]) -> AnyWatch:
        """The one watch of this kind. It is fed every `Telegram` and `Rejected`."""
        if kind not in self.watches:
            self.watches[kind] = kind(self)
        watch: AnyWatch = self.watches[kind]
        return watch


class Check:
    """One rule that a train can break. A subclass sets the class attributes, and defines `feed`."""

    code: ClassVar[str]
    """Its name in findings, scenarios and reports, such as `dead-link`."""
    about: ClassVar[str]
    """What it finds, in a few words."""
    needs: ClassVar[Needs] = Needs()
    """If the profile lacks one of these, or the source never shows it, the check is reported as not run."""
    takes: ClassVar[tuple[type, ...]] = (Telegram,)
    """The kinds of event that `feed` gets."""
    channel: ClassVar[Channel | None] = None
    """If it is set, `feed` gets no telegram of the other channel."""
    fed_by_watch: ClassVar[type[Watch] | None] = None
    """For a check that only puts a watch's conclusions into words: it is fed only when that has news."""
    needs_clock: ClassVar[bool] = False
    """It gets no events of a source that has no times."""
    has_time_limit: ClassVar[bool] = False
    """It allows a vehicle some time. So it gets events on a clock that stands still while this computer is
    late, and is made anew after a stall in which events may have been lost. This implies `needs_clock`."""
    runs_in_part: ClassVar[bool] = False
    """It is fed even if the profile lacks one of its roles, since it can still find some faults then."""
    position: ClassVar[int] = 900
    """Checks are listed in the order of this number, and then of their codes."""

    def __init__(self, context: Context) -> None:
        self.context, self.profile, self.roles = context, context.profile, context.profile.roles

    @classmethod
    def needs_under(cls, profile: Profile) -> Needs:
        """For a check whose needs depend on the profile, such as one that works on any cable."""
        return cls.needs

    @classmethod
    def lacking(cls, profile: Profile) -> str | None:
        """Why this check cannot run under `profile`, whatever the source shows. `None` if it can."""
        return cls.needs_under(profile).lacking(profile)

    @classmethod
    def skip_reason(cls, profile: Profile, observed: Observed) -> str | None:
        """Why nothing so far gave this check a chance to fail. `None` if something did."""
        reason = cls.lacking(profile) or observed.lacking(cls.needs_under(profile))
        if not reason and (cls.needs_clock or cls.has_time_limit) and not observed.clock:
            return COARSE_TIMES if observed.has_coarse_times else "the source has no times"
        return reason

    @classmethod
    def left_out(cls, profile: Profile) -> dict[str, str]:
        """For a check that judges several things: those that this profile keeps it from, and why."""
        return {}

    def feed(self, event: Any, /) -> Iterable[Finding]:
        """What `event` brings to light."""
        return ()

    def wake_at(self, t: float) -> None:
        """Has `wake` called for the first event, of any kind, at `t` or later."""
        self.context.alarm_clock = min(self.context.alarm_clock, t)

    def wake(self, t: float) -> Iterable[Finding]:
        """What the passing of time brings to light. It may also be called early, and must then ask again."""
        return ()

    def finding(
        self,
        t: float,
        en: str,
        pl: str,
        *,
        bus: str = "zws",
        channel: Channel | None = None,
        standing: Standing = "assumed",
        cause: str = "",
    ) -> Finding:
        """`channel` is that of the end at fault. `standing` says how well the rule is known.

        A check that finds different faults gives each a `cause`, so that the fuzzer counts them apart.
        """
        return Finding(t, bus, self.code, en, standing, channel, pl, cause)

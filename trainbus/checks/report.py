"""Runs the checks on any events, for programs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from trainbus.checks.registry import CHECKS
from trainbus.checks.suite import Checks
from trainbus.errors import SignalError
from trainbus.events import Event, Finding, Telegram
from trainbus.profile.load import default_profile
from trainbus.profile.model import Profile
from trainbus.zws.signals import signal_codec


@dataclass(frozen=True, slots=True)
class CheckReport:
    """What the checks found in some events, and which of them those events gave a chance to."""

    findings: tuple[Finding, ...]
    """If the events held nothing that could be checked, there is one finding, of the check `incomplete`."""
    ran: tuple[str, ...]
    not_run: Mapping[str, str]
    """The reason for each check, or part of a check, that could not run."""


def run_checks(events: Iterable[Event], *, profile: Profile | None = None) -> CheckReport:
    """Applies the checks of `trainbus check` to `events`, which must be in the order of their times."""
    profile = profile or default_profile()
    checks, end = Checks(profile), 0.0
    findings: list[Finding] = []
    for event in events:
        findings += checks.feed(_decoded(event, profile) if isinstance(event, Telegram) else event)
        end = max(end, event.t)
    if not findings and (nothing := checks.nothing_to_judge(end)):
        findings.append(nothing)
    not_run = checks.not_run()
    ran = tuple(code for code in CHECKS if code not in not_run)
    return CheckReport(tuple(findings), ran, not_run | checks.left_out())


def _decoded(telegram: Telegram, profile: Profile) -> Telegram:
    """A telegram that a program made with no signals gets them from its data."""
    codec = signal_codec(profile, telegram.channel)
    if not telegram.signals:
        return replace(telegram, signals=codec.decode(telegram.data))
    if telegram.signals.keys() != codec.signals.keys():
        raise SignalError(
            f"the {telegram.channel} telegram at {telegram.t:.3f} s does not have the signals of the profile "
            f"{profile.name}; give run_checks the profile that it was decoded with"
        )
    return telegram

"""A waiver keeps one scenario from running, or the findings of one check from failing anything."""

from collections.abc import Collection, Iterable, Mapping

from trainbus.checks.registry import CHECKS
from trainbus.errors import UsageError, suggest
from trainbus.text import shorten


def parse_waivers(texts: Iterable[str]) -> dict[str, str]:
    """Reasons by name, from `NAME=REASON`."""
    parts = (text.partition("=") for text in texts)
    return {name.strip().lower(): reason.strip() for name, _, reason in parts}


def require_reasons(waivers: Mapping[str, str]) -> None:
    for name, reason in waivers.items():
        if not reason.strip():
            raise UsageError(
                f'the waiver of {shorten(name)} needs a reason, as in "{shorten(name)}=not fitted"'
            )
    if "incomplete" in waivers:
        raise UsageError("incomplete cannot be waived: it says that the measurement itself lost data")


def unknown_waivers(waivers: Iterable[str], scenarios: Collection[str]) -> list[str]:
    """A sentence for each name that is neither a check nor one of `scenarios`."""
    known = [*CHECKS, *(name.lower() for name in scenarios)]
    return [
        f"the waiver {shorten(name)!r} names no check and no scenario; {suggest(name, known)}"
        for name in waivers
        if name not in known
    ]

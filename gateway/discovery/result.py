"""Writes what discovery has learnt as a profile that extends the one it started from."""

from dataclasses import dataclass, replace
from pathlib import Path

from gateway.formats.profile_file import extends_from
from gateway.formats.writing import write_text
from trainbus.discovery.evidence import Fixed, Report, Value
from trainbus.discovery.profile_text import profile_text
from trainbus.errors import ProfileError
from trainbus.profile.load import build_profile, parse_layer
from trainbus.profile.model import Profile


@dataclass(frozen=True, slots=True)
class Discovery:
    """The result of one run of discovery, with all that is needed to write it as a profile."""

    report: Report
    recording: str
    """The name of the recording, and how much of it was read."""
    base: Profile
    """The profile that the written one extends."""
    by_hand: Fixed
    """What the command line has fixed beyond the base."""

    def write(self, path: Path, force: bool = False) -> None:
        """Writes the profile, but only if it would load."""
        values = {key: value for key, value in self.report.values.items() if not self._is_idle_guess(value)}
        report = replace(self.report, values=values)
        text = profile_text(report, self.recording, extends_from(self.base, path.parent), self.by_hand)
        try:
            build_profile([*self.base.layers, parse_layer(text, str(path))])
        except ProfileError as error:
            raise ProfileError(
                f"what was found makes no usable profile, so correct it with --set: {error}"
            ) from None
        write_text(path, text, force)

    def _is_idle_guess(self, value: Value) -> bool:
        """Whether it is a guess that changes nothing. Writing that would only lower the value's standing."""
        before = self.base.facts.get(value.key)
        changes_nothing = before is not None and before.value == value.value
        return value.confidence == "guess" and changes_nothing and value.key not in self.report.guessed

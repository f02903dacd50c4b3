"""What a survey has measured, and the values of a profile that follow from it."""

import json
from dataclasses import dataclass, field
from typing import Literal

from trainbus.profile.load import FORMAT
from trainbus.profile.model import Profile
from trainbus.text import printable, shorten

MARGIN = 1.5
"""A vehicle is allowed this multiple of a time that it was seen to take, and one reaction time more."""
_LONGEST_TEXT = 500


@dataclass(frozen=True, slots=True)
class Reading:
    """One measured property of the vehicle."""

    key: str
    """Of the profile."""
    evidence: str
    """What was seen, in words."""
    value: float | bool | None = None
    """What the written profile gives the key. `None` leaves it as it is."""
    is_beyond_limit: bool = False
    """The vehicle exceeds a safety limit, which stays."""

    @property
    def word(self) -> Literal["BEYOND", "SET", "KEPT"]:
        if self.is_beyond_limit:
            return "BEYOND"
        return "KEPT" if self.value is None else "SET"


@dataclass(slots=True)
class Readings:
    """Collects the readings of one survey, and applies the margins and the safety limits to them."""

    base: Profile
    """The profile that the written one extends."""
    by_key: dict[str, Reading] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    """The rules that the vehicle broke while it was measured."""
    unmeasured: list[str] = field(default_factory=list)
    """What could not be measured here, each with its reason."""

    @property
    def has_findings(self) -> bool:
        return bool(self.problems) or any(one.is_beyond_limit for one in self.by_key.values())

    def add(
        self, key: str, evidence: str, value: float | bool | None = None, is_beyond_limit: bool = False
    ) -> None:
        self.by_key[key] = Reading(key, evidence, value, is_beyond_limit)

    def time(
        self, key: str, seconds: float, what: str, *, limit: float | None = None, only_longer: bool = False
    ) -> None:
        """`what` took `seconds`. With `only_longer`, one reading cannot justify less than the base allows."""
        allowed = round(MARGIN * seconds + self.base.reactions.signal, 1)
        self.amount(key, seconds, allowed, f"{what} took {seconds:.2f} s", limit=limit, only_more=only_longer)

    def amount(
        self,
        key: str,
        seen: float,
        allowed: float,
        evidence: str,
        *,
        limit: float | None = None,
        only_more: bool = False,
    ) -> None:
        """`allowed` is `seen` with its margin. The margin gives way to a `limit`."""
        present = self.base.facts[key].value
        limit = None if limit is None else max(limit, present)
        if limit is not None and seen > limit:
            self.add(key, f"{evidence}, which is beyond the safety limit of {limit:g}", is_beyond_limit=True)
        elif only_more and allowed <= present:
            self.add(key, evidence)
        else:
            self.add(key, evidence, round(allowed if limit is None else min(allowed, limit), 3))

    def profile_text(self, extends: str, source: str) -> str:
        """The TOML of the profile. `source` says which device was measured, and how."""
        lines = [
            "# Written by trainbus survey. Each note says what was seen; the value has a margin on top.",
            f"format = {FORMAT}",
            f"extends = {_quoted(extends)}",
            f"sources.survey = {_quoted(f'trainbus survey of {source}')}",
        ]
        for one in self.by_key.values():
            if one.value is None:
                lines.append(f"# {one.key} stays as it is: {printable(one.evidence)}")
            else:
                about = f'standing = "measured", source = "survey", note = {_quoted(one.evidence)}'
                lines.append(f"{one.key} = {{ value = {json.dumps(one.value)}, {about} }}")
        return "\n".join(lines) + "\n"


def _quoted(text: str) -> str:
    return json.dumps(shorten(printable(text), _LONGEST_TEXT), ensure_ascii=False)

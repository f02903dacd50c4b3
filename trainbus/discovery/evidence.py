"""The result of discovery: the values that were learnt, how sure each one is, and what the user has fixed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

Stage: TypeAlias = Literal["spectrum", "bits", "frames", "check code", "meaning"]
Confidence: TypeAlias = Literal["confirmed", "likely", "guess", "fixed"]
"""How sure a value is.

- `confirmed`: frames that were kept out of the search pass their check code under this value, and every
  reading with another value was tried and fails.
- `likely`: its own evidence is clear, but rests on what is usual and not on proof.
- `guess`: it is no measurement, but frames cannot be shown without some value.
- `fixed`: the user gave it.
"""


class Fixed(dict[str, Any]):
    """The values that the user gave, by profile key. The search tries nothing that contradicts them."""

    def allows(self, key: str, value: object) -> bool:
        """Whether `key` is free, or fixed to this very `value`."""
        return bool(self.get(key, value) == value)

    def allows_all(self, table: str, values: Mapping[str, object]) -> bool:
        return all(self.allows(f"{table}.{name}", value) for name, value in values.items())


@dataclass(frozen=True, slots=True)
class Value:
    """One value for the profile, with the stage that learnt it and the evidence for it."""

    stage: Stage
    key: str
    value: Any
    confidence: Confidence
    evidence: str


@dataclass(slots=True)
class Report:
    """Collects all that discovery has to say about a recording, to be printed and written as a profile."""

    fixed: Fixed = field(default_factory=Fixed)
    values: dict[str, Value] = field(default_factory=dict)
    """By profile key."""
    remarks: list[tuple[Stage, str]] = field(default_factory=list)
    """What was seen, but is no value of a profile."""
    advice: list[str] = field(default_factory=list)
    """What cannot be told yet, and what to do next."""
    solved: bool = False
    """A check code explains the frames."""
    inverted: bool = False
    """A logic signal is upside down. A profile cannot say that, so the user must give `--invert`."""
    guessed: list[str] = field(default_factory=list)
    """The keys for polarity, order and channel that are guesses, and so keep the profile from sending."""
    extends: str | None = None
    """A built-in profile that must take the place of the base, because the base's signals do not fit."""
    unlocks: bool = False
    """The base profile lists guesses, so the new one must state its own list even if that is empty."""
    synthetic: bool = False
    """The recording was made by a program, so nothing in it is a measurement of a train."""

    def add(self, stage: Stage, key: str, value: Any, confidence: Confidence, evidence: str = "") -> None:
        """Records a value. One that the user has fixed stays, and its evidence tells of any disagreement."""
        if key in self.fixed:
            agrees = confidence == "guess" or self.fixed[key] == value
            evidence = "" if agrees else f"the recording suggests {value}: {evidence}".removesuffix(": ")
            value, confidence = self.fixed[key], "fixed"
        self.values[key] = Value(stage, key, value, confidence, evidence)

    def remark(self, stage: Stage, text: str) -> None:
        if (stage, text) not in self.remarks:
            self.remarks.append((stage, text))

"""What the stages have found, how sure each finding is, and what the user has fixed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

Stage: TypeAlias = Literal["spectrum", "bits", "frames", "check code", "meaning"]
Confidence: TypeAlias = Literal["confirmed", "likely", "guess", "fixed"]
"""`confirmed`: frames kept out of the search pass their check code with it. `likely`: its own evidence is
clear. `guess`: frames cannot be shown without some value, and this is no measurement. `fixed`: the user's."""


class Fixed(dict[str, Any]):
    """The values that the user gave, by profile key."""

    def allows(self, key: str, value: object) -> bool:
        return bool(self.get(key, value) == value)

    def allows_all(self, table: str, values: Mapping[str, object]) -> bool:
        return all(self.allows(f"{table}.{name}", value) for name, value in values.items())


@dataclass(frozen=True, slots=True)
class Value:
    stage: Stage
    key: str
    value: Any
    confidence: Confidence
    evidence: str


@dataclass(slots=True)
class Report:
    fixed: Fixed = field(default_factory=Fixed)
    values: dict[str, Value] = field(default_factory=dict)
    remarks: list[tuple[Stage, str]] = field(default_factory=list)
    """What was seen, but is no value of a profile."""
    advice: list[str] = field(default_factory=list)
    """What cannot be told yet, and what to do next."""
    solved: bool = False
    inverted: bool = False
    """A logic signal is upside down, which a profile cannot say: it needs `--invert`."""

    def found(self, stage: Stage, key: str, value: Any, confidence: Confidence, evidence: str) -> None:
        if key in self.fixed:
            agrees = confidence == "guess" or self.fixed[key] == value
            evidence = "" if agrees else f"the recording suggests {value}: {evidence}"
            value, confidence = self.fixed[key], "fixed"
        self.values[key] = Value(stage, key, value, confidence, evidence)

    def remark(self, stage: Stage, text: str) -> None:
        self.remarks.append((stage, text))

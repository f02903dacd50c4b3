"""The values of an official document as data, each with its standing and its clause.

A rulebook is a TOML file in the package. A table's `standing` and `clause` hold for each of its values,
unless a value is itself a table that says otherwise. The table `readings` says how we read each place where
the document is silent or contradicts itself. A reading is always an assumption.
"""

import tomllib
from collections.abc import Mapping
from importlib import resources
from typing import Any, Literal, NamedTuple, TypeAlias

Standing: TypeAlias = Literal["specified", "reported", "assumed"]


class Rule(NamedTuple):
    """One value of a rulebook, with where it comes from."""

    value: Any
    standing: Standing
    clause: str
    note: str = ""


class Rulebook:
    """Holds the values of one file, by keys such as `pass_by.coach`."""

    def __init__(self, package: str, file: str) -> None:
        document = tomllib.loads(resources.files(package).joinpath(file).read_text("utf-8"))
        self.source: str = document.pop("source")
        self.readings: Mapping[str, str] = document.pop("readings", {})
        self.rules: dict[str, Rule] = {}
        for name, table in document.items():
            shared = {key: table.pop(key) for key in ("standing", "clause") if key in table}
            for key, entry in table.items():
                own = entry if isinstance(entry, dict) else {"value": entry}
                self.rules[f"{name}.{key}"] = Rule(**(shared | own))

    def __getitem__(self, key: str) -> Rule:
        return self.rules[key]

    def number(self, key: str) -> float:
        return float(self.rules[key].value)

"""Finds every check in the folder `rules`, so that a new check is one new file."""

import importlib
import pkgutil
from collections.abc import Mapping

from trainbus.checks import rules
from trainbus.checks.check import Check
from trainbus.profile.model import Profile


def _all_checks() -> dict[str, type[Check]]:
    found: dict[str, type[Check]] = {}
    for listed in pkgutil.iter_modules(rules.__path__, f"{rules.__name__}."):
        for item in vars(importlib.import_module(listed.name)).values():
            is_check = isinstance(item, type) and issubclass(item, Check) and "code" in vars(item)
            if is_check and found.setdefault(item.code, item) is not item:
                raise TypeError(f"{item} and {found[item.code]} both have the code {item.code}")
    return dict(sorted(found.items(), key=lambda entry: (entry[1].position, entry[0])))


CHECKS: Mapping[str, type[Check]] = _all_checks()
"""By code."""


def ruled_out(profile: Profile) -> list[str]:
    """The codes of the checks that cannot run under `profile`."""
    return [code for code, check in CHECKS.items() if check.lacking(profile)]

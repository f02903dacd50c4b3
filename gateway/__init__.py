"""What touches the world: ports, files and the clock.

The names in `__all__`, here and in `trainbus`, are the whole public API. docs/library.md describes them.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gateway.api import follow, read
    from gateway.bench.api import Bench
    from gateway.bench.verdicts import NotRun, ScenarioFailed
    from gateway.formats.profile_file import load_profile

__all__ = ["Bench", "NotRun", "ScenarioFailed", "follow", "load_profile", "read"]

_HOMES = ("formats.profile_file", "api", "bench.verdicts", "bench.api")


def __getattr__(name: str) -> Any:
    """Imports on first use, so that a command or pytest starts without paying for what it does not need."""
    if name in __all__:
        modules = (importlib.import_module(f"gateway.{home}") for home in _HOMES)
        return next(getattr(module, name) for module in modules if hasattr(module, name))
    raise AttributeError(f"module 'gateway' has no attribute {name!r}")

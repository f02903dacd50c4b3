"""The protocols of a push-pull train, pure: bytes, samples and a time go in, frozen events come out.

The names in `__all__`, here and in `gateway`, are the whole public API. docs/library.md describes them.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from trainbus.api import decode_telegram, encode_telegram
    from trainbus.checks.report import CheckReport, run_checks
    from trainbus.errors import (
        InputError,
        OutputError,
        PortError,
        ProfileError,
        SignalError,
        TrainbusError,
        UsageError,
    )
    from trainbus.events import (
        Bytes,
        Event,
        Finding,
        IbisTelegram,
        Marker,
        Notice,
        Quality,
        Rejected,
        States,
        Telegram,
        Tick,
    )
    from trainbus.ibis.deframer import IbisDecoder
    from trainbus.lines.supply import power_budget_kva
    from trainbus.profile.load import default_profile
    from trainbus.profile.model import Profile
    from trainbus.zws.batch import decode_batch
    from trainbus.zws.deframer import ZwsDecoder

__all__ = [
    "Bytes",
    "CheckReport",
    "Event",
    "Finding",
    "IbisDecoder",
    "IbisTelegram",
    "InputError",
    "Marker",
    "Notice",
    "OutputError",
    "PortError",
    "Profile",
    "ProfileError",
    "Quality",
    "Rejected",
    "SignalError",
    "States",
    "Telegram",
    "Tick",
    "TrainbusError",
    "UsageError",
    "ZwsDecoder",
    "decode_batch",
    "decode_telegram",
    "default_profile",
    "encode_telegram",
    "power_budget_kva",
    "run_checks",
]

_HOMES = (
    "errors",
    "events",
    "profile.load",
    "zws.deframer",
    "ibis.deframer",
    "api",
    "lines.supply",
    "checks.report",
    "zws.batch",
)


def __getattr__(name: str) -> Any:
    """Imports on first use, so that a command or pytest starts without paying for what it does not need."""
    if name in __all__:
        modules = (importlib.import_module(f"trainbus.{home}") for home in _HOMES)
        return next(getattr(module, name) for module in modules if hasattr(module, name))
    raise AttributeError(f"module 'trainbus' has no attribute {name!r}")

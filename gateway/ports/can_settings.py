"""Works out what python-can is really given for a bus, and what the user should know about that.

python-can adds settings from files and the environment, ignores arguments that it does not know, and on
some interfaces ignores or replaces a bit rate. It does each of these without a word.
"""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import can
import can.interfaces
import can.util

from gateway.ports.can_option_names import options_of
from trainbus.errors import UsageError, suggest
from trainbus.text import Wording

VIRTUAL_QUEUE = 16384
SAMPLE_POINT = 87.5
FD_SAMPLE_POINT = 80.0
PCAN_DEFAULT_BITRATE = 500_000
PCAN_CLOCK, PCAN_FD_CLOCK = 8_000_000, 80_000_000
SLCAN_FD_CLOCK = 120_000_000
"""slcan reads only the two bit rates from a timing, so any clock that divides into them will do."""

_TIMING_NAMES = {
    *can.typechecking.BitTimingDict.__annotations__,
    *can.typechecking.BitTimingFdDict.__annotations__,
    "f_clock_mhz",
}
_ALWAYS_KNOWN = {"bitrate", "data_bitrate", "fd", "config_context", "ignore_config", *_TIMING_NAMES}
_FD_WITHOUT_OPTION = ("slcan", "virtual")


class BusSettings(NamedTuple):
    """The arguments for `can.Bus`, and the warnings that go with them."""

    arguments: dict[str, Any]
    warnings: list[Wording]

    @property
    def switches_bitrate(self) -> bool:
        timing = self.arguments.get("timing")
        if isinstance(timing, can.BitTimingFd):
            return timing.data_bitrate != timing.nom_bitrate
        return "data_bitrate" in self.arguments

    @property
    def listens_only(self) -> bool:
        given = self.arguments
        return (
            bool(given.get("listen_only") or given.get("monitor"))
            or given.get("state") is can.BusState.PASSIVE
            or given.get("driver_mode") is False
        )


def bus_settings(
    interface: str, channel: str, options: Mapping[str, Any], fd: bool, sends: bool
) -> BusSettings:
    """Raises `UsageError` for settings that could only go wrong."""
    warnings = list(_unused_options(interface, options))
    defaults: dict[str, Any] = {"fd": True} if fd else {}
    if interface == "virtual":
        defaults["rx_queue_size"] = VIRTUAL_QUEUE
    elif interface == "slcan":
        defaults["timeout"] = 0.05  # Its own default wakes a thousand times a second.
    given = {**defaults, **options, "interface": interface, "channel": channel}
    arguments, stored = _with_stored_configuration(given)
    if stored:
        listed = ", ".join(f"{name}={value}" for name, value in stored.items())
        remedy = "give the option yourself to override one, or --can-option ignore_config=true"
        places = _places_of_configuration()
        warnings.append(
            Wording(
                f"python-can takes {listed} from {places}; {remedy}",
                f"python-can bierze {listed} z {places}; "
                "podaj tę opcję jawnie albo --can-option ignore_config=true",
            )
        )

    has_fd = interface in _FD_WITHOUT_OPTION or "fd" in options_of(interface)
    if fd and sends and _is_built_in(interface) and not has_fd:
        raise UsageError(f"python-can's {interface} cannot send CAN FD; leave out --fd")
    if interface == "pcan":
        _add_pcan_timing(arguments)
    elif interface == "slcan" and "data_bitrate" in arguments and "timing" not in arguments:
        # slcan takes the data bit rate only as part of a timing.
        if "bitrate" in arguments:
            rates = arguments["bitrate"], arguments["data_bitrate"]
            arguments["timing"] = _fd_timing("slcan", SLCAN_FD_CLOCK, *rates)
        else:
            warnings.append(
                Wording(
                    "slcan sets both bit rates together, so without --bitrate it keeps its own",
                    "slcan ustawia obie prędkości naraz, więc bez --bitrate zachowa własne",
                )
            )
    elif interface == "nixnet" and "data_bitrate" in arguments:
        arguments.setdefault("fd_bitrate", arguments["data_bitrate"])
    elif interface == "socketcan" and "bitrate" in options:
        warnings.append(
            Wording(
                f"SocketCAN ignores a bit rate given here; it is set with: ip link set {channel} type can",
                f"SocketCAN pomija tę prędkość; ustawia ją polecenie: ip link set {channel} type can",
            )
        )
    return BusSettings(arguments | {"ignore_config": True}, warnings)


def _with_stored_configuration(given: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The arguments as python-can would complete and convert them, and those that it added."""
    ignore = can.util.cast_from_string(str(given.pop("ignore_config", False)))
    context = given.pop("config_context", None)
    try:
        arguments = dict(can.util.load_config(os.devnull if ignore else None, dict(given), context))
    except Exception as error:
        raise UsageError(
            f"python-can refuses the CAN options or {_places_of_configuration()}: {error}"
        ) from None
    made_from_numbers = "timing" in arguments and not isinstance(arguments["timing"], str)
    stored = {
        name: value
        for name, value in arguments.items()
        if name not in given and not (name == "timing" and made_from_numbers)
    }
    unwanted = set(stored) if ignore else set()
    if "bitrate" in given:
        unwanted |= stored.keys() & _TIMING_NAMES  # python-can would let a stored timing beat --bitrate.
    if unwanted & _TIMING_NAMES:
        unwanted.add("timing")
    return _without(arguments, unwanted), _without(stored, unwanted)


def _without(settings: dict[str, Any], names: set[str]) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if name not in names}


def _places_of_configuration() -> str:
    variables = [name for name in os.environ if name.startswith(("CAN_BITRATE", "CAN_CONFIG"))]
    paths = {name: Path(name).expanduser() for name in can.util.CONFIG_FILES}
    files = [name for name, path in paths.items() if path.is_file() and path.stat().st_size]
    return " and ".join([*variables, *files]) or "its own configuration"


def _add_pcan_timing(arguments: dict[str, Any]) -> None:
    """PCAN turns a bit rate that it does not list into 500 kbit/s, and for FD takes no bit rate at all."""
    from can.interfaces.pcan.basic import PCAN_BITRATES

    if "timing" in arguments or arguments.keys() & _TIMING_NAMES:
        return
    bitrate = arguments.get("bitrate", PCAN_DEFAULT_BITRATE)
    if arguments.get("fd"):
        arguments["timing"] = _fd_timing(
            "PCAN", PCAN_FD_CLOCK, bitrate, arguments.get("data_bitrate", bitrate)
        )
    elif bitrate not in PCAN_BITRATES:
        try:
            arguments["timing"] = can.BitTiming.from_sample_point(PCAN_CLOCK, bitrate, SAMPLE_POINT)
        except (ValueError, TypeError, ZeroDivisionError):
            listed = ", ".join(map(str, sorted(PCAN_BITRATES)))
            raise UsageError(
                f"PCAN cannot run at {bitrate} bit/s; give a --bitrate such as {listed}"
            ) from None


def _is_built_in(interface: str) -> bool:
    """A plug-in may read its options in ways that we cannot see, so nothing is refused for it."""
    return can.interfaces.BACKENDS[interface][0].startswith("can.")


def _fd_timing(adapter: str, clock: int, bitrate: int, data_bitrate: int) -> can.BitTimingFd:
    try:
        return can.BitTimingFd.from_sample_point(
            clock, bitrate, FD_SAMPLE_POINT, data_bitrate, FD_SAMPLE_POINT
        )
    except (ValueError, TypeError, ZeroDivisionError):
        raise UsageError(
            f"{adapter} cannot run CAN FD at {bitrate} and {data_bitrate} bit/s; "
            "a usual pair is --bitrate 500000 --can-option data_bitrate=2000000"
        ) from None


def _unused_options(interface: str, options: Mapping[str, Any]) -> Iterator[Wording]:
    """An option of another interface is only warned of, so that one command line can serve several rigs."""
    for name in options:
        if name in _ALWAYS_KNOWN or name in options_of(interface):
            continue
        exists_elsewhere = any(name in options_of(other) for other in can.interfaces.BACKENDS)
        if _is_built_in(interface) and not exists_elsewhere:
            known = sorted({*options_of(interface), "bitrate", "data_bitrate"} - {"channel"})
            raise UsageError(f"python-can's {interface} has no option {name!r}; {suggest(name, known)}")
        yield Wording(
            f"python-can's {interface} has no option {name}, so that has no effect",
            f"interfejs {interface} w python-can nie ma opcji {name}, więc ta nie działa",
        )

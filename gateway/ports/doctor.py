"""What this computer has to connect with. It asks only local drivers, and sends nothing."""

import logging
import os
import sys
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from gateway.extras import require
from trainbus.errors import UsageError

LOCAL_INTERFACES = ("socketcan", "pcan", "kvaser", "vector", "nixnet", "cantact", "systec", "usb2can")
"""The python-can interfaces whose search only asks a local driver.

Two that can be searched are left out. The search for a neoVI can send on every Ethernet interface, and
that for an IXXAT opens each device and its channels.
"""
NOT_SEARCHED = "neovi and ixxat are not searched for; name one as can:neovi:1 or can:ixxat:0"
WHOLE_LINE_RATE = 384_000
_SELECTORS = {"vector": ("channel_index",), "systec": ("device_number",)}
"""Without these, Vector's channel is one of the application CANalyzer, and SYS TEC's one of any device."""


class Item(NamedTuple):
    """One port, adapter, sound card or library, and whether it can be used."""

    usable: bool
    text: str


def serial_ports() -> Iterator[Item]:
    from serial.tools.list_ports import comports

    for port in sorted(comports()):
        about = "" if port.description == "n/a" else f"  {port.description}"
        allowed = os.name != "posix" or os.access(port.device, os.R_OK | os.W_OK)
        yield Item(
            allowed,
            f"serial:{port.device}{about}" + ("" if allowed else "; no permission: join the group dialout"),
        )


def can_adapters() -> Iterator[Item]:
    import can

    from gateway.ports.socketcan import can_interfaces, interface_problem

    # A missing driver is the usual case, and python-can complains of each.
    logging.disable(logging.CRITICAL)
    try:
        for interface in LOCAL_INTERFACES:
            try:
                with warnings.catch_warnings(action="ignore"):
                    found = can.detect_available_configs([interface])
            except Exception as error:
                yield Item(False, f"{interface} could not be searched: {error}")
            else:
                yield from (Item(True, _source_of(config)) for config in found if "channel" in config)
    finally:
        logging.disable(logging.NOTSET)
    for name in can_interfaces():
        if problem := interface_problem(name):
            yield Item(False, f"can:socketcan:{name}: {problem}")


def _source_of(config: Mapping[str, Any]) -> str:
    """What to type to open exactly the channel that python-can has found."""
    interface, channel = config["interface"], config["channel"]
    if interface == "cantact":
        channel = str(channel).removeprefix("ch:")  # It lists "ch:0", but opens only "0".
    options = [
        f" --can-option {name}={config[name]}" for name in _SELECTORS.get(interface, ()) if name in config
    ]
    return f"can:{interface}:{channel}{''.join(options)}"


def sound_cards() -> Iterator[Item]:
    try:
        sounddevice = require("sounddevice", "audio")
    except UsageError as error:
        yield Item(False, str(error))
        return
    for number, card in enumerate(sounddevice.query_devices()):
        if card["max_input_channels"]:
            try:
                sounddevice.check_input_settings(number, 1, samplerate=WHOLE_LINE_RATE)
                shows = "accepts 384 kHz, which shows the whole line unless the system resamples"
            except Exception:
                shows = f"no 384 kHz, so FMZ tones only, with --sample-rate {card['default_samplerate']:g}"
            yield Item(True, f"audio:{number}  {card['name']}; {shows}")
        elif card["max_output_channels"]:
            yield Item(True, f"--audio-output {number}  {card['name']}; an output only")


def libraries() -> Iterator[Item]:
    yield Item(True, f"Python {sys.version.split()[0]}")
    for module, extra, use in (
        ("matplotlib", "plot", "trainbus plot"),
        ("pymodbus", "modbus", "a rig's Modbus modules"),
        ("pyarrow", "parquet", "Parquet files"),
        ("asammdf", "mdf", "MDF files"),
        ("h5py", "hdf5", "HDF5 files"),
        ("RigolWFM", "scopes", "the files of Rigol and other oscilloscopes"),
    ):
        try:
            require(module, extra)
            yield Item(True, f"{module}, for {use}")
        except UsageError as error:
            yield Item(False, f"{use}: {error}")

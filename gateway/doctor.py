"""What this computer has to connect with. It opens no port and sends nothing."""

import logging
import os
import sys
import warnings
from collections.abc import Iterator
from typing import NamedTuple

from gateway.extras import require
from trainbus.errors import UsageError

LOCAL_INTERFACES = (
    "socketcan",
    "pcan",
    "kvaser",
    "vector",
    "ixxat",
    "neovi",
    "nixnet",
    "cantact",
    "systec",
    "usb2can",
)
"""The python-can interfaces that can be listed without touching a network."""
WHOLE_LINE_RATE = 384_000


class Item(NamedTuple):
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
                yield from (Item(True, f"can:{config['interface']}:{config['channel']}") for config in found)
    finally:
        logging.disable(logging.NOTSET)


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


def libraries() -> Iterator[Item]:
    yield Item(True, f"Python {sys.version.split()[0]}")
    for module, extra, use in (
        ("matplotlib", "plot", "trainbus plot"),
        ("pyarrow", "parquet", "Parquet files"),
    ):
        try:
            require(module, extra)
            yield Item(True, f"{module}, for {use}")
        except UsageError as error:
            yield Item(False, f"{use}: {error}")

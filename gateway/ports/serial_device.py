"""Opens a serial port or a pyserial URL the way that a modem needs it, and says why that failed."""

import errno
import os
import sys
from collections.abc import Iterator
from typing import NamedTuple

import serial

from trainbus.errors import PortError
from trainbus.profile.schema import Character

_PARITIES = {"none": serial.PARITY_NONE, "even": serial.PARITY_EVEN, "odd": serial.PARITY_ODD}


class SerialSettings(NamedTuple):
    """How a serial line is set up."""

    baud: int
    character: Character
    rts: bool = False
    dtr: bool = False

    @property
    def byte_time(self) -> float:
        return self.character.length / self.baud


def open_serial(url: str, settings: SerialSettings) -> serial.Serial:
    character = settings.character
    # A pseudo-terminal passes whole bytes, and refuses any other character format.
    whole_bytes = os.path.realpath(url).startswith("/dev/pts/")
    port = serial.serial_for_url(
        url,
        do_not_open=True,
        baudrate=settings.baud,
        bytesize=8 if whole_bytes else character.data_bits,
        parity=_PARITIES["none" if whole_bytes else character.parity],
        stopbits=character.stop_bits,
        timeout=0.1,
        # pyserial's RFC 2217 client refuses to open with a write timeout. Its socket has one of its own.
        write_timeout=None if url.lower().startswith("rfc2217://") else 0.5,
        exclusive=True,
    )
    # Modems key their transmitter with these, so they are off unless the user has asked for them.
    port.rts, port.dtr = settings.rts, settings.dtr
    try:
        port.open()
    except serial.SerialException as error:
        raise _explained(url, error) from None
    if marks_errors(port, character):
        _check_parity(port)
    return port


def has_descriptor(port: serial.Serial) -> bool:
    """Whether it is a plain POSIX terminal, which can be read and written without pyserial."""
    return sys.platform != "win32" and type(port) is serial.Serial


def marks_errors(port: serial.Serial, character: Character) -> bool:
    """Whether what is read from it must go through `ErrorMarks`."""
    return has_descriptor(port) and character.parity != "none"


class ErrorMarks:
    """Undoes the terminal driver's marking: FF 00 X is the damaged character X, and FF FF is a plain FF."""

    def __init__(self) -> None:
        self._unfinished = b""

    def split(self, data: bytes) -> Iterator[bytes | int]:
        """Runs of good bytes, and each damaged character as a number."""
        rest, self._unfinished, good = self._unfinished + data, b"", b""
        while (at := rest.find(b"\xff")) >= 0:
            good, rest = good + rest[:at], rest[at:]
            if rest in (b"\xff", b"\xff\x00"):
                self._unfinished, rest = rest, b""
            elif rest[1] == 0:
                if good:
                    yield good
                yield rest[2]
                good, rest = b"", rest[3:]
            else:
                good, rest = good + b"\xff", rest[2 if rest[1] == 0xFF else 1 :]
        if good + rest:
            yield good + rest


def _check_parity(port: serial.Serial) -> None:
    """pyserial has the parity bit sent, but switches its checking off."""
    if sys.platform != "win32":
        import termios

        attributes = termios.tcgetattr(port.fileno())
        attributes[0] = (attributes[0] | termios.INPCK | termios.PARMRK) & ~(termios.IGNPAR | termios.BRKINT)
        termios.tcsetattr(port.fileno(), termios.TCSANOW, attributes)


def _explained(url: str, error: serial.SerialException) -> PortError:
    name = f"serial:{url}"
    # On Windows a port that is in use gives "access denied", and pyserial keeps only the text of that error.
    busy_on_windows = error.errno is None and "PermissionError(" in str(error)
    if error.errno in (errno.EAGAIN, errno.EBUSY) or busy_on_windows:
        return PortError(f"{name} is in use; close the other program that has it open")
    cause = os.strerror(error.errno).lower() if error.errno else " ".join(str(error).split())
    if error.errno == errno.EACCES and sys.platform == "linux":
        remedy = "join the group that owns it, which is usually dialout"
    elif "://" in url:
        remedy = "check the address, and that the port server is running"
    else:
        remedy = "check its name; trainbus doctor lists the ports"
    return PortError(f"cannot open {name}: {cause}; {remedy}")

"""From a SOURCE, as a user writes it, to a recording or a live port."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gateway.formats.detect import open_recording
from gateway.formats.recording import Recording
from gateway.options import SourceOptions
from trainbus.errors import InputError, UsageError
from trainbus.events import CHANNELS, HEARD_BY, SENT_BY, End, Event, Tick
from trainbus.profile.guesses import require_no_guesses
from trainbus.zws.frame import require_solved

if TYPE_CHECKING:
    from gateway.ports.base import Port

_LIVE = re.compile(r"(?:(zws|ibis|bytes)=)?(?:(sim)|(serial|can|audio|pcm|iq):(.*))", re.I | re.S)
_KINDS = "a file, -, sim, serial:PORT, can:INTERFACE:CHANNEL, audio:DEVICE, pcm:RATE:FORMAT or iq:RATE:FORMAT"


def is_live(source: str) -> bool:
    return _LIVE.fullmatch(source) is not None


def is_piped_samples(source: str) -> bool:
    return source.lower().startswith(("pcm:", "iq:"))


def is_hardware(source: str) -> bool:
    """Whether what is sent there may reach a vehicle."""
    match = _LIVE.fullmatch(source)
    return match is not None and not match[2]


class SimulatedRecording(Recording):
    """The simulated trip in virtual time."""

    format = "sim"
    synthetic = True

    def __init__(self, options: SourceOptions, duration: float | None) -> None:
        from trainbus.sim.train import Train
        from trainbus.sim.trip import TRIP_SECONDS, Trip

        super().__init__(None, options.active_profile)
        self._trip = Trip(Train(self.profile, coaches=options.coaches, faults=options.faults))
        self._duration = duration or TRIP_SECONDS

    @property
    def progress(self) -> float:
        return self._trip.train.t / self._duration

    def _events(self) -> Iterator[Event]:
        while (t := self._trip.train.t) < self._duration:
            t = min(t + 0.25, self._duration)
            yield from self._trip.advance(t)
            yield Tick(t)


def open_at_full_speed(source: str, options: SourceOptions, duration: float | None = None) -> Recording:
    """A source that need not be waited for: a file, standard input, or the simulator in virtual time."""
    recording = _open_recording(source, options, duration)
    try:
        options.require_known_bus(recording.profile)
    except UsageError:
        recording.close()
        raise
    return recording


def _open_recording(source: str, options: SourceOptions, duration: float | None) -> Recording:
    match = _LIVE.fullmatch(source)
    if match and match[2]:
        return SimulatedRecording(options, duration)
    if match and match[3].lower() in ("pcm", "iq"):
        return open_recording("-", replace(options, input_format=f"{match[3].lower()}:{match[4]}"))
    if match:
        raise UsageError(f"{source} is live, and this needs a file; make one with trainbus record")
    prefixed = re.fullmatch(r"(zws|ibis|bytes)=(.+)", source)
    if prefixed and not Path(source).exists():
        bus: Any = prefixed[1]
        source, options = prefixed[2], replace(options, bus=bus)
    if re.fullmatch(r"COM\d+|/dev/(tty|cu\.|pts/|serial/).*", source, re.I):
        raise UsageError(f"{source} is a serial port; write it as serial:{source}")
    try:
        return open_recording(source, options)
    except InputError as error:
        if re.match(r"\w{2,}:", source) and not Path(source).exists():
            raise InputError(f"{error}; a source is {_KINDS}") from None
        raise


def open_port(source: str, options: SourceOptions, role: End | None = None) -> "Port":
    """The port for any source, a file being played in real time. It can send only if `role` is given."""
    match = _LIVE.fullmatch(source)
    if match is None:
        from gateway.ports.playback import PlaybackPort

        return PlaybackPort(open_at_full_speed(source, options))
    if match[1]:
        bus: Any = match[1].lower()
        options = replace(options, bus=bus)
    kind, address, profile = (match[2] or match[3]).lower(), match[4], options.active_profile
    options.require_known_bus(profile)
    if role and options.byte_bus == "zws":
        require_solved(profile)
    if kind == "sim":
        from gateway.ports.simulated import SimulatedPort

        return SimulatedPort(profile, role, options.faults, options.coaches)
    if role and options.byte_bus == "zws":
        require_no_guesses(profile)
    if not address:
        raise UsageError(f"{source} names no device; a source is {_KINDS}")
    if kind == "serial":
        return _serial_port(address, options, role)
    if kind == "can":
        from gateway.ports.can_port import CanPort

        # With no gateway between them, the two ends need a direction each.
        if role == "locomotive":
            return CanPort(address, profile, options.can_options, "from_train", options.fd, yields=True)
        return CanPort(address, profile, options.can_options, "to_train" if role else None, options.fd)
    if kind == "pcm":
        from gateway.ports.pcm_port import PcmPort

        return PcmPort(source, options, role)
    if kind == "iq":
        from gateway.ports.iq_port import IqPort

        return IqPort(source, options, role)
    from gateway.ports.audio_port import AudioPort

    return AudioPort(address, options, role)


def _serial_port(url: str, options: SourceOptions, role: End | None) -> "Port":
    from gateway.ports.serial_device import SerialSettings
    from gateway.ports.serial_port import SerialPort

    profile, bus = options.active_profile, options.byte_bus
    heard = HEARD_BY[role] if role else options.only_channel
    baud, character = replace(options, only_channel=heard).line_format()
    settings = SerialSettings(baud, character, rts=options.rts, dtr=options.dtr)
    if bus != "ibis" and (character.data_bits > 8 or character.check_bits):
        raise UsageError(
            f"the characters of profile {profile.name} are not those of a serial port; use audio:DEVICE"
        )
    if role and bus == "zws":
        _require_sendable_by_uart(options, role)
        frame_time, cycle = (
            profile.zws.frame_bytes(SENT_BY[role]) * settings.byte_time,
            profile.zws.link.cycle,
        )
        if settings.character.data_bits != 8:
            remedy = "correct --character" if options.character else "use audio:DEVICE for this profile"
            raise UsageError(f"a serial port sends ZWS with 8 data bits in each character; {remedy}")
        if frame_time > cycle + 1e-9:
            raise UsageError(
                f"a frame takes {frame_time * 1000:.1f} ms at {settings.baud} baud with "
                f"{settings.character.length} bits a character, which is longer than the cycle of "
                f"{cycle * 1000:g} ms; correct --baud or --character, or set zws.link.cycle in a profile"
            )
    return SerialPort(url, profile, bus, settings, role is not None, heard)


def _require_sendable_by_uart(options: SourceOptions, role: End) -> None:
    profile = options.active_profile
    if profile.zws.of(SENT_BY[role]).frame.has_marks:
        raise UsageError(
            f"a serial port cannot send the preamble, postamble or flags of profile {profile.name}; "
            "use audio:DEVICE"
        )
    if len({replace(options, only_channel=channel).line_format() for channel in CHANNELS}) > 1:
        raise UsageError(
            f"the channels of profile {profile.name} differ in baud rate or character format, and a serial "
            "port has one for both directions; use audio:DEVICE"
        )

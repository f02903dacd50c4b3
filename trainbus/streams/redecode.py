"""Decodes recorded events again under another profile."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from trainbus.events import CHANNELS, Bytes, Channel, Event, IbisTelegram, Notice, Rejected, States, Telegram
from trainbus.ibis.records import ibis_codec
from trainbus.profile.model import Profile
from trainbus.streams.decoders import ByteBus, ByteDecoder, byte_decoder
from trainbus.zws.frame import shared_start
from trainbus.zws.signals import signal_codec


def _framing(profile: Profile, bus: str) -> tuple[object, ...]:
    if bus == "ibis":
        return profile.ibis.terminator, profile.ibis.checksum_start, profile.ibis.character.parity
    zws = profile.zws
    return tuple(
        (zws.data_size(name), zws.channel(name).start, zws.of(name).frame, zws.of(name).check)
        for name in CHANNELS
    )


def redecode(events: Iterable[Event], old: Profile, new: Profile, plain: ByteBus = "zws") -> Iterator[Event]:
    """Where the framing differs, each port's bytes are framed anew, rejected ones included.

    `plain` says what bytes that were recorded with no protocol carry.
    """
    anew = {name for name in ("zws", "ibis") if _framing(old, name) != _framing(new, name)}
    decoders: dict[tuple[ByteBus, str, bool, Channel | None], ByteDecoder] = {}

    def frame(
        bus: ByteBus, port: str, sent: bool, raw: bytes, t: float, channel: Channel | None
    ) -> Iterator[Event]:
        key = bus, port, sent, channel if shared_start(new) else None
        if key not in decoders:
            decoders[key] = byte_decoder(new, bus, port, channel)
        for found in decoders[key].feed(raw, t):
            yield replace(found, sent=True) if sent and not isinstance(found, States | Bytes) else found

    def close(t: float | None) -> Iterator[Event]:
        for decoder in decoders.values():
            yield from decoder.close(t)

    t = None
    for event in events:
        t = event.t
        if isinstance(event, Bytes):
            yield from frame(plain, event.port, False, event.data, t, None)
        elif isinstance(event, Telegram | IbisTelegram | Rejected) and event.bus in anew and _on_wire(event):
            bus: ByteBus = "ibis" if event.bus == "ibis" else "zws"
            # Only a carrier, or our own sending, shows the channel whatever the profile.
            channel = getattr(event, "channel", None) if event.sent or event.port in CHANNELS else None
            yield from frame(bus, event.port, event.sent, event.raw, t, channel)
        elif old is new:
            yield event
        else:
            if isinstance(event, Notice) and event.kind == "lost":
                yield from close(t)
            if not isinstance(event, States) or event.bus in new.buses:
                yield _renamed(event, new)
    yield from close(t)


def _on_wire(event: Telegram | IbisTelegram | Rejected) -> bool:
    return bool(event.raw) and not (isinstance(event, Rejected) and event.reason == "transport")


def _renamed(event: Event, profile: Profile) -> Event:
    if isinstance(event, Telegram):
        codec = signal_codec(profile, event.channel)
        if len(event.data) != codec.size:
            problem = f"{len(event.data)} data bytes, where the profile has {codec.size}"
            return Rejected(event.t, "zws", event.channel, "transport", problem, event.data)
        return replace(event, signals=codec.decode(event.data))
    if isinstance(event, IbisTelegram):
        record, fields = ibis_codec(profile).parse(event.text)
        return replace(event, record=record, fields=fields)
    if isinstance(event, States):
        return replace(
            event, signals={name: event.signals.get(name) for name in profile.state_signals(event.bus)}
        )
    return event

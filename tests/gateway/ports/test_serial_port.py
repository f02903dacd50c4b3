import asyncio

import pytest

from gateway.options import SourceOptions
from gateway.relay import Relay
from gateway.session import Session
from gateway.sources import open_port
from tests.support import EXAMPLE_DATA
from trainbus.errors import UsageError
from trainbus.events import Notice, Telegram
from trainbus.zws.frame import frame_codec


def test_both_modem_lines_are_off_and_the_format_is_the_buss():
    zws = open_port("serial:loop://", SourceOptions()).connect()
    ibis = open_port("ibis=serial:loop://", SourceOptions()).connect()
    assert (zws.dtr, zws.rts, zws.exclusive) == (False, False, True)
    assert [(p.baudrate, p.bytesize, p.parity, p.stopbits) for p in (zws, ibis)] == [
        (1200, 8, "N", 1),
        (1200, 7, "E", 2),
    ]


@pytest.mark.parametrize("source", ["serial:loop://", "can:virtual:x", "sim"])
def test_a_port_opened_to_listen_refuses_to_send(km, source):
    with pytest.raises(UsageError, match="--transmit-as"):
        open_port(source, SourceOptions()).send(frame_codec(km).sent(0, "command", EXAMPLE_DATA))


def test_our_echo_is_not_a_peer_and_a_failing_consumer_still_brings_the_safe_state(km):
    session, events = Session(km), []
    port = open_port("serial:loop://", SourceOptions(), "cab-car")
    session.add(port)
    relay = Relay(session, [port], "cab-car", "the test", session.publish)
    session.on_tick.append(lambda t: relay.offer(frame_codec(km).sent(t, "command", EXAMPLE_DATA)))

    def fragile(event):
        if isinstance(event, Telegram):
            raise ZeroDivisionError

    session.subscribe(fragile)
    session.subscribe(events.append)
    with pytest.raises(ZeroDivisionError):
        asyncio.run(session.run(20))
    telegrams = [event for event in events if isinstance(event, Telegram)]
    assert [(t.sent, t.signals["drive_setpoint"]) for t in telegrams] == [(True, 128)] + [(True, 0)] * 4
    assert any("safe state" in event.message for event in events if isinstance(event, Notice))

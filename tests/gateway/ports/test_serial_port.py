import pytest

from gateway.options import SourceOptions
from gateway.sources import open_port
from tests.support import EXAMPLE_DATA
from trainbus.errors import UsageError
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

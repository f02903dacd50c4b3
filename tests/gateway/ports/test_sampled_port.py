"""The ports for samples follow the profile, and their notices have a code and a Polish text."""

from types import SimpleNamespace

import numpy as np
import pytest

from gateway.options import SourceOptions
from gateway.ports.sampled import Heard, SampledPort
from trainbus.errors import UsageError
from trainbus.events import Notice, States
from trainbus.profile.load import parse_profile

RATE = 384_000
BLANK = 'extends = "blank"\n'


def port_for(text, role=None):
    """A port with no device and no threads, and the list of the events that it delivers."""
    port, delivered = SampledPort("card", RATE, SourceOptions(profile=parse_profile(text)), role), []
    port.loop = SimpleNamespace(stopping=False, now=lambda: 0.0)
    port.receivers.append(delivered.extend)
    return port, delivered


@pytest.mark.parametrize(("text", "kinds"), [("", [States, Notice, Notice]), (BLANK, [Notice, Notice])])
def test_a_stall_makes_fmz_unknown_only_where_there_is_fmz(text, kinds):
    port, delivered = port_for(text)
    port.tick(5.0)
    port.received(6.0, Heard([], 0.02))
    assert [type(event) for event in delivered] == kinds
    lost, restored = delivered[-2:]
    assert lost.code == "samples-lost"
    assert lost.text("pl") == "card nie dostarcza próbek"
    assert restored.code == "samples-restored"
    assert restored.text("pl") == "card znów dostarcza próbki"


def test_an_overrun_is_reported():
    port, _ = port_for(BLANK)
    port.take = lambda device: (np.zeros(100, np.float32), True)
    (notice,) = port.read(None).events
    assert notice.code == "input-overrun"
    assert notice.text("pl") == "card: przepełnienie wejścia nr 1; utracono próbki"


def test_a_port_carries_no_fmz_that_the_profile_lacks():
    port, _ = port_for(BLANK)
    assert port.carries == {"zws", "raw"}


def test_the_rate_that_is_advised_is_enough_for_the_profile():
    with pytest.raises(UsageError, match="too slow to carry the command channel; use 616000"):
        port_for(BLANK + "zws.command.carrier = 300000", "cab-car")

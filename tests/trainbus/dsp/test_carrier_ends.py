"""The receiver reports nothing that was not sent: at the end of a carrier, or on a line without one."""

import numpy as np
import pytest

from benchmarks.line_signals import fsk, payloads, telegram_bits
from tests.trainbus.dsp.listening import RATE, data_of, listen, of, warnings
from trainbus.events import Rejected


def test_a_carrier_that_ends_with_the_last_stop_bit_leaves_no_stray_bytes(km):
    sent = payloads(12, 1)
    bursts = [np.pad(fsk(telegram_bits([data], idle=5), RATE, 96_000), (0, RATE // 25)) for data in sent]
    wave = 0.3 * np.concatenate(bursts)
    events = listen(km, wave + np.random.default_rng(0).normal(0, 0.01, len(wave)))
    assert data_of(events) == sent
    assert of(Rejected, events) == []


@pytest.mark.parametrize("volts", [0.5, -24.0])
def test_a_constant_voltage_is_no_carrier(km, volts):
    events = listen(km, np.full(3 * RATE, volts))
    assert warnings(events) == []
    assert of(Rejected, events) == []

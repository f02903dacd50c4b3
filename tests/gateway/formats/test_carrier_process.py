import numpy as np
import pytest

from benchmarks.line_signals import fsk, payloads, telegram_bits
from gateway.formats.carrier_process import carrier_factory, usable_cores
from tests.trainbus.dsp.listening import RATE, data_of, listen, mixed
from trainbus.dsp.one_carrier import local_carrier


@pytest.mark.skipif(usable_cores() < 2, reason="one core gets no further process")
def test_carriers_in_processes_of_their_own_give_the_same_events(km):
    commands, statuses = payloads(8, 1), payloads(8, 2)
    wave = 0.3 * mixed(
        fsk(telegram_bits(commands), RATE, 96_000), fsk(telegram_bits(statuses, "status"), RATE, 120_000)
    )
    wave = np.pad(wave, (0, RATE // 10))
    with carrier_factory(sample_count=1 << 30) as make_carrier:
        assert make_carrier is not local_carrier
        events = listen(km, wave, block=50_000, make_carrier=make_carrier)
    assert (data_of(events), data_of(events, "status")) == (commands, statuses)
    assert events == listen(km, wave, block=50_000)

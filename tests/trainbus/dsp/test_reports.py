"""Every notice of the receiver has a code, and every notice and finding a Polish text."""

import numpy as np
import pytest

from benchmarks.line_signals import fsk, payloads, sines, telegram_bits
from tests.trainbus.dsp.listening import RATE, listen, of
from trainbus.events import Finding, Notice


@pytest.mark.parametrize(
    ("wave", "rate", "code", "polish"),
    [
        (np.zeros(8000), 8000, "sample-rate-too-low", "8 kHz jest za niska dla sygnałów: tony FMZ"),
        (np.zeros(100), RATE, "too-short-for-fmz", "potrzeba 0.1 s bez przerwy"),
        ((1.1 * sines([9000], RATE, 0.25)).clip(-1, 1), RATE, "signal-clipped", "sygnał jest przesterowany"),
        (0.5 * fsk([1] * 200, RATE, 96_000), RATE, "carrier-without-telegrams", "96 kHz (kanał poleceń)"),
    ],
)
def test_a_notice_has_its_code_and_its_polish_text(km, wave, rate, code, polish):
    (notice,) = of(Notice, listen(km, wave, rate, full_scale=1.0))
    assert notice.code == code
    assert polish in notice.text("pl")


def test_a_wrong_level_is_told_in_polish(km):
    wave = 0.2 * 2**0.5 * fsk(telegram_bits(payloads(1, 0), "status"), RATE, 120_000)
    (finding,) = of(Finding, listen(km, wave, unit="V"))
    assert finding.text("pl").startswith("nośna meldunków ma wartość skuteczną")
    assert finding.text("pl").endswith("względem 800 mV (tolerancja 6 dB)")

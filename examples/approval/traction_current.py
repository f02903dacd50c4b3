"""Writes a synthetic traction current for trainbus interference. Full scale is 1000 A.

python examples/approval/traction_current.py current.wav
"""

import sys

import numpy as np
import soundfile

RATE, SECONDS, FULL_SCALE_AMPERES = 96_000, 12, 1000

t = np.arange(RATE * SECONDS) / RATE


def line(amperes_rms, hertz, start=0.0, end=SECONDS):
    return amperes_rms * np.sqrt(2) * np.sin(2 * np.pi * hertz * t) * ((t >= start) & (t < end))


current = 300 + 40 * t + line(20, 300) + line(8, 600) + line(0.6, 50)
current += np.random.default_rng(1).normal(0, 0.02, len(t))
current += line(0.030, 1583, start=9.0, end=10.5)  # This fails SOT-1, which allows 27.72 mA there.
current += line(0.040, 7000, start=4.0, end=4.05)  # This exceeds the limit of SOT-2, but not for long.

with soundfile.SoundFile(sys.argv[1], "x", RATE, 1, "PCM_24") as file:
    file.comment = "synthetic signal made by trainbus"
    file.write(current / FULL_SCALE_AMPERES)

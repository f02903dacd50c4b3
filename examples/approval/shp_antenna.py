"""Writes a synthetic signal of an SHP antenna that passes two magnets, for trainbus stm magnets.

python examples/approval/shp_antenna.py antenna.wav
"""

import sys

import numpy as np
import soundfile

RATE, SECONDS = 48_000, 4

t = np.arange(RATE * SECONDS) / RATE
amplitude = np.full(len(t), 0.6)
for middle, width in ((1.5, 0.020), (3.0, 0.006)):
    amplitude *= 1 - 0.8 * np.exp(-(((t - middle) / width) ** 2))

with soundfile.SoundFile(sys.argv[1], "x", RATE, 1, "PCM_16") as file:
    file.comment = "synthetic signal made by trainbus"
    file.write(amplitude * np.sin(2 * np.pi * 1000 * t) + np.random.default_rng(1).normal(0, 0.01, len(t)))

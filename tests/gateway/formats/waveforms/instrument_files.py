"""A line signal as an oscilloscope has it, and helpers that put it into files."""

import io

import h5py
import numpy as np

from benchmarks.line_signals import fsk, telegram_bits
from benchmarks.scope_files import RATE
from tests.gateway.formats.logs import command

DATA = [command(0), command(1)]
LINE = 1.13 * fsk([*telegram_bits(DATA), *[1] * 10], RATE, 96_000)
CODES = np.round(LINE * 100).astype(np.int8)
"""In steps of 10 mV."""


def written(save, *arguments, **keywords):
    save(file := io.BytesIO(), *arguments, **keywords)
    return file.getvalue()


def hdf5(file, datasets, attributes, userblock=None):
    with h5py.File(file, "w", userblock_size=userblock) as root:
        for name, array in datasets.items():
            root.create_dataset(name, data=array, compression="gzip" if np.size(array) > 1 else None)
        for name, own in attributes.items():
            root[name].attrs.update(own)

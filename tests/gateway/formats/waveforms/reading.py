"""Opens test input the way a command does."""

import contextlib
import os
import subprocess
import threading
from types import SimpleNamespace
from unittest import mock

import numpy as np

from gateway.formats.detect import recognise
from gateway.formats.format import Format, Head
from gateway.formats.reading import Input
from gateway.formats.registry import input_format
from gateway.options import SourceOptions


def detect(head):
    """The name of the format, if it is one that holds samples."""
    found = recognise(Head(head))
    return found.name if isinstance(found, Format) and found.holds == "samples" else None


@contextlib.contextmanager
def opened(path, kind=None, rate=None):
    with Input(path) as source:
        reader = input_format(kind or detect(source.head) or "undetected").reader
        with reader.open_waveform(source, SourceOptions(input_format=kind, sample_rate=rate)) as wave:
            yield wave


@contextlib.contextmanager
def piped(data, kind=None):
    """`data` on standard input, through a real pipe."""
    out, into = os.pipe()

    def feed():
        with contextlib.suppress(BrokenPipeError), os.fdopen(into, "wb") as pipe:
            pipe.write(data)

    threading.Thread(target=feed, daemon=True).start()
    with (
        os.fdopen(out, "rb") as pipe,
        mock.patch("sys.stdin", SimpleNamespace(buffer=pipe)),
        opened("-", kind) as wave,
    ):
        yield wave


def values(wave):
    empty = np.empty((0, len(wave.channels)), np.float32)
    return np.concatenate([empty, *(block.samples for block in wave.blocks(range(len(wave.channels))))])


def edges(wave, column):
    runs = list(wave.edges(column))
    return np.concatenate([run[0] for run in runs]), np.concatenate([run[1] for run in runs]), runs[-1][2]


def run(*command):
    return subprocess.run(list(map(str, command)), capture_output=True, check=True, timeout=30).stdout

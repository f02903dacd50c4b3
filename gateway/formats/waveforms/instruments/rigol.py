"""Rigol's WFM files, and those of Siglent, Yokogawa and Rohde & Schwarz, through the library RigolWFM.

Their layouts differ with each model and firmware, and that library keeps up with them. It reads a whole file
at once, and takes some 30 bytes of memory for each sample.
"""

import contextlib
import io
import shutil
import tempfile
import warnings
from pathlib import Path

import numpy as np

from gateway.extras import require
from gateway.formats.waveforms.traces import Contents, Opened, Trace
from gateway.formats.waveforms.waveform import warning

MAX_BYTES = 128 << 20


def find_traces(opened: Opened) -> Contents:
    library = require("RigolWFM.wfm", "scopes", f"{opened.source.name} is an oscilloscope's own file, which")
    if opened.size > MAX_BYTES:
        raise ValueError(f"it is over the limit of {MAX_BYTES >> 20} MiB; save a shorter part")
    with contextlib.ExitStack() as stack:
        path = opened.source.seekable_path
        if path is None or path.suffix.lower() not in ("", ".wfm", ".bin", ".hdr"):
            # The library needs a path, and lets its ending decide.
            path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="trainbus-"))) / "waveform"
            opened.file.seek(0)
            with path.open("wb") as copy:
                shutil.copyfileobj(opened.file, copy)
        stack.enter_context(contextlib.redirect_stderr(io.StringIO()))
        caught = stack.enter_context(warnings.catch_warnings(record=True))
        try:
            read = library.Wfm.from_file(str(path))
        except Exception as error:  # It raises any kind of error for a damaged file.
            raise ValueError(str(error).replace(str(path), "it") or type(error).__name__) from None
    traces = [
        Trace(
            name=f"CH{channel.channel_number}",
            values=np.asarray(channel.volts, np.float32),
            interval=float(channel.seconds_per_point),
            unit={"v": "V", "a": "A"}.get(getattr(channel.unit, "name", "v"), ""),
        )
        for channel in read.channels
        if channel.volts is not None
    ]
    traces += [
        Trace(name=name, values=np.asarray(levels, np.uint8), interval=read.logic_seconds_per_point, bit=0)
        for name, levels in read.logic_channels.items()
    ]
    remarks = [str(one.message)[:200] for one in caught or () if one.category is UserWarning]
    notices = [
        warning(f"RigolWFM says: {text}", code="library-warns", pl=f"RigolWFM zgłasza: {text}")
        for text in remarks
    ]
    return Contents(traces=traces, warnings=notices[:3])

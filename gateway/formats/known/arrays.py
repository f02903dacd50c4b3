"""The files in which NumPy, MATLAB and HDF5 keep arrays."""

import re
import struct

from gateway.formats.format import CONTAINER, Format, Head
from gateway.formats.samples import trace_reader

_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_HDF5_PLACES = (0, 512, 1024, 2048, 4096)
"""Another program's header may come first, as MATLAB's does."""
_LONGEST_NAME = 64


def _is_numpy(head: Head) -> bool:
    if head.data.startswith(b"PK\x03\x04"):
        first_name = head.data[30 : 30 + int.from_bytes(head.data[26:28], "little")]
        return first_name.endswith(b".npy")
    return head.data.startswith(b"\x93NUMPY")


def _is_mat(head: Head) -> bool:
    if head.data[124:128] in (b"\0\1IM", b"\1\0MI") and 0 not in head.data[:4]:
        return True
    # Version 4 has no mark. It begins with the type, the shape and the name of an array.
    for order, machine in (("<", 0), (">", 1000)):
        kind, rows, columns, is_complex, size = struct.unpack(f"{order}5i", head.data[:20].ljust(20, b"\xff"))
        has_a_name = 1 < size <= _LONGEST_NAME and re.fullmatch(rb"[A-Za-z]\w*\0+", head.data[20 : 20 + size])
        if has_a_name and 0 <= kind - machine < 60 and min(rows, columns) >= 0 and is_complex in (0, 1):
            return True
    return False


NUMPY = Format(
    name="numpy",
    aliases=("npy", "npz"),
    holds="samples",
    recognise=_is_numpy,
    reader=trace_reader("a NumPy file", "instruments.numpy_file"),
    input_position=76,
)

MAT = Format(
    name="mat",
    holds="samples",
    recognise=_is_mat,
    reader=trace_reader("a MAT file", "instruments.mat"),
    input_position=77,
)

HDF5 = Format(
    name="hdf5",
    aliases=("h5",),
    holds="samples",
    recognise=lambda head: any(head.data.startswith(_HDF5_MARK, at) for at in _HDF5_PLACES),
    priority=CONTAINER,
    reader=trace_reader("an HDF5 file", "instruments.hdf5"),
    input_position=78,
)

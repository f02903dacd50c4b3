import contextlib
import io

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from tests.gateway.formats.waveforms.exports import EXPORTS
from tests.gateway.formats.waveforms.reading import detect, opened, values
from tests.gateway.formats.waveforms.test_sigrok import LOGIC, session
from tests.gateway.formats.waveforms.test_wav import wav
from tests.support import EXAMPLE_FRAME
from trainbus.errors import TrainbusError, UsageError

STAMPS = [
    "",
    "{t:.3f} ",
    "{t:.3f},",
    "{t:.3f};",
    "{t:.3f}\t",
    "[{t:.3f}] ",
    "12:00:0{t:.3f} ",
    "{n} {t:.3f} ",
    "{n:08x}: ",
    "{n:08x}  ",
    "2024-03-03 12:00:0{t:.3f},",
]


@pytest.mark.slow
@pytest.mark.parametrize(
    "data",
    [EXAMPLE_FRAME, bytes.fromhex("05 64 00 54"), bytes.fromhex("12 34 56 78"), b"\x1e\x05", b"\x64"],
    ids=len,
)
def test_hex_dumps_are_not_waveforms(data):
    for separator in ("", " ", ",", ", ", ";", "\t", "-", ":", ",0x"):
        digits = "0x" * ("x" in separator) + data.hex(" ").replace(" ", separator)
        for stamp in STAMPS:
            for above, after in (("", ""), ("# at 1.5 V\n", " # 2.5"), ("time,data\n", "")):
                text = above + "".join(stamp.format(t=n / 8, n=n) + digits + after + "\n" for n in range(6))
                assert detect(text.encode()) is None, text


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("", '{{"t": {t}, "a": [1.5, 2.5, 3.5], "bus": "zws"}}'),
        ("", "({t:.6f}) can0 123#0011223344556677"),
        ("", " ({t:.6f})  can0  123   [2]  11 22"),
        (
            "date Sun Mar 3 10:00:00 2024\nbase hex  timestamps absolute\n",
            "   {t:.6f} 1  123   Rx   d 2 11 22",
        ),
        ("timestamp,arbitration_id,extended,remote,error,dlc,data\n", "{t},0x123,0,0,0,2,ESI="),
        ("Time Stamp,ID,Extended,Bus,LEN,D1\n", "{n},123,false,0,1,7,"),
        (";$FILEVERSION=1.1\n", "  {n})  {t:.1f}  Rx  123  1  17"),
        ("t,bus,channel,valid,speed\n", "{t},zws,status,true,1.5"),
        ("", "l02{n}"),
    ],
)
def test_logs_are_not_waveforms(heading, row):
    assert detect((heading + "".join(row.format(t=n / 8, n=n) + "\n" for n in range(6))).encode()) is None


@pytest.mark.parametrize(
    ("kind", "rate", "message"), [("wave", None, "did you mean wav"), ("wav", 0, "must lie between")]
)
def test_bad_request_is_refused(save, kind, rate, message):
    with pytest.raises(UsageError, match=message), opened(save(wav()), kind, rate):
        pass


def flac():
    packed = io.BytesIO()
    soundfile.write(packed, np.sin(np.arange(300)) / 2, 8000, format="FLAC")
    return packed.getvalue()


GOOD = {
    "wav": [wav(bytes(range(40))), wav(bytes(range(40)), tag=3, width=4, bits=32)],
    "flac": [flac()],
    "sigrok": [session(LOGIC + "\nanalog2=A", {"logic-1-1": b"\0\1" * 9, "analog-1-2-1": bytes(72)})],
    "csv": [
        *(export.text.encode()[:400] for export in EXPORTS.values()),
        b"Date,Time,U\n01/02/2024,23:59:59,1\n02/02/2024,00:00:01,0\n",
        b"; libsigrok\n; Channels (1/1): 0\n; Samplerate: 12 MHz\nTime,0\n83,1\n249,0\n",
    ],
}
PIECES = st.binary(max_size=4) | st.sampled_from(
    [
        b"\xff" * 4,
        bytes(4),
        *(
            piece.encode()
            for piece in ("\n", ",", ";", '"', "e999", "e-320", "∞", "nan", "-", " ", ":", "9" * 30, "²")
        ),
    ]
)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", GOOD)
@given(choices=st.data())
def test_damaged_input_raises_only_our_errors(save, kind, choices):
    data = bytearray(choices.draw(st.sampled_from(GOOD[kind])))
    for _ in range(choices.draw(st.integers(1, 5))):
        at, piece = choices.draw(st.integers(0, len(data))), choices.draw(PIECES)
        data[at : at + choices.draw(st.sampled_from([len(piece), len(piece), 0, 9, 999]))] = piece
    detect(bytes(data))
    with contextlib.suppress(TrainbusError), opened(save(bytes(data)), kind) as wave:
        assert len(values(wave)) == wave.samples
        assert 0 <= wave.duration < np.inf
        list(wave.edges(0))

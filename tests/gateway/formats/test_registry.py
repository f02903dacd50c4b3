"""The contract that every format keeps, and the ways of adding one. A new format needs no change here."""

import contextlib
import importlib
import re
import subprocess
import sys

import pytest

from gateway import read
from gateway.formats import known, registry
from gateway.formats.detect import open_recording, recognise
from gateway.formats.format import Head
from gateway.formats.registry import FORMATS, readable, writable
from gateway.options import SourceOptions
from tests.gateway.formats.vehicles import DIESEL, RAILCAR
from tests.support import EXAMPLE_DATA, EXAMPLE_FRAME, ROOT
from trainbus.errors import TrainbusError
from trainbus.events import Notice, States, Telegram

JUNK = [b"\0", b"\xff\xfe\x00", b"Dear colleague,\n", b"1,2\n3,x\n" * 9, bytes(range(256)) * 3]


def each(formats):
    return pytest.mark.parametrize("found", list(formats), ids=lambda found: found.name)


@each(FORMATS.values())
def test_the_description_is_complete(found):
    assert found.reader or found.writer
    assert found.reader or not found.recognise
    assert all(re.fullmatch(r"[a-z0-9_-]+", name) for name in (found.name, *found.aliases))
    assert all(re.fullmatch(r"(\.[a-z0-9]+)+", suffix) for suffix in found.suffixes)


@each(readable())
@pytest.mark.parametrize("junk", JUNK, ids=range(len(JUNK)))
def test_junk_gives_no_telegram_and_only_our_errors(tmp_path, found, junk):
    (tmp_path / "junk").write_bytes(junk)
    recognise(Head(junk))
    events, options = [], SourceOptions(input_format=found.usage)
    with contextlib.suppress(TrainbusError), open_recording(tmp_path / "junk", options) as recording:
        events = list(recording.events())
    assert not any(isinstance(event, Telegram) for event in events)
    assert all(event.code and event.pl for event in events if isinstance(event, Notice))


@each(writable())
@pytest.mark.parametrize("vehicle", [DIESEL, RAILCAR], ids=["diesel", "railcar"])
def test_what_is_written_is_recognised_and_comes_back(cli, tmp_path, found, vehicle):
    result = cli("convert", vehicle.record(tmp_path / "in.jsonl"), "out", "--to", found.name)
    if "which is not installed" in result.err:
        pytest.skip(result.err)
    assert result.code == 0, result.err
    assert (tmp_path / "out").stat().st_size > 0
    if not found.reader or found.parameters:
        return
    if found.holds == "signals":
        assert "of decoded signals, which is only written" in cli("decode", "out").err
        return
    options = SourceOptions(profile=vehicle.profile, input_format=None if found.recognise else found.name)
    with open_recording("out", options) as recording:
        events = list(recording.events())
    assert recording.format == found.name
    for channel, data in vehicle.data.items():
        assert [e.data for e in events if isinstance(e, Telegram) and e.channel == channel] == [data] * 4
    if found.holds in ("events", "packets", "can"):
        assert {e.bus: e.signals for e in events if isinstance(e, States)} == vehicle.states


def test_recognising_loads_no_large_library():
    code = (
        "import sys; from gateway.formats.detect import Head, recognise\n"
        f"for junk in {JUNK}: recognise(Head(junk))\n"
        "print(recognise(Head(b'0,1.5\\n1,2.5\\n')).name, *sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True, cwd=ROOT)
    name, *modules = done.stdout.split()
    assert name == "csv"
    large = {"numpy", "scipy", "soundfile", "can", "cantools", "pyarrow", "matplotlib", "h5py", "asammdf"}
    assert large.isdisjoint(modules)


def test_an_alias_names_a_format(cli, tmp_path):
    (tmp_path / "in").write_bytes(EXAMPLE_FRAME)
    assert cli("info", "in", "--input-format", "BIN", "--format", "json").rows[0]["format"] == "raw"


@pytest.fixture
def add_format(tmp_path, monkeypatch):
    """Has the registry find one more module, as if it lay in the folder `known`."""

    def add(code):
        (folder := tmp_path / "known").mkdir()
        (folder / "added_in_a_test.py").write_text(code, "utf-8")
        monkeypatch.setattr(known, "__path__", [*known.__path__, str(folder)])
        importlib.invalidate_caches()
        monkeypatch.setattr(registry, "FORMATS", registry.find_formats())

    yield add
    sys.modules.pop(f"{known.__name__}.added_in_a_test", None)


def test_the_manuals_example(cli, tmp_path, add_format):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/formats.md").read_text("utf-8"), re.S)
    # Someone may have followed the manual, and so have taken its names.
    add_format(code.replace("taplog", "manual").replace("TAPLOG", "MANUAL").replace(".tap", ".manual"))
    frame = EXAMPLE_FRAME.hex()
    (tmp_path / "log").write_text(f"MANUAL 1\n1000;{frame}\n1100;oops\n1125;{frame}\n")
    result = cli("decode", "log", "--format", "jsonl")
    assert [row["t"] for row in result.rows] == [0, 0.125]
    assert [row["data"] for row in result.rows] == [EXAMPLE_DATA.hex()] * 2
    assert "log, line 3: not readable, so skipped" in cli("info", "log").err
    assert cli("convert", "log", "out.manual").code == 0
    assert (tmp_path / "out.manual").read_text() == f"MANUAL 1\n0;{frame}\n125;{frame}\n"
    assert ".manual" in cli("convert", "--help").out
    assert ".manual" in cli("convert", "log", "out.unknown").err
    assert "did you mean manual?" in cli("decode", "log", "--input-format", "manuel").err


CAN_FORMAT = """
from gateway.formats.can_frames import CanRecording, LoggedFrame
from gateway.formats.format import Format

class Reader(CanRecording):
    def frames(self):
        for _, line in self.source.lines():
            if not line.startswith("*"):
                stamp, identifier, data = line.split()
                yield LoggedFrame(float(stamp), int(identifier, 16), bytes.fromhex(data))

FORMAT = Format(
    name="added", holds="can", recognise=lambda head: head.has_line("BUSMASTER for a test"), reader=Reader
)
"""


def test_a_new_can_format_is_asked_before_a_refusal(tmp_path, add_format):
    add_format(CAN_FORMAT)
    (tmp_path / "log").write_text("***BUSMASTER for a test\n1.0 300 000054000104\n1.0 301 000000008000\n")
    assert [event.data for event in read(tmp_path / "log") if isinstance(event, Telegram)] == [EXAMPLE_DATA]


SAMPLE_FORMAT = """
from gateway.formats.format import Format
from gateway.formats.render import SampleWriter
from gateway.formats.samples import SampleRows, row_reader

def read_rows(source):
    lines = (line for _, line in source.lines())
    rate = float(next(lines).removeprefix("ADDED "))
    return SampleRows(["line"], rate, ([float(cell) for cell in line.split()] for line in lines))

class Writer(SampleWriter):
    def open_file(self, export):
        self.file = export.open_text()
        self.file.write(f"ADDED {self.rate}\\n")

    def write_samples(self, volts):
        self.file.writelines(f"{sample:.3f}\\n" for sample in volts.tolist())

FORMAT = Format(
    name="added",
    holds="samples",
    recognise=lambda head: head.has_line("^ADDED "),
    reader=row_reader(read_rows),
    writer=Writer,
)
"""


def test_a_new_format_of_samples(cli, tmp_path, add_format):
    add_format(SAMPLE_FORMAT)
    (tmp_path / "in.bin").write_bytes(EXAMPLE_FRAME)
    assert cli("convert", "in.bin", "out", "--to", "added", "--noise", "40").code == 0
    (telegram,) = (event for event in read("out") if isinstance(event, Telegram))
    assert telegram.data == EXAMPLE_DATA
    assert telegram.quality.unit == "V"
    (tmp_path / "damaged").write_text("ADDED 1000\n0.5\n0.5 0.5\n")
    assert "row 2 does not have one value for each channel" in cli("info", "damaged").err


def test_two_formats_cannot_share_a_name(add_format):
    with pytest.raises(TypeError, match="uses the name wav, which another format has"):
        add_format("from gateway.formats.format import Format\nWAV = Format(name='wav', holds='samples')")

import gzip
import json
import subprocess
import time
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.formats.capture_writer import CaptureWriter
from gateway.formats.detect import open_recording
from gateway.options import SourceOptions
from tests.support import EXAMPLE_DATA, EXAMPLE_FRAME, ROOT, TRAINBUS, frame, needs_pty, wait_for
from trainbus.errors import InputError
from trainbus.events import Finding, Marker, Notice, Quality, Rejected, States, Telegram, Tick
from trainbus.ibis.records import ibis_codec
from trainbus.profile.load import parse_profile
from trainbus.zws.frame import frame_codec
from trainbus.zws.signals import signal_codec

VERSION_1 = Path(__file__).with_name("version-1.jsonl.gz")
"""Written by the release that introduced the format. It must never be made anew."""


def every_kind(profile):
    signals = signal_codec(profile, "command").decode(EXAMPLE_DATA)
    return [
        Telegram(
            0.125, "command", EXAMPLE_DATA, signals, EXAMPLE_FRAME, "a", False, Quality(0.8, "V", 3, 1200, 20)
        ),
        Telegram(0.25, "command", EXAMPLE_DATA, signals),
        frame_codec(profile, "status").sent(0.3, bytes(range(10))),
        Rejected(0.4, "zws", "command", "cut", "frame cut", EXAMPLE_FRAME[:5], "a"),
        ibis_codec(profile).sent(0.5, "l026"),
        States(
            0.6,
            "fmz",
            dict.fromkeys(profile.state_signals("fmz"), False) | {"doors_closed": None},
            {"lights_on": -80.5},
        ),
        States(0.7, "uic550", {"voltage": 2987.5}),
        Finding(0.8, "uic558", "line-level", "12 V", "specified"),
        Notice(0.9, "lost", "unplugged"),
        Marker(11.0, "żółty \x1b[2J"),
        Tick(30.0),
    ]


def write(path, profile, events):
    with CaptureWriter(path, profile, "test") as writer:
        for event in events:
            writer.write(event)


def read(path, profile=None):
    with open_recording(path, SourceOptions(profile=profile)) as recording:
        return list(recording.events())


@pytest.mark.parametrize("name", ["c.jsonl", "c.jsonl.gz"])
def test_every_kind_of_event_comes_back(km, tmp_path, name):
    write(tmp_path / name, km, every_kind(km))
    assert read(tmp_path / name) == every_kind(km)
    with (gzip.open if name.endswith("gz") else open)(tmp_path / name, "rt", encoding="utf-8") as file:
        header, first, *_ = map(json.loads, file)
    assert header["format"] == "trainbus-capture"
    assert header["version"] == 1
    assert first["raw"] == EXAMPLE_FRAME.hex()


def test_a_capture_of_version_1_opens_whole(km):
    assert read(VERSION_1) == every_kind(km)


def test_a_later_version_is_refused_by_name(km, tmp_path):
    write(path := tmp_path / "c.jsonl", km, [])
    path.write_bytes(path.read_bytes().replace(b'"version":1', b'"version":2'))
    with pytest.raises(InputError, match=r"version 2.*upgrade trainbus"):
        read(path)


def test_a_capture_carries_its_profile(cli, tmp_path):
    (tmp_path / "p.toml").write_text("[zws.command.signals]\nword_1 = false\nhorn = {word = 1, bits = 1}")
    (tmp_path / "in.bin").write_bytes(frame(b"\x01" + bytes(9)))
    assert cli("record", "in.bin", "-o", "c.jsonl", "--profile", "p.toml").code == 0
    (tmp_path / "p.toml").unlink()
    assert cli("decode", "c.jsonl", "--format", "jsonl").rows[0]["signals"]["horn"] is True
    assert cli("decode", "c.jsonl", "--format", "jsonl", "--profile", "km").rows[0]["signals"]["word_1"] == 1


def test_what_one_profile_rejected_decodes_under_a_better_one(cli, tmp_path):
    sent = [bytes([n] * 10) for n in range(9)]
    (tmp_path / "in.bin").write_bytes(b"".join(b"\xaa\x55" + frame(data)[2:] for data in sent))
    assert "but no frame" in cli("record", "in.bin", "-o", "c.jsonl").err
    events = read(tmp_path / "c.jsonl", parse_profile('zws.command.start = "AA 55"'))
    assert [event.data for event in events if not isinstance(event, Notice | Tick)] == sent


@given(st.data())
def test_a_capture_cut_anywhere_gives_all_before_the_cut(km, tmp_path_factory, data):
    path = tmp_path_factory.mktemp("cut") / "c.jsonl"
    write(path, km, every_kind(km)[:9])
    whole = path.read_bytes()
    kept = whole[: data.draw(st.integers(whole.index(b"\n") + 1, len(whole)))]
    path.write_bytes(kept + data.draw(st.sampled_from([b"", bytes(50)])))
    count = kept.count(b"\n") - 1
    events = read(path)
    assert events[:count] == every_kind(km)[:count]
    assert not any(isinstance(event, Notice) and event.kind == "dropped" for event in events)


def test_damaged_lines_are_counted_and_never_valid(km, tmp_path):
    write(path := tmp_path / "c.jsonl", km, every_kind(km))
    path.write_bytes(
        path.read_bytes().replace(b"0564005400", b"0564005500", 1).replace(b'"t":0.25', b'"t":"x"')
    )
    *events, notice = read(path)
    assert events == every_kind(km)[2:]
    assert notice.message.endswith("skipped 2 damaged lines, the first being line 2")


@needs_pty
@pytest.mark.parametrize("name", ["c.jsonl", "c.jsonl.gz"])
def test_kill_9_loses_less_than_a_second(rig, tmp_path, name):
    line = rig.pty()
    recorder = rig.trainbus("record", f"serial:{line.path}", "-o", tmp_path / name)
    recorder.wait_to_say("recording")
    line.write(EXAMPLE_FRAME * 3 + b"junk")
    time.sleep(1)
    wait_for(lambda: sum(isinstance(event, Rejected) for event in read(tmp_path / name)), "the flush", 2)
    recorder.kill()
    events = read(tmp_path / name)
    assert [e.raw for e in events if isinstance(e, Telegram | Rejected)] == [EXAMPLE_FRAME] * 3 + [b"junk"]


@pytest.mark.parametrize("name", ["c.jsonl", "c.jsonl.gz"])
def test_a_full_disk_is_an_error_and_the_capture_still_opens(tmp_path, name):
    resource = pytest.importorskip("resource")
    result = subprocess.run(
        [*TRAINBUS, "record", "sim", "--fast", "--duration", "900", "-o", tmp_path / name],
        capture_output=True,
        text=True,
        cwd=ROOT,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000)),
    )
    assert result.returncode == 2
    assert result.stderr.count("\n") == 1
    assert "cannot write" in result.stderr
    times = [
        event.t
        for event in read(tmp_path / name)
        if isinstance(event, Telegram) and event.channel == "command"
    ]
    assert len(times) > 50
    assert times == pytest.approx([times[0] + 0.125 * n for n in range(len(times))], abs=1e-5)

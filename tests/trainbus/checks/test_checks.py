"""The checks on made-up recordings, through the command, with frames from an independent routine."""

import pytest

from tests.support import EXAMPLE_FRAME, frame


def dump(tmp_path, slots, cycle=0.125, jitter=0.0):
    """Each slot is None for silence, raw bytes, or the second data byte of a command."""
    lines = []
    for n, slot in enumerate(slots):
        if slot is not None:
            data = (
                slot
                if isinstance(slot, bytes)
                else frame(bytes([0, slot & 0xFF, 0, (n % 2 * 4) * (slot < 256)]) + bytes(6))
            )
            lines.append(f"{n * cycle + jitter * (n % 2):.4f} {data.hex(' ')}")
    (tmp_path / "dump.txt").write_text("\n".join(lines))
    return "dump.txt"


@pytest.mark.parametrize(
    ("slots", "timing", "found"),
    [
        ([0] * 30, {}, []),
        ([0] * 30, {"jitter": 0.03}, []),
        ([EXAMPLE_FRAME[5:], *[0] * 12, EXAMPLE_FRAME[:9]], {}, []),
        ([0] * 30, {"cycle": 0.15}, ["cycle-time"]),
        ([0] * 10 + [None] * 5 + [0] * 10, {}, ["dead-link"]),
        ([0] * 4 + [256] * 12, {}, ["hung-dynamic-bit"]),
        ([0] * 10 + [EXAMPLE_FRAME[:-1] + b"\0"] + [0] * 10, {}, ["check-error"]),
        ([0] * 10 + [b"xy"] + [0] * 10, {}, ["check-error"]),
        ([0, 0x10, 0x10, 0x10, 0], {}, ["copies-disagree"]),
        ([0, 0x0C, 0x0C, 0xC0], {}, ["opposed-commands"] * 2),
    ],
)
def test_each_check_by_itself(cli, tmp_path, slots, timing, found):
    result = cli("check", dump(tmp_path, slots, **timing), "--format", "jsonl")
    assert ([row["check"] for row in result.rows], result.code) == (found, int(bool(found)))
    assert "the status link is unknown" in result.err


def test_what_was_not_observable_is_not_run_and_can_be_required(cli, tmp_path):
    (tmp_path / "in.bin").write_bytes(EXAMPLE_FRAME * 30)
    result = cli("check", "in.bin")
    assert (
        result.code,
        "not run, as the source has no times: dead-link, hung-dynamic-bit" in result.err,
    ) == (0, True)
    assert "door loop was not observable: traction-doors-open" in result.err
    assert cli("check", "in.bin", "--require", "status").code == 1
    assert cli("check", "in.bin", "--bus", "fmz").code == 1


def test_silence_is_never_a_pass(cli):
    result = cli("check", "serial:loop://", "--duration", "0.1")
    assert (result.code, "nothing could be checked" in result.out) == (1, True)


@pytest.mark.parametrize(
    ("scenario", "fault", "check"),
    [
        ("wrong-check-code", "ignores-crc", "acted-on-damage"),
        ("link-timeout", "no-link-timeout", "traction-without-link"),
        ("hung-cab-car", "ignores-dynamic-bit", "traction-without-link"),
        ("apply-with-release", "release-beats-apply", "obeyed-contradiction"),
        ("door-opens-under-way", "ignores-door-loop", "traction-doors-open"),
        ("status-loss", "ignores-status-loss", "traction-without-link"),
    ],
)
def test_a_fault_shows_in_the_capture_alone(cli, tmp_path, scenario, fault, check):
    for folder, more in (("faulty", ["--fault", fault]), ("sound", [])):
        cli("test", scenario, "-o", folder, *more)
        rows = cli("check", next((tmp_path / folder).iterdir()), "--format", "jsonl").rows
        assert (check in [row["check"] for row in rows]) == bool(more)

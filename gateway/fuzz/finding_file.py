"""Saves a finding as a scenario file, which `trainbus test` replays, with a capture beside it."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from gateway.bench.scenario import FORMAT
from gateway.bench.setup import Setup
from gateway.formats.capture_writer import CaptureWriter
from gateway.formats.writing import write_text
from gateway.fuzz.progress import Found
from trainbus.events import Event
from trainbus.text import printable

_MAX_ABOUT = 2000


class Evidence(NamedTuple):
    """What was on the bus in the run that showed a finding."""

    around: Sequence[str] = ()
    events: Sequence[Event] = ()


def capture_of(folder: Path, found: Found) -> Path:
    return folder / f"capture-{Path(found.file).stem.removeprefix('finding-')}.jsonl.gz"


def save_finding(folder: Path, found: Found, lines: Iterable[str], setup: Setup, evidence: Evidence) -> None:
    """Writes `lines` as the steps of the file of `found`, over any earlier version."""
    about = f"{found.check}: {found.message}"
    if not found.confirmed:
        about = f"Unconfirmed. {about}"
    header = {
        "format": FORMAT,
        "name": Path(found.file).stem,
        "about": printable(about)[:_MAX_ABOUT],
        "dut": found.dut,
        "standing": found.scenario_standing,
        "coaches": setup.options.coaches,
    }
    steps = "\n".join(printable(line).replace("'''", "") for line in lines)
    text = f"# From trainbus fuzz --seed {setup.seed}. Replay it with the same --dut and --profile.\n"
    text += "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in header.items())
    write_text(folder / found.file, f"{text}steps = '''\n{steps}\n'''\n", force=True)
    source = f"trainbus fuzz, against {setup.source}"
    with CaptureWriter(
        capture_of(folder, found), setup.options.active_profile, source, synthetic=True, force=True
    ) as capture:
        for event in evidence.events:
            capture.write(event)

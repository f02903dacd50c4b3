"""Saves a finding as a scenario file, which `trainbus test` replays."""

import json
from collections.abc import Iterable
from pathlib import Path

from gateway.bench.run import Setup
from gateway.bench.scenario import FORMAT
from gateway.formats.writing import write_text
from gateway.fuzz.progress import Found
from trainbus.text import printable

_MAX_ABOUT = 2000


def save_finding(folder: Path, found: Found, lines: Iterable[str], setup: Setup) -> None:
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

"""Draws the README's picture of the monitor: python docs/screenshot.py"""

import asyncio
import re
import tempfile
from pathlib import Path

from gateway.options import SourceOptions
from tui.cli import run
from tui.monitor.app import Monitor
from tui.monitor.opening import open_input
from tui.monitor.playback import Playback


async def picture(capture: Path) -> str:
    source = open_input(str(capture), SourceOptions(), None)
    assert isinstance(source, Playback)
    source.name, source.playing = capture.name, False
    source.seek(73.0)
    app = Monitor(source)
    async with app.run_test(size=(132, 40)) as pilot:
        await pilot.pause(2.0)
        return app.export_screenshot(title="trainbus monitor, on a simulated trip")


with tempfile.TemporaryDirectory() as folder:
    trip = Path(folder, "trip.jsonl")
    run(["record", "sim", "--fast", "--duration", "120", "-o", str(trip)])
    svg = re.sub(r"@font-face \{.*?\}", "", asyncio.run(picture(trip)), flags=re.S)
    svg = svg.replace("Fira Code, monospace", "DejaVu Sans Mono, Menlo, Consolas, monospace")
    svg = svg.replace("<svg ", '<svg xml:space="preserve" ', 1)
    Path(__file__).with_name("monitor.svg").write_text(svg, "utf-8")

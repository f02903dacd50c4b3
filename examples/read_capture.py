"""A recording in any format, to numpy columns: python examples/read_capture.py [FILE]"""

import sys

from gateway import read
from trainbus import Telegram, decode_batch

path = sys.argv[1] if len(sys.argv) > 1 else "captures/synthetic-departure.jsonl.gz"
status = [event for event in read(path) if isinstance(event, Telegram) and event.channel == "status"]
columns = decode_batch("status", [telegram.data for telegram in status], scaled=True)

effort = columns["tractive_effort_actual"]
print(f"{len(status)} status telegrams; the effort was at most {effort.max():.1f} %")
print(f"that was first reached at {status[effort.argmax()].t:.3f} s")

"""Watches the door loop of a live source for five seconds: python examples/follow_live.py [SOURCE]"""

import sys

from gateway import follow
from trainbus import States

shown = None
for event in follow(sys.argv[1] if len(sys.argv) > 1 else "sim", duration=5):
    if isinstance(event, States) and event.bus == "fmz":
        closed = event.signals["doors_closed"]
        word = "unknown" if closed is None else "closed" if closed else "open"
        if word != shown:
            print(f"{event.t:6.2f} s  doors: {(shown := word)}")

"""A cable between two pseudo-terminals, on which each character takes its true time."""

import collections
import contextlib
import os
import select
import threading
import time
import tty


class Cable:
    def __init__(self, seconds_a_character):
        self._seconds = seconds_a_character
        self._masters, self._slaves = zip(os.openpty(), os.openpty(), strict=True)
        for master, slave in zip(self._masters, self._slaves, strict=True):
            tty.setraw(slave)
            os.set_blocking(master, False)
        self.ends = [os.ttyname(slave) for slave in self._slaves]
        self._is_open = True
        self._thread = threading.Thread(target=self._carry, daemon=True)
        self._thread.start()

    def close(self):
        self._is_open = False
        self._thread.join()
        for descriptor in (*self._masters, *self._slaves):
            os.close(descriptor)

    def _carry(self):
        under_way = [collections.deque(), collections.deque()]
        while self._is_open:
            due = min([queue[0][0] - time.monotonic() for queue in under_way if queue], default=0.1)
            ready, now = select.select(self._masters, [], [], max(due, 0))[0], time.monotonic()
            for master, other, queue in zip(self._masters, self._masters[::-1], under_way, strict=True):
                for byte in os.read(master, 4096) if master in ready else b"":
                    queue.append((max(now, queue[-1][0] if queue else 0) + self._seconds, byte))
                arrived = bytearray()
                while queue and queue[0][0] <= now:
                    arrived.append(queue.popleft()[1])
                if arrived:
                    with contextlib.suppress(BlockingIOError):  # Nobody is listening at that end.
                        os.write(other, arrived)

"""A clock that never steps, and that goes on while the computer sleeps."""

import functools
import sys
import time

# Python's own monotonic clocks stand still during sleep on Linux and macOS. An hour with the lid shut
# would then look like no time at all, and data from before it like fresh data.
if sys.platform == "linux":
    read_clock = functools.partial(time.clock_gettime, time.CLOCK_BOOTTIME)
elif sys.platform == "darwin":
    read_clock = functools.partial(time.clock_gettime, time.CLOCK_MONOTONIC)
else:
    read_clock = time.perf_counter

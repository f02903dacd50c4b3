"""Repeats a test that failed while this computer was stalled, as a virtual machine on a busy host often is.

The tests in real time play the line and the vehicle themselves. When those are held up, the product is right
to report it. A test that fails with no stall is never repeated, and a true fault fails every attempt.
"""

import contextlib
import functools
import os
import threading
import time
import warnings
from pathlib import Path

import pytest
from _pytest.runner import runtestprotocol

ATTEMPTS = 6
REST_SECONDS = 2.0
"""Stalls come in bunches, so a test waits this long before it is repeated."""
WAKE_SECONDS = 0.03
STALL_SECONDS = 0.07

_stalls, _is_watching = [], threading.Event()


def _watch(exercise):
    while _is_watching.wait():
        before = time.monotonic()
        time.sleep(WAKE_SECONDS)
        exercise()
        if (took := time.monotonic() - before) > STALL_SECONDS:
            _stalls.append(took)


def _watch_processor(number):
    """A host can hold up one processor alone."""
    os.sched_setaffinity(0, {number})
    _watch(lambda: None)


def _watch_terminals():
    """A kernel thread carries the bytes of pseudo-terminals, and can be held up while we are not."""
    import tty

    near, far = os.openpty()
    tty.setraw(far)
    _watch(lambda: os.write(near, b"x") and os.read(far, 1))


@functools.cache
def _start_watching():
    processors = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
    watches = [functools.partial(_watch_processor, number) for number in sorted(processors)[:8]]
    watches.append(_watch_terminals if hasattr(os, "openpty") else functools.partial(_watch, lambda: None))
    for watch in watches:
        threading.Thread(target=watch, daemon=True).start()


def pytest_sessionstart():
    """Linux shares its processors between sessions, and a busy one can keep the kernel thread that serves
    pseudo-terminals waiting for half a second. So each worker becomes a session of the lowest priority."""
    group = Path("/proc/self/autogroup")
    if os.environ.get("PYTEST_XDIST_WORKER") and group.exists() and os.getpgrp() != os.getpid():
        os.setsid()
        for _ in range(20):
            with contextlib.suppress(OSError):  # An ordinary user may do this only ten times a second.
                group.write_text("19")
                return
            time.sleep(0.1)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_protocol(item, nextitem):
    if not item.get_closest_marker("real_time"):
        return None
    _start_watching()
    item.ihook.pytest_runtest_logstart(nodeid=item.nodeid, location=item.location)
    for attempt in range(1, ATTEMPTS + 1):
        _stalls.clear()
        _is_watching.set()
        reports = runtestprotocol(item, log=False, nextitem=nextitem)
        _is_watching.clear()
        if not (any(report.failed for report in reports) and _stalls and attempt < ATTEMPTS):
            break
        warnings.warn(
            f"{item.nodeid} is repeated: it failed during a stall of {max(_stalls):.2f} s", stacklevel=1
        )
        time.sleep(REST_SECONDS)
    for report in reports:
        item.ihook.pytest_runtest_logreport(report=report)
    item.ihook.pytest_runtest_logfinish(nodeid=item.nodeid, location=item.location)
    return True

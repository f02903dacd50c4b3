import contextlib
import gc
import itertools
import json
from types import SimpleNamespace
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from tests.peers.pacer import Pacer
from tests.stalls import (  # noqa: F401
    pytest_runtest_protocol,
    pytest_sessionstart,
)
from tests.support import TRAINBUS, NullModem, Process, Pty
from trainbus.profile.load import default_profile
from tui.cli import run

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.register_profile(
    "long", settings.get_profile("seeded"), derandomize=False, max_examples=3000, deadline=5000
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "rig" in item.fixturenames:
            item.add_marker("real_time")
        if (quick := item.get_closest_marker("slow_except")) and not item.callspec.id.startswith(quick.args):
            item.add_marker("slow")
    # Every collection of garbage would otherwise go through all that the tests have imported.
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def km():
    return default_profile()


class Result(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def rows(self):
        return [json.loads(line) for line in self.out.splitlines()]


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        code = run([str(argument) for argument in arguments])
        return Result(code, *capsys.readouterr())

    return call


@pytest.fixture
def rig(tmp_path):
    """Makes pseudo-terminals and processes, and clears them away."""
    with contextlib.ExitStack() as stack:
        # A collection would hold up the threads that play the line and the vehicle.
        gc.disable()
        stack.callback(gc.enable)
        logs = (tmp_path / f"process-{number}.log" for number in itertools.count())

        def keep(thing):
            stack.callback(thing.close)
            return thing

        yield SimpleNamespace(
            pty=lambda: keep(Pty()),
            paced_line=lambda **settings: stack.enter_context(Pacer(**settings)),
            null_modem=lambda: keep(NullModem()),
            start=lambda command, **settings: keep(Process(command, next(logs), **settings)),
            trainbus=lambda *words, **settings: keep(Process([*TRAINBUS, *words], next(logs), **settings)),
            enter=stack.enter_context,
        )


@pytest.fixture(autouse=True, scope="session")
def _caps_while_fuzzing():
    """Under `--hypothesis-profile=long`, a reader that wants too much memory fails instead of swapping."""
    if settings.default.deadline:
        resource = pytest.importorskip("resource")
        resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))

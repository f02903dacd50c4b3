"""The `trainbus_bench` fixture. pytest loads this for every project, so it imports nothing until used."""

import contextlib
import warnings
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import pytest

if TYPE_CHECKING:
    from gateway.bench.api import Bench
    from gateway.bench.engine import Engine

_ENGINE: "pytest.StashKey[Engine]" = pytest.StashKey()
_CAPTURES: pytest.StashKey[list[Path]] = pytest.StashKey()


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("trainbus").addoption
    add(
        "--trainbus-dut",
        default="sim",
        metavar="SOURCE",
        help="The device: sim, serial:PORT or can:INTERFACE:CHANNEL.",
    )
    add(
        "--trainbus-transmit-as",
        choices=("cab-car", "locomotive"),
        help="The end that we play. A device needs it.",
    )
    add("--trainbus-rig", type=Path, metavar="FILE", help="A rig file, in place of --trainbus-dut.")
    add("--trainbus-strict", action="store_true", help="Fail a test that cannot run on this bench.")
    add("--trainbus-profile", metavar="NAME_OR_FILE", help="km or a TOML file.")
    add(
        "--trainbus-fault",
        action="append",
        default=[],
        metavar="NAME",
        help="Plant a fault in the simulator.",
    )
    add(
        "--trainbus-can-option",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="For python-can's Bus.",
    )
    add("--trainbus-fd", action="store_true", help="Use CAN FD.")
    add("--trainbus-rts", action="store_true", help="Raise RTS on the serial port, which keys many modems.")
    add("--trainbus-dtr", action="store_true", help="Raise DTR on the serial port.")
    add("--trainbus-captures", type=Path, metavar="DIR", help="Where captures go, in place of trainbus-runs.")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", 'trainbus(dut="locomotive", coaches=3, seed=0): sets up trainbus_bench'
    )


@pytest.fixture
def trainbus_bench(request: pytest.FixtureRequest) -> Iterator["Bench"]:
    """A bench that plays the other end of the train, in virtual time unless --trainbus-dut names a device."""
    from gateway.bench.api import Bench
    from gateway.bench.run import capture_name, new_run_folder
    from gateway.bench.setup import Setup, open_engine
    from gateway.formats.profile_file import load_profile
    from gateway.options import SourceOptions
    from gateway.rig.file import load_rig
    from gateway.rig.io_port import ModuleLost

    given, marker = request.config.option, request.node.get_closest_marker("trainbus")
    profile = None if given.trainbus_profile is None else load_profile(given.trainbus_profile)
    rig = load_rig(given.trainbus_rig, profile) if given.trainbus_rig else None
    if rig and given.trainbus_dut != "sim":
        raise pytest.UsageError("the rig file names the connections, so leave out --trainbus-dut")
    wanted: dict[str, Any] = {"dut": "locomotive", "coaches": 3, "seed": 0}
    if marker and (marker.args or marker.kwargs.keys() - wanted.keys()):
        raise pytest.UsageError(f"the trainbus marker takes only the keywords {', '.join(wanted)}")
    dut, coaches, seed = (
        marker.kwargs.get(name, value) if marker else value for name, value in wanted.items()
    )
    if dut not in ("locomotive", "cab-car"):
        raise pytest.UsageError(f'the trainbus marker takes dut="locomotive" or "cab-car", not {dut!r}')
    options = SourceOptions(
        profile=rig.profile if rig else profile,
        faults=given.trainbus_fault,
        can_options=dict(text.partition("=")[::2] for text in given.trainbus_can_option),
        fd=given.trainbus_fd,
        rts=given.trainbus_rts,
        dtr=given.trainbus_dtr,
    )
    setup = Setup(
        source=rig.source if rig else given.trainbus_dut,
        rig=rig,
        role=given.trainbus_transmit_as,
        options=options,
        seed=seed,
        warn=warnings.warn,
    )
    if reason := setup.wrong_end(dut):
        pytest.skip(f"not run: {reason}")

    captures = request.config.stash.setdefault(_CAPTURES, [])
    folder = captures[0].parent if captures else new_run_folder(None, "pytest", given.trainbus_captures)
    captures.append(folder / capture_name(len(captures) + 1, request.node.name))
    request.node.user_properties.append(("capture", str(captures[-1])))
    with contextlib.ExitStack() as stack:
        try:
            engine = stack.enter_context(open_engine(setup, dut, coaches, captures[-1]))
        except ModuleLost as error:
            _not_run(request.config, str(error))
        request.node.stash[_ENGINE] = engine
        yield Bench(engine)


def _not_run(config: pytest.Config, reason: str) -> NoReturn:
    if config.option.trainbus_strict:
        raise pytest.fail.Exception(
            f"not run, which --trainbus-strict makes a failure: {reason}", False
        ) from None
    raise pytest.skip.Exception(f"not run: {reason}") from None


@pytest.hookimpl(wrapper=True)
def pytest_pyfunc_call(pyfuncitem: pytest.Function) -> Generator[None, object, object]:
    """The checks belong to the verdict, so they run with the test and not with its set-up or tear-down."""
    engine = pyfuncitem.stash.get(_ENGINE, None)
    if engine is None:
        return (yield)
    from gateway.bench.api import Bench
    from gateway.bench.verdicts import NotRun

    try:
        Bench(engine).start("off")
        engine.expectations.measurements = []
        outcome = yield
        engine.conclude()
        for text in engine.differences.values():
            warnings.warn(f"difference: {text}", stacklevel=1)
    except NotRun as error:
        _not_run(pyfuncitem.config, str(error))
    finally:
        for one in engine.expectations.measurements:
            pyfuncitem.user_properties += one.properties().items()
    return outcome

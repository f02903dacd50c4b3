"""The `trainbus_bench` fixture. pytest loads this for every project, so it imports nothing until used."""

import warnings
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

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
    add("--trainbus-profile", default="km", metavar="NAME_OR_FILE", help="km or a TOML file.")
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
    from gateway.bench.run import Setup, capture_name, new_run_folder, open_engine
    from gateway.formats.profile_file import load_profile
    from gateway.options import SourceOptions

    given, marker = request.config.option, request.node.get_closest_marker("trainbus")
    wanted: dict[str, Any] = {"dut": "locomotive", "coaches": 3, "seed": 0}
    if marker and (marker.args or marker.kwargs.keys() - wanted.keys()):
        raise pytest.UsageError(f"the trainbus marker takes only the keywords {', '.join(wanted)}")
    dut, coaches, seed = (
        marker.kwargs.get(name, value) if marker else value for name, value in wanted.items()
    )
    if dut not in ("locomotive", "cab-car"):
        raise pytest.UsageError(f'the trainbus marker takes dut="locomotive" or "cab-car", not {dut!r}')
    options = SourceOptions(
        profile=load_profile(given.trainbus_profile),
        faults=given.trainbus_fault,
        can_options=dict(text.partition("=")[::2] for text in given.trainbus_can_option),
        fd=given.trainbus_fd,
        rts=given.trainbus_rts,
        dtr=given.trainbus_dtr,
    )
    setup = Setup(
        source=given.trainbus_dut,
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
    with open_engine(setup, dut, coaches, captures[-1]) as engine:
        request.node.stash[_ENGINE] = engine
        yield Bench(engine)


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
        outcome = yield
        engine.conclude()
        for text in engine.differences.values():
            warnings.warn(f"difference: {text}", stacklevel=1)
    except NotRun as error:
        raise pytest.skip.Exception(f"not run: {error}") from None
    return outcome

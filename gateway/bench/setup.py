"""Says which device is under test and how it is reached, and opens a bench on it."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from gateway.bench import model
from gateway.bench.engine import Engine
from gateway.bench.operator import Operator
from gateway.bench.rigs import LiveRig, ModulesRig, VirtualRig
from gateway.bench.waivers import require_reasons
from gateway.formats.capture_writer import CaptureWriter
from gateway.options import SourceOptions
from gateway.ports.base import Port
from gateway.ports.opening import is_hardware, is_live, open_port
from gateway.rig.model import MODEL, NO_BUS, Rig
from gateway.rig.ports import RigPort, require_role
from gateway.runtime import endings
from trainbus.errors import UsageError
from trainbus.events import HEARD_BY, OTHER_END, End, Event, Notice
from trainbus.sim.faults import planted
from trainbus.sim.train import Train
from trainbus.zws.frame import require_damage_in_bytes

MOST_WARNINGS = 20


@dataclass(frozen=True, kw_only=True)
class Setup:
    """Says which device is under test, and how it is reached."""

    source: str = "sim"
    role: End | None = None
    """The end that we play. Only the simulator lets it be left open."""
    options: SourceOptions = field(default_factory=SourceOptions)
    seed: int = 0
    rig: Rig | None = None
    """With a rig file, `source` is its connection for the commands."""
    operator: Operator | None = None
    warn: Callable[[str], None] = lambda _: None
    """Gets each warning about the connection."""
    is_isolated: bool = False
    """The user has confirmed that a real device can move nothing."""
    own_waivers: Mapping[str, str] = field(default_factory=dict)
    """Those that hold beside the profile's."""

    def __post_init__(self) -> None:
        """Refuses, before anything is opened, a device that must not or cannot be tested."""
        source = self.source
        if not (is_live(source) or self._is_model or not self.has_bus) or source.lower().startswith("pcm:"):
            raise UsageError(f"--dut takes sim, serial:, can:, audio: or python:, not {source}")
        if self._is_model and model.is_an_stm(source) == self.has_bus:
            raise UsageError(
                f"{source} and its rig do not fit: only trainbus test takes a model of the role stm"
            )
        if self.real_time and self.role is None:
            raise UsageError(f"this would send to {self.target}; say which end we play, with --transmit-as")
        if self.options.faults and (self.real_time or self._is_model):
            raise UsageError("--fault plants a fault in the simulator; for a device, give it to trainbus sim")
        planted(self.options.faults, profile=self.options.active_profile)  # The profile must show each one.
        for fault in planted(self.options.faults, self.role) if self.role else ():
            raise UsageError(f"{fault} is a fault of the {self.role}, and that is the end that we play")
        if self.rig and self._is_model and model.load_model(source)[1] != self.rig.device.role:
            raise UsageError(f"{self.rig.path}: device.role is not the role of its model")
        if self.rig and self.role:
            require_role(self.rig, self.role)
        if not self.ends:
            raise UsageError(f"{source} is a {self.role}, so we cannot play that end too")
        require_reasons(self.waivers)
        require_damage_in_bytes(self.options.active_profile)

    @functools.cached_property
    def waivers(self) -> dict[str, str]:
        """The reason for each waived scenario or check."""
        return {**self.options.active_profile.waivers, **self.own_waivers}

    @property
    def target(self) -> str:
        """Where the device is, in words."""
        return f"the rig {self.rig.name}" if self.rig else self.source

    @property
    def may_set_spare_bits(self) -> bool:
        return self.is_isolated or not self.real_time

    @property
    def _is_model(self) -> bool:
        return self.source.startswith(MODEL)

    @property
    def real_time(self) -> bool:
        return is_hardware(self.source) or self.source == NO_BUS

    @property
    def has_bus(self) -> bool:
        return self.rig is None or self.rig.has_bus

    @property
    def ends(self) -> list[End]:
        """Those that can be tested here."""
        present = [model.load_model(self.source)[1]] if self._is_model else list(OTHER_END.values())
        return [end for end in present if end != self.role]

    def wrong_end(self, dut: End) -> str | None:
        return None if dut in self.ends else f"it tests a {dut}, and that is the end that we play"

    def unopened_port(self, dut: End) -> Port | None:
        """`None` for the simulator, which has no limits."""
        if self.rig:
            return RigPort(self.rig, self.options, OTHER_END[dut])
        if self._is_model:
            return model.model_port(self.source)
        return open_port(self.source, self.options, OTHER_END[dut]) if self.real_time else None

    def open_rig(
        self, dut: End, coaches: int, preset: Mapping[str, int], pins: Mapping[str, int]
    ) -> VirtualRig:
        """Our end sends the signals of `preset` and `pins` from its first telegram on. A scenario can
        release the former, and the latter hold even in the safe state."""
        port = self.unopened_port(dut)
        train = Train(
            self.options.active_profile,
            coaches=coaches,
            faults=planted(self.options.faults, dut),
            external=dut if port else None,
            seed=self.seed,
        )
        if dut == "locomotive":
            train.set("desk.attentive", True)
        for name, value in {**preset, **pins}.items():
            train.force(OTHER_END[dut], f"{HEARD_BY[dut]}.{name}", value)
        if port is None:
            return VirtualRig(train)
        if not self.real_time:
            return model.ModelRig(train, self.source, port)
        return LiveRig(train, port, pins) if self.has_bus else ModulesRig(train, port)


@contextlib.contextmanager
def open_engine(
    setup: Setup,
    dut: End,
    coaches: int,
    capture: Path | None = None,
    force: bool = False,
    *,
    preset: Mapping[str, int] | None = None,
    pins: Mapping[str, int] | None = None,
) -> Iterator[Engine]:
    """However the block ends, a device is left in the safe state and the capture is whole."""
    profile = setup.options.active_profile
    warnings: dict[str, None] = {}

    def keep_warning(event: Event) -> None:
        if isinstance(event, Notice) and event.kind == "warning" and len(warnings) < MOST_WARNINGS:
            warnings[event.message] = None

    engine: Engine | None = None

    def stop_sending() -> None:
        """pytest takes a second over an interrupt before it tears its fixtures down."""
        if engine:
            engine.rig.stop()

    def show_warnings() -> None:
        """Only once the device is safe: a paused terminal must not leave a scenario standing half way."""
        for message in warnings:
            setup.warn(message)

    with contextlib.ExitStack() as stack:
        if setup.real_time:
            stack.enter_context(endings.as_interrupts(first=stop_sending))
            stack.callback(show_warnings)
        files = stack.enter_context(contextlib.ExitStack())
        rig = setup.open_rig(dut, coaches, preset or {}, pins or {})
        engine = Engine(rig, profile, dut, coaches, setup.operator, setup.waivers)
        stack.callback(engine.close)
        engine.sinks.append(keep_warning)
        if capture:
            source = (
                f"a simulated {OTHER_END[dut]} and coaches, against {setup.target}"
                if setup.has_bus
                else setup.target
            )
            started = datetime.now(UTC).isoformat(timespec="milliseconds") if setup.real_time else None
            writer = CaptureWriter(capture, profile, source, synthetic=True, started=started, force=force)
            engine.sinks.append(files.enter_context(writer).write)
        yield engine

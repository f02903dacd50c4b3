"""All I/O modules of a rig as one port: it reports their inputs, and works their outputs."""

import threading
from collections.abc import Mapping, Sequence

from gateway.ports.base import Port
from gateway.rig.io_image import IoImage
from gateway.rig.model import Rig
from gateway.rig.modules.base import Write
from gateway.rig.values import to_raw
from gateway.rig.worker import LAST_TRIES_SECONDS, ModuleWorker, Plan, Report
from gateway.runtime.clock import read_clock
from trainbus.errors import PortError, UsageError
from trainbus.events import BusEvent, Event, Notice, States
from trainbus.sim.base import Motion, Setting

OPENING_SECONDS = 15.0
CLOSING_SECONDS = 1.9
HUNG_AFTER_SECONDS = 0.25
"""A module that is this far beyond its own timeout has hung."""


class ModuleLost(PortError):  # noqa: N818
    """An I/O module cannot be reached, or did not get its safe values."""


class IoPort(Port):
    """Without `transmit` it writes nothing. With it, the teardown has it write the safe values at once."""

    toward_vehicle = shares_buses = True

    def __init__(self, rig: Rig, transmit: bool, takes_over: bool = True) -> None:
        driven = {name.partition(".")[0] for name in rig.outputs} & rig.profile.buses.keys()
        super().__init__(f"the modules of {rig.name}", sorted(driven), transmit)
        self._motion: Motion | None = None
        self.rig, self._image = rig, IoImage(rig)
        self._reset = rig.reset if takes_over else None
        if not takes_over:
            self._image.forget(rig.device_controls)
        self._workers = {
            name: ModuleWorker(name, module, self._plan(name), self._from_worker)
            for name, module in rig.modules.items()
        }
        self._lost: set[str] = set()
        self._is_started = False

    def serve(self, motion: Motion) -> None:
        """Its lines are those of a simulated train, which moves so."""
        self._motion, self._image.has_simulated_coaches = motion, True

    def work(self, t: float, values: Mapping[str, Setting]) -> None:
        """On the loop: sets outputs by name."""
        if not self.transmit:
            raise UsageError(f"{self.name} only listen; add --transmit-as to work a control")
        self._write(self._image.writes(t, values))

    def last_set(self, name: str) -> Setting | None:
        return self._image.wanted(name)

    def make_controls_safe(self) -> None:
        """On the loop: gives the device's own controls their safe values. The lines go on as they were."""
        names = self.rig.device_controls
        self._image.forget(names)
        self._write([write for name in names for write in self.rig.outputs[name].safe_writes()])

    def open(self) -> None:
        """The reset waits until every module has put its controls at rest."""
        workers = self._workers.values()
        reset = self._reset
        deadline = read_clock() + OPENING_SECONDS + (reset.seconds + reset.wait if reset else 0.0)
        try:
            for worker in workers:
                worker.start()
            for worker in workers:
                self._wait_for(worker, worker.is_connected, deadline)
            for worker in sorted(workers, key=lambda one: not (reset and reset.module == one.name)):
                worker.may_begin.set()
                self._wait_for(worker, worker.is_ready, deadline)
        except BaseException:
            self.close()
            raise

    def start(self) -> None:
        """The session calls this for the port, and again for the sender."""
        self._is_started = True

    def tick(self, t: float) -> None:
        now = read_clock()
        for name, worker in self._workers.items():
            patience = worker.module.timeout + HUNG_AFTER_SECONDS
            was_awake = t - self.loop.absent_until > patience
            if was_awake and now - worker.answered_at > patience and not self.loop.stopping:
                worker.go_safe()
                self._take(t, (name, Report(None, problem=f"it has not answered for {patience:g} s")))
        if self.transmit and not any(worker.is_busy for worker in self._workers.values()):
            self._write(self._image.follow(t, self._motion.speed if self._motion else None))

    def close(self) -> None:
        self.begin_ending(0.0)
        deadline = read_clock() + CLOSING_SECONDS
        for worker in self._workers.values():
            worker.has_ended.wait(max(deadline - read_clock(), 0.0))

    # The rest of what a session asks of a sender.

    @property
    def ending_seconds(self) -> float:
        """A module may have to be opened again for it."""
        longest_timeout = max((module.timeout for module in self.rig.modules.values()), default=0.0)
        return LAST_TRIES_SECONDS + 1.0 + 4 * longest_timeout

    @property
    def has_ended(self) -> bool:
        return all(worker.has_ended.is_set() for worker in self._workers.values())

    def after_absence(self, t: float) -> None:
        self._image.forget(self.rig.outputs)
        for worker in self._workers.values():
            worker.go_safe()

    def begin_ending(self, t: float) -> None:
        for worker in self._workers.values():
            worker.end()

    def confirm_ending(self) -> None:
        for worker in self._workers.values():
            if worker.is_unsafe:
                raise ModuleLost(
                    f"the module {worker.name} is lost ({worker.problem or 'it hangs'}), and did not get its "
                    "safe values; put the device's controls at rest by hand"
                )

    def _plan(self, name: str) -> Plan:
        inputs, reset = self._image.bindings_read(name), self._reset
        if not self.transmit:
            return Plan(inputs)
        released = [(reset, to_raw(reset, False))] if reset else []
        rest, safe = (
            [write for write in (*writes, *released) if write[0].module == name]
            for writes in (self._image.wanted_writes(), self._image.safe_writes())
        )
        return Plan(inputs, rest, safe, reset if reset and reset.module == name else None)

    def _wait_for(self, worker: ModuleWorker, stage: threading.Event, deadline: float) -> None:
        while not stage.wait(0.05) and read_clock() < deadline and not self.loop.stopping:
            pass
        if worker.problem or not (stage.is_set() or self.loop.stopping):
            problem = worker.problem or "it hangs"
            raise ModuleLost(f"the module {worker.name} ({worker.module.address}) cannot be used: {problem}")

    def _send(self, event: BusEvent) -> None:
        if isinstance(event, States):
            self._write(self._image.offered(event))

    def _write(self, writes: Sequence[Write]) -> None:
        for name, worker in self._workers.items() if writes and not self.loop.stopping else ():
            worker.write([write for write in writes if write[0].module == name])

    def _from_worker(self, name: str, report: Report) -> None:
        if self._is_started:
            self.loop.post(self._take, (name, report))

    def _take(self, t: float, item: tuple[str, Report]) -> None:
        """The news of a loss or a delay comes before the values that it affects."""
        name, report = item
        news: list[Event] = []
        if report.raws is None and name not in self._lost:
            self._lost.add(name)
            self._image.forget(self.rig.outputs)
            en, pl = (
                f"the module {name} is lost ({report.problem})",
                f"utracono moduł {name} ({report.problem})",
            )
            news.append(Notice(t, "lost", en, code="module-lost", pl=pl))
        elif report.raws is not None and name in self._lost:
            self._lost.discard(name)
            en, pl = f"the module {name} is back", f"moduł {name} znów działa"
            news.append(Notice(t, "restored", en, code="module-restored", pl=pl))
        elif report.seconds > 1.5 * self.rig.profile.reactions.jitter:
            en = f"the module {name} took {report.seconds:.2f} s; that stretch is unjudged"
            pl = f"moduł {name} potrzebował {report.seconds:.2f} s; ten odcinek nie jest oceniany"
            news.append(Notice(t - report.seconds, "info", en, report.seconds, code="module-late", pl=pl))
        self.deliver([*news, *self._image.events(t, name, report.raws)])

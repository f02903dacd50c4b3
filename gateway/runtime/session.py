"""A live run: one clock, one event stream, and the ports that feed it."""

import atexit
import gc
import logging
import math
import threading
from collections.abc import Callable, Iterable, Sequence

from gateway.ports.base import CATCH_UP_SECONDS, Port
from gateway.runtime import endings
from gateway.runtime.awake import StayAwake
from gateway.runtime.loop import Loop, Stall
from gateway.runtime.subscription import BACKLOG, Consumer, EventQueue, Subscription
from gateway.runtime.teardown import Sender, Teardown
from trainbus.errors import OutputError
from trainbus.events import Event, Notice, NoticeKind, Tick
from trainbus.profile.model import Profile

TICK_SECONDS = 0.05
HAND_OVER_SECONDS = 0.002
"""Consumers get their events this much later, so that waking them never holds up a frame on its way."""
STALL_AFTERMATH_SECONDS = 0.05
"""After a short stall, what piled up in the drivers has been read within this time."""
NOTABLE_STALL_SECONDS = 0.15
LONGEST_CATCH_UP_SECONDS = 5.0
CONSOLE_SECONDS = 4.5
"""Windows kills a program five seconds after its console was closed."""

log = logging.getLogger("gateway.runtime")


class Session:
    """Opens ports, runs them on a loop in a thread of its own, and hands their events to consumers.

    Set it up, then either `run` it, or `start` it and later `finish` it. However it ends, and even if the
    program forgets it, the teardown sends the safe state.
    """

    def __init__(self, profile: Profile) -> None:
        self.profile = profile
        link = profile.zws.link
        absence_seconds = max(min(link.timeout - link.cycle, profile.can.timeout), NOTABLE_STALL_SECONDS)
        self.loop = Loop(absence_seconds, self._stalled)
        self.ports: list[Port] = []
        self.senders: list[Sender] = []
        self.before_start: list[Callable[[], None]] = []
        """Called once the ports are open and before the clock starts. These may wait for a disk."""
        self.on_tick: list[Callable[[float], None]] = []
        self.on_stall: list[Callable[[Notice], None]] = []
        self.synthetic = False
        """Part of its stream is simulated."""
        self.lead_in = 0.0
        """Seconds at the beginning that do not count toward a duration."""
        self.stalls_known_until = 0.0
        """The notice of each stall before this time is in the consumers' queues already."""
        self.stay_awake = StayAwake()
        self._queues: list[EventQueue] = []
        self._subscriptions: list[Subscription] = []
        self._must_complete: list[Subscription] = []
        self._unpublished: list[Event] = []
        self._reported_overruns = 0
        self._ticks_resume_at = -math.inf
        self._teardown = Teardown(self.loop, self.senders)
        self._started, self._ended = threading.Event(), threading.Event()
        self._thread: threading.Thread | None = None

    def now(self) -> float:
        return self.loop.now()

    def add(self, port: Port, receiver: Callable[[Sequence[Event]], None] | None = None) -> None:
        """Ports open in the order added. Their events go to `receiver` on the loop, or else to the stream."""
        port.attach(self.loop, receiver or self.publish, self._consumers_lag)
        self.ports.append(port)
        self.synthetic |= port.synthetic

    def listen(self, name: str, limit: int = BACKLOG) -> EventQueue:
        """A queue of the stream's events, for a consumer that has a thread already."""
        self._queues.append(EventQueue(name, limit))
        return self._queues[-1]

    def subscribe(
        self,
        consumer: Consumer,
        name: str,
        *,
        only: tuple[type, ...] = (object,),
        at_end: Callable[[], object] | None = None,
    ) -> None:
        """Calls `consumer` with each event, in a thread of its own. If it raises, the run ends.

        A consumer with work to do `at_end`, such as closing a file, fails the run if it never gets there.
        """
        subscription = Subscription(EventQueue(name, only=only), consumer, self.loop.fail, at_end)
        self._queues.append(subscription.queue)
        self._subscriptions.append(subscription)
        if at_end:
            self._must_complete.append(subscription)

    def publish(self, events: Iterable[Event]) -> None:
        """On the loop: puts events into the stream."""
        was_empty = not self._unpublished
        self._unpublished += events
        if was_empty and self._unpublished:
            self.loop.call_at(self.now() + HAND_OVER_SECONDS, self._hand_over)

    def publish_from_outside(self, make_event: Callable[[float], Event]) -> None:
        """From any thread: publishes the event that is made for the present time."""
        self.loop.post(lambda t, make: self.publish([make(t)]), make_event)

    @property
    def running(self) -> bool:
        return self._thread is not None and not self._ended.is_set()

    @property
    def has_started(self) -> bool:
        return self._started.is_set()

    def run(self, duration: float | None = None, when_ready: Callable[[], object] | None = None) -> None:
        """Until a request to end, the duration, a failure, or the end of every port that can end."""
        with endings.handled_by(self.stop):
            try:
                self.start(duration)
                if when_ready and self.has_started:
                    when_ready()
                self._wait_for_end()
            finally:
                self.finish()

    def start(self, duration: float | None = None) -> None:
        """Returns once the ports are open, and raises if one cannot be opened."""
        self._thread = threading.Thread(target=self._live, args=(duration,), name="session", daemon=True)
        atexit.register(self.finish)
        gc.freeze()  # In a large program, one collection of all that is loaded would stall the loop.
        try:
            self._thread.start()
            while self.running and not self._started.wait(0.01):
                pass
        finally:
            if not self.has_started:
                self.finish()

    def stop(self) -> None:
        """From any thread: begins the teardown."""
        self.loop.stop()

    def finish(self) -> None:
        """Stops the session, waits for the safe state and for the consumers, and raises what made it fail."""
        with endings.deferred():
            self.stop()
            self._wait_for_end()
            atexit.unregister(self.finish)
            gc.unfreeze()
            self._wait_for_consumers()
            if failure := self._teardown.unsafe_ending or self.loop.failure:
                raise failure

    def _wait_for_end(self) -> None:
        while self.running:
            self._ended.wait(0.1)  # On Windows, Ctrl-C does not interrupt a wait.

    def _wait_for_consumers(self) -> None:
        for subscription in self._subscriptions:
            if not subscription.wait() and subscription in self._must_complete:
                self.loop.fail(OutputError(f"{subscription.queue.name} is stuck, and so is incomplete"))

    def _live(self, duration: float | None) -> None:
        """The session's whole life, in its own thread."""
        opened: list[Port] = []
        try:
            with endings.before_console_closes(self._end_before_console_closes):
                try:
                    self._open(opened)
                    if not self.loop.stopping:
                        self._run_loop(duration)
                finally:
                    self._close(opened)
        except BaseException as error:
            self.loop.fail(error)
        finally:
            self._ended.set()

    def _open(self, opened: list[Port]) -> None:
        for subscription in self._subscriptions:
            subscription.start()
        if any(port.transmit and port.toward_vehicle for port in self.ports):
            self.stay_awake.hold()
        for port in self.ports:
            if not self.loop.stopping:
                port.open()
                opened.append(port)
        for prepare in self.before_start:
            if not self.loop.stopping:
                prepare()
        self.stay_awake.wait_for_answer()
        for port in opened:
            port.discard_backlog()

    def _run_loop(self, duration: float | None) -> None:
        loop = self.loop
        loop.open()
        try:
            for port in self.ports:
                port.start()
            for sender in self.senders:
                sender.start()
            loop.call_at(0.0, self._tick)
            if duration is not None:
                loop.call_at(self.lead_in + duration, lambda _: loop.stop())
            self._started.set()
            loop.run_until(lambda: loop.stopping)
        finally:
            loop.stopping = True
            self._teardown.leave_safe(self.ports)

    def _close(self, opened: Sequence[Port]) -> None:
        stopped_listening = self.now()
        try:
            self.loop.close()
            self._teardown.close(opened)
            if self.has_started:
                self.loop.handle_posted()
                for port in opened:
                    port.closed(stopped_listening)
                last = max([stopped_listening, *(event.t for event in self._unpublished)])
                self.publish([Tick(last)])
                self._hand_over(last)
        finally:
            for queue in self._queues:
                queue.close()
            self.stay_awake.release()

    def _end_before_console_closes(self) -> None:
        self.stop()
        self._ended.wait(CONSOLE_SECONDS)
        for subscription in self._must_complete:
            subscription.wait()

    def _hand_over(self, t: float) -> None:
        events, self._unpublished = self._unpublished, []
        for queue in self._queues:
            queue.put(events)
        self.stalls_known_until = t

    def _consumers_lag(self) -> bool:
        """Whether a source that can wait should do so. It never should while something is being sent."""
        if any(port.transmit for port in self.ports):
            return self.loop.is_behind
        return self.loop.is_behind or any(queue.is_half_full for queue in self._queues)

    def _tick(self, now: float) -> None:
        self.loop.call_at((math.floor(now / TICK_SECONDS + 1e-6) + 1) * TICK_SECONDS, self._tick)
        if now < self._ticks_resume_at or self._goes_on_catching_up(now):
            return
        t = self.loop.settled()
        if any(port.ended for port in self.ports) and all(p.ended or p.secondary for p in self.ports):
            self.stop()
        for step in (*[port.tick for port in self.ports], *self.on_tick):
            step(t)
        if lost := self.loop.overruns - self._reported_overruns:
            self._reported_overruns += lost
            en = f"{lost} reads were dropped: the computer is too slow"
            pl = f"porzucono odczyty: {lost}; komputer jest za wolny"
            self.publish([Notice(t, "dropped", en, code="reads-dropped", pl=pl)])
        self.publish([Tick(t)])

    def _stalled(self, stall: Stall) -> None:
        """Tells the stream before any event that the stall has delayed, and then the Transmitters."""
        seconds = stall.end - stall.start
        log.debug("the loop did not run for %.3f s", seconds)
        message = f"this computer stalled for {seconds:.2f} s; that stretch is unjudged"
        unjudged = seconds + (
            CATCH_UP_SECONDS + TICK_SECONDS if stall.is_absence else STALL_AFTERMATH_SECONDS
        )
        kind: NoticeKind = "warning" if seconds >= NOTABLE_STALL_SECONDS else "info"
        pl = f"ten komputer zatrzymał się na {seconds:.2f} s; ten odcinek nie jest oceniany"
        self._report_stall(Notice(stall.start, kind, message, unjudged, code="stall", pl=pl))
        if stall.is_absence:
            # The backlog gets earlier times than now, so the stream's time waits until it has been read.
            self._ticks_resume_at = stall.end + CATCH_UP_SECONDS
            for sender in self.senders:
                sender.after_absence(stall.end)

    def _goes_on_catching_up(self, now: float) -> bool:
        absence = self.loop.last_absence
        if now > absence.end + LONGEST_CATCH_UP_SECONDS:
            return False
        if all(port.has_read_up_to(absence.end) for port in self.ports):
            return False
        self._ticks_resume_at = now + CATCH_UP_SECONDS
        message = "the backlog of that stall is still being read; this stretch is unjudged too"
        unjudged = self._ticks_resume_at + TICK_SECONDS - absence.start
        pl = "zaległe dane z tego przestoju są wciąż czytane; ten odcinek też nie jest oceniany"
        self._report_stall(Notice(absence.start, "info", message, unjudged, code="stall-backlog", pl=pl))
        return True

    def _report_stall(self, notice: Notice) -> None:
        self.publish([notice])
        for listener in self.on_stall:
            listener(notice)

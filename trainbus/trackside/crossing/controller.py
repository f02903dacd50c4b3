"""Our model of the crossing.

Axles, commands and defects go in, and what road and rail users see comes out.
"""

from collections.abc import Iterator

from trainbus.errors import SignalError, suggest
from trainbus.text import shorten
from trainbus.trackside.crossing.barrier import UPRIGHT, Barrier
from trainbus.trackside.crossing.counting import OUTER_ZONES, TrackCount
from trainbus.trackside.crossing.defects import Defect, defect_named
from trainbus.trackside.crossing.operation import COMMANDS, PANEL_COMMANDS, Operation
from trainbus.trackside.crossing.values import OUTER_SENSORS, Design, is_outer, track_of

NEVER = float("inf")
_CLOSING_KINDS = ("batteries", "system", "power")
"""These close the road whoever works the crossing."""
_ORANGE_KINDS = ("road-lamp", "boom", "drive")


def command_named(name: str, design: Design) -> str:
    known = [one for one in COMMANDS if len(design.tracks) == 2 or not one.startswith("track-2")]
    word = "-".join(name.lower().replace("_", " ").split())
    if word not in known:
        raise SignalError(f"{design.variant} has no command {shorten(name)!r}; {suggest(word, known)}")
    return word


class Crossing:
    """It has the interface that a user's model has. An input takes effect at the time of the last `step`."""

    def __init__(self, variant: "str | Design") -> None:
        self.design = design = Design(variant) if isinstance(variant, str) else variant
        self.t = 0.0
        self.counts = {track: TrackCount(track) for track in design.tracks}
        """Only the tracks whose sensors are switched on."""
        self.drives = {
            n: Barrier(design.number("lowering"), design.number("raising")) for n in design.barriers
        }
        self.operation = Operation()
        self.warning = False
        self.is_at_rest = True
        self._broken: set[Defect] = set()
        self._late_drives: set[int] = set()
        self._overridden: set[int] = set()
        """The faulty outer sensors whose warning a reset has ended."""
        self._needs_a_restart = False
        self._ended, self._closed_by_a_defect = 0.0, NEVER
        self._lower_at: dict[int, float] = {}
        self._is_dimmed = False

    def step(self, t: float) -> None:
        while self.t < t:
            until = min(self.next_change, t)
            for drive in self.drives.values():
                drive.move_for(until - self.t)
            self.t = until
            self._settle()

    def axle(self, sensor: int, direction: str) -> None:
        count = self.counts.get(track_of(sensor))
        if count and Defect("sensor", sensor) not in self._broken and not self._needs_a_restart:
            count.count(self.t, sensor, direction)
            self._settle()

    def defect(self, name: str, is_present: bool) -> None:
        defect = defect_named(name, self.design)
        if is_present:
            self._broken.add(defect)
            self._needs_a_restart |= defect.kind == "power"
        elif defect in self._broken:
            self._broken.remove(defect)
            if defect.kind == "sensor":
                self._overridden.discard(defect.part)
            elif defect.kind in ("boom", "drive"):
                self._late_drives.discard(defect.part)
                self.drives[defect.part].sent_at = self.t
        for number, drive in self.drives.items():
            drive.is_stuck = not self._broken.isdisjoint((Defect("boom", number), Defect("drive", number)))
        self._settle()

    def command(self, name: str) -> None:
        name = command_named(name, self.design)
        if name == "restart":
            self._needs_a_restart = Defect("power") in self._broken
        elif self._needs_a_restart or (name in PANEL_COMMANDS and not self.has_its_link):
            return
        if name in ("reset", "restart"):
            self.counts = {track: TrackCount(track) for track in self.counts}
            self._overridden = {
                defect.part for defect in self._broken if defect.kind == "sensor" and name == "reset"
            }
        elif name.startswith("track"):
            _, track, state = name.split("-")
            if state == "on":
                self.counts.setdefault(int(track), TrackCount(int(track)))
            else:
                self.counts.pop(int(track), None)
        self.operation.obey(self.t, name, self._has_any("batteries", "one-battery"))
        self._settle()

    @property
    def next_change(self) -> float:
        """Until then nothing changes by itself."""
        return min((t for t in self._deadlines() if t > self.t), default=NEVER)

    @property
    def lights(self) -> str:
        if self._is_dimmed:
            return "off" if self._has_any("batteries", "power") else "steady"
        return "off" if self.is_at_rest else "flashing"

    @property
    def bell(self) -> bool:
        if not self.warning or self._is_dimmed:
            return False
        is_by_trains_alone = not (self.operation.is_by_hand or self._is_held())
        return not is_by_trains_alone or self._has_a_train_coming()

    @property
    def barriers(self) -> dict[int, str]:
        return {number: drive.position for number, drive in self.drives.items()}

    @property
    def boom_lamps(self) -> dict[int, str]:
        """With `steady`, only the lamp at the tip is lit."""
        lit = "steady" if self._is_dimmed else "flashing"
        return {
            number: lit if drive.has_its_lamps_on and Defect("boom", number) not in self._broken else "off"
            for number, drive in self.drives.items()
        }

    @property
    def signals(self) -> dict[int, str]:
        return {signal: self._aspect(signal) for signal in self.design.signals}

    @property
    def mode(self) -> str:
        return self.operation.mode

    @property
    def has_its_link(self) -> bool:
        return not self._needs_a_restart and sum(one.kind == "silent-controller" for one in self._broken) < 2

    @property
    def known_defects(self) -> set[Defect]:
        """A jammed drive is known only once it has failed to arrive."""
        known = {
            defect
            for defect in self._broken
            if defect.kind != "drive" and (defect.kind != "sensor" or track_of(defect.part) in self.counts)
        }
        known |= {Defect("drive", number) for number in self._late_drives}
        known |= {Defect("sensor", sensor) for count in self.counts.values() for sensor in count.miscounting}
        return known | {Defect("power")} if self._needs_a_restart else known

    @property
    def category(self) -> int:
        """That of the gravest fault, or 0. Without driver's signals, a lost link slows the trains too."""
        if not self.has_its_link and not self.design.signals:
            return 1
        return min((defect.category for defect in self.known_defects), default=0)

    def _has_any(self, *kinds: str) -> bool:
        return any(defect.kind in kinds for defect in self.known_defects)

    def _faulty_outer_sensors(self) -> set[int]:
        return {one.part for one in self.known_defects if one.kind == "sensor" and is_outer(one.part)}

    def _is_held(self) -> bool:
        """Whether a fault calls for the warning."""
        is_blind = bool(self._faulty_outer_sensors() - self._overridden) and not self.operation.is_by_hand
        return is_blind or self._has_any(*_CLOSING_KINDS)

    def _is_called_for_by_a_train(self) -> bool:
        return any(count.calls_for_a_warning for count in self.counts.values())

    def _has_a_train_coming(self) -> bool:
        return any(count.has_a_train_coming for count in self.counts.values())

    def _aspect(self, signal: int) -> str:
        count = self.counts.get(track_of(signal))
        if count is None or self._faulty_outer_sensors() or self._has_any(*_CLOSING_KINDS):
            return "dark"
        is_faulty = self._has_any(*_ORANGE_KINDS)
        if self.operation.is_by_hand:
            is_closed = all(drive.position == "down" for drive in self.drives.values())
            is_lit = self.warning and (is_closed or is_faulty)
        elif self.design.signal_working == "synchronous" or is_faulty:
            is_lit = self._is_called_for_by_a_train()
        else:
            is_lit = OUTER_ZONES[OUTER_SENSORS[track_of(signal)].index(signal)] in count.announced
        if not is_lit:
            return "dark"
        if not is_faulty and Defect("white-lamp", signal) not in self._broken:
            return "white"
        return "dark" if Defect("orange-lamp", signal) in self._broken else "orange"

    def _closing_delay(self, barrier: int) -> float:
        return float(self.design.closing_delay(barrier).value)

    def _opening_delay(self, barrier: int | None) -> float:
        """`None` stands for the lights. A person at the buttons does not wait for the first 6 s."""
        rule = self.design.rule("reopening") if barrier is None else self.design.opening_delay(barrier)
        return float(rule.value) - (self.design.number("reopening") if self.operation.is_by_hand else 0)

    def _deadlines(self) -> Iterator[float]:
        for drive in self.drives.values():
            yield self.t + drive.seconds_to_a_change
            if drive.is_stuck and not drive.has_arrived:
                yield drive.sent_at + self.design.number("drive_timeout")
        if self.warning:
            yield from self._lower_at.values()
            yield self._closed_by_a_defect + self.design.number("entry_delay")
        elif not self.is_at_rest:
            yield from (self._ended + self._opening_delay(barrier) for barrier in (None, *self.drives))

    def _settle(self) -> None:
        """Brings the outputs in line with the inputs and the time."""
        for number, drive in self.drives.items():
            is_late = self.t >= drive.sent_at + self.design.number("drive_timeout")
            if Defect("drive", number) in self._broken and is_late and not drive.has_arrived:
                self._late_drives.add(number)
        is_wanted = (
            self.operation.presses_down > 0 if self.operation.is_by_hand else self._is_called_for_by_a_train()
        )
        was_warning, self.warning = self.warning, is_wanted or self._is_held()
        if self.warning and not was_warning:
            self._lower_at, self.is_at_rest = {}, False
            self.operation.is_after_a_reset = False
        elif was_warning and not self.warning:
            self._ended = self.t
        if self.warning:
            self._close()
        elif not self.is_at_rest:
            self._reopen()
        self._dim()

    def _close(self) -> None:
        if not self._lower_at:
            head_start = 0.0
            if self.operation.is_by_hand and not self._is_held():
                if self.operation.presses_down < 2:
                    return
                head_start = self.design.number("entry_delay")
            self._lower_at = {
                number: self.t + (self._closing_delay(number) - head_start if drive.angle == UPRIGHT else 0)
                for number, drive in self.drives.items()
            }
        for number, drive in self.drives.items():
            drive.send(self.t, down=self.t >= self._lower_at[number])

    def _sound_drives(self) -> dict[int, Barrier]:
        faulty = {defect.part for defect in self.known_defects if defect.kind in ("boom", "drive")}
        return {number: drive for number, drive in self.drives.items() if number not in faulty}

    def _reopen(self) -> None:
        exits = self.design.exit_barriers
        for number in sorted(self.drives, key=lambda number: number not in exits):
            is_free = number in exits or all(
                d.position == "up" for n, d in self._sound_drives().items() if n in exits
            )
            if is_free and self.t >= self._ended + self._opening_delay(number):
                self.drives[number].send(self.t, down=False)
        if self.t >= self._ended + self._opening_delay(None) and self._is_open():
            self.is_at_rest = True
            for drive in self.drives.values():
                drive.send(self.t, down=False)

    def _is_open(self) -> bool:
        return all(drive.position == "up" for drive in self._sound_drives().values())

    def _dim(self) -> None:
        """Under a battery or an internal fault, the flashing and the bell end once the road is closed."""
        if not self._has_any(*_CLOSING_KINDS):
            self._is_dimmed, self._closed_by_a_defect = False, NEVER
            return
        self._closed_by_a_defect = min(self._closed_by_a_defect, self.t)
        if self.drives:
            self._is_dimmed = all(drive.position == "down" for drive in self._sound_drives().values())
        else:
            self._is_dimmed = self.t >= self._closed_by_a_defect + self.design.number("entry_delay")

"""Cases as the lines of a scenario. A campaign runs these very lines, so a saved finding is what ran."""

from collections.abc import Iterator, Mapping, Sequence

from trainbus.analysis.describe import signal_text
from trainbus.can.encoder import CanEncoder
from trainbus.can.layout import Frame
from trainbus.events import HEARD_BY, SENT_BY, Role
from trainbus.mutation.case import Case, Move, State
from trainbus.mutation.mutators import DESK_AT_REST
from trainbus.profile.model import Profile
from trainbus.text import spaced_hex
from trainbus.zws.frame import frame_codec
from trainbus.zws.signals import signal_codec


def _word(value: bool | int | str) -> str:
    return ("on" if value else "off") if isinstance(value, bool) else str(value)


class Script:
    def __init__(
        self, profile: Profile, dut: Role, pins: Mapping[str, int], has_desk: bool, fd: bool
    ) -> None:
        """Without `has_desk` the device is a cab car that we cannot operate, and is taken as it stands."""
        self._profile, self._dut, self._ours = profile, dut, HEARD_BY[dut]
        self._pins, self._has_desk, self._fd = pins, has_desk, fd

    def opening(self) -> list[str]:
        return [f"set {self._ours}.{name} = {int(value)}" for name, value in self._pins.items()]

    def enter(self, state: State) -> list[str]:
        """Leads to `state` from wherever a case may have left a sound device, and checks that it is there."""
        on, braking = state != "off", state == "braking"
        desk = {
            **(DESK_AT_REST if self._dut == "cab-car" else {}),
            "desk.pantograph": on,
            "desk.main_breaker": on,
            "desk.direction": "forward" if state == "driving" else "neutral",
            "desk.drive": 0,
            "desk.brake": 80 * braking,
            "desk.auxiliary_brake": braking,
        }
        lines = [f"expect link.{SENT_BY[self._dut]} = alive and link.{self._ours} = alive within 24 cycles"]
        if not self._has_desk:
            return lines
        lines.insert(0, "set " + ", ".join(f"{name} = {_word(value)}" for name, value in desk.items()))
        reached = (
            f"status.main_breaker_off = {_word(not on)} and status.direct_brake_applied = {_word(braking)}"
        )
        reached += f" and status.line_voltage {'>' if on else '='} 0 and status.zws_fault = off"
        lines += [
            "wait 2 cycles",
            f"expect {reached} and status.tractive_effort_demanded = 0 within reactions.pantograph",
        ]
        if state == "driving":
            lines += ["set desk.drive = 20", "expect status.tractive_effort_demanded > 0 within 3 s"]
        return lines

    def play(self, case: Case, comments: bool = False) -> list[str]:
        lines = ["inject silence"] if case.takes_over else []
        waiting = self._profile.zws.frame_time(self._ours) if case.takes_over else 0.0
        forced: dict[str, None] = {}
        for number, move in enumerate(case.moves):
            for line in self._lines(case, move, number, comments):
                lines += [f"wait {waiting:.4f} s", line] if waiting else [line]
                waiting = 0.0
            waiting += move.wait
            if move.kind == "set" and not move.name.startswith("desk."):
                forced.update({move.name: None}) if move.value is not None else forced.pop(move.name, None)
        lines += [f"wait {waiting:.4f} s"] if waiting else []
        lines += [f"release {', '.join(forced)}"] if forced else []
        return [*lines, *(["clear"] if case.takes_over else []), "wait 2 cycles"]

    def trial(self, cases: Sequence[Case], end: State, comments: bool = False) -> list[str]:
        lines = self.opening()
        for case in cases:
            lines += [*([f"# To the state {case.state}."] if comments else []), *self.enter(case.state)]
            lines += ["", f"# The mutation: {', then '.join(case.mutators)}."] if comments else []
            lines += [*self.play(case, comments), *([""] if comments else [])]
        lines += [f"# A sound device now comes to the state {end}."] if comments else []
        return [*lines, *self.enter(end), "wait 3 s" if not cases else "wait 4 cycles"]

    def _lines(self, case: Case, move: Move, number: int, comments: bool) -> Iterator[str]:
        if move.kind == "set" and (self._has_desk or not move.name.startswith("desk.")):
            yield f"release {move.name}" if move.value is None else f"set {move.name} = {_word(move.value)}"
        elif move.kind == "ibis":
            yield f"send ibis {spaced_hex(move.wire)}"
        elif move.kind == "zws":
            yield f"send {spaced_hex(move.wire)}" + (self._comment(case, move) if comments else "")
        elif move.kind == "halves":
            for frame in self._halves(move, number):
                yield f"send can 0x{frame.identifier:X} {spaced_hex(frame.data)}"

    def _halves(self, move: Move, number: int) -> list[Frame]:
        """a and b are the sound halves, c is b with another counter, s and t are a and b cut short."""
        telegram = frame_codec(self._profile, self._ours).sent(0, move.data)
        direction = "to_train" if self._ours == "command" else "from_train"
        frames = CanEncoder(self._profile, direction, self._fd).encode(telegram)  # type: ignore[arg-type]
        a, b = (
            frame._replace(data=bytes([128 + number % 128]) + frame.data[1:])
            for frame in (frames[0], frames[-1])
        )
        odd = {
            "c": b._replace(data=b"\0" + b.data[1:]),
            "s": a._replace(data=a.data[:3]),
            "t": b._replace(data=b.data[:3]),
        }
        return [({"a": a, "b": b} | odd)[chr(letter)] for letter in move.wire]

    def _comment(self, case: Case, move: Move) -> str:
        profile, codec = self._profile, signal_codec(self._profile, self._ours)
        usual, dynamic = codec.decode(case.baseline), profile.zws.channel(self._ours).dynamic_bit
        words = [
            f"{name}={signal_text(profile, self._ours, name, value).encode('ascii', 'replace').decode()}"
            for name, value in codec.decode(move.data).items()
            if value != usual[name] and name != dynamic
        ]
        words += [f"unassigned:{word}.{bit}" for word, bit in codec.unassigned(move.data)]
        sound = frame_codec(profile, self._ours).build(move.data)
        if len(move.wire) != len(sound):
            words.append(f"({len(move.wire)} bytes)")
        elif wrong := (int.from_bytes(move.wire) ^ int.from_bytes(sound)).bit_count():
            words.append(f"({wrong} wrong {'bit' if wrong == 1 else 'bits'})")
        return f"  # {' '.join(words)[:300]}" if words else ""

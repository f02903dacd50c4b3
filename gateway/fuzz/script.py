"""Cases as the lines of a scenario. A campaign runs these very lines, so a saved finding is what ran."""

from collections.abc import Mapping, Sequence

from gateway.bench.vocabulary import MAX_SECONDS
from gateway.fuzz.states import CanSet, StateLines, word_for
from trainbus.analysis.describe import signal_text
from trainbus.can.encoder import CanEncoder
from trainbus.can.layout import Frame
from trainbus.events import HEARD_BY, End
from trainbus.mutation.case import Case, Move, State
from trainbus.profile.model import Profile
from trainbus.text import counted, spaced_hex
from trainbus.zws.frame import frame_codec
from trainbus.zws.signals import signal_codec

_MAX_COMMENT = 300


class Script:
    """Writes the lines that play cases to one end of the train."""

    def __init__(
        self, profile: Profile, dut: End, pins: Mapping[str, int], has_desk: bool, fd: bool, can_set: CanSet
    ) -> None:
        """Without `has_desk` the device is a cab car that we cannot operate, and is taken as it stands."""
        self._profile, self._channel = profile, HEARD_BY[dut]
        self._pins, self._has_desk, self._fd = pins, has_desk, fd
        self._states = StateLines(profile, dut, has_desk, can_set)
        self._can_set = can_set

    def opening(self) -> list[str]:
        """Sets the pins."""
        return [f"set {self._channel}.{name} = {int(value)}" for name, value in self._pins.items()]

    def enter(self, state: State) -> list[str]:
        """Leads to `state`, and checks that the device is there."""
        return self._states.enter(state)

    def play(self, case: Case, comments: bool = False) -> list[str]:
        """Makes the moves of `case`, and then gives our end back to the simulator."""
        lines, seconds_to_wait = [], 0.0
        if case.takes_over:
            lines.append("inject silence")
            seconds_to_wait = self._profile.zws.frame_time(self._channel)
        for number, move in enumerate(case.moves):
            if move_lines := self._lines_of(case, move, number, comments):
                lines += _wait(seconds_to_wait) + move_lines
                seconds_to_wait = 0.0
            seconds_to_wait += move.wait
        lines += _wait(seconds_to_wait)
        if still_forced := [name for name in _left_forced(case) if self._can_set(name, None)]:
            lines.append(f"release {', '.join(still_forced)}")
        if case.takes_over:
            lines.append("clear")
        return [*lines, "wait 2 cycles"]

    def trial(self, cases: Sequence[Case], end: State, comments: bool = False) -> list[str]:
        """A whole scenario: each case from its state, and then the way to `end`."""

        def remark(*texts: str) -> Sequence[str]:
            return texts if comments else ()

        lines = self.opening()
        for case in cases:
            lines += remark(f"# To the state {case.state}.")
            lines += self.enter(case.state)
            mutation = f"The mutation: {', then '.join(case.mutators)}"
            lines += remark("", f"# {mutation if case.mutators else 'The device only runs for a while'}.")
            lines += self.play(case, comments)
            lines += remark("")
        lines += remark(f"# A fault-free device now comes to the state {end}.")
        return [*lines, *self.enter(end), "wait 4 cycles" if cases else "wait 3 s"]

    def _lines_of(self, case: Case, move: Move, number: int, comments: bool) -> list[str]:
        if move.kind == "zws":
            comment = self._comment(case, move) if comments else ""
            return [f"send {spaced_hex(move.wire)}{comment}"]
        if move.kind == "ibis":
            return [f"send ibis {spaced_hex(move.wire)}"]
        if move.kind == "halves":
            frames = self._halves(move, number)
            return [f"send can 0x{frame.identifier:X} {spaced_hex(frame.data)}" for frame in frames]
        if move.kind == "pause" or (move.works_the_desk and not self._has_desk):
            return []
        if not self._can_set(move.name, move.value):
            return []
        if move.value is None:
            return [f"release {move.name}"]
        return [f"set {move.name} = {word_for(move.value)}"]

    def _halves(self, move: Move, number: int) -> list[Frame]:
        """The CAN frames that the letters of `move.wire` stand for."""
        telegram = frame_codec(self._profile, self._channel).sent(0, move.data)
        encoder = CanEncoder(
            self._profile, "to_train" if self._channel == "command" else "from_train", self._fd
        )
        frames = encoder.encode(telegram)
        counter = 128 + number % 128
        first, second = _with_counter(frames[0], counter), _with_counter(frames[-1], counter)
        by_letter = {
            "a": first,
            "b": second,
            "c": _with_counter(second, 0),
            "s": first._replace(data=first.data[:3]),
            "t": second._replace(data=second.data[:3]),
        }
        return [by_letter[letter] for letter in move.wire.decode("ascii")]

    def _comment(self, case: Case, move: Move) -> str:
        """Says how a frame differs from the baseline."""
        codec = signal_codec(self._profile, self._channel)
        baseline, words = codec.decode(case.baseline), []
        for name, value in codec.decode(move.data).items():
            if value != baseline[name] and name != codec.dynamic_bit:
                text = signal_text(self._profile, self._channel, name, value)
                words.append(f"{name}={text.encode('ascii', 'replace').decode()}")
        words += [f"unassigned:{word}.{bit}" for word, bit in codec.unassigned(move.data)]
        valid = frame_codec(self._profile, self._channel).build(move.data)
        if len(move.wire) != len(valid):
            words.append(f"({len(move.wire)} bytes)")
        elif wrong_bits := (int.from_bytes(move.wire) ^ int.from_bytes(valid)).bit_count():
            words.append(f"({counted(wrong_bits, 'wrong bit')})")
        return f"  # {' '.join(words)[:_MAX_COMMENT]}" if words else ""


def _wait(seconds: float) -> list[str]:
    whole_steps, rest = divmod(seconds, MAX_SECONDS)
    return [f"wait {one:.4f} s" for one in (*[MAX_SECONDS] * int(whole_steps), rest) if one]


def _with_counter(frame: Frame, counter: int) -> Frame:
    return frame._replace(data=bytes([counter]) + frame.data[1:])


def _left_forced(case: Case) -> list[str]:
    """The tones and line functions that a case sets and does not release, as happens once it is shrunk."""
    forced: dict[str, None] = {}
    for move in case.moves:
        if move.kind == "set" and not move.works_the_desk:
            if move.value is None:
                forced.pop(move.name, None)
            else:
                forced[move.name] = None
    return list(forced)

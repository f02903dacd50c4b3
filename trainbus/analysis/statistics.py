"""Counts what a source has shown, and says what to try if that is nothing useful."""

from collections import Counter

from trainbus.analysis.describe import subject
from trainbus.errors import TrainbusError
from trainbus.events import Bytes, Event, IbisTelegram, Notice, Rejected, States, Telegram
from trainbus.profile.model import Profile
from trainbus.streams.decoders import ByteBus, byte_decoder
from trainbus.text import counted

DISCOVER = "trainbus discover learns the format from a recording"
_SEE_LAYOUT = "trainbus info shows how it was read, and --layout or --input-format changes that"

CARRIER_WITHOUT_TELEGRAMS = "carrier-without-telegrams"
"""The code of a notice that a receiver has found a carrier, but no valid frame on it."""
NO_TELEGRAMS = "no-telegrams"
"""The code of a notice that says why a source cannot have telegrams, so that no further advice is due."""
LINES_SKIPPED = "lines-skipped"
"""The code of a notice that counts the lines of a file that were not read."""

_BYTES_KEPT = 4096


class Statistics:
    """Counts the telegrams, rejected frames and states of a source."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._check_is_unsolved = not profile.zws.is_solved
        self.valid: Counter[str] = Counter()
        """Telegrams by channel, or `ibis`."""
        self.rejected: Counter[str] = Counter()
        """By reason."""
        self.rejected_bytes = self.plain_bytes = 0
        self.states: Counter[str] = Counter()
        """Events with at least one known signal, by bus."""
        self.duration = 0.0
        self._sent = self._unverified = 0
        self._carrier = self._explained = self._has_skipped_lines = False
        self._rejected_on = "zws"
        self._first_rejected = bytearray()

    def feed(self, event: Event) -> None:
        self.duration = max(self.duration, event.t)
        if isinstance(event, Telegram | IbisTelegram):
            self.valid[event.channel if isinstance(event, Telegram) else subject(event)] += 1
            self._sent += event.sent
        elif isinstance(event, Rejected):
            self.rejected[event.reason] += 1
            self.rejected_bytes += len(event.raw)
            if len(self._first_rejected) < _BYTES_KEPT:
                self._first_rejected += event.raw
                self._rejected_on = event.bus
            self._unverified += self._check_is_unsolved and event.bus == "zws" and event.reason == "check"
        elif isinstance(event, Notice):
            self._carrier |= event.code == CARRIER_WITHOUT_TELEGRAMS
            self._explained |= event.code == NO_TELEGRAMS
            self._has_skipped_lines |= event.code in (LINES_SKIPPED, "line-skipped")
        elif isinstance(event, States) and any(value is not None for value in event.signals.values()):
            self.states[event.bus] += 1
        elif isinstance(event, Bytes):
            self.plain_bytes += len(event.data)

    def __str__(self) -> str:
        parts = [counted(count, f"{name} telegram") for name, count in sorted(self.valid.items())]
        parts += [counted(count, f"{bus} state") for bus, count in self.states.items()]
        parts += [counted(self.plain_bytes, "byte")] if self.plain_bytes else []
        parts = [*(parts or ["no telegrams"]), f"{self.rejected.total()} rejected"]
        return f"{', '.join(parts)}, in {self.duration:.1f} s"

    def advice(self) -> str | None:
        if self.valid.total() > self._sent or self.plain_bytes:
            return None
        if self.rejected["transport"]:
            return "CAN frames come, but make no whole telegram; check their counter and length"
        if other_bus := self._other_bus():
            return other_bus
        if self._unverified:
            return "no frame can be verified; give trainbus discover a recording in which more changes"
        if self.rejected:
            return self._advice_on_rejected_bytes()
        if self._carrier:
            return f"there is a carrier, but no valid telegram; {DISCOVER}"
        if self._explained or (self.states and not self._sent):
            return None
        if self._has_skipped_lines:
            return f"the lines that were read hold no telegram, and others were skipped; {_SEE_LAYOUT}"
        return (
            "nothing was heard; check the source, the wiring and that the train is switched on, "
            "or try trainbus discover on a recording"
        )

    def _advice_on_rejected_bytes(self) -> str:
        came = f"{counted(self.rejected_bytes, 'byte')} came, but no frame"
        skipped = f". Some lines of the file were skipped: {_SEE_LAYOUT}" if self._has_skipped_lines else ""
        if self._rejected_on == "ibis":
            seen = "IBIS frames come, but none passes its checksum" if self.rejected["check"] else came
            ibis, character = self._profile.ibis, self._profile.ibis.character
            usual = (
                f"{ibis.baud} baud, {character.data_bits}{character.parity[0].upper()}{character.stop_bits}"
            )
            return f"{seen}; check --bus, --baud and --character, since IBIS has {usual}{skipped}"
        seen = "frames start as expected, but none passes its check code" if self.rejected["check"] else came
        return f"{seen}; check --bus and --baud. ZWS framing is only assumed: {DISCOVER}{skipped}"

    def _other_bus(self) -> str | None:
        """Says so if most of the rejected bytes are valid telegrams of the other serial bus."""
        data = bytes(self._first_rejected)
        other: ByteBus = "zws" if self._rejected_on == "ibis" else "ibis"
        try:
            events = byte_decoder(self._profile, other).feed(data)
        except TrainbusError:
            return None
        valid = sum(len(event.raw) for event in events if isinstance(event, Telegram | IbisTelegram))
        return (
            f"these bytes are {other.upper()} telegrams; give --bus {other}"
            if 2 * valid > len(data)
            else None
        )

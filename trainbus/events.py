"""The one event stream: what every source yields and every consumer takes.

`t` is seconds from the start of the source, at the moment when the thing was complete: for a
telegram, the end of its last character. Unknown is `None`, never false and never the last value.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Literal, TypeAlias

Standing: TypeAlias = Literal["specified", "reported", "assumed", "measured"]
Channel: TypeAlias = Literal["command", "status"]
End: TypeAlias = Literal["cab-car", "locomotive"]
"""One end of the train."""
StateValue: TypeAlias = bool | float | None
Language: TypeAlias = Literal["en", "pl"]

Reason: TypeAlias = Literal["check", "cut", "noise", "character", "transport"]
"""Why bytes were rejected: a wrong check code, a frame that ended early, bytes outside any frame, a
parity or stop-bit error, or CAN frames that do not make up a whole."""

NoticeKind: TypeAlias = Literal["info", "warning", "lost", "restored", "dropped", "untimed"]
"""`lost` and `restored` bracket a time in which a port saw nothing. `dropped` means that we lost
data ourselves. `untimed` says that the source has no usable clock, so that `t` only gives the order."""

INTERCEPTED = "intercepted"
"""The code of a notice that an end does not get what the other sent. The stream still shows what was sent,
so only the reactions to it are unjudged."""
CLOCK_STEPPED = "clock-stepped"
"""The code of a notice that the clock of a log was set, so that the time across the step is a guess."""
TIMES_TOO_COARSE, TIMES_TOO_COARSE_FOR_CYCLE = "times-too-coarse", "times-too-coarse-for-cycle"
"""The codes of notices that the stamps of a log support no check of timing, or none of the cycle."""

CHANNELS: tuple[Channel, ...] = ("command", "status")
CHANNELS_IN_POLISH: Mapping[Channel, str] = {"command": "poleceń", "status": "meldunków"}
"""In the genitive, as in "cykl poleceń"."""
SENT_BY: Mapping[End, Channel] = {"cab-car": "command", "locomotive": "status"}
OTHER_END: Mapping[End, End] = {"cab-car": "locomotive", "locomotive": "cab-car"}
HEARD_BY: Mapping[End, Channel] = {"cab-car": "status", "locomotive": "command"}


@dataclass(frozen=True, slots=True)
class Quality:
    """How a telegram looked on the wire. Only a waveform shows this."""

    level: float
    """Rms, in `unit`."""
    unit: Literal["V", "FS"]
    """Volts, or a fraction of full scale where the recording has no volts."""
    offset_hz: float
    baud: float
    snr_db: float


@dataclass(frozen=True, slots=True)
class Telegram:
    """A ZWS telegram that passed its check code."""

    bus: ClassVar[str] = "zws"
    t: float
    channel: Channel
    data: bytes
    """Word 1 first, bit 1 least significant, unassigned bits included."""
    signals: Mapping[str, int] = field(hash=False)
    """Raw values. Flags are `bool`."""
    raw: bytes = b""
    """The whole frame as the line carried it. Empty when only the data came, as over CAN."""
    port: str = ""
    """Tells apart the byte streams of one source."""
    sent: bool = False
    """We sent it, as opposed to heard it."""
    quality: Quality | None = None


@dataclass(frozen=True, slots=True)
class IbisTelegram:
    """An IBIS telegram that passed its checksum. `record` is `None` if the profile does not list it."""

    bus: ClassVar[str] = "ibis"
    t: float
    text: str
    """The characters before the terminator as they were sent, so with `{` for `ä`."""
    record: str | None
    fields: Mapping[str, int | str] = field(hash=False)
    raw: bytes = b""
    port: str = ""
    sent: bool = False


@dataclass(frozen=True, slots=True)
class Rejected:
    """Bytes that are not a valid telegram. With the valid frames they make up all that a port received."""

    t: float
    bus: str
    channel: Channel | None
    reason: Reason
    error: str
    raw: bytes = b""
    port: str = ""
    sent: bool = False


@dataclass(frozen=True, slots=True)
class States:
    """Every signal of FMZ, a cable or the train supply. It holds until the next `States` of that bus."""

    t: float
    bus: str
    """`fmz`, `uic558`, `uic541`, `uic550`, or a cable that the profile adds."""
    signals: Mapping[str, StateValue] = field(hash=False)
    levels: Mapping[str, float] = field(default_factory=dict, hash=False)
    """Where measured: dB against 1 V or full scale for each tone, volts for each function of a cable."""


@dataclass(frozen=True, slots=True)
class Bytes:
    """Characters from a UART, with no protocol laid over them."""

    bus: ClassVar[str] = "bytes"
    t: float
    data: bytes
    port: str = ""


@dataclass(frozen=True, slots=True)
class Finding:
    """A rule was broken on `bus`. `check` is its code, and `standing` says how well the rule is known."""

    t: float
    bus: str
    check: str
    message: str
    standing: Standing
    channel: Channel | None = None
    pl: str = field(default="", compare=False, repr=False)
    """The message in Polish."""
    cause: str = field(default="", compare=False, repr=False)
    """Where one check finds different faults, a code for this one, such as `traction no-direction`."""
    signals: tuple[str, ...] = field(default=(), compare=False, repr=False)
    """The functions of a cable that broke the rule, where it is about particular ones."""

    def text(self, language: Language = "en") -> str:
        return self.pl if language == "pl" and self.pl else self.message


@dataclass(frozen=True, slots=True)
class Notice:
    """News of the measurement itself, not of the train."""

    t: float
    kind: NoticeKind
    message: str
    unjudged: float = 0.0
    """For this many seconds from `t`, the measurement itself may have delayed or missed events. Their
    timing then says nothing about the train."""
    code: str = field(default="", compare=False)
    """Names what happened, such as `port-lost`. Programs decide by this, since messages may be reworded."""
    pl: str = field(default="", compare=False, repr=False)
    """The message in Polish."""

    def text(self, language: Language = "en") -> str:
        return self.pl if language == "pl" and self.pl else self.message

    @property
    def is_minor(self) -> bool:
        """It marks an unjudged stretch that is too short to tell a person about."""
        return self.kind == "info" and self.unjudged > 0


@dataclass(frozen=True, slots=True)
class Marker:
    """A person's note, or a step of a test, at a moment of the recording."""

    t: float
    note: str


@dataclass(frozen=True, slots=True)
class Observations(Marker):
    """What a rig sees beside the bus, such as a lamp. A capture keeps only the note, which says it."""

    values: Mapping[str, bool | float | str | None] = field(default_factory=dict, hash=False)
    """By names such as `rig.buzzer`. Each holds until it is given again."""


@dataclass(frozen=True, slots=True)
class Tick:
    """The source was still listening at `t`. It lets consumers see silence."""

    t: float


TELEGRAMS = (Telegram, IbisTelegram)
BusEvent: TypeAlias = Telegram | IbisTelegram | Rejected | States | Bytes
Event: TypeAlias = BusEvent | Finding | Notice | Marker | Tick

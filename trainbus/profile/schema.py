"""The shape of a profile. Times are seconds, frequencies hertz and voltages volts.

Captures store the profile that they were made with. So a key added here needs a default that keeps
the meaning of a profile without it, unless its table is one that `load.py` always includes.
"""

import math
from typing import Annotated, Literal, TypeAlias

from msgspec import Meta
from msgspec.structs import replace

from trainbus.events import CHANNELS, Channel
from trainbus.profile.signal import Signal
from trainbus.profile.types import (
    Byte,
    ByteSequence,
    Coding,
    Core,
    Count,
    Hex,
    Keying,
    Labelled,
    Levels,
    Name,
    NonNegative,
    Pair,
    Positive,
    Section,
    Text,
    Unsigned,
)

DataBytes: TypeAlias = Annotated[int, Meta(ge=2, le=14)]
Baud: TypeAlias = Annotated[int, Meta(ge=10, le=10_000_000)]
VaryingBytes: TypeAlias = Annotated[tuple[ByteSequence, ...], Meta(max_length=4)]
Identifier: TypeAlias = Annotated[int, Meta(ge=0, le=0x1FFFFFFF)]

FORMAT_TABLES = ("modulation", "character", "frame", "check")
"""The tables of `zws` of which a channel may have its own."""
FORMAT_KEYS = ("baud", *FORMAT_TABLES)
FLAG = (0, 1, 1, 1, 1, 1, 1, 0)
"""The bits that open and close a frame with bit stuffing."""


class Character(Section, frozen=True, kw_only=True):
    """How bits are grouped on a serial line. With 8 data bits, each character carries one byte."""

    framing: Literal["start-stop", "synchronous"]
    data_bits: Annotated[int, Meta(ge=2, le=40)]
    parity: Literal["none", "even", "odd"]
    stop_bits: Literal[1, 2]
    check_bits: Annotated[tuple[Unsigned, ...], Meta(max_length=20)] = ()
    """For each check bit behind the data bits, the mask of those whose XOR it is. The first sent is bit 0."""
    check_xor: Unsigned = 0
    """The mask of the check bits that are sent inverted."""

    @property
    def is_a_byte(self) -> bool:
        """Whether it carries one byte with at most a parity bit, as an ordinary UART's characters do."""
        return self.data_bits == 8 and not self.check_bits

    @property
    def has_own_check(self) -> bool:
        return bool(self.check_bits) or self.parity != "none"

    @property
    def length(self) -> int:
        """Bit times that one character takes on the line."""
        framing = 1 + self.stop_bits if self.framing == "start-stop" else 0
        return self.data_bits + len(self.check_bits) + (self.parity != "none") + framing


class Plausibility(Section, frozen=True, kw_only=True):
    """The pairs of flags in a telegram that can contradict each other."""

    copies: tuple[Pair, ...] = ()
    """Flags that must agree. If they do not, neither counts."""
    exclusive: tuple[Pair, ...] = ()
    """Flags that must not stand together. If they do, neither counts."""
    opposed: tuple[Pair, ...] = ()
    """Flags that must not stand together. If they do, the second, restrictive one wins."""


class SafeState(Section, frozen=True, kw_only=True):
    """Every signal is 0, but for the brakes, those kept from the last telegram and the flags raised."""

    keep: tuple[str, ...] = ()
    brakes: tuple[str, ...] = ()
    """Signals that apply a brake, and so stay whatever `keep` says."""
    releases: tuple[str, ...] = ()
    """Signals that release a brake, and so are 0 even if pinned."""
    raised: tuple[str, ...] = ()
    traction: tuple[str, ...] = ()
    """Signals that ask for traction. After the safe state they stay 0 until `setpoint` has been 0."""
    setpoint: str | None = None


class Frame(Section, frozen=True, kw_only=True):
    """The orders and the constant bytes with which a telegram becomes a frame."""

    bit_order: Literal["lsb-first", "msb-first"]
    word_order: Literal["first-to-last", "last-to-first"]
    bit_one: Literal["lsb", "msb"]
    header: VaryingBytes = ()
    """Bytes between the start pattern and the first word, each with the values that it takes in turn."""
    trailer: VaryingBytes = ()
    """Such bytes behind the last word, which the check code covers."""
    filler: Hex = ""
    """Constant bytes behind the last word and the trailer, which the check code covers."""
    end: Hex = ""
    """Constant bytes behind the last check code."""
    shared_start: Channel | None = None
    """Allows both channels one start pattern. A byte stream, which cannot tell, is taken for this one."""
    gap: Byte = 0
    """The fewest idle bits before a frame."""
    preamble: Levels = ""
    """What comes before the first character, such as a long pulse. With Manchester these are half bits."""
    postamble: Levels = ""
    flags: Literal["none", "around", "idle"] = "none"
    """`around` puts each frame between two flags and stuffs its bits. `idle` also fills pauses with flags."""

    @property
    def has_marks(self) -> bool:
        """Whether the line has more than characters and pauses on it."""
        return bool(self.preamble or self.postamble) or self.flags != "none"


class Check(Section, frozen=True, kw_only=True):
    """`crc` is in the usual catalogue's terms: the polynomial and `init` are not reflected. `sum` adds the
    bytes to `init`, `xor` combines them, and `repeat` sends them again; each then applies `xor_out`.
    `unsolved` only says how many bits to pass over: no frame is valid, and none can be built.
    With `none`, a frame has only the check bits of its characters."""

    kind: Literal["crc", "sum", "xor", "repeat", "none", "unsolved"]
    width: Annotated[int, Meta(ge=0, le=256)]
    polynomial: Unsigned
    init: Unsigned
    reflect: bool
    xor_out: Unsigned
    byte_order: Literal["low-first", "high-first"]
    covers: Literal["data", "header-and-data", "start-and-data"]
    """The last takes in the header too. With blocks, only the first code covers more than its block."""
    block: Byte = 0
    """Words after which a check code follows. 0 is one code for them all."""
    align: Literal["low", "high"] = "low"
    """Where a code lies in its bytes, if it does not fill them."""
    padding: Annotated[int, Meta(ge=0, le=127)] = 0
    """The bits that it leaves, as a number."""

    def size(self, covered: int) -> int:
        """Bytes of the code for so many bytes."""
        if self.kind == "none":
            return 0
        return covered if self.kind == "repeat" else -(-self.width // 8)


class Modulation(Section, frozen=True, kw_only=True):
    """How the bits change the carrier."""

    kind: Keying
    shift: Positive
    """From the carrier to either tone. Only `fsk` has one."""
    one: Literal["high", "low"]
    """The tone of level 1, or for `ook` its amplitude."""
    idle: Literal[0, 1]
    coding: Coding = "nrz"
    """`nrzi-space` changes level for a 0, and `nrzi-mark` for a 1. `manchester` sends a bit, then its
    opposite."""

    @property
    def deviation(self) -> float:
        return self.shift if self.kind == "fsk" else 0.0


class Line(Section, frozen=True, kw_only=True):
    """The electrical values of the pair of cores that carries ZWS."""

    level_rms: Positive
    level_tolerance_db: Positive = 6.0
    load_ohms: Positive
    impedance_ohms: tuple[Positive, Positive]
    attenuation_db_per_km: Positive
    max_length_m: Positive
    min_station_ohms: Positive
    topology: Text


class Link(Section, frozen=True, kw_only=True):
    """The cycle of a ZWS channel, and the times by which its receiver supervises it."""

    cycle: Annotated[float, Meta(ge=0.001, le=60)]
    cycle_tolerance: Annotated[float, Meta(gt=0, lt=0.5)]
    timeout: Positive
    recovery_telegrams: Count
    dynamic_timeout: Positive
    safe_telegrams: Count


class ZwsChannel(Labelled, frozen=True, kw_only=True):
    """One direction of ZWS: its carrier, its start pattern and its signals."""

    carrier: Positive
    start: Hex
    data_bytes: DataBytes | None = None
    """By default `zws.data_bytes`. The baud rate and the four tables of the format default likewise."""
    baud: Baud | None = None
    modulation: Modulation | None = None
    character: Character | None = None
    frame: Frame | None = None
    check: Check | None = None
    dynamic_bit: str | None = None
    plausibility: Plausibility = Plausibility()
    safe_state: SafeState = SafeState()
    signals: dict[Name, Signal] = {}


class Zws(Section, frozen=True, kw_only=True):
    """The serial link between the cab car and the locomotive, with both of its channels.

    A channel may have a format of its own. So code that works on one channel reads the format through `of`.
    """

    baud: Baud
    data_bytes: DataBytes
    """Of each channel that does not give its own. `data_size` takes both into account."""
    hamming_distance: Count
    orientation: Text = ""
    guessed: tuple[Text, ...] = ()
    """The keys at which discovery had to guess, and which must be fixed before anything is transmitted."""
    character: Character
    frame: Frame
    check: Check
    modulation: Modulation
    line: Line
    link: Link
    command: ZwsChannel
    status: ZwsChannel

    def channel(self, name: Channel) -> ZwsChannel:
        return self.command if name == "command" else self.status

    def of(self, name: Channel) -> "Zws":
        """The link as one channel has it: with that channel's own baud rate and tables, if it has any."""
        channel = self.channel(name)
        own = {key: value for key in FORMAT_KEYS if (value := getattr(channel, key))}
        return replace(self, **own) if own else self

    @property
    def is_solved(self) -> bool:
        """Whether the check codes of both channels are known."""
        return all(self.of(channel).check.kind != "unsolved" for channel in CHANNELS)

    def data_size(self, channel: Channel) -> int:
        """How many data bytes a telegram of `channel` has."""
        return self.channel(channel).data_bytes or self.data_bytes

    def blocks(self, channel: Channel) -> list[int]:
        """How many bytes of data, trailer and filler each check code follows."""
        own, total = self.of(channel), self.data_size(channel)
        size = own.check.block or total
        sizes = [min(size, total - at) for at in range(0, total, size)]
        return [*sizes[:-1], sizes[-1] + len(own.frame.trailer) + len(bytes.fromhex(own.frame.filler))]

    def frame_bytes(self, channel: Channel) -> int:
        own = self.of(channel)
        around = len(bytes.fromhex(self.channel(channel).start + own.frame.end)) + len(own.frame.header)
        return around + sum(size + own.check.size(size) for size in self.blocks(channel))

    def frame_bits(self, channel: Channel) -> float:
        """The bit times that a frame takes with its marks, but without its gap and any stuffed bits."""
        own = self.of(channel)
        characters = math.ceil(8 * self.frame_bytes(channel) / own.character.data_bits)
        marks = len(own.frame.preamble + own.frame.postamble) * own.baud / own.chip_rate
        flags = {"none": 0, "around": 2, "idle": 1}[own.frame.flags]
        return characters * own.character.length + marks + flags * len(FLAG)

    def frame_time(self, channel: Channel) -> float:
        own = self.of(channel)
        if own.character.data_bits == 8 and not own.frame.has_marks:
            return self.frame_bytes(channel) * own.byte_time
        return self.frame_bits(channel) / own.baud

    @property
    def longest_frame(self) -> int:
        """The bytes in a frame of the channel whose frames are longer."""
        return max(map(self.frame_bytes, CHANNELS))

    @property
    def chip_rate(self) -> int:
        """Levels a second on the line."""
        return self.baud * (2 if self.modulation.coding == "manchester" else 1)

    @property
    def byte_time(self) -> float:
        return self.character.length * (8 / self.character.data_bits) / self.baud


class Tone(Labelled, frozen=True, kw_only=True):
    """One FMZ signal, which is on while its frequency is heard."""

    frequency: Positive
    be: Count | None = None
    """The input that sends this tone."""
    ba: Count | None = None
    """The output that this tone sets."""


class DoorLoop(Labelled, frozen=True, kw_only=True):
    """The tone that passes through the train only while every door is shut."""

    signal: Name
    frequency: Positive
    level_rms: Positive = 0.1


class Fmz(Section, frozen=True, kw_only=True):
    """The tones that share their cores with ZWS, and how they are told from noise and distortion."""

    carrier: NonNegative
    """0 for plain tones."""
    carrier_modulation: Literal["am"]
    tolerance: Annotated[float, Meta(gt=0, lt=0.1)]
    pick_up: Positive
    drop_out: Positive
    level_rms: Positive = 0.1
    """Of each plain tone that we send."""
    carrier_rms: Positive = 0.8
    level_spread_db: Annotated[float, Meta(gt=0, le=120)] = 30.0
    """A line further than this below the strongest tone is no tone."""
    distortion_db: Annotated[float, Meta(gt=0, le=120)] = 18.0
    """The same, for a line where the distortion of stronger tones would fall."""
    below_line_db: Annotated[float, Meta(gt=0, le=120)] = 50.0
    """A line further than this below all that the cores carry is no tone and no door loop."""
    coding_inputs: tuple[Count, ...] = ()
    tones: dict[Name, Tone] = {}
    door_loop: DoorLoop | None = None

    @property
    def signals(self) -> dict[str, Tone | DoorLoop]:
        """The tones, and then the door loop."""
        door_loop = {self.door_loop.signal: self.door_loop} if self.door_loop else {}
        return {**self.tones, **door_loop}

    def is_door_loop(self, name: str) -> bool:
        return self.door_loop is not None and name == self.door_loop.signal


class Function(Labelled, frozen=True, kw_only=True):
    """What a pair of cores does. Only `steady`, `pulse` and `audio` functions have a state."""

    kind: Literal["steady", "pulse", "audio", "data", "free"]
    plus: Core
    minus: Core
    volts: tuple[NonNegative, Positive] | None = None
    max_pulse: Positive | None = None
    rms: Positive | None = None
    control_rms: Positive | None = None
    band: tuple[Positive, Positive] | None = None


class Cable(Labelled, frozen=True, kw_only=True):
    """A cable of switched lines."""

    off_volts: Positive = 5.0
    settle: NonNegative = 0.05
    """How long a voltage may lie outside its window, on its way in or out, without a finding."""
    audio_floor: Positive = 0.05
    opposed: tuple[Pair, ...] = ()
    cores: dict[Core, Labelled] = {}
    functions: dict[Name, Function] = {}

    @property
    def signals(self) -> dict[str, Function]:
        return {name: f for name, f in self.functions.items() if f.kind not in ("data", "free")}


class OwnCable(Cable, frozen=True, kw_only=True):
    """A further cable, which a profile describes under `[cables.NAME]`."""

    can_from_train: Identifier | None = None
    can_to_train: Identifier | None = None
    """By default, each cable takes the next identifier after that of `uic550`."""


class Band(Labelled, frozen=True, kw_only=True):
    """A range of supply voltages that is allowed for a limited time."""

    volts: Positive
    """The far edge of the band, seen from the continuous range."""
    seconds: Positive


class Supply(Labelled, frozen=True, kw_only=True):
    """The voltages and the power of the train supply."""

    nominal_volts: Positive
    continuous_volts: tuple[Positive, Positive]
    off_volts: Positive
    settle: NonNegative
    cab_car_kva: Positive
    coach_kva: Positive
    bands: dict[Name, Band]


class IbisField(Section, frozen=True, kw_only=True):
    """`digits`: decimal, of one of `sizes`. `nibble`: one digit from 0 to 15. `text`: padded to one of
    `sizes`, or of any length. `blocks`: a nibble n, then n times `sizes[0]` characters."""

    name: Name
    kind: Literal["digits", "nibble", "text", "blocks"]
    sizes: tuple[Count, ...] = ()


class IbisRecord(Labelled, frozen=True, kw_only=True):
    """One kind of IBIS telegram: the letters with which it begins, and its fields."""

    code: Text
    prefix: Text
    fields: tuple[IbisField, ...] = ()


class Ibis(Section, frozen=True, kw_only=True):
    """The serial line of the passenger information system, and its records."""

    functions: tuple[Text, ...]
    baud: Baud
    character: Character
    terminator: Annotated[int, Meta(ge=0, le=127)]
    checksum_start: Annotated[int, Meta(ge=0, le=127)]
    digits: Annotated[str, Meta(min_length=16, max_length=16)]
    national: Pair
    """Characters on the wire, and what they show."""
    transliteration: Pair
    """Characters that IBIS lacks, and what is sent for them."""
    records: dict[Name, IbisRecord] = {}


class Reactions(Section, frozen=True, kw_only=True):
    """How long the checks allow a vehicle, from a cause on the bus to its effect on the bus."""

    signal: Positive
    effort: Positive
    pantograph: Positive
    jitter: NonNegative
    boot: Positive
    recovery: Positive
    voltage: Positive
    breaker: Positive
    converter: Positive
    traction: Positive
    ramp: Positive
    full_effort: Positive
    air: Positive
    auxiliaries: Positive
    stopping: Positive
    lines: Positive
    doors: Positive


Share: TypeAlias = Annotated[float, Meta(ge=0, le=0.45)]


class Tolerances(Section, frozen=True, kw_only=True):
    """By how much a fault-free vehicle's values may differ from the ideal ones."""

    effort_noise: Share
    effort_error: Share
    voltage_noise: Share
    lowest_line_volts: Positive
    highest_line_volts: Positive
    vented_pipe_bar: Positive
    shortest_timeout: Annotated[float, Meta(gt=0, le=1)]


class Safety(Section, frozen=True, kw_only=True):
    """The limits that a survey of a vehicle never loosens."""

    longest_timeout: Annotated[float, Meta(ge=1, le=10)]
    longest_effort: Positive
    longest_pantograph: Positive
    longest_air: Positive
    most_noise: Share
    most_effort_error: Share


class Supervision(Section, frozen=True, kw_only=True):
    """The times of SHP, CA and Radiostop, which supervise the driver."""

    buzzer: Positive
    brake: Positive
    etcs_brake: Positive
    etcs_tolerance: Positive
    stuck_button: Positive
    vigilance_period: Positive
    vigilance_speed: Annotated[float, Meta(ge=0, le=1)]
    vigilance_blink: Positive
    radiostop_own_alarm: Positive


class ToTrain(Section, frozen=True, kw_only=True):
    """The CAN identifier of each message that a rig sends toward the train."""

    command_a: Identifier
    command_b: Identifier
    command_fd: Identifier
    status_a: Identifier
    status_b: Identifier
    status_fd: Identifier
    fmz: Identifier
    uic558: Identifier
    uic541: Identifier
    uic550: Identifier
    ibis: Identifier


class FromTrain(ToTrain, frozen=True, kw_only=True):
    """The CAN identifier of each message that the gateway sends."""

    rejected: Identifier
    heartbeat: Identifier
    counters: Identifier


class Can(Section, frozen=True, kw_only=True):
    """The settings of the gateway's CAN layout."""

    extended: bool
    period: Annotated[float, Meta(ge=0.01, le=60)]
    timeout: Positive
    from_train: FromTrain
    to_train: ToTrain


class Values(Section, frozen=True, kw_only=True):
    """All the tables of a profile."""

    sources: dict[str, Text] = {}
    zws: Zws
    fmz: Fmz
    uic558: Cable | None = None
    uic541: Cable | None = None
    uic550: Supply | None = None
    cables: dict[Name, OwnCable] = {}
    roles: dict[str, dict[str, str | bool]] = {}
    ibis: Ibis
    reactions: Reactions
    tolerances: Tolerances
    safety: Safety
    habits: dict[Name, bool]
    waivers: dict[str, Text] = {}
    supervision: Supervision
    can: Can

    @property
    def all_cables(self) -> dict[str, Cable]:
        """The two standard cables, where the profile has them, and then its own."""
        standard = {"uic558": self.uic558, "uic541": self.uic541}
        return {**{name: cable for name, cable in standard.items() if cable}, **self.cables}

"""The tables of a rig file. docs/rig.md describes each key."""

from typing import Annotated, Any, Literal, TypeAlias

from msgspec import Meta, Struct, field

from trainbus.events import End
from trainbus.profile.types import Positive

FORMAT = 1

Text: TypeAlias = Annotated[str, Meta(max_length=500)]
Address: TypeAlias = Annotated[int, Meta(ge=0, le=0xFFFF)]
Count: TypeAlias = Annotated[int, Meta(ge=1)]
Seconds: TypeAlias = Annotated[float, Meta(gt=0, le=60)]


class DeviceTable(Struct, kw_only=True):
    """The device under test."""

    role: End
    name: Text = ""
    serial_number: Text = ""
    firmware: Text = ""


class ConnectionTable(Struct, kw_only=True):
    """A connection to the train's bus. What it leaves open comes from the command line."""

    source: Text
    carries: tuple[str, ...] = ()
    baud: Count | None = None
    character: Text | None = None
    rts: bool | None = None
    dtr: bool | None = None
    bitrate: Count | None = None
    fd: bool | None = None
    can_options: dict[str, str | int | float | bool] = field(default_factory=dict)
    sample_rate: Positive | None = None
    volts: Positive | None = None
    channel: Text | None = None
    audio_output: Text | None = None


class ModuleTable(Struct, kw_only=True):
    """An I/O module. Exactly one of `modbus`, `can` and `python` says what it is."""

    modbus: Text | None = None
    unit: Annotated[int, Meta(ge=0, le=255)] = 1
    baud: Count = 19200
    character: Annotated[
        str, Meta(pattern=r"^8[NEOneo][12]\Z", description="a format such as 8E1 or 8N2")
    ] = "8E1"
    can: Text | None = None
    dbc: Text | None = None
    bitrate: Count | None = None
    can_options: dict[str, str | int | float | bool] = field(default_factory=dict)
    python: Text | None = None
    timeout: Seconds = 0.5


class Binding(Struct, kw_only=True, frozen=True, eq=False):
    """Ties one name to one place in a module, and says how its value is written there."""

    module: str = ""
    coil: Address | None = None
    input: Address | None = None
    register: Address | None = None
    input_register: Address | None = None
    signal: Text | None = None
    attribute: Text | None = None
    type: Literal["uint16", "int16", "uint32", "int32", "float32"] = "uint16"
    word_order: Literal["high-first", "low-first"] = "high-first"
    bit: Annotated[int, Meta(ge=0, le=15)] | None = None
    scale: float = 1.0
    offset: float = 0.0
    invert: bool = False
    threshold: float | None = None
    values: dict[str, float] = field(default_factory=dict)
    safe: bool | float | str | None = None
    seconds: Seconds = 0.2
    """For the reset: how long it is held."""
    wait: Seconds = 0.2
    """For the reset: how long the device is then left alone."""


class RigTable(Struct, kw_only=True):
    """A whole rig file."""

    format: Annotated[
        int, Meta(ge=1, le=FORMAT, description=f"format {FORMAT}, which this release reads")
    ] = FORMAT
    name: Text = ""
    profile: Text | None = None
    device: DeviceTable
    connections: dict[str, ConnectionTable] = field(default_factory=dict)
    modules: dict[str, ModuleTable] = field(default_factory=dict)
    controls: dict[str, Any] = field(default_factory=dict)
    observations: dict[str, Any] = field(default_factory=dict)
    reset: Binding | None = None

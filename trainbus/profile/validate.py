"""Mistakes that lie between the values of a profile, where no single value is wrong."""

from collections.abc import Iterator

from trainbus.errors import suggest
from trainbus.events import CHANNELS, Channel
from trainbus.profile.buses import STANDARD_BUSES, describe_buses, key_of
from trainbus.profile.derive import signal_names
from trainbus.profile.roles import ROLES
from trainbus.profile.schema import Cable, Fmz, FromTrain, Ibis, Supply, Values, Zws, ZwsChannel
from trainbus.profile.signal import MAX_WIDTH, Signal
from trainbus.profile.validate_format import Mistake, format_mistakes
from trainbus.text import shorten

MAX_STATE_SIGNALS = 32
"""Two bits each fill one CAN frame."""
MAX_OWN_CABLES = 8

_MAY_SHARE_A_SIGNAL = (
    {"forward_1", "forward_2"},
    {"reverse_1", "reverse_2"},
    {"control_off_a", "control_off_b"},
    {"traction_demand", "drive_setpoint"},
)
_TAKEN_NAMES = (
    *(
        *STANDARD_BUSES,
        *CHANNELS,
        *FromTrain.__struct_fields__,
        "zws",
        "bytes",
        "raw",
        "can",
        "link",
        "clock",
    ),
    *("desk", "locomotive", "train", "measurement", "model", "marker", "notice", "finding", "tick"),
)
"""Words that stand where the name of a bus can stand, in scenarios, options and files."""


def mistakes(values: Values) -> Iterator[Mistake]:
    """A check may rely on those before it, so the caller stops at the first mistake."""
    yield from format_mistakes(values.zws)
    for channel in CHANNELS:
        yield from _signals(values.zws, channel)
    yield from _roles(values)
    yield from _shared_roles(values)
    for channel in CHANNELS:
        yield from _references(channel, values.zws.channel(channel))
    yield from _fmz(values.fmz)
    yield from _own_cables(values)
    for name, cable in values.all_cables.items():
        yield from _cable(key_of(name), cable)
    if values.uic550:
        yield from _supply(values.uic550)
    yield from _ibis(values.ibis)
    yield from _can(values)


def _signals(zws: Zws, channel: Channel) -> Iterator[Mistake]:
    key, size = f"zws.{channel}", zws.data_size(channel)
    owners: dict[tuple[int, int], str] = {}
    for name, signal in zws.channel(channel).signals.items():
        here = f"{key}.signals.{name}"
        yield from _bits(here, signal)
        yield from _scale(here, signal)
        if signal.words[-1] > size:
            keys = [f"{here}.word", f"{here}.bits", "zws.data_bytes", f"{key}.data_bytes"]
            yield keys, f"a telegram has only {size} words"
        for word, bit in signal.places:
            other = owners.setdefault((word, bit), name)
            if other != name:
                yield (
                    [here, f"{key}.signals.{other}"],
                    f"overlaps {other} in word {word}, bit {bit}; move one of them, "
                    f"or put {other} = false under [{key}.signals]; "
                    'for a vehicle that is not km, begin with extends = "blank"',
                )


def _bits(key: str, signal: Signal) -> Iterator[Mistake]:
    keys, positions = [f"{key}.bits", key], signal.positions
    if not positions or len(set(positions)) != len(positions) or min(positions) > 8:
        yield (
            keys,
            'must name bits from 1 to 8, each once, as in 3, "4-6" or "2,6,7"; '
            'or a run that goes on in the next words, as in "5-16"',
        )
    if signal.width > MAX_WIDTH:
        yield keys, f"names {signal.width} bits, and the limit is {MAX_WIDTH}"
    if signal.kind == "flag" and signal.width > 1:
        yield keys, 'a flag has one bit; set kind to "code", "analog" or "raw"'
    if (signal.signed or len(signal.words) > 1) and not signal.contiguous:
        yield keys, 'must be one rising run, such as "1-16", in a signal that is signed or spans words'
    if signal.signed and signal.width < 2:
        yield [f"{key}.signed", key], "a signed signal needs two bits or more"


def _scale(key: str, signal: Signal) -> Iterator[Mistake]:
    if signal.kind == "flag" and (signal.offset or signal.scale):
        yield [key], 'a flag has no scale or offset; set kind to "analog"'
    if signal.full_scale is not None and signal.scale is not None:
        yield (
            [f"{key}.scale", f"{key}.full_scale"],
            "the signal has a full_scale already; give only one of them",
        )
    if signal.full_scale is not None and signal.full_scale <= signal.offset:
        yield [f"{key}.full_scale", f"{key}.offset"], f"must be above the offset of {signal.offset:g}"


def _roles(values: Values) -> Iterator[Mistake]:
    for bus, chosen in values.roles.items():
        if bus not in ROLES:
            yield [f"roles.{shorten(bus)}"], f"is no bus that has roles; {suggest(bus, ROLES)}"
        names = signal_names(values, bus)
        for role, name in chosen.items():
            keys = [f"roles.{bus}.{shorten(role)}"]
            if role not in ROLES[bus]:
                yield keys, f"is no role; {suggest(role, ROLES[bus])}"
            if role == "doors_closed":
                yield keys, "always belongs to the door loop; name its signal in fmz.door_loop.signal"
            if role == "dynamic_bit" and name is False:
                yield keys, f"to do without it, set zws.{bus}.dynamic_bit = false"
            if name is True:
                yield keys, "takes the name of a signal in quotes, or false"
            if isinstance(name, str) and name not in names:
                hint = suggest(name, names) if names else f"the profile has no signals on {bus}"
                yield keys, f"names {shorten(name)}, which is no signal here; {hint}"
            needs_flag = bus in CHANNELS and ROLES[bus][role] == "flag"
            if needs_flag and isinstance(name, str) and _channel(values, bus).signals[name].kind != "flag":
                yield keys, f"names {name}, which is not a flag"


def _channel(values: Values, name: str) -> ZwsChannel:
    return values.zws.command if name == "command" else values.zws.status


def _shared_roles(values: Values) -> Iterator[Mistake]:
    """One command cannot mean two things. A status flag can stand for several faults."""
    chosen = values.roles.get("command", {})
    holders = {role: role for role in ROLES["command"]} | chosen
    for role, name in chosen.items():
        for other in (other for other, holder in holders.items() if name and holder == name):
            if other != role and {role, other} not in _MAY_SHARE_A_SIGNAL:
                yield [f"roles.command.{role}"], f"{name} also has the role {other}, and cannot mean both"


def _references(bus: Channel, channel: ZwsChannel) -> Iterator[Mistake]:
    key = f"zws.{bus}"
    rules, safe = channel.plausibility, channel.safe_state
    flags = {
        "dynamic_bit": [channel.dynamic_bit] if channel.dynamic_bit is not None else [],
        "plausibility.copies": [name for pair in rules.copies for name in pair],
        "plausibility.exclusive": [name for pair in rules.exclusive for name in pair],
        "plausibility.opposed": [name for pair in rules.opposed for name in pair],
        "safe_state.raised": list(safe.raised),
    }
    others = {
        "safe_state.keep": list(safe.keep),
        "safe_state.brakes": list(safe.brakes),
        "safe_state.releases": list(safe.releases),
        "safe_state.traction": list(safe.traction),
        "safe_state.setpoint": [safe.setpoint] if safe.setpoint else [],
    }
    for where, names in (flags | others).items():
        for name in names:
            keys = [f"{key}.{where}", f"{key}.signals.{name}"]
            if name not in channel.signals:
                hint = suggest(name, channel.signals) if channel.signals else "it has no signals yet"
                if name in ROLES[bus]:
                    hint = f'if you have renamed it, put {name} = "NEW_NAME" under [roles.{bus}]'
                yield keys, f"names {shorten(name)}, which is no signal here; {hint}"
            elif where in flags and channel.signals[name].kind != "flag":
                yield keys, f"names {name}, which is not a flag"
    for name in {*safe.traction, safe.setpoint or ""} & {*safe.keep, *safe.raised, *safe.brakes}:
        yield [f"{key}.safe_state"], f"{name} asks for traction, so the safe state cannot keep or raise it"


def _fmz(fmz: Fmz) -> Iterator[Mistake]:
    if len(fmz.tones) >= MAX_STATE_SIGNALS:
        yield ["fmz.tones"], f"more than the limit of {MAX_STATE_SIGNALS - 1} tones"
    if fmz.door_loop and fmz.door_loop.signal in fmz.tones:
        yield ["fmz.door_loop.signal", "fmz.tones"], "is also the name of a tone"
    tones = list(fmz.tones.items())
    for index, (name, tone) in enumerate(tones):
        for other_name, other in tones[:index]:
            keys = [f"fmz.tones.{name}", f"fmz.tones.{other_name}"]
            if abs(tone.frequency - other.frequency) <= fmz.tolerance * (tone.frequency + other.frequency):
                yield [*keys, "fmz.tolerance"], f"is within the tolerance of {other_name}'s frequency"
            if (tone.be and tone.be == other.be) or (tone.ba and tone.ba == other.ba):
                yield keys, f"has the same BE or BA number as {other_name}"
        if 0 < fmz.carrier <= tone.frequency:
            yield ["fmz.carrier", f"fmz.tones.{name}"], "must be 0 or above every tone (in hertz)"


def _own_cables(values: Values) -> Iterator[Mistake]:
    if len(values.cables) > MAX_OWN_CABLES:
        yield ["cables"], f"more than the limit of {MAX_OWN_CABLES} cables"
    for name, cable in values.cables.items():
        if name in _TAKEN_NAMES or name.startswith("coach"):
            yield [f"cables.{name}"], "this name means something else in trainbus; choose another"
        if not cable.signals:
            yield [f"cables.{name}.functions"], "a cable needs a function that is steady, a pulse or audio"


def _cable(key: str, cable: Cable) -> Iterator[Mistake]:
    if len(cable.signals) > MAX_STATE_SIGNALS:
        yield [f"{key}.functions"], f"more than the limit of {MAX_STATE_SIGNALS} functions with a state"
    for name, function in cable.functions.items():
        here = f"{key}.functions.{name}"
        for core in (function.plus, function.minus):
            if core.lower() not in cable.cores:
                yield [here, f"{key}.cores"], f"this cable has no core {core}"
        if function.plus.lower() == function.minus.lower():
            yield [here], "plus and minus are the same core"
        if function.kind in ("steady", "pulse") and not (
            function.volts and cable.off_volts < function.volts[0] < function.volts[1]
        ):
            yield [f"{here}.volts", here], f"must be [lowest, highest], both above {cable.off_volts:g} V"
    for name in (name for pair in cable.opposed for name in pair if name not in cable.signals):
        yield [f"{key}.opposed", f"{key}.functions"], f"names {name}; {suggest(name, cable.signals)}"


def _supply(supply: Supply) -> Iterator[Mistake]:
    low, high = supply.continuous_volts
    if not supply.off_volts < low < high:
        yield ["uic550.continuous_volts", "uic550"], "must be [lowest, highest], both above off_volts"
    for name, band in supply.bands.items():
        if low <= band.volts <= high:
            yield [f"uic550.bands.{name}.volts", "uic550"], "must lie outside continuous_volts"


def _ibis(ibis: Ibis) -> Iterator[Mistake]:
    if not 5 <= ibis.character.data_bits <= 8 or ibis.character.check_bits:
        yield ["ibis.character"], "must have 5 to 8 data bits and no check bits, as a UART's characters have"
    for name, (first, second) in {"national": ibis.national, "transliteration": ibis.transliteration}.items():
        if len(first) != len(second):
            yield [f"ibis.{name}"], "both texts must have the same length"
    if not (ibis.digits + ibis.national[0]).isascii() or len(set(ibis.digits)) != 16:
        yield ["ibis.digits", "ibis.national"], "must be 16 different ASCII characters"
    for name, record in ibis.records.items():
        if not record.prefix or not record.prefix.isascii():
            yield [f"ibis.records.{name}.prefix"], "must be one or more ASCII characters"
        for field in record.fields:
            if field.kind in ("digits", "blocks") and not field.sizes:
                yield [f"ibis.records.{name}.fields"], f"{field.name} needs sizes"


def _can(values: Values) -> Iterator[Mistake]:
    can = values.can
    if can.timeout <= can.period:
        yield ["can.timeout", "can.period"], f"must be longer than the period of {can.period:g} s"
    identifiers = {
        f"can.{direction}.{name}": getattr(table, name)
        for direction, table in {"from_train": can.from_train, "to_train": can.to_train}.items()
        for name in table.__struct_fields__
    }
    for bus in describe_buses(values).values():
        if bus.name in values.cables:
            identifiers[f"{bus.key}.can_from_train"] = bus.can_from_train
            identifiers[f"{bus.key}.can_to_train"] = bus.can_to_train
    owners: dict[int, str] = {}
    for key, identifier in identifiers.items():
        if identifier > 0x7FF and not can.extended:
            yield [key, "can.extended"], f"0x{identifier:X} needs 29 bits; set can.extended = true"
        other = owners.setdefault(identifier, key)
        if other != key:
            yield [key, other], f"0x{identifier:X} is also {other}; each message needs its own"

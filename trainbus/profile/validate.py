"""Mistakes that lie between the values of a profile, where no single value is wrong."""

from collections.abc import Iterator
from typing import TypeAlias

from trainbus.errors import suggest
from trainbus.events import CHANNELS
from trainbus.profile.schema import Cable, Can, Check, Fmz, Ibis, Supply, Values, Zws, ZwsChannel

Mistake: TypeAlias = tuple[list[str], str]
"""The key to name, then the other keys involved; and what is wrong."""

MAX_STATE_SIGNALS = 32
"""Two bits each fill one CAN frame."""


def mistakes(values: Values) -> Iterator[Mistake]:
    yield from _zws(values.zws)
    for channel in CHANNELS:
        yield from _signals(f"zws.{channel}", values.zws.channel(channel), values.zws.data_bytes)
        yield from _references(f"zws.{channel}", values.zws.channel(channel))
    yield from _fmz(values.fmz)
    yield from _cable("uic558", values.uic558)
    yield from _cable("uic541", values.uic541)
    yield from _supply(values.uic550)
    yield from _ibis(values.ibis)
    yield from _can(values.can)


def _zws(zws: Zws) -> Iterator[Mistake]:
    starts = ["zws.command.start", "zws.status.start"]
    if len(bytes.fromhex(zws.command.start)) != len(bytes.fromhex(zws.status.start)):
        yield starts, "must be as long as zws.status.start"
    if bytes.fromhex(zws.command.start) == bytes.fromhex(zws.status.start) and not zws.frame.shared_start:
        yield (
            starts,
            "must differ from zws.status.start, or a byte stream cannot tell the channels apart; "
            "if the train's are the same, set zws.frame.shared_start",
        )
    if zws.character.data_bits != 8:
        yield ["zws.character.data_bits"], "must be 8, since each character carries one word"
    if zws.frame_time > zws.link.cycle + 1e-9:
        yield (
            [
                "zws.link.cycle",
                "zws.baud",
                "zws.character",
                "zws.data_bytes",
                "zws.check",
                "zws.frame",
                *starts,
            ],
            f"a frame of {zws.frame_bytes} bytes takes {zws.frame_time * 1000:.1f} ms at {zws.baud} baud, "
            f"which is longer than the cycle of {zws.link.cycle * 1000:g} ms",
        )
    for name in ("timeout", "dynamic_timeout"):
        if getattr(zws.link, name) <= zws.link.cycle:
            problem = f"must be longer than the cycle of {zws.link.cycle:g} s (times are in seconds)"
            yield [f"zws.link.{name}", "zws.link.cycle"], problem
    yield from _check(zws.check)
    if zws.check.block > zws.data_bytes:
        yield ["zws.check.block", "zws.data_bytes"], f"a telegram has only {zws.data_bytes} words"
    for channel in CHANNELS:
        if zws.channel(channel).carrier <= zws.modulation.deviation:
            problem = f"must be above the shift of {zws.modulation.shift:g} Hz (frequencies are in hertz)"
            yield [f"zws.{channel}.carrier", "zws.modulation.shift"], problem


def _check(check: Check) -> Iterator[Mistake]:
    if check.kind == "unsolved":
        return
    if check.kind in ("xor", "repeat") and check.width != 8:
        yield ["zws.check.width", "zws.check.kind"], f"must be 8, since {check.kind} works byte by byte"
    if not 8 <= check.width <= 32:
        yield ["zws.check.width", "zws.check.kind"], "must be from 8 to 32 bits"
    if check.kind == "repeat" and check.covers != "data":
        yield ["zws.check.covers", "zws.check.kind"], 'must be "data", since only the data are repeated'
    for name in ("polynomial", "init", "xor_out")[{"crc": 0, "sum": 1}.get(check.kind, 2) :]:
        if getattr(check, name) >> check.width:
            hint = "; leave out the polynomial's leading bit" if name == "polynomial" else ""
            yield [f"zws.check.{name}", "zws.check.width"], f"does not fit {check.width} bits{hint}"
    if check.padding >> -check.width % 8:
        yield ["zws.check.padding", "zws.check.width"], f"does not fit the {-check.width % 8} bits left over"


def _signals(key: str, channel: ZwsChannel, data_bytes: int) -> Iterator[Mistake]:
    owners: dict[tuple[int, int], str] = {}
    for name, signal in channel.signals.items():
        here, positions = f"{key}.signals.{name}", signal.positions
        if not positions or len(set(positions)) != len(positions):
            yield [f"{here}.bits"], 'must name bits from 1 to 8, each once, as in 3, "4-6" or "2,6,7"'
        if signal.word > data_bytes:
            yield [f"{here}.word", "zws.data_bytes"], f"a telegram has only {data_bytes} words"
        if signal.kind == "flag" and len(positions) > 1:
            yield [f"{here}.bits", here], 'a flag has one bit; set kind to "code", "analog" or "raw"'
        for bit in positions:
            other = owners.setdefault((signal.word, bit), name)
            if other != name:
                yield (
                    [here, f"{key}.signals.{other}"],
                    f"overlaps {other} in word {signal.word}, bit {bit}; move one of them, "
                    f"or put {other} = false under [{key}.signals]",
                )


def _references(key: str, channel: ZwsChannel) -> Iterator[Mistake]:
    rules, safe = channel.plausibility, channel.safe_state
    flags = {
        "dynamic_bit": [channel.dynamic_bit],
        "plausibility.copies": [name for pair in rules.copies for name in pair],
        "plausibility.exclusive": [name for pair in rules.exclusive for name in pair],
        "plausibility.opposed": [name for pair in rules.opposed for name in pair],
        "safe_state.raised": list(safe.raised),
    }
    others = {
        "safe_state.keep": list(safe.keep),
        "safe_state.brakes": list(safe.brakes or ()),
        "safe_state.releases": list(safe.releases or ()),
        "safe_state.traction": list(safe.traction),
        "safe_state.setpoint": [safe.setpoint] if safe.setpoint else [],
    }
    for where, names in (flags | others).items():
        for name in names:
            keys = [f"{key}.{where}", f"{key}.signals.{name}"]
            if name not in channel.signals:
                yield keys, f"names {name}, which is no signal here; {suggest(name, channel.signals)}"
            elif where in flags and channel.signals[name].kind != "flag":
                yield keys, f"names {name}, which is not a flag"
    for name in {*safe.traction, safe.setpoint or ""} & {*safe.keep, *safe.raised, *(safe.brakes or ())}:
        yield [f"{key}.safe_state"], f"{name} asks for traction, so the safe state cannot keep or raise it"


def _fmz(fmz: Fmz) -> Iterator[Mistake]:
    if len(fmz.tones) >= MAX_STATE_SIGNALS:
        yield ["fmz.tones"], f"more than the limit of {MAX_STATE_SIGNALS - 1} tones"
    if fmz.door_loop.signal in fmz.tones:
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


def _can(can: Can) -> Iterator[Mistake]:
    if can.timeout <= can.period:
        yield ["can.timeout", "can.period"], f"must be longer than the period of {can.period:g} s"
    owners: dict[int, str] = {}
    for direction, table in {"from_train": can.from_train, "to_train": can.to_train}.items():
        for name in table.__struct_fields__:
            key, identifier = f"can.{direction}.{name}", getattr(table, name)
            if identifier > 0x7FF and not can.extended:
                yield [key, "can.extended"], f"0x{identifier:X} needs 29 bits; set can.extended = true"
            other = owners.setdefault(identifier, key)
            if other != key:
                yield [key, other], f"0x{identifier:X} is also {other}; each message needs its own"

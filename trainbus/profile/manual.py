"""A profile as a reference page in Markdown, for a person to read."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from trainbus.events import CHANNELS, Channel
from trainbus.profile.buses import key_of, title_of
from trainbus.profile.keys import table_words
from trainbus.profile.markdown import plain, table
from trainbus.profile.model import Fact, Profile
from trainbus.profile.schema import FORMAT_TABLES, Cable, Function, IbisField
from trainbus.profile.signal import Signal

_INTRODUCTION = """\
`trainbus profile manual` writes this page. [The train and its cables](train.md) introduces the terms, and
[the list of keys](profile-keys.md) says how to change each value.

Each value has a standing. **Specified** values are in a requirement or a public rule, **reported** ones come
from a secondary source, **measured** ones from a recording, and **assumed** ones are our choice, so a real
train may differ. In the tables of signals, tones, functions and records, whatever has no standing beside it
is specified. The annex that some notes mention is the document of requirements under [Sources](#sources).
"""


def manual_text(profile: Profile) -> str:
    parts = [f"# The protocol, in the profile {plain(profile.name)}\n", _INTRODUCTION]
    parts += _zws(profile)
    for channel in CHANNELS:
        parts += _channel(profile, channel)
    if "fmz" in profile.buses:
        parts += _fmz(profile)
    for name, cable in profile.cables.items():
        parts += _cable(profile, name, cable)
    parts += _supply(profile)
    parts += _ibis(profile)
    parts += _section(profile, "supervision")
    for name in ("reactions", "tolerances", "safety"):
        parts += _section(profile, name)
    parts += _habits(profile)
    sources = dict.fromkeys((fact.source, fact.standing) for fact in profile.facts.values() if fact.source)
    if sources:
        parts += ["## Sources\n", "".join(f"- {plain(name)} ({standing})\n" for name, standing in sources)]
    return "\n".join(parts)


def _habits(profile: Profile) -> Iterator[str]:
    facts = {name: profile.facts[f"habits.{name}"] for name in profile.habits}
    yield "## Habits\n"
    yield "A locomotive that differs from one of these is reported, and does not fail for it.\n"
    yield table(
        ("Habit", "Has it", "Standing", "Meaning"),
        ((f"`{name}`", fact.text, fact.standing, plain(fact.note)) for name, fact in facts.items()),
    )


def _zws(profile: Profile) -> Iterator[str]:
    yield from _section(profile, "zws")
    for name in ("line", "modulation", "character", "frame", "check", "link"):
        yield from _section(profile, f"zws.{name}", level=3)


def _channel(profile: Profile, channel: Channel) -> Iterator[str]:
    zws, key = profile.zws, f"zws.{channel}"
    section = zws.channel(channel)
    yield f"## {plain(section.label() or channel)}\n"
    yield (
        f"A telegram has {zws.data_size(channel)} words. Its frame has {zws.frame_bytes(channel)} bytes, "
        f"and takes {zws.frame_time(channel) * 1000:.1f} ms.\n"
    )
    own_format = [(f"{key}.{name}", f"zws.{name}") for name in FORMAT_TABLES]
    yield _values(profile, (key, "zws.CHANNEL"), *own_format)
    if section.signals:
        yield "Bit 1 is the least significant of its word. Bits that are not listed pass unchanged.\n"
        ordered = sorted(section.signals.items(), key=lambda item: min(item[1].places))
        signals = (_signal_row(profile, f"{key}.signals.{name}", name, signal) for name, signal in ordered)
        yield table(("Word", "Bits", "Signal", "Meaning", "Values", "Note"), signals)
    rows = [
        (words.label, plain(_listed(value)), profile.standing(f"{key}.{part}.{own}"))
        for part in ("plausibility", "safe_state")
        for own, words in table_words()[f"zws.CHANNEL.{part}"].keys.items()
        if (value := getattr(getattr(section, part), own))
    ]
    if rows:
        yield "These rules say which flags contradict each other, and what the safe state sends.\n"
        yield table(("What", "Signals", "Standing"), rows)


def _listed(value: str | Sequence[Any]) -> str:
    """A name, a list, or a list of pairs."""
    if isinstance(value, str):
        return value
    return "; ".join(" and ".join(item) if isinstance(item, list | tuple) else str(item) for item in value)


def _signal_row(profile: Profile, key: str, name: str, signal: Signal) -> tuple[str, ...]:
    words = signal.words
    place = str(words[0]) if len(words) == 1 else f"{words[0]}-{words[-1]}, {signal.byte_order}"
    if signal.kind == "flag":
        values = ""
    elif signal.step is None:
        values = f"{signal.minimum} to {signal.maximum}"
    else:
        scaled = (
            f"{signal.scaled(signal.minimum):g} to {signal.scaled(signal.maximum):g} {plain(signal.unit)}"
        )
        values = scaled.strip() + _mark(profile, *(f"{key}.{k}" for k in ("full_scale", "scale", "offset")))
    bits = plain(signal.bits) + _mark(profile, f"{key}.word", f"{key}.bits")
    return place, bits, f"`{name}`", plain(signal.label()), values, _notes(profile, key)


def _fmz(profile: Profile) -> Iterator[str]:
    yield from _section(profile, "fmz")
    if profile.fmz.tones:
        yield f"{table_words()['fmz.tones.NAME'].about}\n"
        rows = []
        for name, tone in profile.fmz.tones.items():
            key = f"fmz.tones.{name}"
            frequency = _amount(tone.frequency, "Hz") + _mark(profile, f"{key}.frequency")
            numbers = [str(number or "") for number in (tone.be, tone.ba)]
            rows.append((frequency, f"`{name}`", plain(tone.label()), *numbers, _notes(profile, key)))
        yield table(("Tone", "Signal", "Meaning", "BE", "BA", "Note"), rows)
    if profile.fmz.door_loop:
        yield from _section(profile, "fmz.door_loop", level=3)


def _cable(profile: Profile, name: str, cable: Cable) -> Iterator[str]:
    key = key_of(name)
    yield f"## {plain(cable.label() or title_of(name))}\n"
    yield f"{table_words()['CABLE'].about}\n"
    rows = []
    for own, function in cable.functions.items():
        here = f"{key}.functions.{own}"
        cores = f"{function.plus}, {function.minus}" + _mark(profile, f"{here}.plus", f"{here}.minus")
        kind = function.kind + _mark(profile, f"{here}.kind")
        levels = "; ".join(_levels(profile, here, function))
        rows.append((cores, f"`{own}`", plain(function.label()), kind, levels, _notes(profile, here)))
    if rows:
        yield table(("Cores (+, -)", "Function", "Meaning", "Kind", "Levels", "Note"), rows)
    yield _values(profile, (key, "CABLE"))


def _levels(profile: Profile, key: str, function: Function) -> Iterator[str]:
    prefixes = {"volts": "", "max_pulse": "shorter than ", "rms": "", "control_rms": "control ", "band": ""}
    for name, prefix in prefixes.items():
        if value := getattr(function, name):
            unit = table_words()["CABLE.functions.NAME"].keys[name].unit
            yield prefix + _amount(value, unit) + _mark(profile, f"{key}.{name}")


def _supply(profile: Profile) -> Iterator[str]:
    if profile.supply is None:
        return
    yield from _section(profile, "uic550")
    rows = []
    for name, band in profile.supply.bands.items():
        limit = _amount(band.seconds, "s") + _mark(profile, f"uic550.bands.{name}")
        rows.append((plain(band.label() or name), _amount(band.volts, "V"), limit))
    if rows:
        yield f"{table_words()['uic550.bands.NAME'].about}\n"
        yield table(("Band", "As far as", "For at most"), rows)


def _ibis(profile: Profile) -> Iterator[str]:
    if not profile.ibis.records:
        return
    words = table_words()["ibis"]
    yield from (f"## {words.title}\n", f"{words.about}\n")
    yield _values(profile, ("ibis", "ibis"), ("ibis.character", "ibis.character"))
    yield f"{table_words()['ibis.records.NAME'].about}\n"
    rows = []
    for name, record in profile.ibis.records.items():
        key, fields = f"ibis.records.{name}", "; ".join(map(_field, record.fields))
        code = plain(record.code) + _mark(profile, key)
        rows.append((code, plain(record.label()), plain(record.prefix), fields, _notes(profile, key)))
    yield table(("Record", "Meaning", "Begins with", "Fields", "Note"), rows)


def _field(field: IbisField) -> str:
    sizes = " or ".join(map(str, field.sizes))
    shapes = {
        "digits": f"{sizes} digits",
        "nibble": "one digit from 0 to 15",
        "text": f"{sizes} characters" if sizes else "any text",
        "blocks": f"a count, then so many blocks of {sizes} characters",
    }
    return f"`{field.name}`: {shapes[field.kind]}"


def _section(profile: Profile, name: str, level: int = 2) -> Iterator[str]:
    words = table_words()[name]
    yield from (f"{'#' * level} {words.title}\n", f"{words.about}\n", _values(profile, (name, name)))


def _values(profile: Profile, *tables: tuple[str, str]) -> str:
    """The plain values of some tables, each given by its key in the profile and its name in `keys.toml`."""
    rows = []
    for key, name in tables:
        for own, words in table_words()[name].keys.items():
            fact = profile.facts.get(f"{key}.{own}")
            if fact is not None and fact.value != []:
                rows.append((words.label, _shown(fact, words.unit), fact.standing, plain(fact.note)))
    return table(("What", "Value", "Standing", "Note"), rows) if rows else ""


def _shown(fact: Fact, unit: str) -> str:
    value = fact.value
    if unit:
        return _amount(value, unit)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return plain(_listed(value))
    return plain(value) if isinstance(value, str) else fact.text


def _amount(value: float | Iterable[float], unit: str) -> str:
    """A number, or a range, with its unit."""
    numbers = list(value) if isinstance(value, Iterable) else [value]
    if unit == "Hz" and min(numbers) >= 20_000:
        numbers, unit = [number / 1000 for number in numbers], "kHz"
    return f"{' to '.join(f'{number:g}' for number in numbers)} {unit}"


def _mark(profile: Profile, *keys: str) -> str:
    """The weakest standing at or below `keys`, in brackets, unless that is `specified`."""
    standing = profile.standing(*keys)
    return "" if standing == "specified" else f" ({standing})"


def _notes(profile: Profile, key: str) -> str:
    notes = (fact.note for fact in profile.facts.values() if fact.key.startswith(f"{key}."))
    return plain(" ".join(dict.fromkeys(filter(None, notes))))

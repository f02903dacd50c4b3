"""The rules that a telegram and a group's message must meet by themselves."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence

from trainbus.judgement import Judgement, holds, not_judged
from trainbus.rulebook import Rule
from trainbus.text import counted
from trainbus.trackside.balise import packets
from trainbus.trackside.balise.given import Damaged, Given
from trainbus.trackside.balise.meanings import is_spare
from trainbus.trackside.balise.message import Message
from trainbus.trackside.balise.shaping import failed_condition
from trainbus.trackside.balise.telegram import KNOWN_VERSIONS, Telegram
from trainbus.trackside.balise.values import ETCS


def by_breaches(name: str, breaches: Sequence[str], otherwise: str, rule: Rule) -> Judgement:
    return holds(name, not breaches, "; ".join(dict.fromkeys(breaches)) or otherwise, rule)


def judge_telegram(given: Given | Damaged) -> Iterator[Judgement]:
    where = given.where
    if isinstance(given, Damaged):
        yield holds(f"{where}: {given.failure.test}", False, given.failure.text, ETCS["air_gap.reception"])
        return
    yield from _air_gap(given)
    telegram = given.telegram
    text = f"version {telegram.version_text}, from a balise"
    yield by_breaches(f"{where}: header", list(_header_breaches(telegram)), text, ETCS["telegram.header"])
    if telegram.version not in KNOWN_VERSIONS:
        yield not_judged(f"{where}: packets", telegram.problem, ETCS["telegram.layout"])
        return
    unread = "the packets could not all be read" if telegram.problems else None
    yield _layout(where, telegram)
    yield _spare_values(where, telegram).short_of(unread)
    yield _version(where, telegram).short_of(unread)
    yield from _identities(where, telegram)


def _air_gap(given: Given) -> Iterator[Judgement]:
    rule = ETCS["air_gap.shaping"]
    if given.received is None:
        yield not_judged(f"{given.where}: shaping", "only the user bits are given", rule)
        return
    shaped = given.received.shaped
    text = (
        f"a receiver takes it as a {shaped.size.name} "
        f"telegram{', inverted' if given.received.is_inverted else ''}"
    )
    yield holds(f"{given.where}: reception", True, text, ETCS["air_gap.reception"])
    if failure := failed_condition(shaped.telegram, shaped.size):
        yield holds(f"{given.where}: {failure.test}", False, failure.text, rule)
    else:
        yield holds(
            f"{given.where}: shaping", True, f"sb {shaped.sb} and esb {shaped.esb} meet the conditions", rule
        )


def _header_breaches(telegram: Telegram) -> Iterator[str]:
    header = telegram.header
    lowest, highest = ETCS["telegram.invalid_versions"].value
    if telegram.version not in KNOWN_VERSIONS or lowest <= header["M_VERSION"] <= highest:
        yield f"M_VERSION {header['M_VERSION']} is version {telegram.version_text}, which is not defined"
    if not header["Q_UPDOWN"]:
        yield "Q_UPDOWN is 0, which is from train to track"
    if header["Q_MEDIA"]:
        yield "Q_MEDIA is 1, which is a loop"
    if header["N_PIG"] > header["N_TOTAL"]:
        yield f"N_PIG and N_TOTAL make it balise {header['N_PIG'] + 1} of {header['N_TOTAL'] + 1}"
    if header["M_DUP"] == packets.DUPLICATES_PREVIOUS and header["N_PIG"] == 0:
        yield "M_DUP names the balise before the first"
    if header["M_DUP"] == packets.DUPLICATES_NEXT and header["N_PIG"] == header["N_TOTAL"]:
        yield "M_DUP names the balise after the last"


def _layout(where: str, telegram: Telegram) -> Judgement:
    numbers = [packet.number for packet in telegram.packets]
    breaches = telegram.problems
    if packets.COVER_MARKER in numbers[1:]:
        breaches.append("packet 0 is not the first")
    text = f"each length fits, in packets {', '.join(map(str, numbers))}"
    if stepped_over := [str(one.number) for one in telegram.packets if one.body is not None]:
        text += f"; the content of {', '.join(stepped_over)} is not judged"
    return by_breaches(f"{where}: layout", breaches, text, ETCS["telegram.layout"])


def _spare_values(where: str, telegram: Telegram) -> Judgement:
    parts = [
        ("the header", telegram.header),
        *((f"packet {one.number}", one.fields) for one in telegram.packets),
    ]
    breaches = [
        f"{name} is {value} in {part}, which is spare"
        for part, fields in parts
        for name, value in fields.items()
        if is_spare(name, value)
    ]
    return by_breaches(f"{where}: values", breaches, "none is spare", ETCS["spare.Q_DIR"])


def _version(where: str, telegram: Telegram) -> Judgement:
    rule = ETCS["telegram.only_in_version_2"]
    breaches = [
        f"packet {packet.number} does not exist in version {telegram.version_text}"
        for packet in telegram.packets
        if telegram.version == 1 and packet.number in rule.value
    ]
    return by_breaches(f"{where}: version", breaches, "no packet is too new for it", rule)


def _identities(where: str, telegram: Telegram) -> Iterator[Judgement]:
    for number, name, also in (
        (packets.CROSSING, "NID_LX", None),
        (packets.RESTRICTION, "NID_TSR", ETCS["telegram.irrevocable"].value),
    ):
        rule = ETCS[f"telegram.greatest_{name.lower()}"]
        used = [one.fields[name] for one in telegram.packets if one.number == number and name in one.fields]
        breaches = [
            f"{value} is for a radio block centre; a balise uses 0 to {rule.value}"
            for value in used
            if value > rule.value and value != also
        ]
        if used:
            yield by_breaches(
                f"{where}: {name}", breaches, f"a balise may use {', '.join(map(str, used))}", rule
            )


def judge_message(message: Message) -> Iterator[Judgement]:
    yield _whole(message)
    yield _counters(message)
    yield from _duplicates(message)
    crossings = [located.packet for located in message.packets(packets.CROSSING)]
    if not crossings:
        return
    name, how_many = message.name, counted(len(crossings), "crossing")
    repeats = Counter(packet.fields["NID_LX"] for packet in crossings)
    breaches = [f"NID_LX {identity} comes {count} times" for identity, count in repeats.items() if count > 1]
    yield by_breaches(
        f"{name}: identities", breaches, "no NID_LX comes twice", ETCS["group.different_crossings"]
    )
    most = ETCS["group.most_crossings"]
    yield holds(
        f"{name}: crossings", len(crossings) <= most.value, f"{how_many} (at most {most.value})", most
    )
    if len(crossings) > 1:
        yield _overlap(message)


def _whole(message: Message) -> Judgement:
    telegrams = message.telegrams
    sizes = sorted({one.header["N_TOTAL"] + 1 for one in telegrams.values()})
    breaches = [
        f"balise {position + 1} of {sizes[-1]} is missing, and has no duplicate"
        for position in range(sizes[-1])
        if position not in telegrams and message.twin_of(position) is None
    ]
    if len(sizes) > 1:
        breaches.append(f"N_TOTAL gives the group {' and '.join(map(str, sizes))} balises")
    if len({one.version for one in telegrams.values()}) > 1:
        breaches.append("its balises have different major versions")
    text = f"{len(telegrams)} of {sizes[-1]}" + (
        ", with the rest duplicated" if len(telegrams) < sizes[-1] else ""
    )
    return by_breaches(f"{message.name}: balises", breaches, text, ETCS["group.whole"])


def _counters(message: Message) -> Judgement:
    rule = ETCS["group.counter_that_fits_none"]
    counters = {one.header["M_MCOUNT"] for one in message.telegrams.values()}
    counters.discard(ETCS["group.counter_that_fits_any"].value)
    breaches = [f"M_MCOUNT is {rule.value}, which fits no message"] if rule.value in counters else []
    if len(counters) > 1:
        breaches.append(f"M_MCOUNT differs: {' and '.join(map(str, sorted(counters)))}")
    return by_breaches(f"{message.name}: counters", breaches, "they agree", rule)


def _duplicates(message: Message) -> Iterator[Judgement]:
    telegrams = message.telegrams
    pairs = [(place - 1, place) for place in telegrams if message.twin_of(place) == place - 1]
    breaches = [
        f"balises {first + 1} and {second + 1} are duplicates, but their packets differ"
        for first, second in pairs
        if telegrams[first].packets != telegrams[second].packets
    ]
    if pairs:
        yield by_breaches(
            f"{message.name}: duplicates", breaches, "their packets are equal", ETCS["group.equal_duplicates"]
        )


def _overlap(message: Message) -> Judgement:
    breaches, lacking = [], None
    for direction in (packets.NOMINAL, packets.REVERSE):
        for pair in itertools.combinations(message.packets(packets.CROSSING, direction=direction), 2):
            starts, lengths = ([one.packet.metres(name) for one in pair] for name in ("D_LX", "L_LX"))
            if pair[0].reference != pair[1].reference or None in starts:
                lacking = "two crossings do not count from the same group in a known scale"
                continue
            near, far = sorted(
                (start or 0.0, length or 0.0) for start, length in zip(starts, lengths, strict=True)
            )
            if far[0] < round(sum(near), 1) or far[0] == near[0]:
                names = " and ".join(str(one.packet.fields["NID_LX"]) for one in pair)
                breaches.append(f"crossings {names} overlap at {far[0]:g} m")
    judgement = by_breaches(f"{message.name}: areas", breaches, "none overlap", ETCS["group.no_overlap"])
    return judgement.short_of(lacking).remarking("", ETCS.readings["overlap"])

"""The Polish messages of the remote panel (UZK). Its wire protocol and its file format are not public."""

import functools
import re
from typing import Literal, NamedTuple

from trainbus.text import plain
from trainbus.trackside.crossing.controller import Crossing
from trainbus.trackside.crossing.defects import KINDS, NUMERALS, Defect
from trainbus.trackside.crossing.values import sensors_of

_POSITIONS = {"up": "podniesiony", "between": "położenie pośrednie", "down": "opuszczony"}
RESET = "WYZEROWANIE"


class Message(NamedTuple):
    """What a message says. A zone's `part` is the lower of its two sensors."""

    subject: Literal[
        "warning",
        "zone",
        "barrier",
        "lights",
        "track",
        "local",
        "link",
        "category",
        "defect",
        "reset",
        "other",
    ]
    value: bool | str = True
    part: int = 0
    defect: Defect | None = None


def panel_state(crossing: Crossing) -> dict[str, tuple[str, str]]:
    """For each thing that the panel shows: the message for its state, and that for its going away."""
    state = {}
    for track in crossing.design.tracks:
        count = crossing.counts.get(track)
        state[f"track {track}"] = f"TOR {track}: czujniki {'załączone' if count else 'wyłączone'}", ""
        for zone, sensor in enumerate(sensors_of(track)[:-1]):
            word = "Zajęty" if count and count.axles[zone] else "Wolny"
            state[f"zone {sensor}"] = f"{word} odcinek C{sensor}C{sensor + 1}", ""
    defects = sorted(defect for defect in crossing.known_defects if KINDS[defect.kind].begins)
    for numeral in sorted({NUMERALS[defect.category] for defect in defects}):
        state[f"category {numeral}"] = f"USTERKA kat. {numeral}", f"Zanik usterki kat. {numeral}"
    for defect in defects:
        kind = KINDS[defect.kind]
        state[str(defect)] = kind.begins.format(defect.part), kind.ends.format(defect.part)
    state["mode"] = "STER.RĘCZNE" if crossing.operation.is_by_hand else "STER.AUTOMAT", ""
    for number, position in crossing.barriers.items():
        state[f"barrier {number}"] = f"Napęd N{number} {_POSITIONS[position]}", ""
    state["warning"] = "OCZEKIWANIE" if crossing.is_at_rest else "OSTRZEGANIE", ""
    state["lights"] = f"{'Wyłączony' if crossing.lights == 'off' else 'Załączony'} sygnalizator S12", ""
    return state


class Panel:
    """Writes the messages that our crossing gives rise to. Without its link, it hears nothing."""

    def __init__(self, crossing: Crossing) -> None:
        self._crossing, self._state, self._has_the_link = crossing, panel_state(crossing), True

    def news(self) -> list[str]:
        had_the_link, self._has_the_link = self._has_the_link, self._crossing.has_its_link
        if not self._has_the_link:
            return ["BRAK TRANSMISJI"] if had_the_link else []
        before, self._state = self._state, panel_state(self._crossing)
        gone = [ending for name, (_, ending) in before.items() if name not in self._state and ending]
        changed = [words[0] for name, words in self._state.items() if before.get(name) != words]
        return [*([] if had_the_link else ["TRANSMISJA OK."]), *gone, *changed]


_PART = r"_?(?:nr_)?(?:[nc]|top)?_?(?P<part>\d{1,2})"
_LAMP_CIRCUIT = "w_obwodzie_swiatel"
_PATTERNS: list[tuple[str, Message]] = [
    (r"(?:wybrano|nadano|anulowano)_polecenie|zaakceptowano|grzalki|wentylator|zezwolenie", Message("other")),
    (rf"zajety_odcinek{_PART}_?c\d+", Message("zone", True)),
    (rf"wolny_odcinek{_PART}_?c\d+", Message("zone", False)),
    *(
        (rf"naped{_PART}_{plain(word)}", Message("barrier", position))
        for position, word in _POSITIONS.items()
    ),
    (rf"zalaczony_sygnalizator_s?{_PART}", Message("lights", True)),
    (rf"wylaczony_sygnalizator_s?{_PART}", Message("lights", False)),
    (rf"tor{_PART}_(?:czujniki_zalaczone|zal)", Message("track", True)),
    (rf"tor{_PART}_(?:czujniki_wylaczone|wyl)", Message("track", False)),
    *(
        (
            plain(text.replace("N{}", "{}").replace("TOP{}", "{}").format("part")).replace("_part", _PART),
            message,
        )
        for name, kind in KINDS.items()
        for text, message in (
            (kind.ends, Message("defect", False, defect=Defect(name))),
            (kind.begins, Message("defect", True, defect=Defect(name))),
        )
        if text and name != "road-lamp"
    ),
    (f"zanik_usterki_{_LAMP_CIRCUIT}", Message("defect", False, defect=Defect("road-lamp"))),
    (f"usterka_{_LAMP_CIRCUIT}", Message("defect", True, defect=Defect("road-lamp"))),
    *(
        (f"zanik_usterki_(?:kat_)?{word.lower()}", Message("category", False, n))
        for n, word in NUMERALS.items()
    ),
    *((f"usterka_(?:kat_)?{word.lower()}", Message("category", True, n)) for n, word in NUMERALS.items()),
    ("ostrzeganie", Message("warning", True)),
    ("oczekiwanie", Message("warning", False)),
    ("wyzerowanie|system_wyzerowany", Message("reset")),
    ("ster(?:owanie)?_(?:reczne|lokalne)", Message("local", True)),
    ("ster(?:owanie)?_automat(?:yczne)?|trybu_pracy_automatycznej", Message("local", False)),
    ("brak_transmisji", Message("link", False)),
    ("transmisja_ok", Message("link", True)),
]
"""The first that is found in a text wins. They are spelt as `plain` spells a text."""


def _without_accented_letters(word: str) -> str:
    return re.sub(r"[^a-zA-Z]", "?", word).lower()


_ACCENTED = {
    _without_accented_letters(word): word
    for text in (
        "Zajęty Napęd Załączony Wyłączony załączone wyłączone RĘCZNE grzałki",
        *_POSITIONS.values(),
        *(text for kind in KINDS.values() for text in (kind.begins, kind.ends)),
    )
    for word in text.split()
    if not word.isascii()
}


def _with_its_accents(match: re.Match[str]) -> str:
    """A log in another code page, or one saved without any, has other marks in their place."""
    return _ACCENTED.get(_without_accented_letters(match[0]), match[0])


@functools.lru_cache(maxsize=4096)
def understood(text: str) -> tuple[Message, str] | None:
    """The message, and whatever stands before it. Letter case and accents do not matter."""
    words = plain(re.sub(r"[a-zA-Z?\x80-\U0010ffff]+", _with_its_accents, text[:500]))
    for pattern, message in _PATTERNS:
        if match := re.search(rf"(?:^|_)(?:{pattern})(?:_|$)", words):
            part = int(match.groupdict().get("part") or message.part)
            defect = message.defect and message.defect._replace(part=part)
            is_about_a_sensor = message.subject == "zone" or (defect is not None and defect.kind == "sensor")
            if is_about_a_sensor and part not in (*sensors_of(1), *sensors_of(2)):
                return None
            if message.subject == "zone":
                part = min(map(int, re.findall(r"\d+", match[0])))
            return message._replace(part=part, defect=defect), words[: match.start()]
    return None

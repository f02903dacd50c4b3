"""As much of an ETCS on-board unit as the module needs: its orders, the display, the brake and the log."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from trainbus.approval.stm import packets, requests
from trainbus.approval.stm.messages import NID_STM, Message, Packet, packet
from trainbus.approval.stm.requests import Text
from trainbus.approval.stm.values import CONDITIONAL_CS, NUMBERS, STATES, STM, State, seconds_to_obey

_JOURNAL_ENTRIES = 1000


@dataclass(frozen=True, kw_only=True)
class Desk:
    """What the driver does on the side of ETCS."""

    cab: str = "a"
    """The active one. It is empty if none is."""
    buttons: frozenset[int] = frozenset()
    """Those of the display that are down."""
    confirm: bool = False
    """This acknowledges the newest text that asks for it."""
    is_isolated: bool = False
    """The driver has isolated a module that failed."""


class Etcs:
    """Brings the module to DA while a cab is active, and does what it asks for there."""

    def __init__(self) -> None:
        self.stm_state: State = "NP"
        self.has_lost_its_stm = False
        """The module was in DA, in the mode SN, and is gone. ETCS then brakes by itself."""
        self.juridical_log: deque[tuple[float, str]] = deque(maxlen=_JOURNAL_ENTRIES)
        self._desk = Desk(cab="")
        self._order: tuple[int, float] | None = None
        """The order that is not yet obeyed, and when it must be."""
        self._clear()

    def _clear(self) -> None:
        self.buttons: set[int] = set()
        self.icons: dict[int, int] = {}
        self.sounds: set[int] = set()
        self.texts: dict[int, Text] = {}
        self._is_commanded = False

    @property
    def is_braking(self) -> bool:
        return self._is_commanded or (self.has_lost_its_stm and not self._desk.is_isolated)

    def step(
        self, t: float, desk: Desk, received: Sequence[Message], stm_is_on_the_bus: bool
    ) -> list[Message]:
        before, self._desk, state_before = self._desk, desk, self.stm_state
        answers = [answer for message in received for one in message.packets for answer in self._take(t, one)]
        if not stm_is_on_the_bus:
            self._note_state("FA" if self.stm_state == "FA" else "NP")
            return []
        if self.stm_state in ("CS", "HS", "DA"):
            if desk.cab != before.cab or state_before not in ("CS", "HS", "DA"):
                answers += self._status()
            answers += self._next_order(t)
        if self._order and t > self._order[1]:
            answers.append(self._ordering(t, NUMBERS["FA"]))
        if self.stm_state == "DA" and desk.cab:
            answers += self._from_the_display(t, before)
        return [Message(tuple(answers))] if answers else []

    def _note_state(self, state: State) -> None:
        if state != self.stm_state:
            is_lost = self.stm_state == "DA" and state in ("NP", "FA")
            self.has_lost_its_stm = is_lost or (self.has_lost_its_stm and state != "DA")
            self.stm_state, self._order = state, None
            self._clear()

    def _ordering(self, t: float, order: int) -> Packet:
        may_wait = order in (CONDITIONAL_CS, NUMBERS["FA"])
        self._order = order, math.inf if may_wait else t + seconds_to_obey(STATES[order])
        return packet(packets.STATE_ORDER, state=order)

    def _next_order(self, t: float) -> Iterator[Packet]:
        rising, falling = (
            {"CS": NUMBERS["HS"], "HS": NUMBERS["DA"]},
            {"HS": NUMBERS["CS"], "DA": CONDITIONAL_CS},
        )
        order = (rising if self._desk.cab else falling).get(self.stm_state)
        if order and not self._order:
            yield self._ordering(t, order)

    def _status(self) -> Iterator[Packet]:
        mode = packets.MODE_SN if self._desk.cab else packets.MODE_SB
        yield packet(packets.ETCS_STATUS, level=packets.LEVEL_NTC, nid_ntc=NID_STM, mode=mode)
        yield packet(packets.TRAIN_STATUS, traction=2, direction=1, cab=packets.CABS[self._desk.cab])

    def _from_the_display(self, t: float, before: Desk) -> Iterator[Packet]:
        desk, time = self._desk, max(round(t * 1000), 0) % (1 << 32)
        if moved := sorted((desk.buttons ^ before.buttons) & self.buttons):
            events = [{"id": one, "released": int(one not in desk.buttons), "time": time} for one in moved]
            yield packet(packets.BUTTON_EVENTS, events=events)
        waiting = [number for number, text in self.texts.items() if text.must_be_acknowledged]
        if desk.confirm and not before.confirm and waiting:
            del self.texts[waiting[-1]]
            yield packet(packets.TEXT_ACKNOWLEDGED, id=waiting[-1])

    def _take(self, t: float, one: Packet) -> Iterator[Packet]:
        fields = one.fields
        match one.number:
            case packets.STATE_REPORT:
                self._note_state(STATES.get(fields["state"], "FA"))
            case packets.VERSION:
                major, minor = STM["interface.version"].value
                yield packet(packets.VERSION, major=major, minor=minor)
            case packets.STATE_REQUEST:
                yield self._ordering(t, fields["state"])
            case packets.JURIDICAL_DATA:
                self.juridical_log.append(
                    (fields["time"] / 1000, bytes.fromhex(fields["data"]).decode(errors="replace"))
                )
            case packets.BRAKE_COMMAND if self.stm_state == "DA" and fields["emergency"] != packets.KEEP:
                self._is_commanded = fields["emergency"] == packets.APPLY
            case packets.BUTTONS:
                self.buttons = {
                    button["id"] for button in fields["buttons"] if button["attributes"] & packets.SHOWN
                }
            case packets.INDICATORS:
                self.icons |= {
                    i["id"]: i["icon"] if i["attributes"] & packets.SHOWN else 0 for i in fields["indicators"]
                }
            case packets.SOUND:
                self.sounds -= {sound["id"] for sound in fields["sounds"]}
                self.sounds |= {
                    sound["id"] for sound in fields["sounds"] if sound["repeat"] == packets.REPEAT
                }
            case packets.TEXT:
                self.texts[fields["id"]] = Text(fields["text"], bool(fields["acknowledge"]))
            case packets.DELETE_TEXT:
                self.texts.pop(fields["id"], None)

    def shows_the_shp_lamp(self, cab: str) -> bool:
        return cab == self._desk.cab and bool(self.icons.get(requests.SHP_INDICATOR))

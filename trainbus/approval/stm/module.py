"""The module: its states, and in the state DA its two functions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from trainbus.approval.stm import packets, requests
from trainbus.approval.stm.functions import Function, Loss, Radiostop, Shp, Times
from trainbus.approval.stm.messages import Message, Packet, packet
from trainbus.approval.stm.requests import Requests, Text
from trainbus.approval.stm.values import (
    CONDITIONAL_CS,
    NEXT_STATES,
    NUMBERS,
    ROUNDING,
    STM,
    State,
    ordered_state,
)

Defect: TypeAlias = Literal[
    "none", "shp", "radiostop", "both", "antenna", "supply", "self-test", "brake-confirmation"
]
"""One function or both are lost; an antenna's circuit is broken; the supply is out of range; the self-test
fails; or no braking is ever confirmed."""

_BRAKE_COMMANDS = 2
"""If none of so many is confirmed, the module has failed."""


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """What is wired to the module itself. A cab is `a` or `b`."""

    power: bool = True
    magnets: frozenset[str] = frozenset()
    """The cabs whose antenna sees a magnet."""
    buttons: frozenset[str] = frozenset()
    """The cabs whose desk button is down."""
    alarm_received: bool = False
    radio_alarm_button: bool = False
    brake_confirmed: bool = False
    """Version 4 of the interface cannot confirm a braking, so that is an input of its own."""
    at_standstill: bool = True
    self_test: bool = False
    defect: Defect = "none"


class Stm:
    """Takes its inputs and the messages from ETCS, and returns its own."""

    def __init__(self, times: Times) -> None:
        self.state: State = "NP"
        self.cab = ""
        """The active one, as ETCS has reported it."""
        self.inputs = self.inputs_before = Inputs(power=False)
        self._times = times
        self._journal: list[str] = []
        self._outbox: list[list[Packet]] = []
        self._dark_since: float | None = None
        self._last_gap = self._tested_at = self._commanded_at = -math.inf
        self._is_connected = self._must_go_cold = False
        self._begin_functions()

    @property
    def is_on_the_bus(self) -> bool:
        return self.state not in ("NP", "FA")

    def step(self, t: float, inputs: Inputs, received: Sequence[Message]) -> list[Message]:
        """It may be called again for the same time, with the answers to what it has returned."""
        self.inputs_before, self.inputs = self.inputs, inputs
        self._watch_the_supply(t)
        if self.is_on_the_bus:
            self._watch_itself(t)
        for message in received:
            for one in message.packets if self.is_on_the_bus and self._is_connected else ():
                self._take(t, one)
        if self.state == "DA":
            self._work(t, received)
        outbox, self._outbox = self._outbox, []
        return [Message(tuple(of_one_message)) for of_one_message in outbox]

    def is_over_a_magnet(self) -> bool:
        return self.cab in self.inputs.magnets

    def is_button_pressed(self) -> bool:
        """Only the push counts. So a button that was down before the magnet acknowledges nothing."""
        return self.cab in self.inputs.buttons - self.inputs_before.buttons

    def take_display_button(self, t: float, button: int) -> None:
        if button == requests.ALARM_BUTTON and self.inputs.defect != "radiostop":
            self.radiostop.ask(t)

    def step_shp(self, t: float, is_acknowledged: bool) -> None:
        self.shp.step(t, self.is_over_a_magnet() and self.inputs.defect != "shp", is_acknowledged)

    def wants_the_brake(self) -> bool:
        return self.shp.stage == "OH" or self.radiostop.is_braking or self.loss.is_braking

    def _begin_functions(self) -> None:
        self.shp, self.radiostop = Shp(self._times, self._journal), Radiostop(self._times, self._journal)
        self.loss = Loss(self._journal)
        self._requests, self._unconfirmed_commands, self._must_go_cold = Requests(), 0, False

    def _send(self, *others: Packet) -> None:
        self._outbox.append([packet(packets.STATE_REPORT, state=NUMBERS[self.state]), *others])

    def _enter(self, state: State, t: float) -> None:
        self.state = state
        self._begin_functions()
        if state == "PO":
            self._tested_at, self._is_connected = t + STM.number("module.self_test"), False
        elif state == "CO":
            self._send(packet(packets.STATE_REQUEST, state=NUMBERS["CS"]))
        elif state == "HS":
            self._send(packet(packets.TOP_SPEED, speed=STM["module.top_speed"].value // 5))
        elif state == "FA":
            self._journal.append("failure")
            self._send(*self._journal_packets(t))
        elif state != "NP":
            self._send()

    def _journal_packets(self, t: float) -> list[Packet]:
        time = max(round(t * 1000), 0) % (1 << 32)
        entries = [
            packet(packets.JURIDICAL_DATA, time=time, data=entry.encode().hex().upper())
            for entry in self._journal
        ]
        self._journal.clear()
        return entries

    def _watch_the_supply(self, t: float) -> None:
        """One short gap changes nothing."""
        if self._dark_since is None and not self.inputs.power:
            self._dark_since = t
        if self._dark_since is not None:
            is_long = t - self._dark_since > STM.number("module.supply_gap") + ROUNDING
            comes_too_soon = self._dark_since - self._last_gap < STM.number("module.between_gaps") - ROUNDING
            if (is_long or comes_too_soon) and self.state != "NP":
                self._enter("NP", t)
            if self.inputs.power:
                self._last_gap, self._dark_since = self._dark_since, None
        if self.state == "NP" and self.inputs.power:
            self._enter("PO", t)

    def _watch_itself(self, t: float) -> None:
        inputs, is_tested = (
            self.inputs,
            self.state == "PO" and not self._is_connected and t + ROUNDING >= self._tested_at,
        )
        has_failed = (
            inputs.defect in ("both", "supply")
            or (inputs.defect == "antenna" and (is_tested or self.state in ("HS", "DA")))
            or (inputs.defect == "self-test" and is_tested)
        )
        if has_failed:
            self._enter("FA", t)
        elif inputs.self_test and not self.inputs_before.self_test and inputs.at_standstill:
            self._enter("PO", t)
            self._send()
        elif is_tested:
            major, minor = STM["interface.version"].value
            self._is_connected = True
            self._send(packet(packets.VERSION, major=major, minor=minor))

    def _take(self, t: float, one: Packet) -> None:
        if one.number == packets.VERSION and self.state == "PO":
            self._send(packet(packets.DATA_NEED, need=0), packet(packets.STATE_REQUEST, state=NUMBERS["CO"]))
        elif one.number == packets.TRAIN_STATUS:
            self.cab = next((cab for cab, number in packets.CABS.items() if number == one.fields["cab"]), "")
        elif one.number == packets.STATE_ORDER:
            state = ordered_state(one.fields["state"])
            self._must_go_cold = one.fields["state"] == CONDITIONAL_CS and self._requests.is_braking
            if state != self.state and not self._must_go_cold:
                # This module needs no data, so it has no state DE.
                self._enter(
                    state if state and state in NEXT_STATES[self.state] and state != "DE" else "FA", t
                )

    def _work(self, t: float, received: Sequence[Message]) -> None:
        inputs = self.inputs
        events = (
            event
            for m in received
            for fields in m.all_of(packets.BUTTON_EVENTS)
            for event in fields["events"]
        )
        pushed = [event["id"] for event in events if not event["released"]]
        acknowledged = [fields["id"] for m in received for fields in m.all_of(packets.TEXT_ACKNOWLEDGED)]
        has_radiostop = inputs.defect != "radiostop"
        is_confirmed = requests.QUESTION_TEXT in acknowledged and self.radiostop.is_asking
        if has_radiostop and (
            is_confirmed or (inputs.radio_alarm_button and not self.inputs_before.radio_alarm_button)
        ):
            self.radiostop.send(t)
        for button in pushed:
            self.take_display_button(t, button)
        if requests.LOSS_TEXT in acknowledged:
            self.loss.acknowledge()
        self.step_shp(t, self.is_button_pressed() or requests.SHP_BUTTON in pushed)
        # An alarm that is already braking goes on doing so, even if the function is lost meanwhile.
        self.radiostop.step(t, inputs.alarm_received and (has_radiostop or self.radiostop.is_braking))
        lost: dict[str, Function] = {"shp": "shp", "radiostop": "radiostop"}
        self.loss.step(t, lost.get(inputs.defect))
        self._tell_etcs(t)

    def _wanted(self) -> Requests:
        texts, sounds = {}, set()
        if self.shp.stage in ("OA", "OH"):
            sounds.add(requests.SHP_SOUND)
        if self.radiostop.is_braking:
            sounds.add(requests.ALARM_SOUND)
            texts[requests.ALARM_TEXT] = Text(STM["radiostop.text"].value)
        if self.radiostop.is_asking:
            texts[requests.QUESTION_TEXT] = Text(STM["radiostop.question"].value, must_be_acknowledged=True)
        if self.loss.function:
            texts[requests.LOSS_TEXT] = Text(
                STM[f"loss.{self.loss.function}"].value, not self.loss.is_acknowledged
            )
        return Requests(
            True, self.shp.stage, self.shp.began, frozenset(sounds), texts, self.wants_the_brake()
        )

    def _tell_etcs(self, t: float) -> None:
        before, self._requests = self._requests, self._wanted()
        if changes := list(requests.changes(before, self._requests)):
            self._send(*changes)
        if self._journal:
            self._send(*self._journal_packets(t))
        if self._requests.is_braking and not before.is_braking:
            self._unconfirmed_commands, self._commanded_at = 1, t
        elif self.inputs.brake_confirmed or not self._requests.is_braking:
            self._unconfirmed_commands = 0
        if self._unconfirmed_commands and t - self._commanded_at + ROUNDING >= STM.number("shp.confirmation"):
            if self._unconfirmed_commands == _BRAKE_COMMANDS:
                self._enter("FA", t)
                return
            self._unconfirmed_commands, self._commanded_at = self._unconfirmed_commands + 1, t
            self._send(*requests.brake_command(is_braking=True))
        if self._must_go_cold and not self._requests.is_braking:
            self._enter("CS", t)

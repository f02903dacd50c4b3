"""The module and its ETCS counterpart, joined by their messages."""

from dataclasses import replace
from typing import NamedTuple

from trainbus.approval.stm.etcs import Desk, Etcs
from trainbus.approval.stm.messages import Message
from trainbus.approval.stm.module import Inputs, Stm
from trainbus.approval.stm.packets import Sender

_MOST_EXCHANGES = 12
"""In one step. From the self-test to DA it takes six."""


class Exchanged(NamedTuple):
    """A message that one side has sent."""

    t: float
    sender: Sender
    message: Message


class OnBoard:
    """Messages take no time here, so each step goes on until neither side has more to say."""

    def __init__(self, module: Stm) -> None:
        self.module, self.etcs = module, Etcs()
        self._for_the_module: list[Message] = []

    def step(self, t: float, inputs: Inputs, desk: Desk) -> list[Exchanged]:
        """This fills in `inputs.brake_confirmed`."""
        exchanged: list[Exchanged] = []
        for _ in range(_MOST_EXCHANGES):
            is_confirmed = self.etcs.is_braking and inputs.defect != "brake-confirmation"
            sent = self.module.step(t, replace(inputs, brake_confirmed=is_confirmed), self._for_the_module)
            self._for_the_module = self.etcs.step(t, desk, sent, self.module.is_on_the_bus)
            exchanged += [Exchanged(t, "STM", message) for message in sent]
            exchanged += [Exchanged(t, "ETCS", message) for message in self._for_the_module]
            if not (sent or self._for_the_module):
                break
        return exchanged

"""The message of a balise group: what its telegrams say together."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from trainbus.trackside.balise.given import Damaged, Given
from trainbus.trackside.balise.packets import (
    BOTH,
    DUPLICATES_NEXT,
    DUPLICATES_PREVIOUS,
    INFILL_REFERENCE,
    NOMINAL,
    REVERSE,
)
from trainbus.trackside.balise.telegram import KNOWN_VERSIONS, Packet, Telegram


class GroupId(NamedTuple):
    """The identity of a balise group."""

    nid_c: int
    nid_bg: int

    def __str__(self) -> str:
        return f"group {self.nid_c}/{self.nid_bg}"


class Located(NamedTuple):
    """A packet, and the group from which its distances count."""

    packet: Packet
    reference: GroupId


@dataclass(frozen=True)
class Message:
    """The telegrams of one group in one of its states, in the order of their positions."""

    group: GroupId
    balises: Sequence[Given]
    name: str

    @property
    def telegrams(self) -> dict[int, Telegram]:
        return {one.telegram.header["N_PIG"]: one.telegram for one in self.balises}

    def twin_of(self, position: int) -> int | None:
        """The position of the telegram that is given, and is a duplicate of the one at `position`."""
        duplication = {place: one.header["M_DUP"] for place, one in self.telegrams.items()}
        for other, forward, back in (
            (position - 1, DUPLICATES_PREVIOUS, DUPLICATES_NEXT),
            (position + 1, DUPLICATES_NEXT, DUPLICATES_PREVIOUS),
        ):
            if other in duplication and (duplication.get(position) == forward or duplication[other] == back):
                return other
        return None

    def packets(self, *numbers: int, direction: int | None = None) -> list[Located]:
        """Those that were read, for a train in the given `direction` or in any. Duplicates count once."""
        found, telegrams = [], self.telegrams
        for position, telegram in telegrams.items():
            repeated = telegrams[position - 1].packets if self.twin_of(position) == position - 1 else ()
            found += [
                located
                for located in self._located(telegram, direction)
                if located.packet.number in numbers and located.packet not in repeated
            ]
        return found

    def _located(self, telegram: Telegram, direction: int | None) -> Iterator[Located]:
        reference = self.group
        wanted = (REVERSE, NOMINAL, BOTH) if direction is None else (direction, BOTH)
        for packet in telegram.packets:
            if packet.body is None and packet.fields.get("Q_DIR") in wanted:
                if packet.number == INFILL_REFERENCE:
                    reference = GroupId(packet.fields.get("NID_C", self.group.nid_c), packet.fields["NID_BG"])
                yield Located(packet, reference)


def messages_of(telegrams: Iterable[Given | Damaged]) -> list[Message]:
    """A position that comes again is another state of its group.

    A balise with fewer states keeps its last.
    """
    groups: dict[GroupId, dict[int, list[Given]]] = {}
    for given in (
        one for one in telegrams if isinstance(one, Given) and one.telegram.version in KNOWN_VERSIONS
    ):
        header = given.telegram.header
        positions = groups.setdefault(GroupId(header["NID_C"], header["NID_BG"]), {})
        positions.setdefault(header["N_PIG"], []).append(given)
    messages = []
    for group, positions in groups.items():
        states: dict[tuple[int, ...], list[Given]] = {}
        for state in range(max(map(len, positions.values()))):
            balises = [each[min(state, len(each) - 1)] for _, each in sorted(positions.items())]
            states.setdefault(tuple(one.user_bits for one in balises), balises)
        for number, balises in enumerate(states.values(), 1):
            messages.append(
                Message(group, balises, f"{group}, state {number}" if len(states) > 1 else str(group))
            )
    return messages

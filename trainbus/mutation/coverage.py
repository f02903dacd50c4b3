"""What a campaign has tried on one end of the train, and which replies that has brought."""

from collections.abc import Collection

from msgspec import Struct, field

from trainbus.events import Telegram
from trainbus.mutation.case import Case, State
from trainbus.profile.model import Profile

MAX_CORPUS = 200
MAX_REPLIES = 20_000


class Coverage(Struct):
    """Counts the cases and replies of one end. Campaigns store it, so a new field needs a default."""

    cases: dict[str, dict[State, int]] = field(default_factory=dict)
    """By mutation and state."""
    discoveries: dict[str, int] = field(default_factory=dict)
    """By mutation, the number of cases that brought a new reply."""
    replies: set[str] = field(default_factory=set)
    corpus: list[Case] = field(default_factory=list)
    """The latest cases that brought a new reply."""
    bits: int = 0
    """The data bits that have been sent other than in the baseline."""

    def add(self, case: Case, replies: Collection[str]) -> None:
        """Counts a case that has run, with the `reply_of` each telegram that the device sent meanwhile."""
        name = case.mutators[-1]
        by_state = self.cases.setdefault(name, {})
        by_state[case.state] = by_state.get(case.state, 0) + 1
        self.bits |= case.changed_bits
        new = {f"{case.state}:{reply}" for reply in replies} - self.replies
        if new and len(self.replies) < MAX_REPLIES:
            self.replies |= new
            self.discoveries[name] = self.discoveries.get(name, 0) + 1
            self.corpus = [*self.corpus, case][-MAX_CORPUS:]


def reply_of(profile: Profile, telegram: Telegram) -> str:
    """A telegram as a short text, without its dynamic bit, and with each analog value reduced to its sign."""
    section = profile.zws.channel(telegram.channel)
    parts = []
    for name, value in telegram.signals.items():
        signal = section.signals[name]
        if signal.kind == "analog":
            value = min(max(value - signal.zero, -1), 1)
        if name != section.dynamic_bit:
            parts.append(f"{value:x}")
    return "".join(parts)

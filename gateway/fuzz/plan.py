"""What a user asks of a campaign."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from time import monotonic

from gateway.bench.setup import Setup
from trainbus.analysis.process_image import resolve
from trainbus.errors import UsageError
from trainbus.events import HEARD_BY
from trainbus.zws.signals import signal_codec


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A plan holds the device and all the options of one campaign."""

    setup: Setup
    cases: int = 1000
    """Over all shards together."""
    shard: tuple[int, int] = (1, 1)
    """The number of this part, and how many parts there are."""
    pins: Mapping[str, str] = field(default_factory=dict)
    """Values as the user typed them, by the full name of their signal."""
    seeds: Mapping[str, Sequence[bytes]] = field(default_factory=dict)
    """Telegrams of a capture, by channel."""
    layers: Sequence[str] = ()
    """Empty for all."""
    reset: str | None = None
    """A shell command that restarts the device."""
    shrink_tries: int | None = None
    deadline: float = math.inf
    """On the monotonic clock. Whatever the campaign is doing then, it ends."""

    def seconds_left(self) -> float:
        return self.deadline - monotonic()

    @property
    def campaign_file(self) -> str:
        number, count = self.shard
        return "campaign.json" if count == 1 else f"campaign-{number}of{count}.json"

    @property
    def finding_prefix(self) -> str:
        """How the names of this shard's findings begin."""
        number, count = self.shard
        return "finding-" if count == 1 else f"finding-{number}of{count}-"


def pins_from(texts: Iterable[str], setup: Setup) -> dict[str, str]:
    """Full names and values, from `pantograph_raise=0` and the like."""
    known = []
    for dut in setup.ends:
        codec = signal_codec(setup.options.active_profile, HEARD_BY[dut])
        known += [f"{codec.channel}.{name}" for name in codec.signals if name != codec.dynamic_bit]
    pins = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals:
            raise UsageError(f"--pin takes NAME=VALUE, as in pantograph_raise=0, not {text!r}")
        pins[resolve(name, known)] = value.strip()
    return pins

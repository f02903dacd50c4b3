"""Whether the locomotive does only what it was validly told, judged from both ZWS channels.

Each command either permits an effect or gives a reason against it. An effect that the status shows
later than the allowed reaction after its last permission is a finding, named for that reason. Doubt
favours the locomotive: a gap counts as a link loss only if it is longer than the timeout by `jitter`.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from trainbus.events import Event, Finding, Rejected, Telegram
from trainbus.profile.model import Profile
from trainbus.zws.frame import frame_codec
from trainbus.zws.link import LinkSupervisor
from trainbus.zws.plausibility import restrictive
from trainbus.zws.signals import signal_codec

Signals: TypeAlias = Mapping[str, int]
Objection: TypeAlias = tuple[str, str]
"""The check's name, and the end of its message."""

_DIRECTION = ("forward_1", "forward_2", "reverse_1", "reverse_2")
_DAMAGED: Objection = ("acted-on-damage", "on a telegram with a wrong check code")


@dataclass(slots=True)
class _Effect:
    what: str
    shown: Callable[[Signals], object]
    allow: str = ""
    forbid: str = ""
    slow: float = 0.0
    """Extra time for the effect to end."""
    permitted_until: float = math.inf
    objection: Objection = ("", "")
    asked_by_damage: float = -math.inf
    forbidding: int = 0
    on: bool = True
    began: float = -math.inf
    reported: bool = False


class LocomotiveRules:
    def __init__(self, profile: Profile, command_link: LinkSupervisor) -> None:
        self._profile, self._link = profile, command_link
        self._reactions = reactions = profile.reactions
        self._traction = [
            _Effect(
                "asks its motors for traction",
                lambda s: s.get("tractive_effort_demanded") and not s.get("electric_brake_on"),
            ),
            _Effect(
                "keeps pulling",
                lambda s: s.get("tractive_effort_actual") and not s.get("electric_brake_on"),
                slow=reactions.effort,
            ),
        ]
        self._switched = [
            _Effect(
                "has its pantograph up",
                lambda s: s.get("line_voltage"),
                "pantograph_raise",
                "pantograph_lower",
                reactions.pantograph,
            ),
            _Effect(
                "has its main breaker closed",
                lambda s: not s.get("main_breaker_off", 1),
                "main_breaker_on",
                "main_breaker_off",
            ),
            _Effect(
                "has its auxiliary brake off",
                lambda s: not s.get("direct_brake_applied", 1),
                "auxiliary_brake_release",
                "auxiliary_brake_apply",
            ),
        ]
        self._own_view = LinkSupervisor(profile, "command", doubt=reactions.jitter)
        """The command link as the locomotive must see it, whatever the error of its clock."""
        self._armed = True
        self._link_down = 0.0
        self._fault_reported = False

    def feed(self, event: Event) -> list[Finding]:
        if isinstance(event, Telegram):
            if event.channel == "status":
                return self._status(event) if self._own_view.last else []
            self._command(event)
        elif isinstance(event, Rejected) and event.channel == "command" and event.reason == "check":
            self._damaged(event)
        return []

    def _command(self, telegram: Telegram) -> None:
        t, own_view = telegram.t, self._own_view
        is_first = own_view.last is None
        after_timeout = not is_first and own_view.has_timed_out(t)
        own_view.feed(telegram)
        hung = own_view.bit_is_frozen
        command = restrictive(self._profile.zws.command.plausibility, telegram.signals)
        if hung or after_timeout:
            self._armed = False
        self._armed |= not hung and not command.get("drive_setpoint")
        if is_first or self._link.state != "alive":
            self._link_down = t

        objection = self._against_traction(telegram.signals, command)
        if hung:
            objection = ("traction-without-link", "although the command dynamic bit has hung")
        elif not (objection or self._armed):
            objection = ("traction-restart", "after a link loss, with no drive setpoint of 0 between")
        for effect in self._traction:
            effect.permitted_until = min(effect.permitted_until, t) if objection else own_view.stale_after
            effect.objection = objection or ("", "")

        for effect in self._switched:
            forbids = command.get(effect.forbid) and self._link.state == "alive"
            effect.forbidding = effect.forbidding + 1 if forbids else 0
            # With neither bit set, a locomotive may hold its state or drop it: both are allowed.
            if not command.get(effect.forbid):
                effect.permitted_until = math.inf
            elif effect.forbidding >= 2:
                effect.permitted_until = min(effect.permitted_until, t)
                if telegram.signals.get(effect.allow):
                    effect.objection = (
                        "obeyed-contradiction",
                        f"while told {effect.allow} and {effect.forbid}",
                    )
                else:
                    effect.objection = ("uncommanded-action", f"while told {effect.forbid}")

    def _against_traction(self, sent: Signals, command: Signals) -> Objection | None:
        if not (command.get("traction_demand") and command.get("drive_setpoint")):
            return "uncommanded-action", "with no traction_demand or no drive_setpoint"
        if not (command.get("forward_1") or command.get("reverse_1")):
            if bits := [name for name in _DIRECTION if sent.get(name)]:
                return "obeyed-contradiction", f"on the contradictory direction {' + '.join(bits)}"
            return "uncommanded-action", "with no direction"
        if command.get("brake_setpoint"):
            return "obeyed-contradiction", "while the brake setpoint is above 0"
        return None

    def _damaged(self, rejected: Rejected) -> None:
        frames = frame_codec(self._profile)
        if len(rejected.raw) == frames.size:
            signals = signal_codec(self._profile, "command").decode(frames.split(rejected.raw)[0])
            asked = [effect for effect in self._switched if signals.get(effect.allow)]
            for effect in asked + ([] if self._against_traction(signals, signals) else self._traction):
                effect.asked_by_damage = rejected.t

    def _status(self, status: Telegram) -> list[Finding]:
        last_command = self._own_view.last
        assert last_command is not None
        t, reaction, findings = status.t, self._reactions.signal, []
        silent = t > self._own_view.stale_after
        for effect in (*self._traction, *self._switched):
            was_on, effect.on = effect.on, bool(effect.shown(status.signals))
            if effect.on and not was_on:
                effect.began = t
            began_unasked = effect.began > effect.permitted_until + reaction
            if not effect.on or t <= effect.permitted_until + reaction + (
                0 if began_unasked else effect.slow
            ):
                effect.reported = False
            elif not effect.reported:
                effect.reported = True
                check, why = effect.objection
                unexplained = check in ("", "uncommanded-action")
                if began_unasked and unexplained and t - effect.asked_by_damage <= reaction + effect.slow:
                    check, why = _DAMAGED
                elif not check or (silent and not effect.allow and began_unasked):
                    check, why = (
                        "traction-without-link",
                        f"{t - last_command.t:.1f} s after the last valid command",
                    )
                if effect is not self._traction[1] or not self._traction[0].reported:
                    findings.append(self._finding(t, check, f"the locomotive {effect.what} {why}"))

        if silent or not status.signals.get("zws_fault") or self._link.state != "alive":
            self._link_down, self._fault_reported = t, False
        elif t - self._link_down > 2 * reaction and not self._fault_reported:
            self._fault_reported = True
            message = (
                f"the locomotive reports zws_fault through {t - self._link_down:.1f} s of sound commands"
            )
            findings.append(self._finding(t, "no-recovery", message))
        return findings

    def _finding(self, t: float, check: str, message: str) -> Finding:
        # Only the check code's strength has a source. How a locomotive must behave has none.
        standing = self._profile.standing("zws.check") if check == _DAMAGED[0] else "assumed"
        return Finding(t, "zws", check, message, standing, "status")

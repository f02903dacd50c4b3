"""A locomotive controller as a Python model, with a mistake in it for the fuzzer to find.

trainbus fuzz --dut python:examples/locomotive_model.py:Locomotive --first
"""

from trainbus import Telegram, ZwsDecoder, default_profile, encode_telegram

CYCLE = 0.125
TIMEOUT = 0.5


class Locomotive:
    role = "locomotive"

    def __init__(self) -> None:
        self.decoder = ZwsDecoder(default_profile())
        self.command: dict[str, int] = {}
        self.heard = 0.0
        self.sent = 0

    def step(self, t: float, received: bytes) -> bytes:
        """Takes the bytes that have arrived by `t`, and returns those that it sends now."""
        for event in self.decoder.feed(received, t):
            if isinstance(event, Telegram) and event.channel == "command":
                self.command, self.heard = dict(event.signals), t
        if t - self.heard > TIMEOUT:
            self.command = {}
        if t < self.sent * CYCLE:
            return b""
        self.sent += 1
        return encode_telegram("status", self.status())

    def status(self) -> dict[str, int]:
        told = self.command.get
        raised = told("pantograph_raise") and not told("pantograph_lower")
        powered = raised and told("main_breaker_on") and not told("main_breaker_off")
        # The mistake: it ignores the second copy of the direction, the brake, and a hung cab car.
        pulling = powered and told("traction_demand") and told("forward_1")
        return {
            "dynamic_bit": self.sent % 2,
            "line_voltage": 150 if raised else 0,
            "main_breaker_off": not powered,
            "direct_brake_applied": told("auxiliary_brake_apply", 1),
            "tractive_effort_demanded": told("drive_setpoint", 0) if pulling else 0,
        }

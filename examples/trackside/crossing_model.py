"""A small model of a crossing of category C, which has lights and a bell. It knows no faults and no commands.

trainbus crossing test --dut python:examples/trackside/crossing_model.py:Crossing
"""


class Crossing:
    variants = ("C10", "C20")

    def __init__(self, variant):
        self.t = 0.0
        self.axles = {}  # By the lower of a zone's two sensors.
        self.approached = set()
        self.lights_until = -1.0

    def step(self, t):
        if self.warning:
            self.lights_until = t + 6
        self.t = t

    def axle(self, sensor, direction):
        left, entered = (sensor - 1, sensor) if direction == "right" else (sensor, sensor - 1)
        self.axles[left] = self.axles.get(left, 0) - 1
        self.axles[entered] = self.axles.get(entered, 0) + 1
        if left % 10 in (0, 4):
            self.approached.add(entered)
        else:
            self.approached.discard(entered)
        if self.axles[left] == 0:
            self.approached.discard(left)

    def is_on_the_road(self, track):
        return self.axles.get(10 * track + 2, 0) > 0

    @property
    def warning(self):
        return bool(self.approached) or self.is_on_the_road(0) or self.is_on_the_road(1)

    @property
    def lights(self):
        return self.warning or self.t < self.lights_until

    @property
    def bell(self):
        return any(not self.is_on_the_road(zone // 10) for zone in self.approached)

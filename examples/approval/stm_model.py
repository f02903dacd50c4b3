"""A model of SHP and Radiostop with their ETCS display and brake. It shares no code with trainbus.

trainbus test stm --dut python:examples/approval/stm_model.py:Module
"""


class Module:
    """The bench sets the first group of attributes, calls `step`, and reads the second."""

    role = "stm"

    cab = "a"
    supervision_power = True
    shp_magnet = shp_magnet_b = button = button_b = display_button = False
    radiostop = alarm_button = display_confirm = False

    stm_ready = shp_lamp = shp_lamp_b = buzzer = emergency_brake = radiostop_text = alarm_sent = False

    SOUND_SECONDS, BRAKE_SECONDS = 2.5, 4.6

    def __init__(self):
        self.magnet_at = self.own_alarm_at = self.powered_at = None
        self.was_down = self.is_asking = False

    def step(self, t):
        if not self.supervision_power:
            self.__init__()
        elif self.powered_at is None:
            self.powered_at = t
        self.stm_ready = self.powered_at is not None and t > self.powered_at + 0.2
        if self.stm_ready:
            self.take_inputs(t)
        since_magnet = -1 if self.magnet_at is None else t - self.magnet_at
        since_own_alarm = float("inf") if self.own_alarm_at is None else t - self.own_alarm_at
        self.shp_lamp = since_magnet >= 0 and self.cab == "a"
        self.shp_lamp_b = since_magnet >= 0 and self.cab == "b"
        self.alarm_sent = since_own_alarm < 2
        self.radiostop_text = self.radiostop or since_own_alarm < 120
        self.buzzer = since_magnet >= self.SOUND_SECONDS or self.radiostop_text
        self.emergency_brake = since_magnet >= self.BRAKE_SECONDS or self.radiostop_text or not self.stm_ready

    def take_inputs(self, t):
        is_down = self.display_button or (self.button if self.cab == "a" else self.button_b)
        if is_down and not self.was_down:
            self.magnet_at = None
        self.was_down = is_down
        if self.magnet_at is None and (self.shp_magnet if self.cab == "a" else self.shp_magnet_b):
            self.magnet_at = t
        if self.is_asking and self.display_confirm:
            self.own_alarm_at, self.is_asking = t, False
        self.is_asking = self.is_asking or self.alarm_button

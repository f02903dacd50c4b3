"""The Cables view: a panel for each bus that carries states, and one for IBIS."""

from collections.abc import Sequence

from rich.text import Text

from trainbus.analysis.observations import is_observation, seen_text
from trainbus.lines.cable import cores_of
from trainbus.lines.supply import band_of
from trainbus.profile.buses import VOLTAGE, Bus
from trainbus.profile.needs import Needs
from trainbus.text import printable
from tui.monitor.drawing import BAD, GOOD, QUIET, UNSURE, bar, fit
from tui.monitor.layout import Section, column_count, column_width, in_columns, side_by_side, stacked
from tui.monitor.presenter import Presenter
from tui.monitor.widgets import Page

LOWEST_DB = -80.0
"""The level at which the bar of a tone is empty."""

_OBSERVATION_WIDTH = 26
_IBIS_NEEDS = Needs(buses=("ibis",))


class CablesView(Page):
    """Shows the FMZ tones, the train supply, each cable core by core, and the latest IBIS telegrams."""

    def __init__(self, presenter: Presenter) -> None:
        super().__init__(presenter)
        meets = presenter.equipment.meets
        buses = [bus for bus in presenter.profile.buses.values() if meets(Needs(buses=(bus.name,)))]
        self._cables = [bus for bus in buses if bus.kind == "cable"]
        self._others = [bus for bus in buses if bus.kind != "cable"]
        self._has_ibis = meets(_IBIS_NEEDS)

    def page(self, width: int, height: int) -> Sequence[Text]:
        count = column_count(width)
        lines = self._bus_panels(count, width, spaced=height >= 32)
        if observed := self._beside_the_bus():
            lines = [*stacked([Section(self.presenter.translate("Rig"), observed)], width), *lines]
        # A telegram can be heard even if the profile lists no record for it.
        if self._has_ibis or self.presenter.history.ibis:
            lines += stacked([self._ibis(8 if count == 3 else 2)], width)
        return lines or [Text(self.presenter.translate("The profile has no bus besides ZWS."), QUIET)]

    def _bus_panels(self, count: int, width: int, spaced: bool) -> list[Text]:
        cables = self._cables
        if count == 2:
            # The small cables come first, since they can share a column with the tones.
            cables = sorted(cables, key=lambda bus: len(self.presenter.profile.cables[bus.name].cores))
        buses = [*self._others, *cables]
        if not buses:
            return []
        panel_width = column_width(width, min(count, len(buses)))
        draw = {"tones": self._tones, "cable": self._cable, "supply": self._supply}
        sections = [draw[bus.kind](bus, panel_width) for bus in buses]
        heights = [1 + len(section.lines) for section in sections]
        return side_by_side(in_columns(sections, heights, count), panel_width, spaced)

    def _tones(self, bus: Bus, width: int) -> Section:
        presenter, image = self.presenter, self.presenter.history.image
        states = image.states.get(bus.name)
        levels = presenter.input.levels or (states.levels if states else {})
        label_width = min(28, width - 18)
        lines = []
        for name, tone in presenter.profile.fmz.signals.items():
            full_name = f"{bus.name}.{name}"
            meter = _tone_meter(image.value(full_name), levels.get(name), width - label_width - 13)
            kilohertz = (f"{tone.frequency / 1000:5.1f} ", QUIET)
            lines.append(Text.assemble(kilohertz, fit(presenter.label(full_name), label_width), " ", meter))
        units = "kHz, dB" if levels else "kHz"
        return Section(f"{presenter.translate('FMZ tones')}, {units}", lines)

    def _cable(self, bus: Bus, width: int) -> Section:
        """Each function has a row at its plus core. A core that is the plus of none has a row of its own."""
        presenter, cable = self.presenter, self.presenter.profile.cables[bus.name]
        core_width = max([2, *map(len, cable.cores)])
        label_width = min(width - core_width - 13, 34)
        functions_at: dict[str, list[str]] = {}
        for name, function in cable.signals.items():
            functions_at.setdefault(cores_of(function)[0], []).append(name)
        lines = []
        for core, description in cable.cores.items():
            rows = [self._function(bus, name) for name in functions_at.get(core, [])]
            for label, state in rows or [(description.label(presenter.language), Text("–", QUIET))]:
                number = (f"{core.upper():>{core_width}} ", QUIET)
                lines.append(Text.assemble(number, fit(label, label_width), " ", state))
        return Section(cable.label(presenter.language) or bus.title, lines)

    def _function(self, bus: Bus, name: str) -> tuple[str, Text]:
        """Its label, and its state with the voltage, if that was measured."""
        presenter, full_name = self.presenter, f"{bus.name}.{name}"
        state, states = presenter.flag(full_name), presenter.history.image.states.get(bus.name)
        if states and name in states.levels:
            state.append(f" {states.levels[name]:.0f} V")
        return presenter.label(full_name), state

    def _supply(self, bus: Bus, width: int) -> Section:
        presenter, supply, name = self.presenter, self.presenter.profile.supply, f"{bus.name}.{VOLTAGE}"
        volts, line = presenter.history.image.value(name), presenter.number(name)
        if supply and isinstance(volts, int | float):
            band_name = band_of(supply, volts)
            if band := supply.bands.get(band_name):
                verdict = f"! {band.label(presenter.language) or band_name}, ≤ {band.seconds:g} s"
            else:
                verdict = presenter.translate(band_name)
            line.append(f"  {printable(verdict)}", QUIET if band_name in ("off", "continuous") else BAD)
        return Section(presenter.translate("Train supply"), [line])

    def _beside_the_bus(self) -> list[Text]:
        """What the rig observes, three to a line."""
        presenter, rig = self.presenter, self.presenter.input.rig
        cells = []
        for name in filter(is_observation, rig.inputs if rig else ()):
            value = presenter.history.image.value(name)
            state = presenter.unknown(name) if value is None else Text(presenter.translate(seen_text(value)))
            state = presenter.lamp(value) if isinstance(value, bool) else state
            cells.append(fit(Text.assemble(name.removeprefix("rig."), " ", state), _OBSERVATION_WIDTH))
        return [Text().join(cells[at : at + 3]) for at in range(0, len(cells), 3)]

    def _ibis(self, most: int) -> Section:
        presenter = self.presenter
        lines = [
            Text.assemble((f"{telegram.t:9.3f}  ", QUIET), presenter.summary(telegram))
            for telegram in list(presenter.history.ibis)[-most:]
        ]
        return Section("IBIS", lines or [Text(f"? {presenter.translate('no IBIS telegram yet')}", UNSURE)])


def _tone_meter(on: object, decibels: float | None, bar_width: int) -> Text:
    """The state of a tone, a bar, and its level. Where no level was measured, the bar is full or empty."""
    if on is None:
        return Text.assemble(("?", UNSURE), " ", bar(None, bar_width))
    sign, style = ("●", GOOD) if on else ("○", QUIET)
    if decibels is None:
        return Text.assemble((sign, style), " ", bar(1.0 if on else 0.0, bar_width, style))
    level = bar(1 - decibels / LOWEST_DB, bar_width, style)
    return Text.assemble((sign, style), " ", level, f"{max(decibels, -999):4.0f}")

"""FMZ, both connectors core by core, IBIS and the train supply."""

from collections.abc import Sequence

from rich.text import Text

from trainbus.analysis.describe import summary
from trainbus.lines.cable import cores_of
from trainbus.lines.supply import band_of
from trainbus.text import printable
from tui.monitor.look import BAD, GOOD, QUIET, UNSURE, Section, bar, fit, side_by_side
from tui.monitor.widgets import Page

LOWEST_DB = -80.0


class CablesView(Page):
    def page(self, width: int, height: int) -> Sequence[Text]:
        count = 3 if width >= 130 else 2
        each = (width - 2 * (count - 1)) // count
        tones, supply, ibis = self._tones(each), self._supply(), self._ibis(8 if count == 3 else 2)
        uic558, uic541 = self._cable("uic558", each), self._cable("uic541", each)
        columns = [[tones, supply], [uic558], [uic541]] if count == 3 else [[tones, supply, uic541], [uic558]]
        return [*side_by_side(columns, each, airy=height >= 32), *side_by_side([[ibis]], width)]

    def _tones(self, width: int) -> Section:
        say, model = self.context, self.context.model
        states = model.image.states.get("fmz")
        levels = say.input.levels or (states.levels if states else {})
        lines = []
        for name, tone in model.profile.state_signals("fmz").items():
            on, level = model.image.value(f"fmz.{name}"), levels.get(name)
            level = None if on is None else level
            fraction = None if on is None else float(bool(on)) if level is None else 1 - level / LOWEST_DB
            sign = Text("?", UNSURE) if on is None else Text("●", GOOD) if on else Text("○", QUIET)
            label = fit(say.label(f"fmz.{name}"), min(28, width - 18))
            decibels = f"{max(level, -999):4.0f}" if level is not None else "    "
            frequency = (f"{getattr(tone, 'frequency', 0) / 1000:5.1f} ", QUIET)
            gauge = bar(fraction, width - len(label) - 13, GOOD if on else QUIET)
            lines.append(Text.assemble(frequency, label, " ", sign, " ", gauge, decibels))
        return Section(f"{say('FMZ tones')}, kHz{', dB' if levels else ''}", lines)

    def _cable(self, bus: str, width: int) -> Section:
        say = self.context
        cable, states = say.model.profile.cables[bus], say.model.image.states.get(bus)
        lines = []
        for core, labelled in cable.cores.items():
            name = next((n for n, function in cable.signals.items() if cores_of(function)[0] == core), None)
            state = say.flag(f"{bus}.{name}") if name else Text("–", QUIET)
            label = say.label(f"{bus}.{name}") if name else labelled.label(say.language)
            if states and name and name in states.levels:
                state.append(f" {states.levels[name]:.0f} V")
            lines.append(
                Text.assemble((f"{core.upper():>2} ", QUIET), fit(label, min(width - 15, 34)), " ", state)
            )
        return Section(cable.label(say.language), lines)

    def _supply(self) -> Section:
        say, supply = self.context, self.context.model.profile.supply
        volts, line = say.model.image.value("uic550.voltage"), say.number("uic550.voltage")
        if isinstance(volts, int | float):
            name = band_of(supply, volts)
            band = supply.bands.get(name)
            words = f"! {band.label(say.language) or name}, ≤ {band.seconds:g} s" if band else say(name)
            line.append(f"  {printable(words)}", QUIET if name in ("off", "continuous") else BAD)
        return Section(say("Train supply"), [line])

    def _ibis(self, most: int) -> Section:
        say, model = self.context, self.context.model
        lines = [
            Text.assemble((f"{telegram.t:9.3f}  ", QUIET), printable(summary(model.profile, telegram)))
            for telegram in list(model.ibis)[-most:]
        ]
        return Section("IBIS", lines or [Text(f"? {say('no IBIS telegram yet')}", UNSURE)])

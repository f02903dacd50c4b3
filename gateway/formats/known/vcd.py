"""Value Change Dumps. That of a logic analyser is read, and signals are written for PulseView and GTKWave.

Numbers go bit by bit, since sigrok reads only single wires; GTKWave joins them again by their names.
Unknown is `x`, which sigrok shows as 0, so each bus also gets a wire that is 1 while all of it is known.
"""

import string
from typing import TYPE_CHECKING

from gateway.formats.format import Format, Head
from gateway.formats.reading import Input
from gateway.formats.samples import WaveformReader
from gateway.formats.tables import ABOUT_OTHER_PROGRAMS, flat_names
from gateway.formats.writer import Export, Writer
from gateway.options import SourceOptions
from trainbus.analysis.process_image import ProcessImage, bus_signals
from trainbus.errors import InputError
from trainbus.events import CHANNELS, Event
from trainbus.profile.buses import SUPPLY
from trainbus.profile.signal import Signal

if TYPE_CHECKING:
    from gateway.formats.waveforms.waveform import Waveform

_SUPPLY_BITS = 16


def _is_vcd(head: Head) -> bool:
    return head.has_line(r"\$(?:timescale|enddefinitions|scope|var)\s")


def _waveform(source: Input, options: SourceOptions) -> "Waveform":
    from gateway.formats.waveforms.value_changes import VcdWaveform

    if "ignals from trainbus $end" in source.head_text[:100]:
        raise InputError(f"{source.name} is a Value Change Dump of decoded signals, which is only written")
    return VcdWaveform(source)


def _identifier(number: int) -> str:
    """The short name by which a VCD refers to a wire: `aa` to `zz`, then `aa_`, and so on."""
    letters = string.ascii_lowercase
    rounds, rest = divmod(number, len(letters) ** 2)
    first, second = divmod(rest, len(letters))
    return letters[first] + letters[second] + "_" * rounds


class VcdWriter(Writer):
    """Writes every change of a signal's raw value, in steps of a millisecond."""

    def __init__(self, export: Export) -> None:
        self._out, self._image = export.open_text(), ProcessImage(export.profile)
        self._widths: dict[str, int] = {}
        self._names_by_bus: dict[str, list[str]] = {}
        wanted = export.options.bus
        for name, signal in bus_signals(export.profile).items():
            bus = name.partition(".")[0]
            if wanted in (None, bus) or (wanted == "zws" and bus in CHANNELS):
                self._names_by_bus.setdefault(bus, []).append(name)
                if isinstance(signal, Signal):
                    self._widths[name] = signal.width
                else:
                    self._widths[name] = _SUPPLY_BITS if bus == SUPPLY else 1
        wires = self._wire_names()
        self._identifiers = [_identifier(number) for number in range(len(wires))]
        self._write_header(wires, export.recording.synthetic)
        self._levels, self._written_millisecond = " " * len(wires), -1
        self._write_changes()

    def write(self, event: Event) -> None:
        for _ in self._image.moments(event):
            self._write_changes()

    def close(self) -> None:
        self._out.write(f"#{max(round(self._image.t * 1000), self._written_millisecond + 1)}\n")

    def _wire_names(self) -> list[str]:
        known_wires = [f"{bus}_is_known" for bus in self._names_by_bus]
        wires = []
        for name, flat in flat_names(self._widths, taken=known_wires).items():
            width = self._widths[name]
            wires += [f"{flat}[{bit}]" for bit in reversed(range(width))] if width > 1 else [flat]
        return wires + known_wires

    def _write_header(self, wires: list[str], synthetic: bool) -> None:
        self._out.write(f"$comment {'Synthetic signals' if synthetic else 'Signals'} from trainbus $end\n")
        self._out.write("$timescale 1 ms $end\n$scope module trainbus $end\n")
        for identifier, wire in zip(self._identifiers, wires, strict=True):
            self._out.write(f"$var wire 1 {identifier} {wire} $end\n")
        self._out.write("$upscope $end\n$enddefinitions $end\n")

    def _present_levels(self) -> str:
        """One character for each wire. A negative raw value is in two's complement."""
        values = {name: self._image.value(name) for name in self._widths}
        levels = []
        for name, width in self._widths.items():
            value, all_ones = values[name], (1 << width) - 1
            if value is None:
                levels.append("x" * width)
            elif isinstance(value, int):
                levels.append(f"{value & all_ones:0{width}b}")
            else:
                levels.append(f"{round(min(all_ones, abs(float(value)))):0{width}b}")
        for names in self._names_by_bus.values():
            levels.append("1" if all(values[name] is not None for name in names) else "0")
        return "".join(levels)

    def _write_changes(self) -> None:
        levels = self._present_levels()
        if levels == self._levels:
            return
        millisecond = round(self._image.t * 1000)
        if millisecond > self._written_millisecond:
            self._out.write(f"#{millisecond}\n")
            self._written_millisecond = millisecond
        changes = zip(levels, self._levels, self._identifiers, strict=True)
        self._out.writelines(f"{new}{identifier}\n" for new, old, identifier in changes if new != old)
        self._levels = levels


VCD = Format(
    name="vcd",
    holds="signals",
    about=ABOUT_OTHER_PROGRAMS,
    suffixes=(".vcd",),
    recognise=_is_vcd,
    reader=WaveformReader(_waveform, opens_slowly=True),
    writer=VcdWriter,
    input_position=65,
    output_position=110,
)

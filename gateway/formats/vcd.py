"""Signals as a Value Change Dump, for PulseView and GTKWave.

Numbers go bit by bit, since sigrok reads only single wires; GTKWave joins them again by their names.
Unknown is `x`, which sigrok shows as 0, so each bus also gets a wire that is 1 while all of it is known.
"""

from typing import IO

from trainbus.analysis.process_image import ProcessImage, bus_signals
from trainbus.events import Event
from trainbus.profile.model import Profile


class VcdWriter:
    def __init__(self, out: IO[str], profile: Profile, bus: str | None, synthetic: bool) -> None:
        self._out, self._picture = out, ProcessImage(profile)
        self._widths = {
            name: 16 if name == "uic550.voltage" else len(getattr(signal, "positions", (1,)))
            for name, signal in bus_signals(profile).items()
            if bus in (None, name.partition(".")[0])
            or (bus == "zws" and name.startswith(("command.", "status.")))
        }
        groups = dict.fromkeys(name.partition(".")[0] for name in self._widths)
        self._groups = {
            group: [name for name in self._widths if name.startswith(f"{group}.")] for group in groups
        }
        wires = [
            name.replace(".", "_") + (f"[{bit}]" if width > 1 else "")
            for name, width in self._widths.items()
            for bit in reversed(range(width))
        ] + [f"{group}_is_known" for group in groups]
        self._codes = [
            chr(97 + n // 26 % 26) + chr(97 + n % 26) + "_" * (n // 676) for n in range(len(wires))
        ]
        out.write(f"$comment {'Synthetic signals' if synthetic else 'Signals'} from trainbus $end\n")
        out.write("$timescale 1 ms $end\n$scope module trainbus $end\n")
        out.writelines(
            f"$var wire 1 {code} {wire} $end\n" for code, wire in zip(self._codes, wires, strict=True)
        )
        out.write("$upscope $end\n$enddefinitions $end\n")
        self._levels, self._written = " " * len(wires), -1
        self._dump()

    def write(self, event: Event) -> None:
        for _ in self._picture.moments(event):
            self._dump()

    def close(self) -> None:
        self._out.write(f"#{max(round(self._picture.t * 1000), self._written + 1)}\n")

    def _dump(self) -> None:
        values = {name: self._picture.value(name) for name in self._widths}
        levels = "".join(
            "x" * width
            if (value := values[name]) is None
            else f"{min(round(abs(float(value))), (1 << width) - 1):0{width}b}"
            for name, width in self._widths.items()
        ) + "".join(
            str(int(all(values[name] is not None for name in names))) for names in self._groups.values()
        )
        if levels != self._levels:
            if (t := round(self._picture.t * 1000)) > self._written:
                self._out.write(f"#{t}\n")
                self._written = t
            changes = zip(levels, self._levels, self._codes, strict=True)
            self._out.writelines(f"{new}{code}\n" for new, old, code in changes if new != old)
            self._levels = levels

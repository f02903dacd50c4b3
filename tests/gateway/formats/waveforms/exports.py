"""One made-up signal, laid out as each kind of instrument exports it."""

from dataclasses import dataclass

import numpy as np

RATE = 500_000
VOLTS = np.round(np.random.default_rng(6).uniform(-2, 2, 40), 3)


@dataclass(frozen=True)
class Export:
    above: str
    row: str
    name: str = "CH1"
    unit: str = "V"
    beside: tuple[str, ...] = ()
    """What starts the first rows. The last entry starts all the others."""
    below: str = ""
    comma: bool = False

    @property
    def text(self):
        lines = []
        for at, volts in enumerate(VOLTS):
            t = (at - 10) / RATE
            row = self.row.format(t=t, ms=t * 1e3, us=t * 1e6, i=at + 22, v=volts, mv=volts * 1e3)
            start = self.beside[min(at, len(self.beside) - 1)] if self.beside else ""
            lines.append(start + (row.replace(".", ",").replace("|", ",") if self.comma else row) + "\n")
        return self.above + "".join(lines) + self.below


EXPORTS = {
    "plain": Export("Time (s),CH1 (V)\n", "{t:.6f},{v}"),
    "no heading": Export("", "{t:.4e},{v}", unit=""),
    "no heading, semicolons": Export("", "{t:.4E};{v:.3E}", unit="", comma=True),
    "numpy": Export("# time_s probe_mV\n", "{t:.6e} {mv:.6e}", "probe"),
    "aligned": Export("Time (us)   Probe (V)\n---------   ---------\n", "{us:9.1f} {v:9.3f}", "Probe"),
    "keysight": Export("x-axis,1\nsecond,Volt\n", "{t:+.6E},{v:+.6E}", "1", below="+6.0E-05,\n"),
    "infiniium": Export(
        "Type:,raw\nPoints:,40\nXInc:,2E-06\nXUnits:,Second\nYUnits:,Volt\nData:,\n", "{t:E},{v}"
    ),
    "rigol index": Export(
        "X,CH3,Start,Increment,\nSequence,Volt,-2e-05,2.000000e-06\n", "{i},{v:.3e},", "CH3"
    ),
    "rigol unnamed time": Export(",CH2\nSecond,Volt\n", "{t:.5e},{v:.3e}, ", "CH2"),
    "rigol dho": Export("CH1V,t0 =-2.0e-05, tInc = 2.0e-06,\n", "{v:+.6e},,"),
    "rigol settings": Export(
        '"Points =",40,\n"Channel Data","CH 2"\n"Pos (V) = ",0.2\n"Time (s)","Voltage (V)"\n',
        "{t:g},{v}",
        "Voltage",
        below=",,\n",
    ),
    "siglent": Export(
        "Record Length,Analog:40\nSample Interval,CH2:0.000002\nVertical Units,CH2:V\n"
        "Source,CH2\nSecond,Value\n",
        "{t:.11f},{v}",
        "CH2",
    ),
    "siglent beside": Export(
        "Record Length,40,,Source,CH2\nSample Interval,CH2:0.000002,,Second,Volt\n",
        "{t:.8f},{v}",
        "CH2",
        beside=("Vertical Unit,CH2:V,,", "Vertical Scale,CH2:1.00,,", ",,,"),
    ),
    "lecroy": Export(
        "LECROYWR,1234,Waveform\nSegments,1,SegmentSize,40\nSegment,TrigTime,TimeSinceSegment1\n"
        "#1,03-Mar-2024 10:00:00,0\nTime,Ampl\n",
        "{t:.7e},{v}",
        "Ampl",
        "",
    ),
    "tektronix": Export(
        "Model,MSO\n\nSample Interval,2e-06,\nVertical Units,V,\nLabel,,\nTIME,CH4\n", "{t:.5f},{v}", "CH4"
    ),
    "tektronix beside": Export(
        "",
        "{t:17.12f},{v:10.5f},",
        "CH2",
        beside=(
            "Record Length,4.0e+01,,",
            "Sample Interval,2.0e-06,,",
            ",,,",
            "Source,CH2,,",
            "Vertical Units,V,,",
            ",,,",
        ),
    ),
    "tektronix quoted": Export(
        "",
        "{t:E},{v:E}",
        unit="",
        beside=('"Record Length",40,"Points",', '"Sample Interval",2E-6,s,', '"",,,'),
    ),
    "picoscope": Export("Zeit\tKanal A\n(ms)\t(mV)\n\n", "{ms:.8f}\t{mv:.5f}", "Kanal A", comma=True),
    "digilent": Export(
        "#Digilent WaveForms\n#Date Time: 2024-03-03 10:00:00.123\n#Sample rate: 500000Hz\n#Samples: 40\n\n"
        "Time (s),Channel 1 (V)\n",
        "{t:g},{v}",
        "Channel 1",
    ),
    "saleae analog": Export("Time [s],Channel 0\n", "{t:.9f},{v:.3f}", "Channel 0", ""),
    "no time column": Export("; Sample rate: 500 kHz\n 0 (Unit: mV)\n", "{mv:.2f}", "0"),
    "no time column, commas": Export("Sample Interval;2 µs\nU [V]\n", "{v}", "U", comma=True),
    "polish excel": Export(
        "Pomiar żył 10/11;\n;\nCzas [µs];Żyła 10 [V]\n", "{us:g};{v}", "Żyła 10", below=";\n;\n", comma=True
    ),
    "quoted commas": Export('sep=,\n"Zeit [ms]","U [V]"\n', '"{ms:.3f}"|"{v}"', "U", comma=True),
    "numbered and timed": Export("No.,Time (ms),CH1 (V)\n", "{i},{ms:.3f},{v}"),
}

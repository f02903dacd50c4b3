"""Signal processing: samples or edges go in and events come out, and events are turned back into samples.

There are four entry points:

- `receiver.LineReceiver` decodes the waveform of cores 10/11: both ZWS channels, the tones and the door loop.
- `synthesis.LineSynthesizer` makes that waveform from events.
- `uart.UartReceiver` decodes a logic capture. `slicer.Slicer` makes its edges from analog samples.
- `voltages.VoltageLog` turns a log of voltages into the states of a cable or of the train supply.

docs/receiver.md says which module does which step, and explains the terms that they share.
"""

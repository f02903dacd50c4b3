"""I/Q samples, as a software-defined receiver gives them.

`marks`, `sigmf` and `spec` find out that samples are I/Q, and which frequency is their centre. `upconverter`
makes of them the signal that was on the line, and `waveform` offers that to every command.
"""

"""Reads the samples of recorded waveforms. Each reader is a subclass of `waveform.Waveform`."""

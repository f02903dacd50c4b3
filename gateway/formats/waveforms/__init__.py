"""Reads recorded waveforms, one module for each format. Start at `formats`."""

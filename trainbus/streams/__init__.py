"""Byte streams as a serial line carries them: their decoders, and the echo of what we sent."""

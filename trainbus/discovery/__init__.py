"""Learns the wire format of ZWS from one recording: spectrum, bits, frames, check code and meaning."""

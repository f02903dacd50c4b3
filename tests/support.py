"""What tests share. The CRC and the frames here owe nothing to the product's code."""

import shutil

import pytest

EXAMPLE_DATA = bytes.fromhex("00 54 00 01 04 00 00 00 80 00")
EXAMPLE_FRAME = bytes.fromhex("05 64 00 54 00 01 04 00 00 00 80 00 A5 D1")
STARTS = {"command": b"\x05\x64", "status": b"\x12\x3d"}


def crc_dnp(data):
    register = 0
    for byte in data:
        register ^= byte
        for _ in range(8):
            register = register >> 1 ^ (0xA6BC if register & 1 else 0)
    return register ^ 0xFFFF


def frame(data, channel="command"):
    return STARTS[channel] + bytes(data) + crc_dnp(data).to_bytes(2, "little")


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")

"""Well-known CRCs, by their usual names. They are tried first, and give a solved code its name."""

from typing import NamedTuple


class Crc(NamedTuple):
    width: int
    polynomial: int
    init: int
    reflect: bool
    xor_out: int


CATALOGUE = {
    "CRC-8/SMBUS": Crc(8, 0x07, 0, False, 0),
    "CRC-8/I-432-1": Crc(8, 0x07, 0, False, 0x55),
    "CRC-8/ROHC": Crc(8, 0x07, 0xFF, True, 0),
    "CRC-8/MAXIM-DOW": Crc(8, 0x31, 0, True, 0),
    "CRC-8/SAE-J1850": Crc(8, 0x1D, 0xFF, False, 0xFF),
    "CRC-8/AUTOSAR": Crc(8, 0x2F, 0xFF, False, 0xFF),
    "CRC-8/DARC": Crc(8, 0x39, 0, True, 0),
    "CRC-8/WCDMA": Crc(8, 0x9B, 0, True, 0),
    "CRC-8/DVB-S2": Crc(8, 0xD5, 0, False, 0),
    "CRC-10/ATM": Crc(10, 0x233, 0, False, 0),
    "CRC-11/FLEXRAY": Crc(11, 0x385, 0x01A, False, 0),
    "CRC-12/DECT": Crc(12, 0x80F, 0, False, 0),
    "CRC-15/CAN": Crc(15, 0x4599, 0, False, 0),
    "CRC-15/MPT1327": Crc(15, 0x6815, 0, False, 0x0001),
    "CRC-16/DNP": Crc(16, 0x3D65, 0, True, 0xFFFF),
    "CRC-16/EN-13757": Crc(16, 0x3D65, 0, False, 0xFFFF),
    "CRC-16/ARC": Crc(16, 0x8005, 0, True, 0),
    "CRC-16/MODBUS": Crc(16, 0x8005, 0xFFFF, True, 0),
    "CRC-16/USB": Crc(16, 0x8005, 0xFFFF, True, 0xFFFF),
    "CRC-16/UMTS": Crc(16, 0x8005, 0, False, 0),
    "CRC-16/XMODEM": Crc(16, 0x1021, 0, False, 0),
    "CRC-16/KERMIT": Crc(16, 0x1021, 0, True, 0),
    "CRC-16/IBM-3740": Crc(16, 0x1021, 0xFFFF, False, 0),
    "CRC-16/IBM-SDLC": Crc(16, 0x1021, 0xFFFF, True, 0xFFFF),
    "CRC-16/MCRF4XX": Crc(16, 0x1021, 0xFFFF, True, 0),
    "CRC-16/GENIBUS": Crc(16, 0x1021, 0xFFFF, False, 0xFFFF),
    "CRC-16/SPI-FUJITSU": Crc(16, 0x1021, 0x1D0F, False, 0),
    "CRC-16/PROFIBUS": Crc(16, 0x1DCF, 0xFFFF, False, 0xFFFF),
    "CRC-16/DECT-X": Crc(16, 0x0589, 0, False, 0),
    "CRC-16/T10-DIF": Crc(16, 0x8BB7, 0, False, 0),
    "CRC-17/CAN-FD": Crc(17, 0x1685B, 0, False, 0),
    "CRC-21/CAN-FD": Crc(21, 0x102899, 0, False, 0),
    "CRC-24/OPENPGP": Crc(24, 0x864CFB, 0xB704CE, False, 0),
    "CRC-24/FLEXRAY-A": Crc(24, 0x5D6DCB, 0xFEDCBA, False, 0),
    "CRC-32/ISO-HDLC": Crc(32, 0x04C11DB7, 0xFFFFFFFF, True, 0xFFFFFFFF),
    "CRC-32/BZIP2": Crc(32, 0x04C11DB7, 0xFFFFFFFF, False, 0xFFFFFFFF),
    "CRC-32/MPEG-2": Crc(32, 0x04C11DB7, 0xFFFFFFFF, False, 0),
    "CRC-32/ISCSI": Crc(32, 0x1EDC6F41, 0xFFFFFFFF, True, 0xFFFFFFFF),
    "CRC-32/AUTOSAR": Crc(32, 0xF4ACFB13, 0xFFFFFFFF, True, 0xFFFFFFFF),
}

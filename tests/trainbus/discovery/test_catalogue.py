import random
from collections import Counter

import pytest
from crccheck.crc import ALLCRCCLASSES

from trainbus.discovery.catalogue import Crc, catalogue, name_of
from trainbus.discovery.codes import propose_checks
from trainbus.discovery.constants import Group
from trainbus.discovery.evidence import Fixed

USUAL_NAMES = {
    "CRC-8": "SMBUS I-432-1 ROHC MAXIM-DOW SAE-J1850 AUTOSAR DARC WCDMA DVB-S2",
    "CRC-10": "ATM",
    "CRC-11": "FLEXRAY",
    "CRC-12": "DECT",
    "CRC-15": "CAN MPT1327",
    "CRC-16": "DNP EN-13757 ARC MODBUS USB UMTS XMODEM KERMIT IBM-3740 IBM-SDLC MCRF4XX GENIBUS SPI-FUJITSU "
    "PROFIBUS DECT-X T10-DIF",
    "CRC-17": "CAN-FD",
    "CRC-21": "CAN-FD",
    "CRC-24": "OPENPGP FLEXRAY-A",
    "CRC-32": "ISO-HDLC BZIP2 MPEG-2 ISCSI AUTOSAR",
}
"""These names stand in users' profiles, so a new version of crccheck must not change them."""


def test_the_usual_names_stay():
    expected = {f"{family}/{name}" for family, names in USUAL_NAMES.items() for name in names.split()}
    assert expected - set(catalogue().values()) == set()
    assert catalogue()[Crc(16, 0x3D65, 0, True, 0xFFFF)] == "CRC-16/DNP"


@pytest.mark.parametrize("name", ["CRC-7/MMC", "CRC-12/UMTS", "CRC-40/GSM"])
def test_a_crc_that_no_profile_can_describe_is_left_out(name):
    assert name not in catalogue().values()


def test_every_catalogued_crc_is_proposed_under_its_name():
    rng = random.Random(0)
    missed = []
    for entry in ALLCRCCLASSES:
        name = entry._names[0]
        if name in catalogue().values():
            data = [rng.randbytes(10) for _ in range(12)]
            group = Group(b"\x68", Counter((one, bytes(entry.calcbytes(one))) for one in data))
            if name not in map(name_of, propose_checks([group], 0, Fixed(), only_sums=False)):
                missed.append(name)
    assert missed == []

"""Telegrams for the tests, and a packer of bits that shares no code with trainbus.

The vectors were built from the layouts, and the open codec FokkeB/subset36 shapes them the same.
"""

VECTORS = {
    "lx-protected": (
        16,
        520,
        "A0007FFD026916102020E17700063FFFFFFFFFFFFFFFFFFFFFFFC0",
        "D23BA4FBEA67F56C0F7B8C4AEE2F0E90F8CDE2E38A13B5765AD5B8E7DE40420893B1E956C80E672C1F9D70",
    ),
    "lx-unprotected-20": (
        22,
        946,
        "A0007FFD026916102420E1770006423FFFFFFFFFFFFFFFFFFFFFC0",
        "556C560DD2FCD3C6C3804AF49AE02C5DA12B1B946046BDA90AB986DB34405BB2542E3E323E0810AF45A8D8",
    ),
    "lx-stop": (
        16,
        700,
        "A0007FFD026916102BA0E17700064240197FFFFFFFFFFFFFFFFFC0",
        "1DF9AEED0FC9C81AC820868AB509C4698D974F627996E6550E3BB101DE4042BC95E1F00A79C18A5C4E5288",
    ),
    "tsr-v1": (
        48,
        704,
        "90007FFD0269105023A0E1770006427FFFFFFFFFFFFFFFFFFFFFC0",
        "435B74F62AD0F325A796F6356E5958BAD3A2799DE0E377A8F627E2CD5840C2C0BB7D46045ECE2CA724FC68",
    ),
    "lx-stop-long": (
        16,
        645,
        "A0007FFD026916102BA0E17700064240197FFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFF"
        "FFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFF"
        "FFFFFFFFFFFFFFFC",
        "12C3A89F471C5D01A8AD2E0F8C19FE6AA0D16F028EAB678A4D3F445C37DF8C5BE85F024A01E19F31961F8E047D9504C2"
        "B32D7CEF9C7C079E486EB985CA034F1A2614AA86DACECAF3DFAB6F5950D1F76A80DAE716E1055ECA8D9AED11844E0693"
        "7CC5EB36695EF18B0636191009AE324BBB981010A156D27A8F43865F7A5EF6FC",
    ),
}
"""By name: sb, esb, the user bits and the shaped telegram."""


def bits(*fields):
    """Each field is a value and its width."""
    return "".join(format(value, f"0{width}b") for value, width in fields)


def packet(number, *fields, direction=1, longer=0):
    body = bits(*fields)
    return bits((number, 8), (direction, 2), (23 + len(body) + longer, 13)) + body


def crossing(nid=7, distance=1500, length=12, speed=None, stop=None, scale=1, **head):
    fields = [(scale, 2), (nid, 8), (distance, 15), (length, 15), (speed is not None, 1)]
    fields += [] if speed is None else [(speed, 7), (stop is not None, 1)]
    return packet(88, *fields, *([] if stop is None else [(stop, 15)]), **head)


def restriction(nid=7, distance=1500, length=12, front=1, speed=4):
    return packet(65, (1, 2), (nid, 8), (distance, 15), (length, 15), (front, 1), (speed, 7))


def telegram(*packets, version=32, position=0, last=0, duplicate=0, counter=255, group=1234, fill="1"):
    header = [(1, 1), (version, 7), (0, 1), (position, 3), (last, 3), (duplicate, 2), (counter, 8)]
    content = bits(*header, (1000, 10), (group, 14), (0, 1)) + "".join(packets)
    return as_hex(content.ljust(210 if len(content) <= 202 else 830, fill))


def as_hex(text):
    text += "0" * (-len(text) % 8)
    return f"{int(text, 2):0{len(text) // 4}X}"


def as_bits(digits, count):
    return f"{int(digits, 16):0{4 * len(digits)}b}"[:count]

import pytest
from hypothesis import given
from hypothesis import strategies as st

from trainbus.errors import SignalError
from trainbus.events import IbisTelegram
from trainbus.ibis.deframer import IbisDecoder
from trainbus.ibis.records import ibis_codec

LINE = b"l026\r*"
# From work with a BUSE BS210 sign, published by tapirbug/ibisibi.
REAL = [
    ("6C 30 32 36 0D 2A", "l026", "DS001", {"line": 26}),
    ("61 30 0D 23", "a0", "DS020", {"address_or_status": 0}),
    ("61 33 0D 20", "a3", "DS020", {"address_or_status": 3}),
    ("0D 72", "", None, {}),
    ("1B 53 31 0D 0B", "\x1bS1", None, {}),
    (
        "61 56 56 32 2E 33 52 69 67 61 42 2F 48 37 2F 39 39 0D 3C",
        "aVV2.3RigaB/H7/99",
        "DS201",
        {"version": "V2.3RigaB/H7/99"},
    ),
]


def decode(profile, stream, size=1 << 20):
    decoder = IbisDecoder(profile)
    return [
        e for at in range(0, len(stream), size) for e in decoder.feed(stream[at : at + size])
    ] + decoder.close()


def texts(events):
    return [event.text if isinstance(event, IbisTelegram) else f"<{event.reason}>" for event in events]


@pytest.mark.parametrize("size", [1, 3, 1000])
def test_telegrams_of_a_real_sign(km, size):
    events = decode(km, bytes.fromhex(" ".join(row[0] for row in REAL)), size)
    assert [(e.raw.hex(" ").upper(), e.text, e.record, e.fields) for e in events] == REAL
    assert [ibis_codec(km).frame(e.text) for e in events] == [e.raw for e in events]


@pytest.mark.parametrize(
    ("code", "fields", "text"),
    [
        ("DS001", {"line": 7}, "l007"),
        ("DS001", {"line": 1234}, "l1234"),
        ("DS002", {"course": 5}, "k05"),
        ("DS003", {"destination": 42}, "z042"),
        ("DS003a", {"text": "Görlitz Süd über Bautzen"}, "zA2G|rlitz S}d }ber Bautzen        "),
        ("DS003c", {"text": "Radom"}, "zI2Radom   "),
        ("DS003c", {"text": "x" * 44}, "zI;" + "x" * 44),
        ("DS009", {"text": "x" * 17}, "v" + "x" * 17 + "   "),
        ("DS005", {"hour": 9, "minute": 5}, "u0905"),
        ("DS006", {"day": 24, "month": 12, "year": 6}, "d24126"),
        ("DS010", {"stop": 12}, "x0012"),
        ("DS020", {"address_or_status": 15}, "a?"),
        ("DS201", {"address": 10}, "aV:"),
        ("DS021", {"address": 2, "text": "ÄÖÜß"}, "aA21[\\]~            "),
    ],
)
def test_build_and_parse(km, code, fields, text):
    assert ibis_codec(km).build(code, fields) == text
    assert ibis_codec(km).parse(text) == (code, fields)


def test_polish_is_transliterated(km):
    assert ibis_codec(km).build("ds003c", {"text": "Łódź Żabieniec"}) == "zI4Lodz Zabieniec  "


@pytest.mark.parametrize(
    ("code", "fields", "message"),
    [
        ("DS001", {"line": 10000}, "from 0 to 9999"),
        ("DS009", {"text": "x" * 25}, "holds 24 characters"),
        ("DS009", {"text": "a\rb"}, "cannot show"),
        ("DS009", {"text": "[€"}, "cannot show"),
        ("DS005", {"hour": 1}, "takes hour, minute"),
        ("DS999", {}, "no record"),
    ],
)
def test_what_does_not_fit_is_refused(km, code, fields, message):
    with pytest.raises(SignalError, match=message):
        ibis_codec(km).build(code, fields)


def test_the_checksum_may_be_the_terminator(km):
    first = ibis_codec(km).frame("zI1AAA<")
    assert first.endswith(b"\r\r")
    assert texts(decode(km, first + LINE, 1)) == ["zI1AAA<", "l026"]


@pytest.mark.parametrize(
    ("stream", "expected"),
    [
        (b"l027\r*" + LINE, ["<check>", "l026"]),
        (b"\x01\x02" + LINE, ["<noise>", "l026"]),
        (b"l0" + LINE, ["<noise>", "l026"]),
        (b"k05\r" + LINE, ["<check>", "l026"]),
        (b"\r" + LINE + b"l0", ["<check>", "l026", "<cut>"]),
        (b"y" * 700 + LINE, ["<noise>", "<noise>", "l026"]),
        (bytes(b | (b.bit_count() & 1) << 7 for b in LINE), ["l026"]),
        (b"\xec" + LINE[1:], ["<character>"]),
    ],
)
def test_damage_and_recovery(km, stream, expected):
    assert texts(decode(km, stream)) == texts(decode(km, stream, 1)) == expected


@given(
    st.lists(st.binary(max_size=30) | st.sampled_from([LINE, b"\r", b"\x8d"])).map(b"".join),
    st.integers(1, 9),
)
def test_any_stream_in_any_chunks(km, stream, size):
    events = decode(km, stream + b"\r\0\0\r\0" + LINE, size)
    assert events == decode(km, stream + b"\r\0\0\r\0" + LINE)
    assert texts(events)[-1] == "l026"

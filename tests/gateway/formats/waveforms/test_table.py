import gzip

import numpy as np
import pytest

from tests.gateway.formats.waveforms.exports import EXPORTS, RATE, VOLTS
from tests.gateway.formats.waveforms.reading import opened, piped, values
from trainbus.errors import InputError

HEADING = "Time (s),CH1 (V)\n"
LONG = HEADING + "".join(f"{at / 1000:.3f},{at % 7}.5\n" for at in range(60_000))

SAVED_AS = {
    "clean": str.encode,
    "bom and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "windows-1250 and cr": lambda text: text.replace("\n", "\r").encode("cp1250"),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "title": lambda text: ("Cab car 3 on the run of 3 March\n" + text).encode(),
    "lower case": lambda text: text.lower().encode(),
    "upper case": lambda text: text.encode().upper(),
    "no last newline": lambda text: text.rstrip("\n").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("kind", EXPORTS)
def test_every_export_gives_the_same_signal_however_it_is_saved(save, kind):
    export = EXPORTS[kind]
    for way, encode in SAVED_AS.items():
        with opened(save(encode(export.text))) as wave:
            assert wave.sample_rate == RATE, way
            assert wave.samples == len(VOLTS), way
            assert wave.uniform is True, way
            assert wave.duration == len(VOLTS) / RATE
            channels = [(channel.name.lower(), channel.kind, channel.unit) for channel in wave.channels]
            assert channels == [(export.name.lower(), "analog", export.unit)], way
            assert values(wave).ravel() == pytest.approx(VOLTS, abs=1e-6), way
            assert not wave.warnings or export.below, way


def test_long_table_from_a_pipe():
    with piped(LONG.encode()) as wave:
        assert wave.sample_rate == 1000
        assert wave.samples == 60_000
        assert np.array_equal(values(wave).ravel(), np.arange(60_000) % 7 + 0.5)


@pytest.mark.parametrize("extra", ["", "# note\n"], ids=["in bulk", "cell by cell"])
def test_over_range_and_empty_cells_keep_their_place(save, extra):
    with opened(save("t;A (V);B (V)\n0,1;∞;1,5\n0,2;;-∞\n0,3;9,9E+37;\n0,4;9,91E+37;2\n" + extra)) as wave:
        expected = [[np.inf, 1.5], [np.nan, -np.inf], [np.inf, np.nan], [np.nan, 2]]
        assert np.array_equal(values(wave), expected, equal_nan=True)
        assert wave.warnings[-2:] == ["3 values over range", "3 values missing"]


def test_digit_groups_with_a_decimal_mark_are_clear(save):
    with opened(save("t (s);U (mV)\n0;1.234,5\n1;999,5\n2;-1 000,0\n")) as wave:
        assert values(wave).ravel() == pytest.approx([1.2345, 0.9995, -1])


@pytest.mark.parametrize("end", ["Total,2 rows\n", "0.3,1.5e", "0.3"])
def test_footer_or_unfinished_row_is_skipped_with_a_warning(save, end):
    with opened(save(HEADING + "0.0,1.5\n0.1,2.5\n0.2,3.5\n" + end)) as wave:
        assert wave.samples == 3
        assert wave.warnings == ["skipped 1 line without samples, from line 5"]


def test_spoilt_first_row_does_not_hide_the_units(save):
    with opened(save("Time (ms),U (mV)\n#DIV/0!,1.5\n1,2.5\n2,3.5\n")) as wave:
        assert wave.sample_rate == 1000
        assert wave.channels[0].unit == "V"
        assert "from line 2" in wave.warnings[0]


def test_stated_length_is_checked(save):
    with opened(save("Record Length,1000\n" + HEADING + "0,1.5\n1,2.5\n")) as wave:
        assert wave.warnings == ["the file states 1000 samples; read the 2 there are"]


def test_column_of_text_is_left_out(save):
    with opened(save("Time (s),State,U (V)\n0,OK,24\n1,OK,0\n2,alarm,24\n")) as wave:
        assert values(wave).tolist() == [[24], [0], [24]]
        assert "column 2 holds text" in wave.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LONG + "60.000,1.maj\n", "line 60002: '1.maj' is not a number"),
        (LONG + "59.990,1.5\n", "line 60002: '59.99' is a time before"),
        (LONG + "60.000,1.5,7\n", "line 60002: '7' stands in column 3"),
        (LONG + ",1.5\n", "line 60002: 'nan' is no time"),
        ("t;U\n0,1;1,5\n0,2;1.234\n", "line 3: '1.234' does not have the decimal mark"),
        ("t (s)\tU (mV)\n0\t987\n1\t1,234\n", "line 3: '1,234' may hold a decimal mark or a thousands"),
        (HEADING + "0,1,1,5\n0,2,2,5\n", "line 2: .* commas both in and between"),
        ("Time (fortnights),U\n0.1,1\n0.2,2\n", "'fortnights' is not a unit of time"),
        ("Time,U\n1700000000000,1.5\n1700000000100,2.5\n", "line 2: .* too large"),
        ("Time[s],A,Time[s],B\n0.0,1,0.0,0\n0.1,0,0.4,1\n", "line 3: .* one time column"),
        ("Frequency (Hz),Level (dBV)\n0,-3.5\n10,-4.5\n", "is a spectrum"),
        ("Time (ms),U (mV)\n,1.5\n1,2.5\n2,3.5\n", "line 2: 'nan' is no time"),
        ("Time,U\n45355.41667,1.5\n45355.41669,2.5\n", "line 2: .* spreadsheet's date"),
        ("0,1\n833,0\n2500,1\n3333,0\n", "line 1: .* uneven column without a unit"),
        ("nothing\nhere\n", "no rows of numbers"),
        ("1.5," * 200_000, "line 1: too long"),
        (("1.5," * 1500 + "\n") * 2, "over 1024 columns"),
        (LONG + "x\n" * 110_000, "too many lines hold no samples"),
    ],
    ids=range(18),
)
def test_what_could_be_misread_is_refused(save, text, message):
    with pytest.raises(InputError, match=message), opened(save(text), "csv"):
        pass

import contextlib
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.balises import VECTORS, as_bits, as_hex
from trainbus.errors import InputError
from trainbus.trackside.balise.coding import LONG, SHORT, WORDS
from trainbus.trackside.balise.given import Damaged, hex_of, read_digits
from trainbus.trackside.balise.shaping import _in_the_alphabet, _under_sampling, failed_condition, shape
from trainbus.trackside.balise.telegram import decode, encode

RINGS = {
    size: as_bits(VECTORS[name][3], size.bits) for size, name in ((SHORT, "lx-stop"), (LONG, "lx-stop-long"))
}
USER_HEX = {SHORT: VECTORS["lx-stop"][2], LONG: VECTORS["lx-stop-long"][2]}
SIZES = pytest.mark.parametrize("size", [SHORT, LONG], ids=["short", "long"])
INVERTED = str.maketrans("01", "10")


def read(text):
    return read_digits(as_hex(text), "it")


def test_the_alphabet_has_its_stated_sums():
    assert (len(WORDS), sum(WORDS[:512]), sum(WORDS)) == (1024, 267528, 1048064)
    assert all(WORDS[1023 - i] == word ^ 0x7FF for i, word in enumerate(WORDS))


@pytest.mark.parametrize("name", VECTORS)
def test_the_vectors_shape_and_deshape_bit_for_bit(name):
    sb, esb, user_hex, shaped_hex = VECTORS[name]
    unshaped = read_digits(user_hex, name)
    shaped = shape(unshaped.user_bits, unshaped.size)
    assert (shaped.sb, shaped.esb, hex_of(shaped.telegram, shaped.size.bits)) == (sb, esb, shaped_hex)
    assert read_digits(shaped_hex, name).user_hex == user_hex


@SIZES
def test_any_offset_and_either_polarity(size):
    ring = RINGS[size]
    for offset in range(0, size.bits, 1 if size is SHORT else 7):
        turned = ring[offset:] + ring[:offset]
        found = read(turned.translate(INVERTED) if offset % 2 else turned)
        assert (found.user_hex, found.received.offset) == (USER_HEX[size], offset)
        assert found.received.is_inverted == bool(offset % 2)


@SIZES
@pytest.mark.parametrize("length", [832, 1024, 1200, 3000])
def test_a_stream_gives_its_telegram(size, length):
    noise = "0110100111" * 3 * (length > 1100)
    stream = (noise + (RINGS[size] * 12)[100:])[: max(length, size.bits)]
    assert read(stream).user_hex == USER_HEX[size]


def test_a_telegram_that_is_written_as_a_number():
    assert read("000" + RINGS[SHORT]).user_hex == USER_HEX[SHORT]


@SIZES
def test_no_error_of_up_to_8_bits_is_accepted(size):
    rng, ring = random.Random(1), int(RINGS[size], 2)
    singles = [[place] for place in range(size.bits)]
    for places in singles + [rng.sample(range(size.bits), rng.randint(2, 8)) for _ in range(1000)]:
        found = read_digits(hex_of(ring ^ sum(1 << place for place in places), size.bits), "it")
        assert isinstance(found, Damaged)
        assert found.failure.test == "check-bits"


def with_check_bits(text):
    """By long division, bit by bit."""
    product = 0
    for power, digit in enumerate(reversed(f"{0x5AB:b}")):
        product ^= int(digit) * 0x9F790C2FEF7CA4A3C4B << power
    rest = 0
    for digit in text + "0" * 85:
        rest = rest << 1 | int(digit)
        rest ^= product * (rest >> 85)
    return text + f"{rest ^ 0x9F790C2FEF7CA4A3C4B:085b}"


def test_a_damaged_telegram_names_its_test():
    ring = RINGS[SHORT]
    assert with_check_bits(ring[:-85]) == ring
    assert read("0" * 341).failure.test == "synchronisation"
    assert read(with_check_bits("0" * 11 + ring[11:-85])).failure.test == "alphabet"
    assert read(ring + ring[:40].translate(INVERTED)).failure.test == "repetition"
    others = (with_check_bits(f"{ring[:231]}010{number:022b}") for number in range(0, 1 << 22, 977))
    assert any(read(other).failure.test == "control-bits" for other in others)


def longest_run(ring, offset):
    words = [(ring * 3)[at : at + 11] for at in range(offset, offset + 2 * len(ring), 11)]
    return max(map(len, "".join(" v"[int(word, 2) in WORDS] for word in words).split()), default=0)


def test_a_receiver_takes_a_telegram_that_breaks_a_condition_of_the_design():
    user_bits, tests = read(as_bits(USER_HEX[SHORT], 210)).user_bits, []
    for shaped in (one for sb in range(16, 40) for one in _in_the_alphabet(user_bits, SHORT, sb)):
        ring = f"{shaped.telegram:0341b}"
        is_off_synch = any(longest_run(ring, at) > (2 if at in (1, 10) else 6) for at in range(1, 11))
        failure = failed_condition(shaped.telegram, SHORT)
        assert (failure is not None and failure.test == "off-synch") == is_off_synch
        assert read(ring).user_bits == user_bits
        tests.append(is_off_synch)
    assert set(tests) == {True, False}


def test_aperiodicity_and_under_sampling():
    assert failed_condition(int(RINGS[SHORT] * 3, 2), LONG).test == "aperiodicity"
    ring = RINGS[SHORT][::-1]  # So that its index is that of the standard.
    spread = "".join(ring[j * 171 % 341] for j in range(341))[
        ::-1
    ]  # Every second bit of this is the telegram.
    assert "one bit in 2" in _under_sampling(int(spread, 2), SHORT).text


@settings(max_examples=settings.default.max_examples // 4)
@given(st.sampled_from([SHORT, LONG]), st.integers(0, (1 << 830) - 1) | st.sampled_from([0, (1 << 830) - 1]))
def test_any_user_bits_survive_shaping(size, number):
    user_bits = number % (1 << size.user_bits)
    assert read_digits(hex_of(shape(user_bits, size).telegram, size.bits), "it").user_bits == user_bits


@given(
    st.sampled_from([16, 32]),
    st.sampled_from([0, 3, 65, 66, 72, 76, 88, 136, 254, 255]),
    st.binary(min_size=97, max_size=97),
    st.integers(23, 300),
)
def test_any_user_bits_survive_decoding(version, number, tail, length):
    text = f"1{version:07b}{0:042b}{number:08b}01{length:013b}{int.from_bytes(tail):0776b}"[:830]
    assert encode(decode(int(text, 2), LONG), LONG) == (int(text, 2), LONG)


@given(st.text("0123456789ABCDEF", min_size=1, max_size=300) | st.integers(1, 600).map("F".__mul__))
def test_no_hex_raises_more_than_a_clear_error(digits):
    with contextlib.suppress(InputError):
        assert read_digits(digits, "it").where == "it"

"""Divides polynomials over GF(2). Each is held in an integer, one coefficient in each bit."""


def remainder(value: int, divisor: int) -> int:
    """What is left when the polynomial `value` is divided by `divisor`."""
    size = divisor.bit_length()
    while (excess := value.bit_length() - size) >= 0:
        value ^= divisor << excess
    return value

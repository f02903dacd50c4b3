"""The texts and units in the header of an oscilloscope's file."""

from gateway.formats.waveforms.table.header import volts_in


def text_of(field: bytes) -> str:
    """A field of fixed size, which ends at its first zero."""
    return field.partition(b"\0")[0].decode("latin-1").strip()


def unit_of(text: str) -> str:
    return "V" if volts_in(text.strip()) == 1 else text.strip()


def refuse_a_spectrum(horizontal_unit: str) -> None:
    if horizontal_unit.strip().lower() == "hz":
        raise ValueError("it is a spectrum, with Hz for time; save the waveform")

"""The present value of a signal, in the words of a failure."""

from trainbus.analysis.describe import signal_text, state_text
from trainbus.analysis.observations import seen_text
from trainbus.analysis.process_image import ProcessImage
from trainbus.events import CHANNELS


def shown(image: ProcessImage, name: str) -> str:
    bus, _, own = name.partition(".")
    value = image.value(name)
    if value is None:
        return f"unknown (the {bus} link is {image.links[bus].state})" if bus in CHANNELS else "unknown"
    if bus == "link" and own in CHANNELS and image.links[own].last is None:
        return f"{value} (the device has sent no valid telegram)"
    if bus in CHANNELS and isinstance(value, int):
        text = signal_text(image.profile, bus, own, value)
        return text if isinstance(value, bool) or text == str(value) else f"{value} ({text})"
    if bus == "ibis":
        return repr(value)
    if name in image.observations:
        return seen_text(value)
    return value if isinstance(value, str) else state_text(value)

"""Gives the evidence for the layout of a frame, and remarks on its size."""

from collections.abc import Mapping

from trainbus.discovery.evidence import Report
from trainbus.discovery.meaning import Expectation
from trainbus.discovery.placement import Placement
from trainbus.events import Channel
from trainbus.text import counted


def frame_evidence(placement: Placement, expected: Mapping[Channel, Expectation]) -> dict[str, str]:
    frames = counted(len(placement.data), "frame")
    if placement.toggle_cycles:
        pace = (
            f"every {placement.toggle_cycles} cycles" if placement.toggle_cycles > 1 else "in every telegram"
        )
        order = f"a bit that changes {pace} lies where the dynamic bit is specified"
    elif expected[placement.channel].dynamic_bit is None:
        order = "the profile has no dynamic bit, so this is the order in which the data behave best"
    else:
        order = "no dynamic bit was found"
    return {
        "start": f"constant before the data in {frames}"
        if placement.start
        else f"the data come first in {frames}",
        "data_bytes": "the bytes that the check code covers, without the constant ones before them",
        "frame.header": "it changes from frame to frame, before the data",
        "frame.trailer": "it changes from frame to frame, behind the data",
        "frame.filler": "constant behind the last word",
        "frame.end": "constant behind the check code",
        "frame.gap": "no more than the pauses of this recording, and enough to mark a frame",
        "frame.preamble": "constant before the first character, and no character itself",
        "frame.postamble": "constant behind the last character",
        "frame.flags": "the frames lie between flags, and have their bits stuffed",
        "frame.word_order": order,
        "frame.bit_order": order,
        "frame.bit_one": "the check code adds the words with their bits the other way round",
    }


def remark_on_sizes(placements: list[Placement], is_sure: bool, report: Report) -> None:
    """Says how long a frame is and where its data lie, for each channel if they differ."""
    texts = {}
    for placement in placements:
        before = len(placement.start) + len(placement.header)
        numbers = [before + place + 1 for place in placement.shape.places(placement.position.words)]
        where = ", ".join(map(str, numbers)) if placement.shape.block else f"{numbers[0]} to {numbers[-1]}"
        verb = "are" if is_sure else "may be"
        texts[f"has {placement.size} bytes, of which {where} {verb} the data"] = placement.channel
    for text, channel in texts.items():
        report.remark("frames", f"a frame {text}" if len(texts) == 1 else f"a {channel} frame {text}")
    stack = placements[0].stack
    has_no_pause = not stack.stream.synchronous and stack.after_pause is None
    of_bytes = stack.stream.character is None or stack.stream.character.is_a_byte
    if has_no_pause and of_bytes and len(placements[0].start) > 1:
        text = "equivalent: with no pause to see, the first start bytes may be the last frame's end"
        report.remark("frames", text)

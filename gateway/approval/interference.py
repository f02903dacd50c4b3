"""Runs a recording through the interference meter, and puts the outcome into words and JSON."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from gateway.approval.samples import SampledChannel, until_asked_to_end
from gateway.approval.scale import Scale
from gateway.approval.train_activity import TrainActivity
from trainbus.approval.interference.episodes import KINDS, Episode, Line
from trainbus.approval.interference.limits import METHOD, Mask
from trainbus.approval.interference.meter import InterferenceMeter
from trainbus.approval.interference.result import EquipmentResult, hertz, margin_db
from trainbus.errors import InputError
from trainbus.judgement import amount

JSON_FORMAT = 1
BAND_HEADING = ("Band", "Limit", "Greatest line", "At", "Time", "Margin", "Root sum of squares", "")


@dataclass(frozen=True)
class Measured:
    """The outcome for one recording."""

    source: SampledChannel
    scale: Scale
    seconds: float
    results: Sequence[EquipmentResult]
    activity: TrainActivity | None = None

    def facts(self) -> dict[str, str]:
        source, activity = self.source, self.activity
        facts = {
            "Recording": source.name + (" (synthetic)" if source.is_synthetic else ""),
            "Channel": source.channel.name,
            "Samples": f"{self.seconds:.2f} s at {hertz(source.rate)}",
            "Quantity": f"a {self.scale.quantity}; a sample of 1.0 is {self.scale}",
            "Emitter": self.results[0].mask.emitter,
            "Limits": METHOD.source,
        }
        if activity:
            facts["Bus"] = activity.name + (" (synthetic)" if activity.is_synthetic else "")
        return facts

    def readings(self) -> list[str]:
        """How we read each gap of the annex that these verdicts depend on."""
        equipment = {result.mask.equipment for result in self.results if result.peak_spectrum}
        names = ["method", "one-vehicle"]
        names += ["axes"] if sum(result.mask.quantity == "field" for result in self.results) > 1 else []
        names += ["overlap"] if {"eoc", "wheel-sensor"} <= equipment else []
        names += [name for result in self.results if result.peak_spectrum for name in result.readings()]
        return [METHOD.readings[name] for name in dict.fromkeys(names)]

    def train_during(self, episode: Episode) -> str:
        return self.activity.in_words(episode.start, episode.start + episode.seconds) if self.activity else ""


def measure(source: SampledChannel, scale: Scale, masks: list[Mask]) -> tuple[float, list[EquipmentResult]]:
    """Returns the seconds that were judged, and a result for each mask."""
    meter = InterferenceMeter(masks, source.rate, scale.size, source.channel.full_scale, source.band)
    for block in until_asked_to_end(source):
        if block.follows_a_gap:
            meter.gap(block.start - meter.time)
        meter.feed(block.samples[:, 0], block.clipped)
    if not meter.time:
        raise InputError(f"{source.name} has no samples")
    return meter.time, meter.close()


def level_text(mask: Mask, level: float) -> str:
    return amount(mask.in_unit(level), mask.unit)


def line_text(mask: Mask, line: Line) -> str:
    limit = f"limit {level_text(mask, line.limit)}, margin {margin_db(line):+.1f} dB"
    return f"{level_text(mask, line.level)} at {hertz(line.frequency)} ({limit})"


def episode_text(mask: Mask, episode: Episode) -> str:
    return f"{line_text(mask, episode.worst)}, from {episode.start:.2f} s for {episode.seconds:.2f} s"


def worst_text(result: EquipmentResult) -> str:
    if result.episodes:
        allowed = ", which is an allowed transient" if result.episodes[0].kind == "transient" else ""
        return episode_text(result.mask, result.episodes[0]) + allowed
    line = result.worst_line
    return f"{line_text(result.mask, line)}, at {line.t:.2f} s" if line else ""


def counts_text(result: EquipmentResult) -> str:
    words = {"transient": "transient", "borderline": "borderline", "fail": "failing"}
    return ", ".join(
        f"{result.counts[kind]} {words[kind]}" for kind in KINDS[::-1] if result.counts.get(kind)
    )


def band_rows(result: EquipmentResult) -> list[tuple[str, ...]]:
    """Their columns are those of `BAND_HEADING`."""
    mask, rows = result.mask, []
    for band, record, is_judged in zip(mask.bands, result.bands, result.is_band_judged, strict=True):
        seen: tuple[str, ...] = ("",) * 4
        if line := record.greatest:
            seen = (
                level_text(mask, line.level),
                hertz(line.frequency),
                f"{line.t:.2f} s",
                f"{margin_db(line):+.1f} dB",
            )
        total = level_text(mask, record.root_sum_of_squares) if record.root_sum_of_squares else ""
        name = f"{hertz(band.low)} to {hertz(band.high)}"
        rows.append((name, amount(band.limit, mask.unit), *seen, total, "" if is_judged else "not judged"))
    return rows


def as_json(measured: Measured) -> dict[str, Any]:
    source = measured.source
    return {
        "format": JSON_FORMAT,
        "pre_compliance": True,
        "source": source.name,
        "synthetic": source.is_synthetic,
        "channel": source.channel.name,
        "sample_rate": source.rate,
        "seconds": round(measured.seconds, 6),
        "quantity": measured.scale.quantity,
        "scale": measured.scale.size,
        "equipment": [_result_json(result, measured.activity) for result in measured.results],
        "readings": measured.readings(),
    }


def _result_json(result: EquipmentResult, activity: TrainActivity | None) -> dict[str, Any]:
    mask, worst = result.mask, result.worst_line
    episodes = [_episode_json(mask, episode, activity) for episode in result.episodes]
    bands = [
        {
            "low_hz": band.low,
            "high_hz": band.high,
            "limit": band.limit,
            "judged": is_judged,
            "greatest": record.greatest and _line_json(mask, record.greatest),
            "root_sum_of_squares": _level(mask, record.root_sum_of_squares)
            if record.root_sum_of_squares
            else None,
        }
        for band, record, is_judged in zip(mask.bands, result.bands, result.is_band_judged, strict=True)
    ]
    return {
        "name": mask.equipment,
        "emitter": mask.emitter,
        "clause": mask.rule.clause,
        "standing": mask.rule.standing,
        "unit": mask.unit,
        "verdict": result.verdict,
        "not_judged": [hidden._asdict() for hidden in result.hidden],
        "worst": episodes[0] if episodes else worst and _line_json(mask, worst),
        "episode_counts": {kind: result.counts.get(kind, 0) for kind in KINDS},
        "episodes": episodes,
        "bands": bands,
    }


def _level(mask: Mask, level: float) -> float:
    return float(f"{mask.in_unit(level):.6g}")


def _line_json(mask: Mask, line: Line) -> dict[str, Any]:
    return {
        "frequency_hz": round(line.frequency, 2),
        "level": _level(mask, line.level),
        "limit": _level(mask, line.limit),
        "margin_db": round(margin_db(line), 2),
        "t": round(line.t, 3),
    }


def _episode_json(mask: Mask, episode: Episode, activity: TrainActivity | None) -> dict[str, Any]:
    row = {"kind": episode.kind, "start": round(episode.start, 3), "seconds": round(episode.seconds, 3)}
    if activity is None:
        return row | _line_json(mask, episode.worst)
    spans = activity.during(episode.start, episode.start + episode.seconds)
    train = {word.replace(" ", "_"): span and span._asdict() for word, span in spans.items()}
    return row | _line_json(mask, episode.worst) | {"train": train}

"""A scenario's signals over time, as inline SVG."""

import html
import itertools
import math
from collections.abc import Iterator, Sequence

from trainbus.analysis.process_image import Timeline, Value, bus_signals
from trainbus.events import Event, Marker, Observations, Rejected
from trainbus.profile.model import Profile
from trainbus.text import printable, shorten

_LEFT, _WIDTH, _ROW, _TOP = 235, 745, 26, 24
MAX_STEPS_DRAWN = 60


def escaped(text: str) -> str:
    return html.escape(printable(text))


def steps_in(events: Sequence[Event]) -> list[Marker]:
    return [event for event in events if isinstance(event, Marker) and not isinstance(event, Observations)]


def timeline_svg(
    profile: Profile, events: Sequence[Event], names: Sequence[str], failure: Marker | None
) -> str:
    timeline = Timeline(profile, names)
    for event in events:
        timeline.feed(event)
    end, bottom = timeline.image.t or 1.0, _TOP + _ROW * len(names)
    # The events of a soak or of a pair begin long after the clock.
    start = min(math.floor(events[0].t), end - 1.0) if events and end > 1 else 0.0

    def x(t: float) -> float:
        return round(_LEFT + _WIDTH * max(t - start, 0.0) / (end - start), 1)

    parts = [f'<svg viewBox="0 0 1000 {bottom + 34}" role="img" aria-label="Signals over time">']
    step = next(s * 10**e for e in range(-2, 7) for s in (1, 2, 5) if (end - start) / (s * 10**e) <= 12)
    for t in (n * step for n in range(math.ceil(start / step), math.floor(end / step) + 1)):
        parts.append(f'<path class="grid" d="M{x(t)} {_TOP}V{bottom + 14}"/>')
        parts.append(f'<text class="axis" x="{x(t)}" y="{bottom + 28}">{t:g} s</text>')
    signals, link = bus_signals(profile), profile.zws.link
    joining = (link.recovery_telegrams + 1) * link.cycle
    for row, (name, changes) in enumerate(timeline.changes.items()):
        y = _TOP + _ROW * row
        unit = "V" if name == "uic550.voltage" else getattr(signals.get(name), "unit", "")
        parts.append(f'<text class="name" x="{_LEFT - 8}" y="{y + 17}">{escaped(shorten(name, 36))}</text>')
        if name.startswith("link.") and events and events[0].t > joining:
            # These events lack the telegrams before them, so the link cannot be told until it has come up.
            changes = [
                (t, None if t < events[0].t + joining and one != "alive" else one) for t, one in changes
            ]
        spans = [
            (x(t), x(until), value) for (t, value), (until, _) in itertools.pairwise([*changes, (end, None)])
        ]
        parts += _row(spans, y, unit)
    parts.append(f'<text class="name" x="{_LEFT - 8}" y="{bottom + 11}">rejected frames</text>')
    marks = "".join(
        f"M{at} {bottom + 2}v11" for at in sorted({x(e.t) for e in events if isinstance(e, Rejected)})
    )
    parts.append(f'<path class="rejected" d="{marks}"/>')

    last_label = -math.inf
    markers = steps_in(events)
    for number, marker in enumerate(markers, 1):
        failed = marker is failure
        if failed or len(markers) <= MAX_STEPS_DRAWN:
            title = f"<title>{escaped(marker.note)}</title>"
            kind = "failure" if failed else "step"
            parts.append(f'<path class="{kind}" d="M{x(marker.t)} 16V{bottom + 14}">{title}</path>')
            if x(marker.t) - last_label > 14 and not failed:
                last_label = x(marker.t)
                parts.append(f'<text class="axis" x="{last_label}" y="12">{number}</text>')
    return "".join([*parts, "</svg>"])


def _row(spans: Sequence[tuple[float, float, Value]], y: int, unit: str) -> Iterator[str]:
    numbers = [value for _, _, value in spans if isinstance(value, int | float)]
    lowest, highest = min([0, *numbers]), max([0, *numbers])
    per_unit = (_ROW - 7) / (highest - lowest or 1)
    base = round(y + _ROW - 3 + lowest * per_unit, 1) if lowest else y + _ROW - 3
    area = line = ""
    labels = []
    for left, right, value in spans:
        box = f'x="{left}" y="{y + 4}" width="{right - left:.1f}" height="{_ROW - 7}"'
        if right <= left:
            continue
        if value in (None, "unknown"):
            yield f'<rect class="unknown" {box}><title>unknown</title></rect>'
        elif isinstance(value, str):
            yield f'<rect class="{"bad" if value in ("lost", "hung") else "word"}" {box}/>'
        else:
            top = round(base - value * per_unit, 1)
            area, line = f"{area}M{left} {base}V{top}H{right}V{base}z", f"{line}M{left} {top}H{right}"
        label = f"{value:.4g}{unit}" if isinstance(value, int | float) else value or "?"
        if not isinstance(value, bool) and value != 0 and right - left > 7 * len(label) + 6:
            labels.append(f'<text class="value" x="{left + 4}" y="{y + 18}">{escaped(label)}</text>')
    yield f'<path class="area" d="{area}"/><path class="line" d="{line}"/>'
    yield from labels

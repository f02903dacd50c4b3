"""Opens a recording of any kind and runs discovery on it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from gateway.discovery.byte_streams import discover_in_events
from gateway.discovery.result import Discovery
from gateway.discovery.settings import given_values
from gateway.discovery.waveforms import discover_in_waveform
from gateway.formats.waveform import WaveformRecording
from gateway.options import SourceOptions
from gateway.ports.opening import open_at_full_speed
from trainbus.discovery.evidence import Fixed
from trainbus.discovery.fixed_values import fixed_in, with_values
from trainbus.errors import UsageError
from trainbus.events import Marker
from trainbus.profile.load import built_in_profile


def discover(
    source: str,
    options: SourceOptions,
    settings: Sequence[str] = (),
    warn: Callable[[str], None] = lambda _: None,
    markers: Sequence[Marker] = (),
) -> Discovery:
    """Learns the wire format of `source`. `settings` are KEY=VALUE, and `warn` gets the reader's warnings."""
    if options.bus not in (None, "zws") or options.cores:
        raise UsageError("discover learns the format of ZWS; leave out --bus and --cores")
    base = options.active_profile
    profile, by_hand = with_values(base, given_values(options, settings))
    fixed = Fixed(fixed_in(base) | by_hand)
    # Without a profile a capture gives its bytes as they were recorded, and plain bytes stay unframed.
    with open_at_full_speed(source, replace(options, profile=None, bus="bytes")) as recording:
        if isinstance(recording, WaveformRecording):
            report, amount_read = discover_in_waveform(recording, options, profile, fixed, markers)
            for warning in recording.waveform.warnings:
                warn(f"warning: {recording.name}: {warning}")
        else:
            report, amount_read = discover_in_events(recording, profile, fixed, markers, warn)
        description = f"{amount_read} of {Path(recording.name).name}"
        if recording.synthetic:
            description += " (synthetic)"
            report.synthetic = True
    if report.extends:
        return Discovery(report, description, built_in_profile(report.extends), fixed)
    return Discovery(report, description, base, by_hand)

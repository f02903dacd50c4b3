"""The command that replays a finding on the device, and under the profile, that it was found with."""

import os
import shlex
import subprocess
from collections.abc import Iterator
from pathlib import Path

from gateway.bench.setup import Setup
from gateway.formats.profile_file import profile_files
from trainbus.profile.load import DEFAULT


def replay_command(finding: Path, setup: Setup) -> str:
    """Quoted for this computer's shell."""
    words = ["trainbus", "test", str(finding), *_options(setup)]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _options(setup: Setup) -> Iterator[str]:
    options, profile = setup.options, setup.options.active_profile
    files = profile_files(profile)
    name = str(files[-1]) if files else profile.name
    values = [
        ("--dut", None if setup.source == "sim" or setup.rig else setup.source),
        ("--rig", setup.rig.path if setup.rig else None),
        ("--transmit-as", setup.role),
        ("--profile", None if name == DEFAULT and not (files or setup.rig) else name),
        ("--baud", options.baud),
        ("--character", options.character),
        ("--channel", options.channel),
        ("--sample-rate", options.sample_rate),
        ("--volts", options.volts),
        ("--audio-output", options.audio_output),
        *(("--can-option", f"{option}={value}") for option, value in options.can_options.items()),
        *(("--fault", fault) for fault in options.faults),
        *(("--waive", f"{waived}={reason}") for waived, reason in setup.own_waivers.items()),
    ]
    for flag, value in values:
        if value is not None:
            yield from (flag, str(value))
    switches = {"--fd": options.fd, "--rts": options.rts, "--dtr": options.dtr}
    yield from (flag for flag, is_on in switches.items() if is_on)

"""The gateway's configuration file, for running unattended."""

import os
import re
from pathlib import Path
from typing import Annotated

from msgspec import Meta, Struct, field

from gateway.formats.reading import read_document
from gateway.ports.opening import is_live
from trainbus.document import BACKSLASH_ADVICE, MAX_BYTES, DocumentError, convert, fold_keys, parse_toml
from trainbus.errors import InputError
from trainbus.profile.load import BUILT_IN
from trainbus.profile.types import Positive

FORMAT = 1


class GatewayConfig(Struct, kw_only=True):
    """The settings that a configuration file can give."""

    format: Annotated[
        int, Meta(ge=1, le=FORMAT, description=f"format {FORMAT}, which this release reads")
    ] = FORMAT
    line: str | list[str] = field(default_factory=list)
    can: str | None = None
    bitrate: Annotated[int, Meta(ge=1)] | None = None
    fd: bool = False
    can_options: dict[str, str | int | float | bool] = field(default_factory=dict)
    profile: str | None = None
    record: str | None = None
    rotate_size: Positive | None = None
    rotate_time: Positive | None = None

    @property
    def lines(self) -> list[str]:
        return [self.line] if isinstance(self.line, str) else self.line


def load_config(path: Path) -> GatewayConfig:
    """Its paths count from the file's own folder."""
    try:
        document = {
            key.replace("-", "_"): v
            for key, v in fold_keys(parse_toml(read_document(path, MAX_BYTES))).items()
        }
        if "transmit_as" in document:
            raise DocumentError(("transmit_as",), "a file cannot switch on transmitting; give --transmit-as")
        config = convert(document, GatewayConfig)
        for key, texts in (
            ("line", config.lines),
            ("profile", [config.profile]),
            ("record", [config.record]),
        ):
            if any(character < " " for text in texts for character in text or ""):
                raise DocumentError((key,), f"has a control character; {BACKSLASH_ADVICE}")
    except DocumentError as error:
        raise InputError(f"{path}: {error}") from None
    if config.profile and config.profile.lower() not in BUILT_IN:
        config.profile = str(path.parent / config.profile)
    config.record = config.record and str(path.parent / config.record)
    config.line = [_from_folder(source, path.parent) for source in config.lines]
    return config


def _from_folder(source: str, folder: Path) -> str:
    """A file that is not in `folder`, but is in the current one, is taken from there."""
    name = re.sub(r"^(?:zws|ibis|bytes)=", "", source)
    if is_live(source) or name == "-" or not os.path.exists(folder / name):  # noqa: PTH110
        return source
    return f"{source.removesuffix(name)}{folder / name}"

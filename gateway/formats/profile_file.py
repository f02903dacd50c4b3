"""Loads a profile by name, or from a file and the files that it extends."""

import os
from pathlib import Path

from gateway.formats.reading import read_document
from trainbus.document import MAX_BYTES
from trainbus.errors import InputError, ProfileError
from trainbus.profile.load import BUILT_IN, DEFAULT, base_of, built_in_profile, extended, parse_layer
from trainbus.profile.model import Layer, Profile

MAX_FILES = 8


def load_profile(name_or_file: str | Path = DEFAULT) -> Profile:
    """`km`, `blank` or a TOML file. A file extends `km`, unless its `extends` names something else."""
    layers: list[Layer] = []
    name, folder = str(name_or_file), Path()
    while name.lower() not in BUILT_IN:
        path = folder / name
        if len(layers) == MAX_FILES:
            raise ProfileError(
                f"{name_or_file}: extends: a circle, or a chain of more than {MAX_FILES} files"
            )
        try:
            layers.insert(0, parse_layer(read_document(path, MAX_BYTES), str(path)))
        except InputError as error:
            where = f"{layers[0].file}: extends: " if layers else ""
            raise ProfileError(
                f"{where}{error}; a profile is a TOML file or the built-in {' or '.join(BUILT_IN)}"
            ) from None
        name, folder = base_of(layers[0]).replace("\0", ""), path.parent
    base = built_in_profile(name.lower())
    return extended(base, layers) if layers else base


def profile_files(profile: Profile) -> list[str]:
    """The user's files that `profile` was loaded from. The last is the one that extends the others."""
    *extended, last = profile.layers
    files = [layer.file for layer in extended if layer.file not in BUILT_IN]
    # A user's file may be named like a built-in profile, when it is given as ./km.
    is_built_in = last.file in BUILT_IN and last == built_in_profile(last.file).layers[-1]
    return files if is_built_in else [*files, last.file]


def extends_from(base: Profile, folder: Path) -> str:
    """How a profile in `folder` names `base`: by its built-in name, or by the path to its file."""
    files = profile_files(base)
    if not files:
        return base.layers[-1].file
    path = Path(os.path.relpath(Path(files[-1]).resolve(), folder.resolve())).as_posix()
    return f"./{path}" if path.lower() in BUILT_IN else path

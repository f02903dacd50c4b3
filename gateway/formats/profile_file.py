"""Loads a profile by name, or from a file and the files that it extends."""

from pathlib import Path

from gateway.formats.reading import read_document
from trainbus.document import MAX_BYTES
from trainbus.errors import InputError, ProfileError
from trainbus.profile.load import BUILT_IN, build_profile, default_profile, parse_layer
from trainbus.profile.model import Layer, Profile

MAX_FILES = 8


def load_profile(name_or_file: str | Path = BUILT_IN) -> Profile:
    """`km`, or a TOML file. A file extends `km`, unless its `extends` names another file."""
    layers: list[Layer] = []
    name, folder = str(name_or_file), Path()
    while name.lower() != BUILT_IN:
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
                f"{where}{error}; a profile is a TOML file or the built-in {BUILT_IN}"
            ) from None
        name, folder = str(layers[0].document.get("extends", BUILT_IN)).replace("\0", ""), path.parent
    return build_profile([*default_profile().layers, *layers]) if layers else default_profile()

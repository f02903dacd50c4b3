"""Optional libraries. One that is missing disables only what needs it."""

import importlib
from types import ModuleType

from trainbus.errors import UsageError


def require(module: str, extra: str, needed_by: str = "this") -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        remedy = f'pip install {package}, or in a clone of trainbus: pip install ".[{extra}]"'
        raise UsageError(f"{needed_by} needs {package}, which is not installed; {remedy}") from error
    except OSError as error:
        hint = "; on Debian: apt install libportaudio2" if extra == "audio" else ""
        raise UsageError(f"{module} cannot load its system library ({error}){hint}") from error

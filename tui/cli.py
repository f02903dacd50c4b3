"""The `trainbus` command. Exit 0 is fine, 1 means that something was found, 2 that it could not run."""

import contextlib
import importlib
import os
import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from tui.console import say
from tui.output import abandonable

BUS_COMMANDS = (
    "demo",
    "monitor",
    "gateway",
    "decode",
    "encode",
    "info",
    "record",
    "replay",
    "convert",
    "discover",
    "guide",
    "plot",
    "check",
    "test",
    "survey",
    "fuzz",
    "intercept",
    "compare",
    "sim",
    "diff",
    "dbc",
    "dissector",
    "doctor",
    "profile",
)
APPROVAL_COMMANDS = ("interference", "assess", "stm")
TRACKSIDE_COMMANDS = ("etcs", "crossing", "hump")
GROUPS = {
    "Commands": BUS_COMMANDS,
    "Commands for a vehicle's national approval": APPROVAL_COMMANDS,
    "Commands for equipment beside the track": TRACKSIDE_COMMANDS,
}
COMMANDS = tuple(name for names in GROUPS.values() for name in names)
_VERDICTS = (
    "check",
    "test",
    "survey",
    "fuzz",
    "intercept",
    "compare",
    "diff",
    "discover",
    *APPROVAL_COMMANDS,
    *TRACKSIDE_COMMANDS,
)


class _Grouped(TyperGroup):
    """Lists the commands in `--help` under the headings of their groups."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        room = formatter.width - 6 - max(map(len, COMMANDS))
        for heading, names in GROUPS.items():
            commands = {name: self.commands[name] for name in names if name in self.commands}
            if commands:
                with formatter.section(heading):
                    formatter.write_dl(
                        [(name, one.get_short_help_str(room)) for name, one in commands.items()]
                    )


def _version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"trainbus {version('trainbus')}")
        raise typer.Exit


def _root(
    debug: Annotated[
        bool,
        typer.Option(
            "--debug", help="Log ports, state changes and drops, and add the traceback to an error."
        ),
    ] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Sniff, bridge, test and fuzz the push-pull bus of a train: ZWS, FMZ, the UIC cables and IBIS.

    A test tool, not certified for service. Part of ZWS is assumed: see trainbus profile assumptions.
    """


def build_app(names: Sequence[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        cls=_Grouped,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_root)
    for name in names:
        command = importlib.import_module(f"tui.commands.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def run(arguments: Sequence[str]) -> int:
    debug = "--debug" in arguments
    arguments = [argument for argument in arguments if argument != "--debug"] or ["--help"]
    # Preparing a command's options takes time, so only the one that is called gets prepared.
    app = build_app([arguments[0]] if arguments[0] in COMMANDS else COMMANDS)
    try:
        with _logging_for(arguments) if debug else contextlib.nullcontext():
            code = app(arguments, prog_name="trainbus", standalone_mode=False)
        sys.stdout.flush()
    except typer.TyperException as error:
        command = f" {arguments[0]}" if arguments[0] in COMMANDS else ""
        say(f"error: {' '.join(error.format_message().split()).rstrip('.')}; see trainbus{command} --help")
        return 2
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except (BrokenPipeError, SystemExit) as error:
        if not isinstance(error, BrokenPipeError) and not isinstance(error.__context__, BrokenPipeError):
            raise
        # Whoever read our output has had enough. That is no failure, but it is no verdict either.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        return 2 if arguments[0] in _VERDICTS else 0
    except Exception as error:
        if debug:
            import traceback

            traceback.print_exc()
        say(f"error: {_explain(error)}")
        return 2
    return code if isinstance(code, int) else 0


def _logging_for(arguments: Sequence[str]) -> contextlib.AbstractContextManager[None]:
    from tui.debug_log import debug_log

    is_monitor = arguments[0] in ("monitor", "demo") or "--monitor" in arguments
    takes_the_screen = is_monitor and "--plain" not in arguments
    return debug_log(at_once=not (takes_the_screen and sys.stderr.isatty()))


def _explain(error: Exception) -> str:
    from trainbus.errors import TrainbusError

    if isinstance(error, TrainbusError):
        return str(error)
    if isinstance(error, OSError):
        return f"{(error.strerror or str(error)).lower()}" + (f": {error.filename}" if error.filename else "")
    return f"unexpected {type(error).__name__}: {error}; this is a bug in trainbus, and --debug shows where"


def main() -> None:
    # Our matrices are small. Further threads of NumPy would only spin, on the cores that decode the carriers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.stdout, sys.stderr = abandonable(sys.stdout), abandonable(sys.stderr)
    sys.exit(run(sys.argv[1:]))

"""The commands, and the exit status: 0 done, 1 a check failed, 2 bad input."""

import atexit
import gc
import sys
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from pathlib import Path
from typing import Any

import typer

from .terminal import standard_streams

# Each is a function of the same name in commands/, which imports its mathematics only when run.
COMMANDS = (
    *("audit", "prove", "latex", "derive"),
    *("example", "solve", "optimise", "sensitivity", "sweep", "closed_form", "simulate"),
    *("export", "compare", "check"),
)
# A command's other paths are its inputs.
_OUTPUTS = ("out", "csv")


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    """The command, unable to write over a file that it reads."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        outputs = [arguments[name] for name in _OUTPUTS if arguments.get(name)]
        if not outputs:
            command(**arguments)
            return
        from ..numeric.exchange.saving import guarding_inputs, protect, refuse_input

        with guarding_inputs():
            for name, given in arguments.items():
                for path in given if isinstance(given, list) else [given]:
                    if isinstance(path, Path) and name not in _OUTPUTS:
                        protect(path)
            for path in outputs:
                refuse_input(path)
            command(**arguments)

    return run


app = typer.Typer(
    help="Prove, refute and compute the formulas of matrix-analytic models.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name in COMMANDS:
    app.command()(_guarded(getattr(import_module(f".commands.{_name}", __package__), _name)))


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"kronproof {version('kronproof')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Print the version."
    ),
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Run the command line, and exit with its status."""
    # The collector would walk all of SymPy again and again, and once more on exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        with standard_streams():
            app(arguments, prog_name="kronproof")
    except Exception as error:
        from ..symbolic.errors import InputError, KronproofError

        if not isinstance(error, KronproofError):
            raise
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)

"""The commands, and the exit status: 0 done, 1 a check failed, 2 bad input."""

import atexit
import gc
import io
import sys
from importlib import import_module

import typer

# Each is a function of the same name in commands/, which imports its mathematics only when run.
COMMANDS = (
    *("audit", "prove", "latex"),
    *("example", "solve", "optimise", "sensitivity", "sweep", "closed_form", "simulate"),
    *("export", "compare", "check"),
)

app = typer.Typer(
    help="Prove, refute and compute the formulas of matrix-analytic models.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name in COMMANDS:
    app.command()(getattr(import_module(f".commands.{_name}", __package__), _name))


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
    for stream in sys.stdout, sys.stderr:
        # The output has Greek letters and ⊗, which a Windows code page cannot encode.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    # The collector would walk all of SymPy again and again, and once more on exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        app(arguments, prog_name="kronproof")
    except Exception as error:
        from ..symbolic.errors import InputError, KronproofError

        if not isinstance(error, KronproofError):
            raise
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)

"""Results go to standard output; progress and errors go to standard error."""

import io
import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn


class _Outlet(io.FileIO):
    """Drops what it cannot write, so that the command goes on to write its files."""

    failure: OSError | None = None
    _writing = False

    def write(self, data: Any) -> int:
        # Ctrl-C ended the last write, whose data the buffer now offers a second time.
        if self._writing:
            return len(data)
        self._writing = True
        try:
            count = super().write(data)
        except OSError as error:
            self.failure, count = error, len(data)
        self._writing = False
        return count


@contextmanager
def standard_streams() -> Iterator[None]:
    """Print UTF-8, and outlive a closed pipe. Any other failure to print is raised at the end."""
    # The output has Greek letters and ⊗, which a Windows code page cannot encode.
    coding: dict[str, Any] = {"encoding": "utf-8", "errors": "backslashreplace"}
    outlets = {}
    for name in "stdout", "stderr":
        stream = getattr(sys, name)
        if stream is None or (stream is getattr(sys, f"__{name}__") and not stream.isatty()):
            outlet = _Outlet(stream.fileno() if stream else os.devnull, "w", closefd=not stream)
            text = io.TextIOWrapper(io.BufferedWriter(outlet), line_buffering=True, **coding)
            outlets[name] = outlet
            setattr(sys, name, text)
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(**coding)
    try:
        yield
    finally:
        sys.stdout.flush()
        failure = outlets["stdout"].failure if "stdout" in outlets else None
        if failure and not isinstance(failure, BrokenPipeError):
            from ..symbolic.errors import InputError

            raise InputError(f"The standard output cannot be written: {failure.strerror}.")


def console(*, stderr: bool = False) -> Console:
    """A console that prints text as it is: a user's `[table]` is not markup."""
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else 100
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def print_json(data: Any) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


@contextmanager
def progress() -> Iterator[Callable[[str, int, int], None]]:
    """Yield `report(stage, done, total)`: a bar on a terminal, and one line a stage elsewhere."""
    errors = console(stderr=True)
    stages: set[str] = set()
    columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn()
    with Progress(
        *columns,
        TimeElapsedColumn(),
        console=errors,
        transient=True,
        disable=not errors.is_terminal,
    ) as bar:
        task = bar.add_task("", total=None)

        def report(stage: str, done: int, total: int) -> None:
            if not errors.is_terminal and stage not in stages:
                stages.add(stage)
                errors.print(f"{stage} ...")
            bar.update(task, description=stage, completed=done, total=total)

        yield report


def show(result: Any, as_json: bool) -> None:
    if as_json:
        print_json(result.to_dict())
    else:
        print(result)

"""Writing files so that nothing is lost: no input, no link, and no half of a file."""

import os
import shutil
import signal
import stat
import sys
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from tempfile import TemporaryDirectory

from ...symbolic.errors import InputError

_Name = str | os.PathLike[str]
_inputs: ContextVar[list[tuple[_Name, os.stat_result]]] = ContextVar("inputs")


@contextmanager
def guarding_inputs() -> Iterator[None]:
    """One command's run: within it, no file that was given to `protect` can be written."""
    token = _inputs.set([])
    try:
        yield
    finally:
        _inputs.reset(token)


def protect(path: _Name) -> None:
    """Note that the running command, if there is one, reads this file."""
    found = _status(path)
    if found and stat.S_ISREG(found.st_mode):
        _inputs.get([]).append((path, found))


def refuse_input(path: _Name) -> None:
    """Refuse a path that leads to a protected file, by whatever name or link."""
    # The second form sees through `new/../model.toml`, whose folder writing would create.
    found = _status(path) or _status(os.path.realpath(path))
    for name, status in _inputs.get([]):
        if found and os.path.samestat(found, status):
            which = "an input" if Path(name) == Path(path) else f"the same file as {name}, an input"
            raise InputError(
                f"{path}: cannot be written: it is {which} of this command. Choose another name."
            )


@contextmanager
def unwinding_on_sigterm() -> Iterator[None]:
    """Let SIGTERM run `finally` clauses, as Ctrl-C does. A program's own handler is left alone."""
    ours = threading.current_thread() is threading.main_thread()
    ours = ours and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
    if ours:
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextmanager
def replacing(path: _Name) -> Iterator[Path]:
    """Yield a scratch path, whose content `path` gets only if the block succeeds.

    A symbolic link is followed. A file keeps its mode and its hard links, and a FIFO or a device
    is written into.
    """
    refuse_input(path)
    target, found = Path(os.path.realpath(path)), _status(path)
    if found and stat.S_ISDIR(found.st_mode):
        raise InputError(f"{path}: cannot be written: it is a folder. Choose another name.")
    if found and not os.access(path, os.W_OK):
        raise InputError(f"{path}: cannot be written: it is read-only. Choose another name.")
    try:
        with unwinding_on_sigterm():
            if found is None:
                with suppress(FileNotFoundError):
                    os.stat(path)  # Raises for a circle of links.
                target.parent.mkdir(parents=True, exist_ok=True)
                yield from _renamed(target, None)
            elif (descriptor := _descriptor(path, found)) is not None:
                yield from _copied(descriptor, target.name)
            elif stat.S_ISREG(found.st_mode) and found.st_nlink == 1 and _open_to_us(target.parent):
                yield from _renamed(target, found)
            else:
                yield from _copied(path, target.name)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}.") from error


def write_text(path: _Name, text: str) -> None:
    """Write UTF-8 text, whole or not at all."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def _status(file: _Name | int) -> os.stat_result | None:
    try:
        return os.stat(file)
    except (OSError, ValueError):
        return None


def _open_to_us(folder: Path) -> bool:
    return os.access(folder, os.W_OK)


def _descriptor(path: _Name, found: os.stat_result) -> int | None:
    """The open descriptor that `path` stands for. Opened anew, it would lose what it holds."""
    folder, name = os.path.split(path)
    if name.isdecimal() and os.path.realpath(folder) == os.path.realpath("/dev/fd"):
        return int(name)
    standard = {number: _status(number) for number in (1, 2)}
    return next((n for n, its in standard.items() if its and os.path.samestat(its, found)), None)


def _renamed(target: Path, old: os.stat_result | None) -> Iterator[Path]:
    scratch = target.parent / f".{uuid.uuid4().hex}{target.suffix}"
    try:
        scratch.touch(0o600 if old else 0o666)
        yield scratch
        if old:
            with suppress(OSError, AttributeError):  # Only root may give a file away.
                os.chown(scratch, -1, old.st_gid)
                os.chown(scratch, old.st_uid, -1)
            scratch.chmod(stat.S_IMODE(old.st_mode))
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def _copied(target: _Name | int, name: str) -> Iterator[Path]:
    with TemporaryDirectory() as folder:
        scratch = Path(folder, f"scratch{Path(name).suffix}")
        yield scratch
        if isinstance(target, int):
            sys.stdout.flush()
            target = os.dup(target)
        # A reader that has seen enough must not cost the other files.
        with suppress(BrokenPipeError), scratch.open("rb") as source, open(target, "wb") as sink:
            shutil.copyfileobj(source, sink)

r"""The LaTeX of a paper file as items: macros expanded, each \ref taken from the manuscript."""

import os
import re
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path

from ...symbolic.errors import InputError
from ...symbolic.latex.reading.items import RELATIONS, Item, Items, parted
from ...symbolic.latex.reading.macros import Macros, expanded
from ...symbolic.latex.reading.manuscript import Manuscript
from ...symbolic.latex.reading.scanning import read_items
from ...symbolic.latex.reading.scope import Scope
from ...symbolic.latex.reading.tokens import (
    Log,
    Misread,
    Source,
    Stream,
    Token,
    misread,
    tokenise,
    unbalanced,
)
from ...symbolic.latex.reading.vocabulary import DISPLAYS, LETTERS
from ..reading.decoding import MAX_BYTES, decode, read_bytes
from .texts import Text

MOST_BYTES = 4 * MAX_BYTES
REFERENCE = re.compile(r"\\(?:eq)?ref\s*\{([^{}]*)\}")


class Folder:
    """The files that a manuscript may input: those in its own folder, and below."""

    def __init__(self, main: Path, shown_from: Path) -> None:
        self.root, self.shown = main.parent.resolve(), os.path.relpath(main.parent, shown_from)
        self.bytes = 0

    def source(self, path: Path, name: str) -> Source:
        if path.exists() and not path.is_file():
            raise InputError(f"{name} is not a file. Name a .tex file.")
        data = read_bytes(path, MAX_BYTES)
        self.bytes += len(data)
        if self.bytes > MOST_BYTES:
            raise InputError(f"the manuscript passes the limit of {MOST_BYTES // 10**6} MB in all.")
        text = decode(data).lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
        if "\0" in text or data.startswith((b"%PDF", b"PK\3\4")):
            raise InputError(f"{name} is not a plain text file. Name the .tex source.")
        return Source(Path(os.path.normpath(Path(self.shown, name))).as_posix(), text)

    def read(self, name: str, ending: str) -> Source:
        name = name.strip('"')
        for candidate in name + ending, *[name] * (ending == ".tex"):
            try:
                path = (self.root / candidate).resolve()
                found = path.is_relative_to(self.root) and path.is_file()
            except (OSError, RuntimeError, ValueError):
                continue
            if not path.is_relative_to(self.root):
                raise InputError(
                    f"{name} lies outside the manuscript's folder, and is not read. Copy it into "
                    "that folder."
                )
            if found:
                return self.source(path, path.relative_to(self.root).as_posix())
        raise FileNotFoundError(name)


class Reader:
    """`used` are the labels that the file names."""

    def __init__(self, log: Log, used: Sequence[str]) -> None:
        self.log, self.used = log, used
        self.manuscript: Manuscript | None = None
        self.own_macros: Macros = {}
        self.unreadable = False

    def open(self, folder: Path, name: Text) -> None:
        self.unreadable = True
        with self.log.attempt(name.whole):
            path = folder / name
            if "\0" in name or not name.strip():
                raise InputError("this is no name of a file. Name the .tex source.")
            files = Folder(path, folder)
            self.manuscript = Manuscript(files.source(path, path.name), files.read, self.log)
            self.unreadable = False

    def define(self, text: Text) -> None:
        with self.log.attempt():
            tokens = tokenise(text.source)
            if faults := unbalanced(tokens):
                raise faults[0]
            macros = self._macros()
            before = dict(macros)
            rest = expanded(tokens, macros)
            self.own_macros |= {k: x for k, x in macros.items() if before.get(k) is not x}
            if rest:
                mend = "Use \\newcommand, \\renewcommand or \\def."
                raise misread(rest[:20], f"`macros` holds definitions only. {mend}")
            for name, macro in self.own_macros.items():
                if macro.body and macro.arguments == 0:
                    expanded([macro.body[0]._replace(text=name, final=False)], self._macros())

    def _macros(self) -> Macros:
        return (self.manuscript.macros if self.manuscript else {}) | self.own_macros

    def tokens(self, text: Text, role: str = "formulas", start: int = 0) -> list[Token]:
        """`role` is 'table', 'claim' or 'formulas'. A claim takes its label's own rows."""
        stream, tokens = Stream(tokenise(text.source, start)), []
        while stream:
            token = stream.take()
            if token.text not in ("\\ref", "\\eqref"):
                tokens.append(token)
                continue
            stream.argument(token)
            whole = token._replace(end=stream.last.end)
            label = text[token.end : whole.end].strip().strip("{}").strip()
            with self.log.attempt():
                tokens += self._referred(label, whole, role)
                continue
            tokens.append(whole._replace(text=""))
        if any(not token.text for token in tokens):
            raise Misread()
        return expanded(tokens, self._macros())

    def _referred(self, label: str, at: Token, role: str) -> list[Token]:
        if self.unreadable:
            raise Misread()
        if not self.manuscript:
            mend = 'Name the .tex file: manuscript = "paper.tex".'
            raise misread([at], f"the label {label} needs a manuscript. {mend}")
        if role == "table":
            return self.manuscript.table(label, at, self.own_macros)
        used = None if role == "claim" else self.used
        end = at._replace(text="\\\\")
        return [*self.manuscript.display(label, at, self.own_macros, used), end]

    def items(self, text: Text, role: str = "formulas", start: int = 0) -> Items:
        return read_items(self.tokens(text, role, start), self.log)

    def display(self, text: Text, scope: Scope, role: str = "formulas") -> Items:
        """The items of `text`, ending a line. Where it has a fault, those of its other lines."""
        tokens: list[Token] = []
        end = Item("\\\\", "", text.source, len(text), len(text))
        with self.log.attempt(text.whole):
            scope.absent += role != "claim"
            tokens = self.tokens(text, role)
            scope.absent -= role != "claim"
            return (*read_items(tokens, self.log), end)
        items: list[Item] = []
        for row in _lines(tokens):
            try:
                items += [*read_items(row, self.log), end]
            except Misread:
                left = takewhile(lambda token: token.text != "=", row)
                scope.lost |= {LETTERS.get(x.text, x.text) for x in left if role != "claim"}
        # A line that only continues one that is lost would be a fault of its own.
        rows = [x for x in parted(items, ["\\\\"]) if any(item.kind in RELATIONS for item in x[1:])]
        return tuple(x for row in rows for x in (*row, end))

    def reread(self, source: Source) -> Items:
        return read_items(expanded(tokenise(source), self._macros()), Log())


def _lines(tokens: Sequence[Token]) -> list[list[Token]]:
    """The lines of a display, found without trusting its braces."""
    lines: list[list[Token]] = [[]]
    depth = 0
    for token in tokens:
        edge = re.fullmatch(r"\\(begin|end)\{(.*?)\*?\}", token.text)
        if edge and edge[2] in DISPLAYS:
            continue
        depth += (1 if edge[1] == "begin" else -1) if edge else 0
        lines.append([]) if token.text == "\\\\" and not depth else lines[-1].append(token)
    return lines

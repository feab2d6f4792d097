r"""A manuscript: its macros, and its displays and tables by label.

Only these parts are tokenised, so the prose may hold anything. `\input` is followed by a function
of the caller's, which decides what may be read.
"""

import re
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import pairwise

from ...errors import InputError
from .macros import DEFINERS, Macros, define, expanded
from .tokens import (
    MOST_NESTING,
    Located,
    Log,
    Misread,
    Source,
    Stream,
    Token,
    misread,
    spelled,
    tokenise,
)
from .vocabulary import DISPLAYS

MOST_FILES = 500
TABULARS = ("tabular", "tabular*", "tabularx", "tabulary", "longtable", "array")
_FLOATS = ("table", "sidewaystable", "subtable", "minipage", "longtable", "wraptable", "center")
_UNSEEN = re.compile(
    r"%.*|\\verb\*?([^a-zA-Z\s]).*?\1"
    r"|\\begin\{(verbatim\*?|comment|lstlisting|minted)\}(?s:.*?)(?:\\end\{\2\}|\Z)"
    r"|(?P<kept>\\[\\%])"
)
_GROUP = re.compile(r"\\.|[{}]", re.DOTALL)
_COMMAND = re.compile(r"\\(?:([a-zA-Z]+)|.)", re.DOTALL)
_ARGUMENT = re.compile(r"\s*(?:\[[^\]{}]*\]\s*)?\{([^{}]*)\}")
_HEAD = re.compile(
    r"\*?\s*(?:\{\s*\\[a-zA-Z@]+\s*\}|\\[a-zA-Z@]+)(?:\s*\[(?:[^][{}]|\{[^{}]*\})*\])*"
)
_LET = re.compile(r"\s*\\[a-zA-Z]+\s*=?\s*\\?[a-zA-Z]*")
_CONDITIONAL = re.compile(r"\\(if(?!f\b|thenelse)[a-zA-Z]*|else|fi)(?![a-zA-Z])")
_ROW_CONTINUES = ("+", "-", "=", "\\times", "\\cdot", "\\otimes", "\\oplus", "\\le", "\\leq")


@dataclass
class _Environment:
    name: str
    source: Source
    start: int
    parent: "_Environment | None"
    macros: Macros
    end: int | None = None
    labels: list[str] = field(default_factory=list)
    tabulars: list["_Environment"] = field(default_factory=list)

    def tokens(self, macros: Macros) -> list[Token]:
        if self.end is None:
            start = Token("", self.source, self.start, self.start + len(self.name) + 8)
            raise misread([start], f"this {self.name} does not end in its file. Add its \\end.")
        return expanded(tokenise(self.source, self.start, self.end), self.macros | macros)


class Manuscript:
    r"""`read(name, ending)` gives the file for an `\input`. `unread` has a fault for each that is
    absent."""

    def __init__(self, main: Source, read: Callable[[str, str], Source], log: Log) -> None:
        self.file = main.file
        self.macros: Macros = {}
        self._read, self._log = read, log
        self._labels: dict[str, list[tuple[Token, _Environment | None]]] = {}
        self._open: _Environment | None = None
        self._files = self._unclosed = 0
        # Whether an environment holds `macros`, so that a new definition needs a copy.
        self._shared = False
        self.unread: list[InputError] = []
        self._scan(main, (main.file,))

    def _scan(self, source: Source, chain: tuple[str, ...]) -> None:
        text = _UNSEEN.sub(lambda x: x["kept"] or " " * len(x[0]), source.text)
        at = 0
        while found := _COMMAND.search(text, at):
            name, at = found[1] or "", found.end()
            here = Token(found[0], source, found.start(), at)
            argument = _ARGUMENT.match(text, at) if name in _WITH_ARGUMENT else None
            if argument:
                at, here = argument.end(), here._replace(end=argument.end())
            if name in DEFINERS:
                at = self._define(here, text)
            elif name in ("newenvironment", "renewenvironment"):
                at = self._after_groups(here, text, at, 3)
            elif name == "iffalse":
                at = _after_conditional(text, at)
            elif name == "endinput" or (name == "end" and argument and argument[1] == "document"):
                return
            elif name in ("begin", "end") and argument:
                self._edge(here, name, argument[1].strip())
            elif found[0] in ("\\[", "\\]"):
                self._edge(here, "begin" if found[0] == "\\[" else "end", "displaymath")
            elif name == "label" and argument:
                self._label(here, argument[1].strip())
            elif name in ("usepackage", "RequirePackage") and argument:
                for package in argument[1].split(","):
                    with suppress(InputError):
                        self._follow(here, package.strip(), ".sty", chain)
            elif name in ("input", "include", "subfile"):
                bare = re.compile(r"\s+([^\s{}\\]+)").match(text, at)
                if given := argument or bare:
                    here = here._replace(end=given.end())
                    with self._log.attempt([here]):
                        self._follow(here, given[1].strip(), ".tex", chain)
            elif found[0] in self.macros:
                # Such as \be for \begin{equation}.
                for token in self.macros[found[0]].body[:3]:
                    if edge := re.fullmatch(r"\\(begin|end)\{(.*)\}", token.text):
                        self._edge(here, edge[1], edge[2])

    def _define(self, command: Token, text: str) -> int:
        head = (_LET if command.text == "\\let" else _HEAD).match(text, command.end)
        if not head:
            return command.end
        groups = 0 if command.text == "\\let" else 1 + command.text.endswith("DocumentCommand")
        end = self._after_groups(command, text, head.end(), groups)
        # A macro that cannot be read matters only if a formula uses it, and is unknown then.
        with suppress(InputError):
            macros = dict(self.macros) if self._shared else self.macros
            define(command, Stream(tokenise(command.source, command.end, end)), macros)
            self.macros, self._shared = macros, False
        return end

    def _after_groups(self, command: Token, text: str, at: int, count: int) -> int:
        end = _after_groups(text, at, count)
        self._unclosed += bool(count) and end == at
        if self._unclosed > MOST_NESTING:
            raise misread([command], "the braces of many definitions are never closed. Close them.")
        return end

    def _follow(self, here: Token, name: str, ending: str, chain: tuple[str, ...]) -> None:
        self._files += ending == ".tex"
        if self._files > MOST_FILES or len(chain) > MOST_NESTING:
            if self._files > MOST_FILES + 1:
                return
            limits = f"{MOST_FILES} files, {MOST_NESTING} deep"
            raise misread(
                [here], f"the manuscript passes the limit of {limits}. Name a part of it."
            )
        try:
            source = self._read(name, ending)
        except FileNotFoundError:
            # TeX finds some files elsewhere. One matters only if something is then missing.
            if ending == ".tex":
                self.unread.append(misread([here], "there is no such file. Check its name."))
            return
        if source.file in chain:
            raise misread([here], f"{source.file} inputs itself, in a circle. Remove this \\input.")
        self._scan(source, (*chain, source.file))

    def _edge(self, here: Token, side: str, name: str) -> None:
        if side == "begin":
            self._open = _Environment(name, here.source, here.start, self._open, self.macros)
            self._shared = True
            around = self._around(self._open.parent)
            if name in TABULARS and not any(x.name in TABULARS for x in around):
                for environment in [self._open, *around]:
                    environment.tabulars.append(self._open)
        elif closed := next((x for x in self._around(self._open) if x.name == name), None):
            closed.end = here.end if here.source is closed.source else None
            self._open = closed.parent

    def _label(self, here: Token, label: str) -> None:
        self._labels.setdefault(label, []).append((here, self._open))
        for environment in self._around(self._open):
            environment.labels.append(label)

    @staticmethod
    def _around(inner: _Environment | None) -> list[_Environment]:
        chain: list[_Environment] = []
        while inner and len(chain) < MOST_NESTING:
            chain.append(inner)
            inner = inner.parent
        return chain

    def _find(self, label: str, at: Located) -> tuple[Token, list[_Environment]]:
        if label not in self._labels:
            near = get_close_matches(label, self._labels, n=1)
            mend = f"Did you mean {near[0]}?" if near else f"Add \\label{{{label}}} to it."
            raise misread([at], f"{self.file} has no label {label}. {mend}")
        (here, inner), *others = self._labels[label]
        if others:
            first = f"{here.source.file}, line {here.source.position(here.start)[0]}"
            raise misread([others[0][0]], f"this label is also in {first}. Rename one.")
        return here, self._around(inner)

    def display(
        self, label: str, at: Located, macros: Macros, used: Collection[str] | None
    ) -> list[Token]:
        """The display with this label. Of one with several labels it takes the label's own rows,
        if another of them is `used`, or if that is None."""
        _, around = self._find(label, at)
        displays = [x for x in around if x.name.rstrip("*") in DISPLAYS]
        if not displays:
            raise misread([at], f"{label} is not the label of a display. Name an equation's label.")
        outer = [x for x in displays if x.name != "subequations"]
        display = outer[-1] if outer else displays[0]
        tokens = display.tokens(macros)
        if not outer:
            return _displays_among(tokens[1:-1])
        others = set(display.labels) - {label}
        if others and (used is None or others & set(used)):
            return _own_rows(tokens, label, display.name)
        return tokens

    def table(self, label: str, at: Located, macros: Macros) -> list[Token]:
        here, around = self._find(label, at)
        holder = next((x for x in around if x.name.rstrip("*") in _FLOATS and x.tabulars), None)
        if holder is None:
            raise misread([at], f"{label} is not the label of a table with a tabular. Name one.")
        if len(holder.tabulars) == 1:
            return holder.tabulars[0].tokens(macros)
        if len(holder.tabulars) == len(holder.labels):
            return holder.tabulars[holder.labels.index(label)].tokens(macros)
        count = len(holder.tabulars)
        raise misread([here], f"this table holds {count} tabulars. Paste the rows of each.")


_WITH_ARGUMENT = (
    *("begin", "end", "label", "usepackage", "RequirePackage", "input", "include", "subfile"),
)


def _after_groups(text: str, at: int, count: int) -> int:
    """The place after `count` groups in braces, or after one command that stands for a group."""
    if count and (bare := re.compile(r"\s*\\[a-zA-Z]+").match(text, at)):
        return bare.end()
    depth = 0
    for found in _GROUP.finditer(text, at, at + 20_000) if count else ():
        depth += (found[0] == "{") - (found[0] == "}")
        if found[0] == "}" and depth <= 0 and not (count := count - 1):
            return found.end()
    return at


def _after_conditional(text: str, at: int) -> int:
    depth = 1
    for found in _CONDITIONAL.finditer(text, at):
        depth += found[1].startswith("if") - (found[1] == "fi")
        if not depth or (depth == 1 and found[1] == "else"):
            return found.end()
    return len(text)


def _displays_among(tokens: list[Token]) -> list[Token]:
    """The displays, without the prose between them."""
    stream, kept = Stream(tokens), []
    while stream:
        token = stream.take()
        if token.text.startswith("\\begin{"):
            kept += [token, *stream.until(token, f"\\end{token.text[6:]}"), stream.last]
    return kept


def _own_rows(tokens: list[Token], label: str, name: str) -> list[Token]:
    """The label's row with the lines that continue it, and the unlabelled rows before it."""
    stream = Stream(tokens[1:-1])
    for _ in range(DISPLAYS[name.rstrip("*")]):
        stream.argument(tokens[0])
    rows: list[list[Token]] = [[]]
    depth = 0
    while stream:
        token = stream.take()
        depth += token.text.startswith(("{", "\\begin")) - token.text.startswith(("}", "\\end"))
        ends_row = not depth and rows[-1] and rows[-1][-1].text == "\\\\" and token.text != "["
        rows.append([token]) if ends_row else rows[-1].append(token)
    groups = [rows[0]]
    for before, row in pairwise(rows):
        first = next(
            (x.text for x in row if x.text not in ("&", "\\quad", "\\qquad", "{", "}")), ""
        )
        starts = "\\label" in (x.text for x in groups[-1]) and first not in _ROW_CONTINUES
        later = any(x.text == "\\label" for after in rows[rows.index(before) + 1 :] for x in after)
        groups.append(row) if starts and later else groups[-1].extend(row)
    marker = f"\\label{{{label}}}".replace(" ", "")
    for group in groups:
        if marker in spelled(group).replace(" ", ""):
            return group
    raise Misread()

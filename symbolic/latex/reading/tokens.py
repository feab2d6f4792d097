"""Tokens that know where they were typed, and the faults that point at them."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

from pylatexenc.latexwalker import LatexWalker, LatexWalkerEndOfStream, LatexWalkerParseError
from pylatexenc.macrospec import LatexContextDb

from ...errors import InputError
from ...notation.statements import Origin

MOST_TOKENS = 200_000
MOST_NESTING = 40
_COMMENT = re.compile(r"(\\.)|%.*")


@dataclass(frozen=True, eq=False)
class Source:
    """Text that starts at `line` and `column` of `file`. If `flat`, it is typed on one line."""

    file: str
    text: str
    line: int = 1
    column: int = 1
    flat: bool = False

    @cached_property
    def _starts(self) -> list[int]:
        return [0, *(() if self.flat else (x.end() for x in re.finditer("\n", self.text)))]

    def position(self, offset: int) -> tuple[int, int]:
        row = bisect_right(self._starts, offset) - 1
        return self.line + row, offset - self._starts[row] + (1 if row else self.column)


class Located(Protocol):
    @property
    def source(self) -> Source: ...
    @property
    def start(self) -> int: ...
    @property
    def end(self) -> int: ...


class Token(NamedTuple):
    r"""A character, a command, or `\begin{name}`. No macro applies to a `final` one."""

    text: str
    source: Source
    start: int
    end: int
    spaced: bool = False
    final: bool = False


def typed(parts: Sequence[Located]) -> str:
    """The text from the first of `parts` to the last, on one line and without comments."""
    source = parts[0].source
    own = [part for part in parts if part.source is source]
    text = source.text[min(x.start for x in own) : max(x.end for x in own)]
    return " ".join(_COMMENT.sub(r"\1", text).split())


def origin_of(parts: Sequence[Located]) -> Origin:
    first = parts[0]
    return Origin(first.source.file, first.source.position(first.start)[0], typed(parts))


def short(parts: Sequence[Located]) -> str:
    """What was typed, fit for a message."""
    text = "".join(c if c.isprintable() else "?" for c in typed(parts))
    return text if len(text) <= 70 else f"{text[:67]}..."


class Misread(InputError):
    """LaTeX that cannot be read. With no faults, it stands for one that is recorded already."""


def misread(parts: Sequence[Located], message: str) -> Misread:
    line, column = parts[0].source.position(parts[0].start)
    place = f"{parts[0].source.file}, line {line}" + f", column {column}" * bool(column)
    return Misread(f"{place}, at `{short(parts)}`: {message}")


def two_readings(parts: Sequence[Located], first: str, second: str, mend: str) -> Misread:
    return misread(parts, f"this has two readings, {first} or {second}. {mend}")


class Log:
    """The faults found so far, each once. `unexplained` guards against a formula that is passed
    over for a fault elsewhere, though none is recorded."""

    def __init__(self) -> None:
        self.faults: dict[str, None] = {}
        self.unexplained: list[str] = []

    def add(self, error: InputError) -> None:
        self.faults.update(dict.fromkeys(error.faults))

    @contextmanager
    def attempt(self, parts: Sequence[Located] = ()) -> Iterator[None]:
        """Record the block's fault, at `parts` if it has no place of its own, and go on."""
        try:
            yield
        except InputError as error:
            if not error.faults:
                message = "this cannot be read. Check the symbols that it uses."
                self.unexplained += misread(parts, message).faults if parts else [message]
            placed = isinstance(error, Misread) or not parts
            self.add(error if placed else misread(parts, " ".join(error.faults)))


def tokenise(source: Source, start: int = 0, end: int | None = None) -> list[Token]:
    text = source.text[start:end]
    if len(text) > MOST_TOKENS:
        raise misread(
            [Token("", source, start, start + 40)],
            f"this is longer than the limit of {MOST_TOKENS:,} characters. Take a smaller part.",
        )
    walker = LatexWalker(text, latex_context=LatexContextDb(), tolerant_parsing=False)
    state = walker.make_parsing_state()
    tokens: list[Token] = []
    at, spaced = 0, False
    while True:
        try:
            found = walker.get_token(at, parsing_state=state)
        except LatexWalkerEndOfStream:
            if text[at:].strip():
                last = Token("\\", source, start + len(text) - 1, start + len(text))
                raise misread([last], "the text ends in a backslash. Remove it.") from None
            return tokens
        except LatexWalkerParseError as error:
            # A macro's body may build the name of an environment.
            word = "\\begin" if text.startswith("\\begin", error.pos) else "\\end"
            at = error.pos + len(word)
            tokens.append(Token(word, source, start + error.pos, start + at))
            continue
        at = found.pos + found.len
        if found.tok == "comment" or found.arg == "\n\n":
            spaced = True
            continue
        gap = getattr(found, "post_space", "")
        if found.tok == "macro":
            word = "\\ " if found.arg.isspace() else f"\\{found.arg}"
        elif found.tok.endswith("_environment"):
            word = f"\\{found.tok.partition('_')[0]}{{{found.arg}}}"
        else:
            word = found.arg
        spaced |= bool(found.pre_space)
        tokens.append(Token(word, source, start + found.pos, start + at - len(gap), spaced))
        spaced = bool(gap)


class Stream:
    """Tokens to be taken from the front. More may be put back there."""

    def __init__(self, tokens: Sequence[Token]) -> None:
        self._stack = list(reversed(tokens))
        self.last: Token

    def __bool__(self) -> bool:
        return bool(self._stack)

    def peek(self, ahead: int = 0) -> str:
        return self._stack[-1 - ahead].text if ahead < len(self._stack) else ""

    def take(self) -> Token:
        self.last = self._stack.pop()
        return self.last

    def skip(self, text: str) -> bool:
        return self.peek() == text and bool(self.take())

    def put_back(self, tokens: Sequence[Token]) -> None:
        self._stack += reversed(tokens)

    def until(self, opening: Token, closing: str) -> list[Token]:
        """The tokens up to the `closing` that matches `opening`, which is taken already."""
        inside: list[Token] = []
        braces = alike = 0
        while self:
            token = self.take()
            if token.text == closing and not braces and not alike:
                return inside
            braces += (token.text == "{") - (token.text == "}")
            if closing.startswith("\\end"):
                alike += (token.text == opening.text) - (token.text == closing)
            inside.append(token)
        unclosed = unbalanced(inside)
        raise unclosed[0] if unclosed else never_closed(opening, closing)

    def argument(self, command: Token) -> list[Token]:
        """One token, or the inside of one group."""
        if self.peek() in ("", "}", "&", "\\\\", "_", "^"):
            raise misread([command], f"{command.text} lacks an argument. Give it in braces.")
        token = self.take()
        return self.until(token, "}") if token.text == "{" else [token]

    def option(self) -> list[Token] | None:
        return self.until(self.take(), "]") if self.peek() == "[" else None


def never_closed(opening: Located, closing: str) -> Misread:
    what = "the braces are unbalanced: this one" if closing == "}" else "this"
    rest = Token("", opening.source, opening.start, opening.end + 20)
    return misread([rest], f"{what} is never closed. Add {closing}, or remove it.")


def unbalanced(tokens: Sequence[Token]) -> list[Misread]:
    """A fault for each brace that has no partner."""
    faults, opened = [], []
    for token in tokens:
        if token.text == "{":
            opened.append(token)
        elif token.text == "}" and opened:
            opened.pop()
        elif token.text == "}":
            message = "the braces are unbalanced: this one closes nothing. Remove it, or add {."
            faults.append(misread([token._replace(end=token.end + 20)], message))
    return faults + [never_closed(token, "}") for token in opened]


def spelled(tokens: Sequence[Token]) -> str:
    return "".join(" " * token.spaced + token.text for token in tokens).strip()

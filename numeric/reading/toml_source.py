"""TOML with exact numbers, read past its syntax errors so that all of them are reported."""

import re
import tomllib
from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal, InvalidOperation
from itertools import accumulate
from typing import Any, NamedTuple

from ...symbolic.errors import InputError, TooLargeError
from .decoding import MAX_BYTES, plain, refuse_decimal_comma
from .entries import MAX_DIGITS, MAX_NESTING, UNREADABLE
from .faults import Faults, listed, nearest, quote

_STRING = r"""(?s:"{3}.*?(?:"{3}|\Z)|'{3}.*?(?:'{3}|\Z))|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?"""
# Comments, and what TOML forbids but has one meaning: a code fence, a Greek key, True, .5 and 5.
_INFORMAL = re.compile(
    rf"""{_STRING}|(?P<comment>(?:\#|```).*)|(?P<key>\b\w++(?=[ \t]*+=))"""
    r"|(?P<word>\b(?i:true|false|nan|inf)\b)"
    r"|(?P<leading>(?<![\w.])\.(?=[0-9]))|(?P<trailing>(?<=[0-9])\.(?=[\s,\]]|[eE][-+]?[0-9]|\Z))"
)
_KEY = re.compile(r"[ \t]*+([^\s=\[\]{},][^=\[\]{},]*+)=")
_HEADER = re.compile(r"\s*+\[\s*+(?!nan|inf)([^\W\d][\w .-]*+)\]\s*+")
# Stands in for a value that has been refused. TOML reads it as a float that nobody types.
_PLACEHOLDER = "0.0_0e0_0"
_MENDS = {
    r"[0-9]/[0-9]": 'Put arithmetic and parameters in quotes: "1/3", "-a".',
    r"[0-9],[0-9]": "If the comma is a decimal comma, write a point: 0.5.",
    r";\s*$": "Remove the semicolon at the end.",
    r";|\[[^\]]*[0-9][ \t]+[-+]?[0-9]": (
        'Put commas between entries, or put a Matlab literal in quotes: "[1 2; 3 4]".'
    ),
    r"%": "A comment starts with #, and a percentage is written as a fraction of 1.",
    r"[=\[].*(?:[*/^(]|\b[^\W\d])": 'Put arithmetic and parameters in quotes: "1/3", "-a".',
}


class _Statement(NamedTuple):
    """A header, a key with its value, or a stray line. `masked` is `text` with strings blanked."""

    line: int
    table: str
    key: str
    text: str
    masked: str

    def __str__(self) -> str:
        table = f"[{self.table[:60]}] " if self.table else ""
        return f"{table}{self.key[:60]} (line {self.line})" if self.key else f"line {self.line}"


def parse_toml(text: str, faults: Faults) -> dict[str, Any]:
    """Parse TOML, with each float as a Decimal.

    A value that cannot be parsed is recorded in `faults` and becomes UNREADABLE, which the readers
    in `arrays` refuse without a second message. If nothing can be read, `faults` is raised.
    """
    if len(text) > MAX_BYTES:
        faults.add(f"the text is longer than {MAX_BYTES:,} characters.", kind=TooLargeError)
        faults.check()
    text = _INFORMAL.sub(_formal, plain(text))
    if not text.strip():
        faults.add("the file is empty, or has only comments. Check that it was saved.")
        faults.check()
    statements = _statements(text)
    try:
        for statement in statements:
            _screen(statement.masked)
        return tomllib.loads(text, parse_float=_decimal)
    except ValueError:
        text = _without_faults(statements, faults)
    try:
        return tomllib.loads(text, parse_float=_decimal)
    except tomllib.TOMLDecodeError as error:
        faults.add(f"{error}. Give each table and each key only once.")
    faults.check()
    return {}


def _formal(found: re.Match[str]) -> str:
    match found.lastgroup:
        case "comment":
            return ""
        case "key" if not found[0].isascii():
            return f'"{found[0]}"'
        case "word":
            return found[0].lower()
        case "leading":
            return "0."
        case "trailing":
            return ".0"
    return found[0]


def _decimal(text: str) -> object:
    if text == _PLACEHOLDER:
        return UNREADABLE
    try:
        return Decimal(text)
    except InvalidOperation:
        # An exponent too long even for Decimal, which the entry parser refuses by name.
        return text


def _statements(text: str) -> list[_Statement]:
    masked = re.sub(_STRING, lambda found: '"' * len(found[0]), text)
    starts: list[tuple[int, int, str, str]] = []
    table, depth, line = "", 0, 1
    for found in re.finditer(r".*\n?", masked):
        start, end = found.span()
        key, header = _KEY.match(masked, start, end), _HEADER.fullmatch(found[0])
        # A key or a header ends the statement before it, even if that left a bracket open.
        if key or header or not starts or (depth <= 0 and found[0].strip()):
            table, depth = header[1].strip() if header else table, 0
            starts.append((start, line, table, text[start : key.end(1)].strip() if key else ""))
        depth += found[0].count("[") - found[0].count("]")
        line += text.count("\n", start, end)
    ends = [start for start, *_ in starts[1:]] + [len(text)]
    return [
        _Statement(line, table, key, text[start:end], masked[start:end])
        for (start, line, table, key), end in zip(starts, ends, strict=True)
    ]


def _screen(masked: str) -> None:
    """Refuse what tomllib would misread, or take too long over."""
    depths = accumulate(1 if mark in "[{" else -1 for mark in re.findall(r"[][{}]", masked))
    dotted = re.search(rf"(?:\.[ \t]*+[\w\"-]++[ \t]*+){{{MAX_NESTING}}}", masked)
    if dotted or max(depths, default=0) > MAX_NESTING:
        raise TooLargeError(f"this is nested more than {MAX_NESTING} deep. A matrix needs 2.")
    if re.search(rf"\b\w{{{MAX_DIGITS + 1}}}", masked):
        raise TooLargeError(f"a number has more than {MAX_DIGITS} digits. Round it.")
    for row in re.findall(r"\[([^][]*+)\]", masked):
        refuse_decimal_comma(row)


def _without_faults(statements: list[_Statement], faults: Faults) -> str:
    """The text with each bad statement recorded, and replaced by one that parses."""
    lines: dict[tuple[str, str], int] = {}
    parts, broken_header = [], False
    for statement in statements:
        line, table, key, text, masked = statement
        first = lines.setdefault((table, key), line) if key or _HEADER.fullmatch(masked) else line
        with faults.at(str(statement)):
            if first != line:
                raise InputError(f"{quote(key or table)} is given on line {first} too. Remove one.")
            _screen(masked)
            try:
                tomllib.loads(text, parse_float=str)
            except ValueError as error:
                raise InputError(_syntax_fault(error, text, masked)) from None
            parts.append(text)
            continue
        broken_header |= text.lstrip().startswith("[")
        named = first == line and re.fullmatch(r'[A-Za-z0-9_-]+|"[\w-]+"', key)
        parts.append((f"{key} = {_PLACEHOLDER}" if named else "") + "\n" * text.count("\n"))
    if broken_header:
        # The keys after it would all be blamed for being in the wrong table.
        faults.check()
    return "".join(parts)


def _syntax_fault(error: ValueError, text: str, masked: str) -> str:
    found = re.search(r"at line (\d+)", str(error))
    lines = text.rstrip().split("\n")
    row = min(int(found[1]), len(lines)) - 1 if found else len(lines) - 1
    if masked.count("[") != masked.count("]"):
        mend = "Its brackets do not pair up."
    elif text.count('"') % 2:
        mend = "Close its quotes."
    else:
        line = masked[len("\n".join(lines[:row])) :][: len(lines[row]) + 1][:2000]
        mends = (mend for pattern, mend in _MENDS.items() if re.search(pattern, line))
        mend = next(mends, "Write [table] or key = value, with commas between entries and rows.")
    return f"{quote(lines[row])} is not valid TOML. {mend}"


def match_keys(
    table: Mapping[Any, Any],
    known: Collection[str],
    faults: Faults,
    *,
    required: Iterable[str] = (),
    place: str = "",
    noun: str = "key",
) -> dict[str, Any]:
    """The items of `table` under the spelling of `known`, in whatever case they were typed.

    Unknown, repeated and missing keys go to `faults`, after `place`. Known keys that differ only
    in case must be typed exactly.
    """
    prefix = f"{place} " if place else ""
    typed: dict[str, str] = {}
    misspelt = set()
    for key in table:
        folded = [name for name in known if name.casefold() == str(key).strip().casefold()]
        name = key if key in known else folded[0] if len(folded) == 1 else None
        if name is None:
            guess = nearest(str(key), known)
            misspelt.add(guess)
            mend = f"Did you mean {guess}?" if guess else f"The {noun}s are {listed(known)}."
            faults.add(f"{prefix}{quote(key)} is not a known {noun}. {mend}")
        elif name in typed:
            faults.add(
                f"{prefix}the {noun} {name} is given twice, as {quote(typed[name])} and "
                f"{quote(key)}. Remove one."
            )
        else:
            typed[name] = key
    if missing := [name for name in required if name not in typed and name not in misspelt]:
        names = f"{noun} {missing[0]} is" if len(missing) == 1 else f"{noun}s {listed(missing)} are"
        faults.add(f"{prefix}the {names} missing. Add {'it' if len(missing) == 1 else 'them'}.")
    return {name: table[key] for name, key in typed.items()}

"""TOML with exact numbers, read past its syntax errors so that all of them are reported."""

import re
import tomllib
from collections.abc import Collection, Iterable, Iterator, Mapping
from decimal import Decimal, InvalidOperation
from itertools import accumulate, pairwise
from typing import Any

from ...symbolic.errors import InputError, TooLargeError
from .entries import MAX_DIGITS, MAX_NESTING, UNREADABLE
from .faults import Faults, listed, nearest, quote
from .text import MAX_BYTES, plain, refuse_decimal_comma

_STRING = r"""(?s:"{3}.*?(?:"{3}|\Z)|'{3}.*?(?:'{3}|\Z))|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?"""
# What TOML forbids but has one meaning: a Greek key, True, NaN, .5 and 5.
_INFORMAL = re.compile(
    rf"""{_STRING}|(?P<comment>\#.*)|(?P<key>\b\w++(?=[ \t]*+=))"""
    r"|(?P<word>\b(?i:true|false|nan|inf)\b)"
    r"|(?P<leading>(?<![\w.])\.(?=[0-9]))|(?P<trailing>(?<=[0-9])\.(?=[\s,\]]|\Z))"
)
_STATEMENT = re.compile(
    r"^[ \t]*+(?:(?P<key>[^\s=\[\]{},][^\n=\[\]{},]*+)="
    r"|\[[ \t]*+(?P<table>(?!nan|inf)[^\W\d][\w .-]*+)\][ \t]*+$)",
    re.MULTILINE,
)
# Stands in for a value that has been refused. TOML reads it as a float that nobody types.
_PLACEHOLDER = "0.0_0e0_0"
_MENDS = {
    r"[0-9],[0-9]": "If the comma is a decimal comma, write a point: 0.5.",
    r";|\[[^\]]*[0-9][ \t]+[-+]?[0-9]": (
        'Put commas between entries, or put a Matlab literal in quotes: "[1 2; 3 4]".'
    ),
    r"%": "A comment starts with #, and a percentage is written as a fraction of 1.",
    r"[=\[].*(?:[*/^(]|\b[^\W\d])": 'Put arithmetic and parameters in quotes: "1/3", "-a".',
}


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
    statements = list(_statements(text))
    try:
        for _, _, _, masked in statements:
            _screen(masked)
        return tomllib.loads(text, parse_float=_decimal)
    except ValueError:
        text = "".join(_parsable(*statement, faults) for statement in statements)
    try:
        return tomllib.loads(text, parse_float=_decimal)
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"at line (\d+)", str(error))
        number = int(line[1]) if line else text.count("\n") + 1
        repeated = quote(text.split("\n")[number - 1])
        faults.add(f"line {number}: {repeated} repeats a table or a key. Give each only once.")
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


def _statements(text: str) -> Iterator[tuple[str, str, str, str]]:
    """Yield the place, key, text, and text with its strings blanked, of each statement."""
    masked = re.sub(_STRING, lambda found: '"' * len(found[0]), text)
    starts = {found.start(): found for found in _STATEMENT.finditer(masked)}
    table, line = "", 1
    for start, end in pairwise([*sorted({0, *starts}), len(text)]):
        key = ""
        if found := starts.get(start):
            if found["table"]:
                table = f"[{found['table'][:60].strip()}] "
            else:
                key = text[start : found.end("key")].strip()
        place = f"{table}{key[:60]} (line {line})" if key else f"line {line}"
        yield place, key, text[start:end], masked[start:end]
        line += text.count("\n", start, end)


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


def _parsable(place: str, key: str, text: str, masked: str, faults: Faults) -> str:
    """The statement, if it parses. Otherwise record why not, and give a stand-in as long."""
    with faults.at(place):
        _screen(masked)
        try:
            tomllib.loads(text, parse_float=str)
        except ValueError as error:
            raise InputError(_syntax_fault(error, text, masked)) from None
        return text
    name = re.fullmatch(r'[\w-]+|"[\w-]+"', key)
    stand_in = f"{key} = {_PLACEHOLDER}" if name and (key.isascii() or key[0] == '"') else ""
    if not key:
        # The keys that follow a broken line would be blamed for being in the wrong table.
        faults.check()
    return stand_in + "\n" * text.count("\n")


def _syntax_fault(error: ValueError, text: str, masked: str) -> str:
    found = re.search(r"at line (\d+)", str(error))
    lines = text.rstrip().split("\n")
    row = min(int(found[1]), len(lines)) - 1 if found else len(lines) - 1
    if masked.count("[") != masked.count("]"):
        mend = "Its brackets do not pair up."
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

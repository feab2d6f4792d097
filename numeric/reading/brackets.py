"""Splitting a Matlab literal into the text of its entries, by Matlab's rules for spaces.

>>> split_literal("[1 -2; 1 - 2, (a +b)]")
[['1', '-2'], ['1 - 2', '(a +b)']]
"""

import re

from ...symbolic.errors import InputError
from .decoding import plain, refuse_decimal_comma, refuse_raised_point
from .faults import Faults, quote

_LITERAL = re.compile(r"\[(?P<inside>[^][]*+)\]\s*+(?P<transpose>\.?')?\s*+;?")
_SCALED = re.compile(
    r"(?P<before>[-+]|[^][]*?[^][*]\*|)\s*+(?P<literal>\[[^][]*+\]\s*+(?:\.?')?)"
    r"\s*+\.?(?P<after>[*/][^][*][^][;]*+|);?"
)


def split_factor(text: str) -> tuple[str | None, str]:
    """The scalar that multiplies or divides a literal, if there is one, and the literal.

    >>> split_factor("-2*[1 2]/3")
    ('-2*1/3', '[1 2]')
    """
    found = _SCALED.fullmatch(plain(text).strip())
    if not found or not (found["before"] or found["after"]):
        return None, text
    factor = f"{found['before'].replace('.*', '*')}1{found['after']}"
    outside, depth = "", 0
    for mark in re.sub(r"(?<=[0-9.])[eE][-+](?=[0-9])", "e", factor):
        depth += (mark == "(") - (mark == ")")
        outside += "" if depth else mark
    # In 1 + 2*[...] the scalar is no factor.
    return (None, text) if re.search(r"[\w.)]\s*[-+]", outside) else (factor, found["literal"])


def split_literal(text: str) -> list[list[str]]:
    """The rows of a literal. One with a transpose quote is transposed, unless it is ragged."""
    literal = _LITERAL.fullmatch(plain(text).strip())
    if not literal:
        raise InputError(
            f"{quote(text)} is not a Matlab literal. "
            'Write one pair of brackets, with at most a factor outside: "0.5*[1 2; 3 4]".'
        )
    lines = re.split(r"[;\n]", re.sub(r"\.\.\.[ \t]*+\n", " ", literal["inside"]))
    faults, rows = Faults(), []
    for number, line in enumerate(filter(str.strip, lines), 1):
        with faults.at(f"row {number}"):
            refuse_decimal_comma(line)
            refuse_raised_point(line)
            rows.append(_split_row(line))
    faults.check()
    if literal["transpose"] and len({len(row) for row in rows}) == 1:
        return [list(column) for column in zip(*rows, strict=True)]
    return rows


def _split_row(line: str) -> list[str]:
    entries: list[list[str]] = []
    depth, previous = 0, ","
    for word in re.findall(r",|[^\s,]+", line):
        # A sign with a space on both sides is an operator; with none after it, it starts an entry.
        joined = previous[-1] in "+-*/^" or word[0] in "*/^" or word in ("+", "-")
        if depth > 0 or (joined and "," not in (previous, word)):
            entries[-1].append(word)
        elif word != ",":
            entries.append([word])
        elif previous == ",":
            raise InputError("a comma has no entry before it. Remove it, or write 0.")
        depth += word.count("(") - word.count(")")
        previous = word
    return [" ".join(words).replace(" , ", ",") for words in entries]

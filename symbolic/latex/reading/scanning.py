"""From tokens to items: fonts, accents, scripts, fractions and environments."""

import re
from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches
from itertools import pairwise, takewhile

from . import vocabulary as known
from .items import Item, Items, item_at, parted, plain
from .pairing import paired, too_deep
from .tokens import (
    MOST_NESTING,
    Log,
    Misread,
    Stream,
    Token,
    misread,
    spelled,
    two_readings,
    unbalanced,
)

_LENGTH = re.compile(r"\s*=?\s*[-+]?\s*[\d.]*\s*(pt|em|ex|mm|cm|in|mu|bp|\\[a-zA-Z]+)")


def read_items(tokens: Sequence[Token], log: Log) -> Items:
    """What cannot be read is recorded in `log`, and becomes an item of the kind 'bad'."""
    if faults := unbalanced(tokens):
        raise Misread(*(fault for error in faults for fault in error.faults))
    return _Reader(log).closed(tokens, "")


def _stretched(items: list[Item], first: Token, last: Token) -> list[Item]:
    """The items, reaching over the command and the braces around them."""
    if items and items[0].source is first.source and items[-1].source is last.source:
        items[0] = replace(items[0], start=min(first.start, items[0].start))
        items[-1] = replace(items[-1], end=max(last.end, items[-1].end))
    return items


class _Reader:
    def __init__(self, log: Log) -> None:
        self.log = log
        self.depth = 0

    def closed(self, tokens: Sequence[Token], font: str) -> Items:
        return self.bracketed(self.flat(tokens, font))

    def flat(self, tokens: Sequence[Token], outer: str) -> list[Item]:
        if self.depth >= MOST_NESTING and tokens:
            raise too_deep(tokens[0])
        self.depth += 1
        stream, font, gap = Stream(tokens), outer, 0
        items: list[Item] = []
        while stream:
            token = stream.take()
            gap = max(gap, token.spaced) + known.SPACES.get(token.text, 0)
            if token.text in known.SWITCHES:
                font = _font(font, known.SWITCHES[token.text])
            elif token.text not in known.SPACES and (new := self.one(token, stream, font, items)):
                items += new if new[0].gap == gap else [replace(new[0], gap=gap), *new[1:]]
                font, gap = outer if new[0].kind in ("&", "\\\\") else font, 0
        self.depth -= 1
        for at, item in enumerate(items):
            if item.kind in ("over", "choose"):
                parts = self.bracketed(items[:at]), self.bracketed(items[at + 1 :])
                kind = "frac" if item.kind == "over" else "binom"
                return [item_at(kind, items[0], items[-1], parts=parts)]
        return items

    def one(self, token: Token, stream: Stream, font: str, before: list[Item]) -> list[Item]:
        """The items that `token` starts."""
        text = token.text
        if text in known.LETTERS or (text.isascii() and text.isalpha()):
            return [item_at("letter", token, text=known.LETTERS.get(text, text), font=font)]
        if _is_digit(text) or (text == "." and _is_digit(stream.peek())):
            return [_number(token, stream, font)]
        if text in ("_", "^"):
            return self.script(token, stream, font, before)
        if text == "{":
            inside = stream.until(token, "}")
            items = _stretched(self.flat(inside, font), token, stream.last)
            if inside and inside[0].text in known.SWITCHES:
                return _words(items) if known.SWITCHES[inside[0].text] in ("rm", "it") else items
            is_group = len(items) > 1 and font != "bf"
            return (
                [item_at("braces", token, stream.last, parts=(tuple(items),))]
                if is_group
                else items
            )
        if text in known.FONTS:
            stream.skip("*")
            items = self.flat(stream.argument(token), _font(font, known.FONTS[text]))
            items = _stretched(items, token, stream.last)
            return _words(items) if known.FONTS[text] in ("rm", "it") else items
        if text in known.ACCENTS:
            return self.accented(token, stream, font)
        if text in known.FRACTIONS:
            parts = tuple(self.closed(stream.argument(token), font) for _ in "ab")
            return [item_at(known.FRACTIONS[text], token, stream.last, parts=parts)]
        if text == "\\sqrt":
            degree = stream.option()
            typed = [stream.argument(token), *([] if degree is None else [degree])]
            parts = tuple(self.closed(x, font) for x in typed)
            return [item_at("sqrt", token, stream.last, parts=parts)]
        if text.startswith("\\begin{"):
            return self.environment(token, stream, font)
        if text in ("\\pmatrix", "\\matrix", "\\cases"):
            kind = "cases" if text == "\\cases" else "matrix"
            return [self.grid(kind, token, self.flat(stream.argument(token), font), stream.last)]
        if text in ("\\bordermatrix", "\\kbordermatrix"):
            items = self.flat(stream.argument(token), font)
            return [_without_labels(self.grid("matrix", token, items, stream.last))]
        return self.sign(token, stream, font)

    def sign(self, token: Token, stream: Stream, font: str) -> list[Item]:
        text = token.text
        if text in known.SIZERS:
            if stream.skip("."):
                return [item_at("unseen", token, stream.last)]
            following = stream.argument(token)
            stream.put_back([x._replace(start=min(x.start, token.start)) for x in following])
            return []
        if text in known.INVISIBLE or text in known.WRAPPERS:
            count = known.INVISIBLE.get(text) or known.WRAPPERS.get(text, 0)
            if count or text in ("\\smash", "\\displaybreak"):
                stream.skip("*"), stream.option()
            for _ in range(count):
                stream.argument(token)
            if text in known.INVISIBLE:
                return []
            return _stretched(self.flat(stream.argument(token), font), token, stream.last)
        if text in known.LENGTHS:
            stream.skip("*")
            length = spelled(stream.argument(token)) if stream.peek() == "{" else _length(stream)
            wide = re.search(r"^[^-]*([1-9][\d.]*\s*(em|cm|in|ex|mm)|\d\d\s*pt|\dcm)", length)
            return [item_at("quad", token, stream.last)] if wide else []
        for pair, kind in ("..", "…"), (":=", "="), ("<=", "≤"), (">=", "≥"), ("\\not=", "≠"):
            if stream and text + stream.peek() == pair:
                stream.take(), kind == "…" and stream.skip(".")
                return [item_at(kind, token, stream.last)]
        if text in ("\\stackrel", "\\overset"):
            above, below = (self.closed(stream.argument(token), font) for _ in "ab")
            if plain(below) == "=" and plain(above) in ("def", "df", "Delta"):
                return [item_at("=", token, stream.last)]
        if text == "\\\\":
            stream.skip("*")
            ahead = "".join(stream.peek(at) for at in range(20))
            if re.match(rf"\[{_LENGTH.pattern}\]", ahead) and re.match(r"\[[-+\d.]", ahead):
                stream.option()
        if text in ("\\times", "×"):
            return [item_at("·", token, text="×")]
        if text == "\\wedge":
            return [item_at("and", token, text="∧")]
        if text in known.SIGNS:
            return [item_at(known.SIGNS[text], token)]
        self.log.add(misread([token], _unknown(text)))
        return [item_at("bad", token)]

    def script(self, token: Token, stream: Stream, font: str, before: list[Item]) -> list[Item]:
        command = stream.peek()
        if command in known.FONTS or command in known.ACCENTS or command in known.FRACTIONS:
            inside = self.bracketed(self.one(stream.take(), stream, font, []))
        else:
            inside = self.closed(stream.argument(token), font)
        if _is_digit(command) and _is_digit(stream.peek()) and inside:
            following = stream.take()
            stream.put_back([following])
            if not following.spaced and font != "bf":
                digits = f"{token.text}{{{command}{following.text}}}"
                printed = f"{token.text}{{{command}}} times {following.text}"
                raise two_readings([token, following], digits, printed, "Add braces.")
        item = item_at(token.text, token, stream.last, parts=(inside,))
        if before and before[-1].kind == token.text and before[-1].word is stream:
            raise misread([before[-1], item], "TeX allows no double script. Add brackets.")
        if token.text == "^" and inside and all(x.kind == "'" for x in inside):
            return [item_at("'", item) for _ in inside]
        return [replace(item, word=stream)] if inside else []

    def accented(self, token: Token, stream: Stream, font: str) -> list[Item]:
        accent = known.ACCENTS[token.text]
        if stream.peek() in known.FONTS or stream.peek() in known.ACCENTS:
            inside = self.bracketed(self.one(stream.take(), stream, font, []))
        else:
            inside = self.closed(stream.argument(token), font)
        whole = item_at("bar", token, stream.last, parts=(inside,))
        if accent == "bar" and any(x.kind == "," for x in inside):
            return [whole]
        if len(inside) == 1 and inside[0].text in ("0", "1") and accent in ("vec", "underline"):
            return [replace(inside[0], font="bf", start=whole.start, end=whole.end)]
        if plain(inside[:1]).isalpha() and all(x.kind in ("_", "^", "'") for x in inside[1:]):
            first = replace(inside[0], text=accent + inside[0].text, word=None)
            return _stretched([first, *inside[1:]], token, stream.last)
        raise misread([whole], "an accent is read on one letter only. Name this in `definitions`.")

    def environment(self, token: Token, stream: Stream, font: str) -> list[Item]:
        name = token.text[7:-1].rstrip("*")
        body = Stream(stream.until(token, f"\\end{token.text[6:]}"))
        count = (known.DISPLAYS | known.MATRICES).get(name, 0)
        if (
            body.peek(2) == "]"
            and body.peek(1) in tuple("tbclr")
            and name not in ("align", "split")
        ):
            (count or token.text.endswith("*}") or name.endswith("ed")) and body.option()
        if count and body.peek() not in ("{", *"lcr123456789"):
            raise misread([token], f"{name} lacks its columns. Add them, as in {{cc}}.")
        for _ in range(count):
            body.argument(token)
        if name not in (*known.DISPLAYS, *known.MATRICES, *known.CASES):
            mend = "Use pmatrix, bmatrix, array, cases or align."
            self.log.add(misread([token], f"the environment {name} is not read. {mend}"))
            return [item_at("bad", token, stream.last)]
        items = self.flat([body.take() for _ in iter(body.__bool__, False)], font)
        if name in known.DISPLAYS:
            return (
                items if name in ("split", "multlined") else [*items, item_at("\\\\", stream.last)]
            )
        return [self.grid("cases" if name in known.CASES else "matrix", token, items, stream.last)]

    def grid(self, kind: str, first: Token, items: list[Item], last: Token) -> Item:
        rows = [parted(row, ["&"]) for row in parted(items, ["\\\\"])]
        rows = [row for row in rows if len(row) > 1 or row[0]]
        if not rows:
            raise misread([first], "this has no rows. Fill it, or remove it.")
        width = max(map(len, rows))
        cells = [self.bracketed(x) for row in rows for x in [*row, *[()] * (width - len(row))]]
        return item_at(kind, first, last, parts=tuple(cells), columns=width)

    def bracketed(self, flat: Sequence[Item]) -> Items:
        return paired(flat, self.depth)


def _without_labels(grid: Item) -> Item:
    """A bordered matrix. Its labels may go only if they say what their places do."""
    (corner, *across), *rows = grid.rows
    if corner or not rows or not across:
        raise misread([grid], "the first row and column must hold the labels. Start with &.")
    for labels in across, [row[0] for row in rows]:
        names = [plain(x) for x in labels]
        run = list(takewhile(str.isdigit, names))
        if any(int(b) != int(a) + 1 for a, b in pairwise(run)) or (
            not run and any(map(str.isdigit, names))
        ):
            mend = "List the levels from the first up, or use pmatrix with no labels."
            raise misread([grid], f"the labels of this matrix do not count upwards. {mend}")
    return replace(grid, parts=tuple(x for row in rows for x in row[1:]), columns=len(across))


def _unknown(text: str) -> str:
    if text in known.REFUSED:
        return f"{text} cannot be used: {known.REFUSED[text]}"
    if text.startswith("\\end"):
        return "this ends an environment that was not begun. Remove it, or add its \\begin."
    if text[0] != "\\":
        return (
            f"the character {text!a} has no meaning in a formula. Remove it, or write it in LaTeX."
        )
    near = get_close_matches(text, sorted(known.COMMANDS), n=1, cutoff=0.8)
    guess = f" Did you mean {near[0]}?" if near else ""
    return f"{text} is an unknown macro.{guess} If it is your own, define it under `macros`."


def _is_digit(text: str) -> bool:
    return len(text) == 1 and text in "0123456789"


def _number(first: Token, stream: Stream, font: str) -> Item:
    text = first.text
    while _is_digit(stream.peek()) or (
        stream.peek() == "." and "." not in text and _is_digit(stream.peek(1))
    ):
        text += stream.take().text
        if stream.last.spaced and font != "bf":
            readings = f"the number {text}", "two numbers"
            raise two_readings([first, stream.last], *readings, "Remove the space, or add a sign.")
    ahead = "".join(stream.peek(at) for at in range(3))
    if font != "bf" and re.match(r"[eE][-+]?[0-9]", ahead):
        mend = "Write a number with \\times 10^{...}, and the ones as \\mathbf e."
        at = first._replace(end=stream.last.end + 3)
        raise two_readings([at], "a power of ten", "a multiple of e", mend)
    if len(text) > 100:
        raise misread([first, stream.last], "a number may have 100 digits at most. Round it.")
    return item_at("number", first, stream.last, text=text, font=font)


def _length(stream: Stream) -> str:
    length = ""
    while stream and len(length) < 20 and not _LENGTH.fullmatch(length):
        length += stream.take().text
    if not _LENGTH.fullmatch(length):
        raise misread([stream.last], "a length is missing before this. Give one, such as 1em.")
    return length


def _font(outer: str, inner: str) -> str:
    """Bold stays bold in another shape, and a calligraphic letter stays calligraphic in bold."""
    return outer if outer and (inner in ("rm", "it") or (inner, outer) == ("bf", "cal")) else inner


def _words(items: list[Item]) -> list[Item]:
    """Letters in a text font as keywords, or marked as one word."""
    runs: list[list[Item]] = []
    for item in items:
        joins = runs and not item.gap and item.kind == runs[-1][-1].kind == "letter"
        runs[-1].append(item) if joins else runs.append([item])
    result: list[Item] = []
    for run in runs:
        text, word = plain(run), object()
        keyword = known.KEYWORDS.get(text) if run[0].kind == "letter" else None
        if keyword is None or (not keyword and len(runs) == 1):
            result += [replace(x, word=word) if len(run) > 1 else x for x in run]
        elif keyword:
            result.append(item_at(keyword, run[0], run[-1], text=text, gap=run[0].gap))
    return result

r"""The cells of a `tabular`, without its rules, and the numbers that they print."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from . import vocabulary as known
from .tokens import Misread, Stream, Token, misread, spelled, unbalanced

# With the number of their arguments in braces.
_RULES = known.counted(
    "hline toprule midrule bottomrule addlinespace morecmidrules hdashline endhead endfirsthead "
    "endfoot endlastfoot centering rowstrut",
    "cline cmidrule noalign rowcolor cellcolor hhline Xhline label caption tnote footnote",
    "",
    "specialrule",
    prefix="\\",
)
_WIDTHS = {"tabular*": 2, "tabularx": 2, "tabulary": 2}
_STACKS = ("\\makecell", "\\thead", "\\shortstack")
_MARKED = (
    *known.FONTS,
    *known.SWITCHES,
    "\\underline",
    "\\num",
    "\\tablenum",
    "\\fbox",
    "\\textsl",
)
_DECIMAL = r"[-+]?(?:\d+\.?\d*|\.\d+)"
_NUMBER = re.compile(
    rf"(?P<digits>{_DECIMAL})(?:[eE]\(?(?P<e>[-+]?\d{{1,3}})\)?|·10\^(?P<ten>[-+]?\d{{1,3}}))?"
    r"(?P<percent>%)?(?:\^?(?:\*+|star|†|‡))?",
    re.ASCII,
)
_NOTHING = re.compile(r"-*|—|n/?a|…|⋮", re.IGNORECASE)
MOST_COLUMNS = 200


class Cell(NamedTuple):
    """`spans` is true of the further columns of a \\multicolumn."""

    tokens: tuple[Token, ...] = ()
    spans: bool = False


def rows_of(tokens: Sequence[Token]) -> list[list[Cell]]:
    """The rows that hold anything, of a tabular or of its body."""
    if faults := unbalanced(tokens):
        raise Misread(*(fault for error in faults for fault in error.faults))
    stream = Stream(tokens)
    if re.fullmatch(r"\\begin\{(tabular.?|longtable|array)\}", stream.peek()):
        begin = stream.take()
        stream = Stream(stream.until(begin, f"\\end{begin.text[6:]}"))
        for _ in range(_WIDTHS.get(begin.text[7:-1], 1)):
            stream.option(), stream.argument(begin)
    rows: list[list[list[Token]]] = [[[]]]
    depth = 0
    while stream:
        token = stream.take()
        depth += token.text.startswith(("{", "\\begin")) - token.text.startswith(("}", "\\end{"))
        if token.text in _RULES:
            stream.option()
            if token.text == "\\cmidrule" and stream.peek() == "(":
                stream.until(stream.take(), ")")
            for _ in range(_RULES[token.text]):
                stream.argument(token)
        elif not depth and known.SIGNS.get(token.text) == "\\\\":
            stream.skip("*"), stream.option()
            rows.append([[]])
        elif not depth and token.text == "&":
            rows[-1].append([])
        else:
            rows[-1][-1].append(token)
    cells = [[cell for typed in row for cell in _cells(typed)] for row in rows]
    return [row for row in cells if any(printed(cell.tokens) for cell in row)]


def _cells(tokens: list[Token]) -> list[Cell]:
    stream, count = Stream(tokens), 1
    if stream.peek() == "\\multicolumn":
        command = stream.take()
        typed = spelled(stream.argument(command))
        if not re.fullmatch(r"[0-9]{1,3}", typed) or not 0 < int(typed) <= MOST_COLUMNS:
            raise misread([command], f"a \\multicolumn spans 1 to {MOST_COLUMNS} columns. Mend it.")
        count = int(typed)
        stream.argument(command)
        stream.put_back(stream.argument(command))
    if stream.peek() == "\\multirow":
        command = stream.take()
        for _ in range(2):
            stream.option(), stream.argument(command)
        stream.option()
        stream.put_back(stream.argument(command))
    if stream.peek() in _STACKS:
        command = stream.take()
        stream.option()
        stream.put_back([x for x in stream.argument(command) if x.text != "\\\\"])
    kept = tuple(stream.take() for _ in iter(stream.__bool__, False))
    return [Cell(kept if printed(kept) else (), spans=at > 0) for at in range(count)]


def printed(tokens: Sequence[Token]) -> str:
    """The signs that a cell shows, without fonts, braces and spaces."""
    stream, text = Stream(tokens), ""
    while stream:
        token = stream.take()
        word = token.text
        for _ in range(known.INVISIBLE.get(word) or known.WRAPPERS.get(word, 0)):
            stream.option(), stream.argument(token)
        if token.spaced and word.isdigit() and text[-1:].isdigit():
            text += " "
        if word in ("\\frac", "\\tfrac", "\\dfrac"):
            text += "/".join(printed(stream.argument(token)) for _ in "ab")
        elif word == "^" and stream.peek() == "{":
            text += f"^{printed(stream.argument(token))}" + " " * stream.peek().isdigit()
        elif not (word in (*_MARKED, "{", "}") or word in known.INVISIBLE | known.WRAPPERS):
            marks = {"\\%": "%", "\\dagger": "†", "\\ddagger": "‡", "\\textminus": "-", "*": "*"}
            text += "" if word in known.SPACES else marks.get(word) or known.SIGNS.get(word, word)
    return text


def is_blank(tokens: Sequence[Token]) -> bool:
    """Whether a cell is empty, or has a dash or dots."""
    return bool(_NOTHING.fullmatch(printed(tokens)))


def number(tokens: Sequence[Token]) -> str | None:
    """The number in a cell, with its digits as printed: '0.6997', '3.5e-4', '12.5%', '1/3'."""
    text = re.sub(r"\*(?=10\^)", "·", printed(tokens))
    if re.fullmatch(r"[-+]?\d{1,3}(,\d{3})+\.\d*|[-+]?\d{1,3}(,\d{3}){2,}", text):
        text = text.replace(",", "")
    elif re.match(r"[-+]?\d+,\d", text):
        if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
            readings = f"{text.replace(',', '')} or {text.replace(',', '.')}"
            raise misread(tokens, f"this has two readings, {readings}. Write it as one of those.")
        text = text.replace(",", ".", 1)
    text = re.sub(r"^(?=10\^)", "1·", text)
    if len(text) > 100:
        return None
    if re.fullmatch(r"[-+]?\d+/0*[1-9]\d*", text, re.ASCII):
        return text
    if not (found := _NUMBER.fullmatch(text)):
        return None
    exponent = found["e"] or found["ten"]
    return found["digits"] + (f"e{int(exponent)}" if exponent else "") + (found["percent"] or "")


def printed_value(tokens: Sequence[Token]) -> str | None:
    """A number; a bound such as '<1e-4'; or '∞', which is how papers mark an unstable row."""
    if (text := printed(tokens)).lower() in ("∞", "+∞", "unstable"):
        return "∞"
    if text[:1] not in ("<", ">", "≤", "≥"):
        return number(tokens)
    at = next(at for at, x in enumerate(tokens) if known.SIGNS.get(x.text) == text[0])
    bound = number(tokens[at + 1 :])
    return bound and text[0] + bound

"""How wide a formula is, and where to break it. TeX itself never breaks a displayed formula.

Widths are in ems, and are those of Computer Modern rounded up.

>>> break_lines("x = (a + b) c + (d + e) f", 9)
['x = (a + b) c', '+ (d + e) f']
"""

import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate

_TOKEN = re.compile(r"\\(?:begin|end)\{\w+\}|\\\\(?:\[\w+\])?|\\[A-Za-z]+|\\.|\S")
_RELATIONS = {"=", "<", ">", ":", r"\le", r"\ge", r"\ne", r"\to", r"\leadsto", r"\mid", r"\in"}
# What a break before each sign costs. Inside brackets it costs more.
_COSTS = {r"\quad": 0, "+": 1, "-": 1, r"\oplus": 6, r"\otimes": 7, r"\times": 9, r"\cdot": 9}
_COSTS |= dict.fromkeys(_RELATIONS, 2) | {r"\leadsto": 0, ":": 30}
_LARGE = {r"\sum", r"\prod", r"\int"}
_FONTS = {r"\mathbf": 1.06, r"\boldsymbol": 1.16, r"\mathit": 1.0, r"\mathcal": 1.0, r"\text": 0.95}
_WIDTHS = {
    **dict.fromkeys("0123456789/*", 0.5),
    **dict.fromkeys("ijlt()[]", 0.42),
    **dict.fromkeys(["'", ".", "|", r"\lvert", r"\rvert", r"\,", r"\;", "\\ "], 0.34),
    **dict.fromkeys([r"\{", r"\}", "I", "e", "r", "s", "c"], 0.52),
    **dict.fromkeys(_LARGE, 1.8),
    **{
        "m": 0.92,
        "w": 0.8,
        "M": 1.1,
        "W": 1.14,
        r"\quad": 1.0,
        r"\qquad": 2.0,
        r"\hline": 0.0,
        r"\mathstrut": 0.0,
        r"\displaystyle": 0.0,
    },
}


class _Scanner:
    """Reads LaTeX one atom at a time: a letter, sign, group or matrix, with its scripts."""

    def __init__(self, tex: str) -> None:
        self.tex = tex
        self.tokens = list(_TOKEN.finditer(tex))
        self.place = 0

    def peek(self) -> str:
        return self.tokens[self.place][0] if self.place < len(self.tokens) else ""

    def take(self) -> str:
        token = self.peek()
        self.place += 1
        return token

    def until(self, *ends: str, small: bool = False) -> float:
        total = 0.0
        while self.peek() and not self.peek().startswith(ends):
            total += self.atom(small)
        return total

    def atom(self, small: bool = False) -> float:
        total, scripts = self._nucleus(small), [0.0]
        while self.peek() in ("_", "^"):
            self.take()
            scripts.append(0.05 + (0.9 if small else 0.8) * self._nucleus(True))
        return total + max(scripts)

    def _nucleus(self, small: bool) -> float:
        first, token = self.place, self.take()
        if token == "{":
            inner = self.until("}", small=small)
            self.take()
            return inner
        if token in _FONTS:
            inner = _FONTS[token] * self._nucleus(small or token == r"\text")
            source = self.tex[self.tokens[first].end() : self.tokens[self.place - 1].end()]
            return inner + 0.34 * source.count(" ")
        if token == r"\frac":
            return 0.3 + max(self._nucleus(small), self._nucleus(small))
        if token == r"\left":
            self.take()
            inner = self.until(r"\right", small=small)
            self.place += 2
            return inner + 2.1
        if token.startswith(r"\big"):
            self.take()
            return 0.75 if token.startswith(r"\bigg") else 0.5
        if token.startswith(r"\begin"):
            return self._matrix(token)
        return _character_width(token, small)

    def _matrix(self, opening: str) -> float:
        if "array" in opening:
            self._nucleus(False)
        widths: dict[int, float] = {}
        column, ending = 0, "&"
        while ending and not ending.startswith(r"\end"):
            widths[column] = max(widths.get(column, 0), self.until("&", "\\\\", r"\end"))
            ending = self.take()
            column = column + 1 if ending == "&" else 0
        return sum(widths.values()) + len(widths) + (0.1 if "array" in opening else 1.0)


def _character_width(token: str, small: bool) -> float:
    if token == ",":
        return 0.3 if small else 0.45
    if token in _WIDTHS:
        return _WIDTHS[token]
    if token in _COSTS:
        return 0.8 if small else 1.5 if token in _RELATIONS else 1.24
    if token.startswith("\\"):
        # A Greek letter, or the name of a function such as \log.
        is_function = token[1:] in ("exp", "log", "max", "min", "sin", "cos", "sqrt", "det")
        return 2.0 if is_function else 0.84 if token[1].isupper() else 0.66
    return 0.9 if token.isupper() else 0.59


@dataclass(frozen=True)
class _Atom:
    head: str
    start: int
    end: int
    width: float

    @property
    def nesting(self) -> int:
        opens = self.head in ("(", r"\bigl", r"\biggl")
        return opens - (self.head in (")", r"\bigr", r"\biggr"))


@lru_cache(maxsize=256)
def _atoms(tex: str) -> list[_Atom]:
    scanner, atoms = _Scanner(tex), []
    while scanner.peek():
        first = scanner.tokens[scanner.place]
        size = scanner.atom()
        last = scanner.tokens[min(scanner.place, len(scanner.tokens)) - 1]
        atoms.append(_Atom(first[0], first.start(), last.end(), size))
    return atoms


def width_of(tex: str) -> float:
    return sum(atom.width for atom in _atoms(tex))


def _break_between(tex: str, left: _Atom, right: _Atom) -> tuple[float, str] | None:
    """The cost of a break here and the sign that starts the new line, if a break is allowed."""
    if left.head == ":":
        return 1, ""
    if left.head in _COSTS or left.head in _LARGE or left.nesting > 0 or right.nesting < 0:
        return None
    if right.head in _COSTS:
        return _COSTS[right.head], ""
    if left.head.isdigit() and right.head.isdigit() and left.start + 1 == right.start:
        return 80, r"\hookrightarrow "
    if left.end == right.start:
        return None
    if left.head == ",":
        return 1, ""
    # A factor in braces is a sign within prose, or a name shown as text.
    is_prose = {left.head, right.head} & {r"\text", "{", "\\ "}
    return (3, "") if is_prose else (12, r"\times ")


def break_lines(tex: str, width: float, indent: float = 0) -> list[str]:
    """The cheapest lines of at most `width`, of which all but the first lose `indent`."""
    atoms = _atoms(tex)
    reach = [0.0, *accumulate(atom.width for atom in atoms)]
    if reach[-1] <= width:
        return [tex]
    depths = list(accumulate(atom.nesting for atom in atoms))
    places = {0: (0.0, "")}
    for place in range(1, len(atoms)):
        if found := _break_between(tex, atoms[place - 1], atoms[place]):
            places[place] = found[0] + 5 * depths[place - 1], found[1]
    places[len(atoms)] = 0.0, ""

    ends = list(places)
    best = {0: (0.0, 0)}
    for number, end in enumerate(ends[1:], 1):
        options: list[tuple[float, int]] = []
        for start in (ends[earlier] for earlier in range(number - 1, -1, -1)):
            room = width - (indent if start else 0) - (1.5 if places[start][1] else 0)
            slack = (room - reach[end] + reach[start]) / width
            if options and reach[end] - reach[start] > width:
                break
            waste = 1000 * (1 - slack) if slack < 0 else 0 if end == len(atoms) else 2 * slack**2
            options.append((best[start][0] + places[end][0] + 3 + waste, start))
        best[end] = min(options)

    lines, end = [], len(atoms)
    while end:
        start = best[end][1]
        lines.append(places[start][1] + tex[atoms[start].start : atoms[end - 1].end])
        end = start
    return lines[::-1]


def left_side(tex: str) -> str:
    """What stands before the first = outside brackets, or '' if there is none."""
    depth = 0
    for atom in _atoms(tex):
        depth += atom.nesting
        if atom.head == "=" and not depth:
            return tex[: atom.start]
    return ""

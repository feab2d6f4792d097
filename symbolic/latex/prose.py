r"""Prose and names as LaTeX. Whatever the text holds, none of it is read as a command.

>>> print(escape("50% of α ≤ b_1"))
50\% of $\alpha$ $\le$ b\_1
>>> print(name_tex("H'_C", bold=True), name_tex("beta1"))
\mathbf{H}'_{C} \beta_{1}
"""

import re
import textwrap
import unicodedata
from collections.abc import Callable
from itertools import groupby

from ..notation.text import accent_of


def _table(characters: str, commands: str) -> dict[str, str]:
    return {c: f"\\{name}" for c, name in zip(characters, commands.split(), strict=True)}


_GREEK = _table(
    "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ",
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega",
)
_LETTERS = _GREEK | {command[1:]: command for command in _GREEK.values()}
_LETTERS |= {"epsilon": _GREEK["ε"], "lamda": _GREEK["λ"]}
_LETTERS |= {x: f"\\{x}" for x in ("varphi", "vartheta", "varrho", "varpi", "varsigma", "ell")}
_FONTS = {"cal": "mathcal", "bb": "mathbb", "bf": "boldsymbol"}
_SIGNS = _GREEK | {"−": "-", "′": "{}'", "°": r"{}^{\circ}", "<": "<", ">": ">", "|": "|"}
_SIGNS |= _table(
    "⊗⊕≤≥≠≈≡×·±→←↔⇒⇔↦∞∈∉⊂⊆∪∩∧∨¬∀∃∅∂∑∏∫√…⋯✓",
    "otimes oplus le ge ne approx equiv times cdot pm to leftarrow leftrightarrow Rightarrow "
    "Leftrightarrow mapsto infty in notin subset subseteq cup cap wedge vee neg forall exists "
    "emptyset partial Sigma Pi smallint surd ldots cdots checkmark",
)
_IN_SCRIPTS = _LETTERS | {"·": r"\cdot", "circ": r"\circ", "ℓ": r"\ell"}
_PLAIN = {c: f"\\{c}" for c in "#$%&_{}"}
_IN_MATH = _SIGNS | _PLAIN | {"\\": r"\backslash", "^": r"\hat{\ }", "~": r"\sim", "`": "{}'"}
_IN_TEXT = (
    _PLAIN
    | {
        "\\": r"\textbackslash{}",
        "^": r"\^{}",
        "~": r"\~{}",
        "`": r"\`{}",
        '"': r"\texttt{\char34}",
    }
    | {
        "[": "{[}",
        "]": "{]}",
        "–": r"\textendash{}",
        "—": r"\textemdash{}",
        "‘": "{`}",
        "’": "'",
        "“": "{``}",
    }
    | {"”": "''", "§": r"\S{}", "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}"}
    | {"Æ": r"\AE{}", "œ": r"\oe{}", "ł": r"\l{}", "Ł": r"\L{}", "ı": r"\i{}"}
)
_ACCENTS = _table(
    "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
    "` ' ^ ~ = u . \" r H v c",
)

_SCRIPT = r"[_^](?:\{[^{}_^]+\}|\([^{}_^()]+\)|[^{}_^()\[\]']+)"
_NAME = re.compile(rf"([^\W\d_]+)(\d*)('*)((?:{_SCRIPT})*)('*)(\([^()]*\)|\[[^\[\]]*\])?")
# In prose: one letter with scripts, such as H'_A, π_k, (-1)^(n-1) or D_{0,1}^{A,k,v}.
_SCRIPTED = re.compile(
    r"((?:(?<![^\W\d_])(?<![\\/_])(?:[^\W\d_]'?|\d|n[rc]|cr)|\))"
    r"(?:[_^](?:\{[^{}_^]{1,24}\}|\([^()_^]{1,24}\)|[^\W_]{1,5}(?![^\W_]))){1,2})(?![_^])"
)


def _raised(character: str) -> str:
    """'^' or '_' for a character such as ² or ₁, and otherwise ''."""
    kind = unicodedata.decomposition(character).partition(" ")[0]
    return {"<super>": "^", "<sub>": "_"}.get(kind, "")


def _runs(text: str, signs: dict[str, str]) -> list[tuple[bool, str]]:
    """The text in pieces, each either (True, mathematics) or (False, plain characters)."""
    pieces = []
    spaced = re.sub(r"[\s\x00-\x1f\x7f]+", " ", unicodedata.normalize("NFC", text))
    for script, characters in groupby(spaced, _raised):
        run = "".join(c if c in signs else unicodedata.normalize("NFKC", c) for c in characters)
        if script and (raised := _script(run)):
            pieces.append((True, f"{{}}{script}{{{raised}}}"))
            continue
        for is_sign, group in groupby(run, signs.__contains__):
            same = "".join(group)
            pieces += [(True, signs[c]) for c in same] if is_sign else [(False, same)]
    return pieces


def _letter(character: str) -> str:
    if character in _ACCENTS:  # On a Greek letter, which is set apart as mathematics.
        return f"{_ACCENTS[character]}{{}}"
    if character in _IN_TEXT or character.isascii():
        return _IN_TEXT.get(character, character)
    parts = unicodedata.normalize("NFD", character)
    if parts[0].isascii() and parts[0].isalpha() and parts[1:] in _ACCENTS:
        return f"{_ACCENTS[parts[1:]]}{{{parts[0]}}}"
    return f"(U+{ord(character):04X})"


def _escaped(text: str) -> str:
    def plain(run: str) -> str:
        # A word longer than a line, such as a path or a fraction, needs places to break.
        stretches = re.sub(r"\S{24}(?=\S)", "\\g<0>\0", run).split("\0")
        joined = r"\allowbreak{}".join("".join(map(_letter, part)) for part in stretches)
        return re.sub("-(?=-)", "-{}", joined)

    return "".join(f"${run}$" if math else plain(run) for math, run in _runs(text, _SIGNS))


def with_scripts(text: str, plain: Callable[[str], str], form: str = "${}$") -> str:
    """`text` through `plain`, except that letters with scripts become mathematics in `form`."""
    pieces = _SCRIPTED.split(re.sub(r"(?<![^ (\[])-(?!-)", "−", text))
    for place, piece in enumerate(pieces):
        head, *scripts = re.split(r"(?=[_^])", piece)
        inner = [_script(s[1:].strip("{}()")) for s in scripts]
        distinct = len({s[0] for s in scripts}) == len(scripts)
        if place % 2 and distinct and all(inner) and (base := _script(head)):
            shown = (f"{s[0]}{{{tex}}}" for s, tex in zip(scripts, inner, strict=True))
            pieces[place] = form.format(base + "".join(shown))
        else:
            pieces[place] = plain(piece)
    return "".join(pieces)


def escape(text: str, *, scripts: bool = False) -> str:
    """Prose for pdflatex. With `scripts`, names such as H_A and π_k are set as mathematics.

    A character that the standard fonts lack is shown by its code point.
    """
    return with_scripts(text, _escaped) if scripts else _escaped(text)


def text_tex(text: str) -> str:
    r"""Prose inside a formula. Signs stand outside \text, where MathJax knows them too."""
    pieces = []
    for math, run in _runs(text, _IN_MATH):
        if math:
            pieces.append(f"{{{run}}}")
            continue
        for part in textwrap.wrap(run, 24, drop_whitespace=False, break_on_hyphens=False):
            pieces.append(rf"\text{{{''.join(c if c.isascii() else _letter(c) for c in part)}}}")
    return " ".join(pieces)


def _script(text: str) -> str | None:
    """The content of a subscript or superscript, or None if it is not plain mathematics."""
    pieces = []
    # SymPy spells n - i as -i+n in a name.
    text = re.sub(r"(^|[,(])-(\w+)\+(\w+)(?=[-+,)]|$)", r"\1\3-\2", text.replace("−", "-"))
    for piece in re.findall(r"[A-Za-z]+|.", text, re.DOTALL):
        if command := _IN_SCRIPTS.get(piece):
            pieces.append(f"{command} ")
        elif re.fullmatch(r"[A-Za-z]+|[-0-9+,=()\[\]*/.:' ]", piece):
            pieces.append(piece)
        else:
            return None
    return "".join(pieces).strip()


def name_tex(name: str, *, bold: bool = False) -> str:
    """A name such as 'T_r^0', 'z1' or 'level(i+1)' as a symbol. Any other is shown as text."""
    match = _NAME.fullmatch(name)
    if not match or not (match[1] in _LETTERS or match[1].isascii()):
        return f"{{{text_tex(name)}}}"
    head, digits, primes, scripts, late_primes, arguments = match.groups("")
    accent, head = accent_of(head)
    bold = bold and accent not in _FONTS
    if head in _LETTERS:
        tex = rf"\boldsymbol{{{_LETTERS[head]}}}" if bold else _LETTERS[head]
    else:
        tex = rf"\mathbf{{{head}}}" if bold else rf"\mathit{{{head}}}" if head[1:] else head
    tex = rf"\{_FONTS.get(accent, accent)}{{{tex}}}" if accent else tex
    parts = ([f"_{digits}"] if digits else []) + re.findall(_SCRIPT, scripts)
    lower, upper = (",".join(p[1:].strip("{}") for p in parts if p[0] == mark) for mark in "_^")
    below, above, after = map(_script, (lower, upper, arguments))
    if below is None or above is None or after is None:
        return f"{{{text_tex(name)}}}"
    tex += primes + late_primes
    # A superscript must follow a prime at once, or TeX sees two superscripts.
    scripted = [f"{mark}{{{part}}}" for mark, part in (("_", below), ("^", above)) if part]
    tex += "".join(reversed(scripted) if tex.endswith("'") else scripted)
    return tex + after

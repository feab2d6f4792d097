"""Headings, prose and displayed formulas, written out for LaTeX or for Jupyter."""

import re
from collections.abc import Sequence
from typing import Any

from sympy import S, Symbol

from ..errors import InputError
from .breaking import break_lines, left_side, width_of
from .grids import Grid, fitted
from .printer import Printer
from .prose import escape, with_scripts

# In ems. The first fits the standard classes at 10, 11 and 12 points; the second fits PREAMBLE.
PASTED_WIDTH, PAGE_WIDTH = 32, 46
NARROWEST = 20

PACKAGES = r"\usepackage{amsmath,amssymb,bm}"
PREAMBLE = rf"""\documentclass[a4paper]{{article}}
{PACKAGES}
\usepackage[margin=2cm]{{geometry}}
\setlength{{\parindent}}{{0pt}}
\AtBeginDocument{{\setlength{{\abovedisplayshortskip}}{{4pt}}}}
\raggedright
\raggedbottom"""

# Prose within a formula is cut into pieces, so that a line can break there.
_PIECES_OF_TEXT = re.compile(r"\\text\{[^{}]*\}(?: \\text\{[^{}]*\})+")


class Document:
    """Collects parts. `tex(expression)` prints one, and `display` shows it within `width` ems."""

    def __init__(
        self, width: float, *, orders: bool = False, symbol_order: Sequence[Symbol] = ()
    ) -> None:
        if not width >= NARROWEST:
            raise InputError(f"The width is in ems, and must be at least {NARROWEST}, not {width}.")
        self.width = width
        # A matrix or a fraction shares its line with an indent and a sign or a bracket.
        self.tex = Printer(orders=orders, symbol_order=symbol_order, room=width - 5)
        self.parts: list[tuple[str, str]] = []

    def heading(self, text: str) -> None:
        self.parts.append(("heading", text))

    def title(self, text: str) -> None:
        """A line in bold, below a heading in rank."""
        self.parts.append(("title", text))

    def prose(self, text: str) -> None:
        self.parts.append(("prose", text))

    def display(self, *formulas: str) -> None:
        """Show formulas, short ones side by side, and then define the names that they needed."""
        shown: list[str] = []
        for tex in formulas:
            if shown and width_of(joined := rf"{shown[-1]}, \qquad {tex}") <= self.width:
                shown[-1] = joined
            else:
                shown.append(tex)
        self.parts += [("math", tex) for tex in shown]
        if definitions := self.tex.names.take():
            self.parts.append(("joining", "where"))
            self.display(*definitions)

    def equation(self, left: Any, right: Any, condition: Any = None) -> None:
        self.display(f"{self.tex(left)} = {self.tex(right)}{self.proviso(condition)}")

    def proviso(self, condition: Any, lead: str = r"\quad \text{for }") -> str:
        if condition is None or condition is S.true:
            return ""
        return f" {lead} {self.tex(condition)}"

    def labelled(self, name: str, grid: Grid) -> None:
        self.display(f"{name} = {fitted(grid, self.tex.names)}")

    def aligned(self, tex: str) -> list[str]:
        """The lines of a formula, with an & in each if there are several."""
        if width_of(tex) <= self.width:
            return [tex]
        left = left_side(tex)
        if left and width_of(left) <= 6:
            lines = break_lines(tex[len(left) :], self.width - width_of(left), 1)
            if all(width_of(line) <= self.width - width_of(left) - 1 for line in lines[1:]) and (
                width_of(left + lines[0]) <= self.width
            ):
                return [f"{left}&{lines[0]}", *map(_continued, lines[1:])]
        first, *others = break_lines(tex, self.width, 1)
        return [f"&{first}", *map(_continued, others)] if others else [first]

    def latex(self, *, standalone: bool = False) -> str:
        body = "".join(self._latex_part(*part) for part in self.parts).strip()
        if standalone:
            return f"{PREAMBLE}\n\\begin{{document}}\n{body}\n\\end{{document}}\n"
        return f"% Needs {PACKAGES}\n{body}\n"

    def _latex_part(self, kind: str, content: str) -> str:
        if kind == "math":
            lines = [_PIECES_OF_TEXT.sub(_joined, line) for line in self.aligned(content)]
            if len(lines) == 1:
                return f"\\[\n{lines[0]}\n\\]\n"
            shown = "\\begin{align*}\n" + " \\\\\n".join(lines) + "\n\\end{align*}"
            return f"{{\\allowdisplaybreaks\n{shown}}}%\n" if len(lines) > 6 else f"{shown}\n"
        text = escape(content, scripts=True)
        if kind == "heading":
            return f"\n\\subsection*{{{text}}}\n"
        if kind == "joining":
            return f"{text}\n"
        line = rf"\medskip\noindent\textbf{{{text}}}" if kind == "title" else rf"\noindent {text}"
        # A justified paragraph with formulas in it may find no place to break.
        return f"\n{{\\raggedright{line}\\par}}\n" if len(content) > self.width else f"\n{line}\n"

    def formula(self, tex: str) -> str:
        """One formula on its lines, for use within mathematics."""
        lines = self.aligned(tex)
        return r"\begin{aligned}" + r" \\ ".join(lines) + r"\end{aligned}" if lines[1:] else tex

    def markdown(self) -> str:
        forms = {"heading": "#### {}", "title": "**{}**", "prose": "{}", "joining": "{}"}
        return "\n\n".join(
            f"$${self.formula(content)}$$".replace("\n", " ")
            if kind == "math"
            else forms[kind].format(with_scripts(" ".join(content.split()), _markdown_text))
            for kind, content in self.parts
        )


def _joined(pieces: re.Match[str]) -> str:
    return pieces[0].replace(r"} \text{", "")


def _continued(line: str) -> str:
    return r"&\quad " + line.removeprefix(r"\quad ")


def _markdown_text(text: str) -> str:
    # MathJax does not pair a dollar sign that stands in an element of its own.
    inert = re.sub(r"[\\`*_\[\]<>&#|~]|^[-+]|(?<=\d)[.)](?= )", lambda c: f"&#{ord(c[0])};", text)
    return re.sub(r"\$|&#92;", lambda c: f"<span>&#{36 if c[0] == '$' else 92};</span>", inert)

"""The outline as a LaTeX document."""

import re
from functools import partial

from jinja2 import Environment, PackageLoader, StrictUndefined

from ...symbolic.latex import escape
from .parts import Outline
from .typography import typeset


class _Latex(str):
    """Text that is LaTeX already. The template escapes any other."""


def _escaped(value: object) -> str:
    if isinstance(value, _Latex):
        return value
    return typeset(str(value), partial(escape, scripts=True), "~")


def _typed(source: str) -> _Latex:
    """For a typewriter font. Signs go by their codes, so that none can act as a command."""

    def character(x: str) -> str:
        if not (x.isascii() and x.isprintable()):
            return escape(x)
        return x if x.isalnum() or x in " ()*+,./:;=" else rf"\symbol{{{ord(x)}}}"

    def line(text: str) -> str:
        stretches = re.sub(r"\S{24}(?=\S)", "\\g<0>\n", " ".join(text.split())).split("\n")
        return r"\allowbreak{}".join("".join(map(character, part)) for part in stretches)

    return _Latex("\\newline\n".join(line(text) for text in source.splitlines() if text.strip()))


def as_latex(outline: Outline) -> str:
    # Jinja's own delimiters are full of braces and per cent signs.
    environment = Environment(
        "<%",
        "%>",
        "<<",
        ">>",
        "<#",
        "#>",
        loader=PackageLoader("kronproof.cli"),
        undefined=StrictUndefined,
        finalize=_escaped,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"latex": _Latex, "literal": lambda text: _Latex(escape(text))}
    environment.filters["typed"] = _typed
    return environment.get_template("report.tex").render(outline=outline)

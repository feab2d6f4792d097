"""The outline as a LaTeX document."""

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
    return environment.get_template("report.tex").render(outline=outline)

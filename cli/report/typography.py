"""The niceties of prose that HTML and LaTeX share."""

import re
from collections.abc import Callable

_TIE = "\N{NO-BREAK SPACE}"
# Matches cannot overlap, so a long chain of relations still has places to break.
_RELATION = re.compile(r"(\S) ([=≠≤≥<>⊗⊕]) (\S+)(?![^{}]*\})")


def typeset(text: str, escape: Callable[[str], str], tie: str) -> str:
    """`text` through `escape`, with curly quotes, and with `tie` where a line must not break."""
    text = re.sub(r"(?<![^ (])'([^']+)'(?!\w)", r"‘\1’", text)
    text = re.sub(r"(?<=\w)'(?=s\b)|(?<=\ws)'(?= )", "’", text)
    text = _RELATION.sub(rf"\1{_TIE}\2{_TIE}\3", text)
    text = re.sub(r"\b(Table|Figure|Section) (?=\d)", rf"\1{_TIE}", text)
    # Straight after another letter, the D of ΣD^Y would not be seen as a name with a script.
    text = re.sub(r"Σ(?=\w[_^])", f"Σ{_TIE}", text)
    return tie.join(map(escape, text.split(_TIE)))

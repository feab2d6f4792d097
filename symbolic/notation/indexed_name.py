"""A name with indices in it, which follow a substitution in the formula that bears it.

>>> from sympy import Symbol, Tuple
>>> n = Symbol("n")
>>> Tuple(IndexedName("mu_{{{}}}", (n,))).xreplace({n: n + 1})[0].name
'mu_{n+1}'
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from sympy import Expr, S
from sympy.core.symbol import Str

from .text import text


class IndexedName(Str):
    """`label` is a format string. The name is an atom, so nothing takes `at` for a formula."""

    __slots__ = ("at", "label")
    at: tuple[Expr, ...]
    label: str

    def __new__(cls, label: str, at: Sequence[Expr]) -> "IndexedName":
        name = label.format(*(text(x).replace(" ", "") for x in at))
        self = super().__new__(cls, re.sub(r"\{(\w)\}", r"\1", name.replace("·", "")))
        self.label, self.at = label, tuple(at)
        return self

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.label, self.at

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.name, *self.at

    def _xreplace(self, rule: Mapping[Any, Any]) -> tuple["IndexedName", bool]:
        at = tuple(S(x.xreplace(rule)) for x in self.at)
        return (self, False) if at == self.at else (IndexedName(self.label, at), True)

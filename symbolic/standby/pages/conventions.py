"""The paper's way of writing things, which its pages of LaTeX share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sympy import And, Eq, Expr, Symbol
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from ...errors import InputError, TooLargeError
from ...latex.document import Document
from ...latex.prose import name_tex
from ...notation.block_model import BlockModel
from ...notation.layout import Layout, MacroState
from .. import misprints, rewards
from .. import parameters as p
from ..parameters import N, R, k, n, s
from ..states import MODEL

# A level has up to 2n + 1 macro-states, and `all` then fills about a hundred pages.
MOST_UNITS = 12

SYMBOL_N = Symbol("N", integer=True)

_RATES = [rewards.Lambda[name] for name in ("NS", "rep", "mi", "ret", "ret_be")]
# Orders as in mtdε, indices as in n - k + 1, and costs as in equation (9).
SYMBOL_ORDER = (
    *(rewards.Phi_w, rewards.Phi_rf, *_RATES, *MODEL.orders, n, k, s, R),
    *(p.B, p.C, p.H, p.F, p.G, p.fcr, p.fmi, p.fnu),
)


@dataclass(frozen=True)
class Page:
    """A document, and what the reader asked of it."""

    document: Document
    units: int | None
    threshold: int | None
    as_printed: bool

    @cached_property
    def model(self) -> BlockModel:
        if not self.as_printed:
            return MODEL
        printed = misprints.short_initial_vector(misprints.unprimed_first_failure())
        return misprints.inspected_while_down(printed)

    def small_units(self) -> int:
        if self.units is None:
            raise InputError(
                "One level, or a sub-block at given indices, depends on n and R. Give the units "
                "and the threshold, or ask for the general formula, as in D^A or D_{s,s+1}^{A,k,v}."
            )
        if self.units > MOST_UNITS:
            raise TooLargeError(
                f"{self.units} units are too many to write out; the limit is {MOST_UNITS}. "
                "Leave the units out to get the formulas for every n."
            )
        return self.units

    @cached_property
    def layout(self) -> Layout:
        units = self.small_units()
        if self.threshold is None:
            raise InputError(f"The macro-states depend on R. Give a threshold from 1 to {units}.")
        return Layout(self.model, {n.name: units, R.name: self.threshold})

    @property
    def levels(self) -> range:
        return range(self.small_units(), 0, -1)

    def states_at(self, level: int) -> list[MacroState]:
        return [state for state in self.layout.states if state.at[0] == level]

    def say_sizes(self) -> None:
        self.document.prose(f"For n = {self.layout.sizes[n.name]} and R = {self.threshold}:")

    def explain_n(self) -> str:
        return f"{self.document.tex(SYMBOL_N)} = {self.document.tex(N)}"


def bold(name: str) -> str:
    return name_tex(name, bold=True)


def level_label(document: Document, level: Expr | int) -> str:
    return f"{bold('U')}^{{{document.tex(level)}}}"


def _index_first(relation: Relational) -> Relational:
    """0 < k - 1 as k > 1."""
    if not (relation.lhs.is_Number and relation.rhs.coeff(k) == 1):
        return relation
    return relation.reversed.func(k, relation.lhs - relation.rhs + k)


def pinned(when: Boolean, *expressions: Any) -> Sequence[Any]:
    """`when` and the expressions at the indices that `when` fixes, with N for k - R + 1."""
    fixed = {part.lhs: part.rhs for part in And.make_args(when) if isinstance(part, Eq)}
    values = {index: SYMBOL_N if value == N else value for index, value in fixed.items()}
    rest = And(*(part for part in And.make_args(when) if not isinstance(part, Eq)))
    return [
        part.xreplace(values)
        .replace(lambda inner: isinstance(inner, Relational), _index_first)
        .xreplace({N: SYMBOL_N})
        for part in (rest, *expressions)
    ]

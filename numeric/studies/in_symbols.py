"""Closed forms: π and the measures of a small model as rational functions of its parameters."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from math import isclose
from typing import Any

import sympy

from ...symbolic.chain.monomials import plain_scalar
from ...symbolic.derivation.derived_formulas import Letters, formulas_of
from ...symbolic.display import Table, Tabular
from ...symbolic.errors import InputError, TooLargeError
from ...symbolic.notation.choices import ByValue
from ...symbolic.notation.expressions import Named
from ...symbolic.notation.ingredients import Sign
from ...symbolic.notation.steps import Equation
from ...symbolic.notation.text import text, unicode_name
from ..system import System
from .analysis import analyse
from .level_ratios import RatioLevels
from .rank_one_levels import UnevaluatedLevels
from .rational_functions import Polynomials
from .unevaluated import NotRational, Unevaluated


def _text(value: sympy.Expr) -> str:
    if isinstance(value, sympy.hyper):
        parts = (", ".join(map(text, x)) for x in (value.ap, value.bq, [value.argument]))
        return f"{len(value.ap)}F{len(value.bq)}({'; '.join(parts)})"
    return text(value)


@dataclass(frozen=True)
class ClosedForm(Tabular):
    """A state's probability is its entry in `weights` over `total`. States left out have none.

    Only a finite chain that goes on for ever has weights. `notes` name the measures left out.
    `short` has some of the measures again, as they are printed: in terms of the letters in `where`.
    """

    parameters: tuple[sympy.Symbol, ...]
    measures: dict[str, sympy.Expr]
    weights: dict[Any, sympy.Expr]
    total: sympy.Expr
    notes: tuple[str, ...] = ()
    short: dict[str, sympy.Expr] = field(default_factory=dict)
    where: dict[sympy.Symbol, sympy.Expr] = field(default_factory=dict)

    @property
    def stationary(self) -> dict[Any, sympy.Expr]:
        """π."""
        return {state: weight / self.total for state, weight in self.weights.items()}

    @property
    def _printed(self) -> list[tuple[str, sympy.Expr]]:
        shown = [(name, self.short.get(name, x)) for name, x in self.measures.items()]
        return shown + [(x.name, value) for x, value in self.where.items()]

    def equations(self) -> list[Equation]:
        """The measures, the normalising sum Z, and Zπ for each state, numbered as in `weights`."""
        total = sympy.Dummy("Z")
        return [
            *(Equation(sympy.Dummy(name), value) for name, value in self._printed),
            *[Equation(total, self.total)] * bool(self.weights),
            *(
                Equation(total * sympy.Dummy(f"pi_{number}"), weight, str(state))
                for number, (state, weight) in enumerate(self.weights.items(), 1)
            ),
        ]

    def to_dict(self) -> dict[str, Any]:
        return {
            "parameters": list(map(str, self.parameters)),
            "measures": {name: str(value) for name, value in self.measures.items()},
            "total": str(self.total),
            "weights": [{"state": str(s), "weight": str(x)} for s, x in self.weights.items()],
            "notes": list(self.notes),
        }

    def tables(self) -> list[Table]:
        measures = [[f"{unicode_name(name)} =", _text(x)] for name, x in self._printed]
        rows = [[str(state), text(weight)] for state, weight in self.weights.items()]
        weights = Table(
            "π is each weight over Z", ["state", "weight"], [*rows, ["Z", text(self.total)]]
        )
        tables = [Table("Measures", [], measures)] * bool(measures) + [weights] * bool(rows)
        return tables + [Table(note, [], []) for note in self.notes]


def _chain(analysis: Any, names: Sequence[str]) -> Unevaluated:
    if not analysis.model.infinite:
        return Unevaluated(analysis, names)
    for kind in () if analysis.model.absorbing else (UnevaluatedLevels, RatioLevels):
        with suppress(NotRational):
            (chain := kind(analysis, names)).solve()
            return chain
    raise InputError(
        f"{analysis.system.source}: no closed form is in sight. An infinite chain needs levels "
        "that repeat and have one state each; or no resets, and one distribution of phases after a "
        "move down. If its rates change with the level, moves up must be of that kind too. Use "
        "solve, or derive for the equation of R."
    )


def _where_stable(chain: Unevaluated) -> str:
    """With the condition, if just one factor of the margin can change its sign."""
    if (margin := chain.margin()) is None:
        return "These hold where the chain is stable."
    signs = chain.system.model.ingredients.signs
    chances = {x.name for x, sign in signs.items() if sign is Sign.PROBABILITY}
    found = []
    for factor, power in sympy.factor_list(chain.ring.expression(margin).as_numer_denom()[0])[1]:
        terms = sympy.Add.make_args(factor * sympy.sign(factor.xreplace(chain.ring.present())))
        less = -sympy.Add(*(x for x in terms if x.could_extract_minus_sign()))
        more = sympy.Add(*terms) + less
        if less != 0 and power % 2 and not (more == 1 and str(less) in chances):
            found.append(f"{text(less.factor())} < {text(more.factor())}")
    return f"These hold where the chain is stable{f': {found[0]}' if len(found) == 1 else ''}."


def _load(
    system: System, symbols: Sequence[sympy.Symbol]
) -> tuple[sympy.Symbol, sympy.Expr] | None:
    """The model's own ρ, or else λ/μ if it has those."""
    model, by_name = system.model, {x.name: x for x in symbols}
    own = [x for part in formulas_of(model) for x in part.atoms(Named) if x.name == "rho"]
    if "rho" in by_name:
        return None
    if own and (load := plain_scalar(own[0])) is not None:
        known = by_name | {name: sympy.S(size) for name, size in system.sizes.items()}
        if all(x.name in known for x in load.free_symbols):
            return sympy.Symbol("rho"), load.xreplace({x: known[x.name] for x in load.free_symbols})
    if "rho" in Letters(model).taken or not {"lambda", "mu"} <= {*by_name}:
        return None
    return sympy.Symbol("rho"), by_name["lambda"] / by_name["mu"]


def _by_load(measures: dict[str, sympy.Expr], rho: Any, load: sympy.Expr, present: Any) -> Any:
    """The measures that need fewer letters in terms of ρ."""
    top, bottom = load.as_numer_denom()
    linear = (x for x in top.free_symbols - bottom.free_symbols if not (top / x).has(x))
    if (rate := min(linear, key=str, default=None)) is None:
        return {}
    values = {x: Fraction(str(y)) for x, y in (present | {rho: load.xreplace(present)}).items()}
    ring, found = Polynomials(values), {}
    for name, value in measures.items():
        other = value.xreplace({rate: rho * rate / load})
        with suppress(TooLargeError):
            other = (
                ring.expression(other) if other.is_rational_function() else other.factor(deep=True)
            )
            if len(other.free_symbols) < len(value.free_symbols):
                found[name] = other
    return found


def closed_form(system: System, over: Sequence[str] | None = None) -> ClosedForm:
    """Solve with the parameters `over`, by default all, as symbols. The others keep their values.

    The result holds wherever the same rates are positive as at parameters in general position, and
    an infinite chain is stable. Its measures are then held against the solver's.
    """
    analysis = analyse(system)
    names = system.parameter_names(over) if over is not None or system.parameters else []
    try:
        chain, measures = _chain(analysis, names), {}
        notes = [_where_stable(chain)] if system.model.infinite else []
        for name in analysis.in_symbols:
            try:
                if name.startswith("measures.") and analysis.formula(name).has(ByValue):
                    raise NotRational
                measures[name] = chain.written(chain.measure(name))
            except NotRational:
                notes.append(
                    f"{analysis.short(name)} is left out: it has no rational closed form here."
                )
        weights, total = chain.labelled_weights()
    except TooLargeError as error:
        raise TooLargeError(
            f"{system.source}: too large for a closed form: {error}. Use smaller sizes, fewer "
            "phases or fewer symbolic parameters, or ask solve for digits."
        ) from error
    letters = [x for x in chain.irrationals() if any(y.has(x.letter) for y in measures.values())]
    notes += [f"{text(x)} is {words}." for x, _, words in letters if isinstance(words, str)]
    numbers = chain.ring.present() | {x.letter: x.value for x in letters}
    for name in [*measures] if system.model.infinite else []:
        if not isclose(
            measures[name].evalf(30, subs=numbers),
            analysis.value(name),
            rel_tol=1e-7,
            abs_tol=1e-12,
        ):
            notes.append(f"{analysis.short(name)} is left out: it failed its check against solve.")
            del measures[name]
    measures = {
        analysis.short(name): value
        for name, value in measures.items()
        if not (name.startswith("absorption.from") and value == 1)
    }
    if not (measures or weights):
        raise InputError(f"{system.source}: no measure has a rational closed form. Use solve.")
    symbols = tuple(chain.ring.symbols[: len(names)])
    where = {x.letter: x.meaning for x in letters if not isinstance(x.meaning, str)}
    short = {name: sympy.factor_terms(x) for name, x in measures.items() if letters}
    measures = {name: value.xreplace(where) for name, value in measures.items()}
    if not letters and (load := _load(system, symbols)):
        short = _by_load(measures, *load, chain.ring.present())
        where = dict([load] if short else [])
    return ClosedForm(symbols, measures, weights, total, (*notes,), short, where)

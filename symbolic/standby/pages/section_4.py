"""Section 4 as LaTeX: φ, the π recursion, nr and nc, and the profit."""

from typing import Any

from sympy import Expr, MatMul, MatrixExpr, Not, Pow, S, Symbol, Tuple
from sympy.core.symbol import Str

from ...latex.grids import ZERO
from ...latex.printer import bracketed
from ...latex.whole_generator import at_state
from ...notation.block_model import INITIAL, Segment
from ...notation.expressions import Node, add, indices, ones, zeros
from .. import misprints, rewards
from .. import parameters as p
from .. import recursion as r
from ..generator import EVENTS
from ..online import shock_renewal
from ..parameters import k, n, s
from ..states import present, vacation
from .conventions import SYMBOL_N, Page, bold, pinned
from .events import blocks_of

(i,) = indices("i")


class Repeated(Node):
    """(sign, term, (index, low, high), shape): a sum, or a product taken from left to right."""

    @property
    def shape(self) -> tuple[Expr, Expr]:
        return tuple(self.args[3])

    def _kronproof_latex(self, printer: Any) -> str:
        sign, term, limits, _ = self.args
        index, low, high = map(printer, limits)
        tex = rf"\{sign.name}_{{{index}={low}}}^{{{high}}} {printer(term)}"
        return bracketed(tex) if sign.name == "prod" else tex


def transfer(level: Expr | int) -> MatrixExpr:
    """P_level for every n, with its factors G under a product sign."""
    shape = Tuple(r.level_size(n), r.level_size(level))
    chain = Repeated(Str("prod"), r.G(n - i), Tuple(i, 0, n - level - 1), shape)
    return MatMul(*r.top_transfer(n).args, chain)


def general_recursion(exponents: r.Exponents) -> tuple[dict[Expr, MatrixExpr], MatrixExpr, Any]:
    """The multipliers of π_n and π_k, the closing matrix and the normalising column."""
    top = MatMul(r.TOP_SIGN, *r.top_transfer(n).args)
    inner = MatMul(Pow(-1, exponents.level, evaluate=False), *transfer(k).args)
    first = ones(r.level_size(1))
    mass = MatMul(*inner.args, ones(inner.cols))
    masses = Repeated(Str("sum"), mass, Tuple(k, 2, n - 1), Tuple(*first.shape))
    return (
        {n: top, k: inner},
        r.closing_matrix(Pow(-1, exponents.closing, evaluate=False), transfer(2)),
        add(first, MatMul(*top.args, ones(top.cols)), masses),
    )


def _write_level_blocks(page: Page) -> None:
    """D_kk, D_{k,k-1} and D_1n, as sums over the events that move between those levels."""
    document = page.document
    sums: dict[MatrixExpr, list[str]] = {}
    targets = {event: blocks_of(page, event)[0].target.at[0] for event in EVENTS}
    for event, target in targets.items():
        source = 1 if target == n else k
        sums.setdefault(r.D(source, target), []).append(bold(f"D_{source}^{event}"))
    document.display(*(f"{document.tex(x)} = {' + '.join(terms)}" for x, terms in sums.items()))


def write_pi(page: Page) -> None:
    document, tex = page.document, page.document.tex
    exponents = r.PRINTED if page.as_printed else r.CORRECTED
    if page.units == 1 and not page.as_printed:
        document.prose("With n = 1 there is one level, and a new system starts within it:")
        whole = f"{tex(r.D(1, 1))} + {bold('D_1^NS')}"
        document.display(
            f"{tex(r.pi_1)} ({whole}) = {ZERO}", f"{tex(r.pi_1 * ones(r.level_size(1)))} = 1"
        )
    elif page.units in (None, 1):
        document.prose("The paper gives, for any n:" if page.as_printed else "For n ≥ 2:")
        _write_recursion(page, *general_recursion(exponents), steps=[k])
    else:
        written = r.recursion(page.small_units(), exponents)
        document.prose(f"For n = {page.units}:")
        steps = list(page.levels[:-2])
        _write_recursion(page, written.multipliers, written.closing, written.normalising, steps)
    if page.units is None:
        document.prose("The blocks of the generator are")
        _write_level_blocks(page)


def _write_recursion(
    page: Page, multipliers: dict[Any, Any], closing: Any, normalising: Any, steps: list[Any]
) -> None:
    document, tex = page.document, page.document.tex
    for level, multiplier in multipliers.items():
        where = document.proviso((k >= 2) & (k <= n - 1) if level == k else None)
        document.display(f"{bold(f'pi_{level}')} = {tex(MatMul(r.pi_1, multiplier))}{where}")
    matrix, column = bold("X"), bold("y")
    document.display(rf"{tex(r.pi_1)} = ({ZERO}, 1) ({matrix}^{{*}} \mid {column})^{{-1}}")
    document.prose("where the star drops the first column, and")
    document.display(f"{matrix} = {tex(closing)}")
    document.display(f"{column} = {tex(normalising)}")
    document.display(*(f"{tex(r.G(step))} = {tex(r.G(step).definition)}" for step in steps))


def write_phi(page: Page) -> None:
    document, tex = page.document, page.document.tex
    (start,) = (segment for segment in page.model.segments if segment.name == INITIAL)
    document.display(f"{bold(INITIAL)} = {tex.matrix([[start.formula, S.Zero]])}")
    document.prose("where")
    document.display(
        f"{tex(MatMul(p.gamma_st, shock_renewal))} = {tex(zeros(1, p.t))}",
        f"{tex(MatMul(p.gamma_st, ones(p.t)))} = 1",
    )


def _part(vector: str, family: str, units: Any, length: Any) -> str:
    return bold(f"{vector}_{{{length}}}^{{{units},{family}}}".replace(" ", ""))


def write_vector(page: Page, name: str) -> None:
    """nr or nc. Its e always show their orders, which nothing else in the formula tells."""
    tex = page.document.tex
    asked, tex.orders = tex.orders, True
    # The printed vectors list macro-states that do not exist, so they have no form at given sizes.
    if page.units is None or page.as_printed:
        _write_general_vector(page, name, [x for x in page.model.segments if x.name == name])
    else:
        _write_sized_vector(page, name)
    tex.orders = asked


def _write_general_vector(page: Page, name: str, segments: list[Segment]) -> None:
    document, tex = page.document, page.document.tex

    def run(family: str, first: Any) -> list[str]:
        return [_part(name, family, k, first), r"\vdots", _part(name, family, k, k)]

    (_, lowest, _), (_, shortest, _) = vacation.ranges
    away = misprints.VACATION_LEVELS[name] if page.as_printed else k >= lowest
    level = bold(f"{name}^k")
    whole = tex.stack([bold(f"{name}^n"), r"\vdots", bold(f"{name}^1")])
    both = tex.stack([*run(vacation.name, shortest), *run(present.name, SYMBOL_N)])
    document.display(
        f"{bold(name)} = {whole}",
        f"{level} = {both}{document.proviso(away)}",
        f"{level} = {tex.stack(run(present.name, shortest))}{document.proviso(Not(away))}",
    )
    document.prose("where")
    document.display(page.explain_n())
    for segment in segments:
        when, formula, length = pinned(segment.when, segment.formula, s)
        part = _part(name, segment.family, k, length)
        document.display(f"{part} = {tex(formula)}{document.proviso(when)}")
    if {segment.family for segment in segments} != set(page.model.families):
        document.prose("The other parts are zero.")


def _write_sized_vector(page: Page, name: str) -> None:
    document, tex = page.document, page.document.tex
    page.say_sizes()
    document.display(f"{bold(name)} = {tex.stack([bold(f'{name}^{x}') for x in page.levels])}")
    for level in page.levels:
        column, definitions = [], []
        for state in page.states_at(level):
            formulas = [x.formula for x in page.layout.segments(state) if x.name == name]
            column.append(_part(name, state.family, *state.at) if formulas else ZERO)
            definitions += [(column[-1], at_state(formula, state)) for formula in formulas]
        document.display(f"{bold(f'{name}^{level}')} = {tex.stack(column)}")
        document.display(*(f"{part} = {tex(formula)}" for part, formula in definitions))


def write_profit(page: Page) -> None:
    document, tex = page.document, page.document.tex
    stationary = {x: x.name.replace("_be", "-be") for x in rewards.Lambda.values()}
    stationary |= {x: x.name for x in (rewards.Phi_w, rewards.Phi_rf)}

    def write(profit: Expr, argument: str) -> None:
        symbols = {x: Symbol(name + argument) for x, name in stationary.items()}
        tex.ranks |= {new: tex.ranks[old] for old, new in symbols.items() if old in tex.ranks}
        sized = profit if page.units is None else profit.subs(n, page.units)
        document.equation(Symbol(f"Phi{argument}"), sized.xreplace(symbols))

    document.prose("Per unit of time in the long run, and up to time t:")
    write(rewards.PROFIT, "")
    write(rewards.PROFIT_UP_TO_TIME, "(t)")
    document.prose("Up to time t, the integral of p(u) from 0 to t takes the place of π in")
    pi, column = bold("pi"), bold("e")
    measures = {rewards.Phi_w: f"{pi} \\, {bold('nr')}", rewards.Phi_rf: f"{pi} \\, {bold('nc')}"}
    for name, events in rewards.COUNTED.items():
        total = " + ".join(bold(f"D^{event}") for event in events)
        measures[rewards.Lambda[name]] = (
            f"{pi} {bracketed(total) if events[1:] else total} {column}"
        )
    document.display(*(f"{tex(Symbol(stationary[x]))} = {y}" for x, y in measures.items()))

"""Section 4 as LaTeX: φ, the π recursion, nr and nc, and the profit."""

from typing import Any

from sympy import Expr, MatrixExpr, MatrixSymbol, Not, Piecewise, S, Symbol

from ...latex.grids import ZERO
from ...latex.printer import bracketed
from ...latex.whole_generator import at_state
from ...notation.block_model import INITIAL, Segment
from ...notation.expressions import ones
from ...notation.steps import Equation
from .. import misprints, rewards
from .. import parameters as p
from .. import recursion as r
from ..generator import EVENTS
from ..online import stationary_shocks
from ..parameters import k, n, s
from ..states import present, vacation
from .conventions import SYMBOL_N, Page, bold, pinned
from .events import blocks_of


def equations(written: r.Recursion) -> dict[Any, list[Equation]]:
    """Those for each π_k, and for X and y. A sign that has cases is given in one of its own."""
    signs: dict[Expr, Symbol] = {}

    def stated(left: Expr, right: MatrixExpr, sign: str, condition: Any = None) -> list[Equation]:
        new = {x: Symbol(sign) for x in right.atoms(Piecewise) if x not in signs}
        signs.update(new)
        main = Equation(left, right.xreplace(signs), condition)
        return [main, *(Equation(name, cases) for cases, name in new.items())]

    found: dict[Any, list[Equation]] = {
        level: stated(
            MatrixSymbol(f"pi_{level}", 1, r.level_size(level)),
            r.times(r.pi_1, multiplier),
            "c_k",
            (k >= 2) & (k <= n - 1) if level == k else None,
        )
        for level, multiplier in written.multipliers.items()
    }
    X, y = written.closing, written.normalising
    return found | {X: stated(X, X.definition, "c"), y: [Equation(y, y.definition.xreplace(signs))]}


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
        _write_recursion(page, r.recursion(n, exponents), [k])
    else:
        written = r.recursion(page.small_units(), exponents)
        document.prose(f"For n = {page.units}:")
        _write_recursion(page, written, list(page.levels[:-2]))
    if page.units is None:
        document.prose("The blocks of the generator are")
        _write_level_blocks(page)


def _write_recursion(page: Page, written: r.Recursion, steps: list[Any]) -> None:
    document, tex = page.document, page.document.tex
    for part, lines in equations(written).items():
        if part == written.closing:
            document.equation(r.pi_1, written.first)
            document.prose("where the star drops the first column, and")
        for line in lines:
            document.equation(line.left, line.right, line.condition)
    document.display(*(f"{tex(r.G(step))} = {tex(r.G(step).definition)}" for step in steps))


def write_phi(page: Page) -> None:
    document, tex = page.document, page.document.tex
    (start,) = (segment for segment in page.model.segments if segment.name == INITIAL)
    document.display(f"{bold(INITIAL)} = {tex.matrix([[start.formula, S.Zero]])}")
    document.prose("where")
    document.equation(p.gamma_st, stationary_shocks)
    document.prose("and the star drops the first column.")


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

"""Verdicts on the π recursion, and what its formulas give in numbers."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from random import Random
from typing import Any

import numpy as np
from flint import fmpq_mat
from scipy.sparse.linalg import LinearOperator, aslinearoperator, splu
from sympy import Eq, MatMul, MatrixSymbol, Pow, S, Symbol

from ...numeric.evaluation.algebras import FLOAT, Algebra
from ...numeric.evaluation.assembly import Assembly
from ...numeric.evaluation.evaluate import Evaluator
from ...numeric.standby.matrices import assemble, layout
from ...numeric.standby.model_file.loading import example_model
from ...symbolic.algebra.cases import Undecided
from ...symbolic.algebra.normal_form import as_typed
from ...symbolic.errors import ShapeError
from ...symbolic.notation.expressions import add
from ...symbolic.notation.ingredients import Ingredients
from ...symbolic.notation.steps import Equation, Proof
from ...symbolic.notation.text import text
from ...symbolic.standby import MODEL
from ...symbolic.standby import parameters as p
from ...symbolic.standby import recursion as formulas
from ...symbolic.standby.parameters import k, n
from ...symbolic.standby.recursion import D, Exponents, level_size, pi_1
from ...symbolic.standby.states import count_states
from ..claims import Claim
from ..instances import STRICT, Instance
from ..prover import used_by
from .induction import WRITTEN_OUT, derived_exponent, induction, written_out, wrong_signs
from .samples import ORDERS, draw_system

WHERE = "Section 4.1"


class _Operators(Algebra):
    """Floating-point matrices as operators, so that no inverse is written out."""

    def __init__(self) -> None:
        super().__init__(float, float)
        self._inverses: dict[LinearOperator, LinearOperator] = {}

    def matrix(self, entries: Any) -> LinearOperator:
        return aslinearoperator(entries)

    def ones(self, rows: int, columns: int) -> LinearOperator:
        return aslinearoperator(np.ones((rows, columns)))

    def add(self, *terms: LinearOperator) -> LinearOperator:
        return sum(terms[1:], terms[0])

    def inverse(self, operator: Any) -> LinearOperator:
        if operator not in self._inverses:
            factors = splu(operator.A.tocsc(), permc_spec="MMD_AT_PLUS_A")
            left = partial(factors.solve, trans="T")
            self._inverses[operator] = LinearOperator(
                operator.shape, factors.solve, left, dtype=float, rmatmat=left
            )
        return self._inverses[operator]


def _levels(assembly: Assembly) -> dict[int, slice]:
    levels: dict[int, slice] = {}
    for state, span in assembly.spans.items():
        levels[state.at[0]] = slice(levels.get(state.at[0], span).start, span.stop)
    return levels


def by_recursion(
    exponents: Exponents,
    generator: Any,
    levels: Mapping[int, slice],
    algebra: Algebra,
    apply: Callable[[Any, Any], Any],
    solve_last: Callable[[Any], Any],
) -> dict[int, Any]:
    """Each π_k by the formulas. `apply(x, A)` is x A, and `solve_last(A)` is (0, 1) A⁻¹."""
    solution = formulas.recursion(len(levels), exponents)
    pairs = [(i, j) for i in levels for j in (i, i - 1 or len(levels))]
    evaluate = Evaluator(
        algebra,
        {level_size(level).name: span.stop - span.start for level, span in levels.items()},
        {D(i, j).name: generator[levels[i], levels[j]] for i, j in pairs},
    )
    rows = np.eye(len(range(generator.shape[0])[levels[1]]), dtype=int)
    closing, mass = (apply(rows, evaluate(x)) for x in (solution.closing, solution.normalising))
    first = solve_last(np.hstack([closing[:, 1:], mass]))
    others = {level: apply(first, evaluate(x)) for level, x in solution.multipliers.items()}
    return others | {1: first}


def on_example(exponents: Exponents) -> dict[int, Any]:
    """Each π_k of the paper's example by these exponents, in float64."""
    assembly = assemble(example_model(), FLOAT)
    return by_recursion(
        exponents,
        assembly.matrix().to_scipy(),
        _levels(assembly),
        _Operators(),
        lambda rows, operator: (operator.H @ rows.T.astype(float)).T,
        lambda matrix: np.linalg.solve(matrix.T, np.eye(len(matrix))[-1]),
    )


@cache
def _smallest(units: int, *, losses: bool = True) -> tuple[Instance, Any, dict[int, slice]]:
    """The system of this many units with the fewest states: its generator and its levels."""
    orders = dict.fromkeys(ORDERS, 1)
    by_name = {order.name: 1 for order in ORDERS}
    threshold = min(range(1, units + 1), key=lambda R: count_states(units, R, by_name))
    point = {n: units, p.R: threshold, **orders}
    values = draw_system(p.INGREDIENTS, point, Random(0))
    if not losses:
        for keeps, loses in (p.T_r0, p.T_nr0), (p.W_r0, p.W_nr0), (p.D, p.D0):
            values[keeps.name] = values[keeps.name] + values[loses.name]
            values[loses.name] = 0 * values[loses.name]
        values[p.omega0.name] = Fraction(0)
    instance = Instance(point, values)
    assembly = Assembly(layout(units, threshold), instance.evaluator())
    return instance, assembly.matrix().to_dense(), _levels(assembly)


def _rates() -> Ingredients:
    return used_by(p.INGREDIENTS, [block.formula for block in MODEL.blocks])


def _exact_fault(units: int, exponents: Exponents) -> str | None:
    """How the formulas miss the balance equations of the smallest system of this many units."""
    _, generator, levels = _smallest(units)
    try:
        pi = by_recursion(
            exponents,
            generator,
            levels,
            STRICT,
            lambda rows, matrix: rows.astype(object) @ matrix.to_dense(),
            lambda matrix: np.array(fmpq_mat(matrix.tolist()).inv().tolist()[-1]),
        )
        row = np.concatenate([pi[level] for level in levels])
        residual = max(map(abs, row @ generator))
    except (ShapeError, ValueError, KeyError):
        return "the shapes of the formulas do not fit"
    except ZeroDivisionError:
        return "a matrix that the formulas invert is singular"
    if not residual and sum(row) == 1:
        return None
    return f"πD has an entry of size {float(residual):.4g}, not 0, and {_masses(pi)}"


def _masses(pi: Mapping[int, Any]) -> str:
    return ", ".join(f"Ψ_{level} = {float(sum(part)):.4f}" for level, part in pi.items())


def judge_recursion(exponents: Exponents) -> Claim:
    """Whether the formulas with these exponents solve πD = 0 and πe = 1 for every n ≥ 2."""
    statement = "The corrected π recursion solves πD = 0 and πe = 1 for every n ≥ 2."
    proofs: list[Proof] = []
    wrong, closed = None, []
    with suppress(Undecided):
        exponent, derivation = derived_exponent()
        proofs += [*derivation, *induction(exponent)]
        wrong = {name: found for name, found in wrong_signs(exponents, exponent).items() if found}
    for units in WRITTEN_OUT:
        with suppress(Undecided):
            proofs.append(written_out(units, exponents))
            closed.append(units)
    claim = Claim("pi-recursion", "proved", WHERE, statement, "", proofs=tuple(proofs))
    if wrong == {} and closed == list(WRITTEN_OUT):
        evidence = (
            f"By induction with non-commuting blocks, where the inverses exist. The balance "
            f"equations give the exponent {text(exponent)}. Also written out for "
            f"n = {closed[0]}..{closed[-1]}."
        )
        return replace(claim, evidence=evidence)

    holds = f"Written out, it holds for n = {', '.join(map(str, closed))}." if closed else ""
    details = [
        ("sign", f"In {name} it is wrong exactly when {' or '.join(map(str, found))}.")
        for name, found in (wrong or {}).items()
    ]
    for units in (units for units in WRITTEN_OUT if units not in closed):
        if fault := _exact_fault(units, exponents):
            instance = _smallest(units)[0]
            details += [("instance", str(instance)), ("values", instance.values_text(_rates()))]
            evidence = f"With {instance}, in exact arithmetic, {fault}. {holds}".strip()
            return replace(claim, verdict="refuted", evidence=evidence, details=tuple(details))
    span = f"{WRITTEN_OUT[0]}..{WRITTEN_OUT[-1]}"
    evidence = f"Not proved. It holds for n = {span} with all orders 1."
    return replace(claim, verdict="checked", evidence=evidence, details=tuple(details))


def _sign_equations(exponents: Exponents) -> tuple[Equation, ...]:
    def transfer(level: Symbol | int) -> MatrixSymbol:
        return MatrixSymbol(f"P_{level}", level_size(1), level_size(level))

    level, closing = (Pow(-1, x, evaluate=False) for x in (exponents.level, exponents.closing))
    return (
        Equation(
            MatrixSymbol("pi_k", 1, level_size(k)),
            as_typed(MatMul, level, pi_1, transfer(k)),
            (k >= 2) & (k < n),
        ),
        Equation(as_typed(MatMul, pi_1, formulas.closing_matrix(closing, transfer(2))), S.Zero),
    )


def printed_signs() -> Claim:
    """The sign exponents as the paper prints them."""
    claim = replace(
        judge_recursion(formulas.PRINTED),
        id="pi-sign",
        statement="For n ≠ 2, π_k has the sign (-1)^k, and the equation for π_1 has +.",
        misprint=True,
        printed=_sign_equations(formulas.PRINTED),
    )
    if claim.verdict != "refuted":
        return claim
    pi = on_example(formulas.PRINTED)
    row = np.concatenate(list(pi.values()))
    negative = int(np.sum(row < -1e-12))
    signs = " ".join(line for label, line in claim.details if label == "sign")
    evidence = (
        f"{signs} On the paper's example (n = {len(pi)}), {negative:,} of the {len(row):,} "
        f"probabilities come out negative: {_masses(pi)}."
    )
    level, closing = (text(x) for x in (formulas.CORRECTED.level, formulas.CORRECTED.closing))
    transfer = "P_k stands for D_{1,n} D_{n,n}⁻¹ G_{n,n-1} ... G_{k+1,k}"
    return replace(
        claim,
        evidence=evidence,
        correction=f"Use (-1)^({level}) for π_k, and (-1)^({closing}) in π_1's equation.",
        corrected=_sign_equations(formulas.CORRECTED),
        details=(
            ("notation", transfer),
            ("smallest", claim.evidence),
            *(line for line in claim.details if line[0] != "sign"),
        ),
    )


def scope_of_recursion() -> Claim:
    """The paper puts no condition on n or on the D_kk."""
    faults, details = [], []
    alone, _, levels = _smallest(1)
    if formulas.closing_matrix(1, formulas.top_transfer(2)).has(D(2, 1)) and 2 not in levels:
        faults.append("At n = 1 the equation for π_1 needs D_{2,1}, and there is no level 2.")
        details.append(("instance", str(alone)))
    instance, generator, levels = _smallest(2, losses=False)
    if fmpq_mat(generator[levels[2], levels[2]].tolist()).det() == 0:
        faults.append(f"With {instance}, with no non-repairable failure, det D_{{2,2}} = 0.")
        details += [("instance", str(instance)), ("values", instance.values_text(_rates()))]
    top = MatrixSymbol("pi_n", 1, level_size(n))
    printed = Equation(
        top, as_typed(MatMul, formulas.TOP_SIGN, pi_1, *formulas.top_transfer(n).args)
    )
    restart = MatrixSymbol("D_1^{NS}", level_size(1), level_size(1))
    return Claim(
        "pi-scope",
        "refuted" if faults else "checked",
        WHERE,
        "The π recursion applies to every system: no condition is stated.",
        " ".join(faults) or f"It applies at {alone} and at {instance}.",
        "The π recursion needs n ≥ 2, and units that can be lost.",
        misprint=True,
        printed=(printed,),
        corrected=(
            replace(printed, condition=n >= 2),
            Equation(as_typed(MatMul, pi_1, add(D(1, 1), restart)), S.Zero, Eq(n, 1)),
        ),
        details=tuple(details),
    )

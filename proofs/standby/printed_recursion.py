"""Verdicts on the π recursion of Section 4.1: as corrected, as printed, and on the example."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cache
from random import Random
from typing import Any

import numpy as np
from flint import fmpq_mat
from sympy import Eq, MatrixSymbol, S

from ...numeric.evaluation.algebras import EXACT
from ...numeric.evaluation.assembly import Assembly
from ...numeric.evaluation.sparse import SparseMatrix
from ...numeric.standby.model import layout
from ...symbolic.algebra.cases import Undecided
from ...symbolic.errors import ShapeError
from ...symbolic.notation.expressions import add
from ...symbolic.notation.ingredients import Ingredients
from ...symbolic.notation.steps import Equation, Proof
from ...symbolic.notation.text import text
from ...symbolic.standby import MODEL
from ...symbolic.standby import parameters as p
from ...symbolic.standby import recursion as formulas
from ...symbolic.standby.pages.section_4 import equations
from ...symbolic.standby.parameters import k, n
from ...symbolic.standby.recursion import D, Exponents, level_size, pi_1
from ...symbolic.standby.states import count_states
from ..claims import Claim
from ..enumeration import in_words
from ..instances import Instance
from ..verdicts import used_by
from .induction import derived_exponent, induction, wrong_signs
from .pi_numbers import level_blocks, level_evaluator, levels_of
from .pi_tables import on_example
from .samples import ORDERS, draw_system

WHERE = "Section 4.1"

# The numbers of units at which a recursion that is not proved is tried, in exact arithmetic.
TRIED = range(2, 6)


@cache
def _smallest(
    units: int, *, losses: bool = True
) -> tuple[Instance, SparseMatrix, dict[int, slice]]:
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
    return instance, assembly.matrix(), levels_of(assembly)


def _rates() -> Ingredients:
    return used_by(p.INGREDIENTS, [block.formula for block in MODEL.blocks])


def _exact_fault(units: int, exponents: Exponents) -> str | None:
    """How the formulas miss the balance equations of the smallest system of this many units."""
    _, generator, levels = _smallest(units)
    blocks = {name: x.to_dense() for name, x in level_blocks(generator, levels).items()}
    evaluate = level_evaluator(EXACT, levels, blocks)
    try:
        written = formulas.recursion(units, exponents)
        first = evaluate(written.first)
        parts = {level: first @ evaluate(x) for level, x in written.multipliers.items()}
    except (ShapeError, KeyError):
        return "the shapes of the formulas do not fit"
    except ZeroDivisionError:
        return "a matrix that the formulas invert is singular"
    pi = {level: part.to_dense()[0] for level, part in (parts | {1: first}).items()}
    row = np.concatenate(list(pi.values()))
    if residual := max(map(abs, row @ generator.to_dense())):
        return f"πD has an entry of size {float(residual):.4g} in place of 0, and {_masses(pi)}"
    return None if sum(row) == 1 else f"πe is {float(sum(row)):.4g} in place of 1"


def _masses(pi: Mapping[int, Any]) -> str:
    masses = (f"Ψ_{level} = {float(sum(part)):.4f}" for level, part in pi.items())
    return f"the levels get the probabilities {in_words(masses)}"


def _signs_sentence(wrong: Mapping[str, str]) -> str:
    by_case: dict[str, list[str]] = {}
    for name, when in wrong.items():
        by_case.setdefault(when, []).append(f"the sign {name}")
    sentences = (
        f"{in_words(names)} {'are' if names[1:] else 'is'} wrong exactly when {when}."
        for when, names in by_case.items()
    )
    return " ".join(sentence[0].upper() + sentence[1:] for sentence in sentences)


def judge_recursion(exponents: Exponents) -> Claim:
    """Whether the formulas with these exponents solve πD = 0 and πe = 1 for every n ≥ 2."""
    statement = "The corrected π recursion solves πD = 0 and πe = 1 for every n ≥ 2."
    proofs: tuple[Proof, ...] = ()
    wrong = None
    with suppress(Undecided, ShapeError):
        exponent, derivation = derived_exponent()
        proofs = (*derivation, *induction(exponent))
        wrong = wrong_signs(exponents, exponent)
    claim = Claim("pi-recursion", "proved", WHERE, statement, "", proofs=proofs)
    # A proof under a condition is worth something only if the condition can hold.
    if wrong == {} and not _exact_fault(TRIED[0], exponents):
        evidence = (
            "This holds whenever the inverses in the formulas exist, by induction on the level "
            "with blocks of any orders. The balance equations give π_k the sign "
            f"(-1)^({text(exponent)}), and the formula for π_1 gives πe = 1."
        )
        return replace(claim, evidence=evidence)

    details = [("sign", _signs_sentence(wrong))] if wrong else []
    for units in TRIED:
        if fault := _exact_fault(units, exponents):
            instance = _smallest(units)[0]
            details += [("instance", str(instance)), ("values", instance.values_text(_rates()))]
            evidence = f"With {instance}, exact arithmetic shows that {fault}."
            return replace(claim, verdict="refuted", evidence=evidence, details=tuple(details))
    evidence = (
        f"No proof was found. It holds on one system for each n from {TRIED[0]} to {TRIED[-1]}, "
        "with all orders 1."
    )
    return replace(claim, verdict="checked", evidence=evidence, details=tuple(details))


def _sign_equations(exponents: Exponents) -> tuple[Equation, ...]:
    written = formulas.recursion(n, exponents)
    lines = equations(written)
    return (*lines[k], *lines[written.closing])


def printed_signs() -> Claim:
    """The sign exponents as the paper prints them."""
    claim = replace(
        judge_recursion(formulas.PRINTED),
        id="pi-sign",
        statement="For n ≠ 2, π_k has the sign (-1)^k, and the equation for π_1 has a plus sign.",
        misprint=True,
        printed=_sign_equations(formulas.PRINTED),
    )
    if claim.verdict != "refuted":
        return claim
    pi = on_example(formulas.PRINTED)
    row = np.concatenate(list(pi.values()))
    signs = " ".join(line for label, line in claim.details if label == "sign")
    evidence = (
        f"{signs} The paper's example has n = {len(pi)}. There, {np.sum(row < -1e-20):,} of the "
        f"{len(row):,} entries of π come out negative, and {_masses(pi)}."
    )
    level, closing = (text(x) for x in (formulas.CORRECTED.level, formulas.CORRECTED.closing))
    return replace(
        claim,
        evidence=evidence.strip(),
        correction=f"Use (-1)^({level}) for π_k, and (-1)^({closing}) in π_1's equation.",
        corrected=_sign_equations(formulas.CORRECTED),
        details=(
            ("notation", "X is the matrix of the equation for π_1, which is π_1 X = 0"),
            ("smallest", claim.evidence),
            *(line for line in claim.details if line[0] != "sign"),
        ),
    )


def scope_of_recursion() -> Claim:
    """The paper puts no condition on n or on the D_kk."""
    faults, details = [], []
    alone, _, levels = _smallest(1)
    if formulas.recursion().closing.has(D(2, 1)) and 2 not in levels:
        faults.append("For n = 1 the equation for π_1 needs D_{2,1}, but there is no level 2.")
        details.append(("instance", str(alone)))
    instance, generator, levels = _smallest(2, losses=False)
    if fmpq_mat(generator.to_dense()[levels[2], levels[2]].tolist()).det() == 0:
        faults.append(
            "If no failure is beyond repair, D_{n,n} has no inverse: its determinant is exactly 0 "
            f"in a system with {instance}."
        )
        details += [("instance", str(instance)), ("values", instance.values_text(_rates()))]
    (printed,) = equations(formulas.recursion())[n]
    restart = MatrixSymbol("D_1^{NS}", level_size(1), level_size(1))
    return Claim(
        "pi-scope",
        "refuted" if faults else "checked",
        WHERE,
        "The π recursion applies to every system: no condition is stated.",
        " ".join(faults) or f"It applies to a system with {alone}, and to one with {instance}.",
        "The π recursion needs n ≥ 2, and units that can be lost.",
        misprint=True,
        printed=(printed,),
        corrected=(
            replace(printed, condition=n >= 2),
            Equation(formulas.times(pi_1, add(D(1, 1), restart)), S.Zero, Eq(n, 1)),
        ),
        details=tuple(details),
    )

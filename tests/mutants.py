"""Damage the paper's formulas, one small change at a time, and see which checks notice.

`python tests/mutants.py` runs every mutant and prints the counts of docs/proofs.md.
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import cache
from random import Random
from unittest.mock import patch

import numpy as np
from sympy import (
    MatAdd,
    MatMul,
    S,
)

from kronproof.numeric.evaluation.algebras import FLOAT
from kronproof.numeric.evaluation.evaluate import Evaluator
from kronproof.proofs.corrections.relocation import moved
from kronproof.proofs.instances import draw
from kronproof.proofs.phases import judge_phases
from kronproof.proofs.prover import judge
from kronproof.proofs.standby import accounting, printed_recursion
from kronproof.proofs.standby.agreement import agreement
from kronproof.proofs.standby.samples import ORDERS
from kronproof.proofs.standby.unit_identities import online_blocks
from kronproof.symbolic import InputError
from kronproof.symbolic.algebra.spelling import as_typed
from kronproof.symbolic.display import Table
from kronproof.symbolic.edits import building, node_edits
from kronproof.symbolic.edits.formulas import expressions, replaced, with_expression
from kronproof.symbolic.edits.single_edits import edits
from kronproof.symbolic.edits.stock import Stock
from kronproof.symbolic.notation.block_model import Block
from kronproof.symbolic.notation.expressions import Named
from kronproof.symbolic.notation.layout import Layout
from kronproof.symbolic.standby import MODEL, online, recursion
from kronproof.symbolic.standby import parameters as p
from kronproof.symbolic.standby.parameters import k, n, s

_ALIKE = [
    *((p.beta1, p.beta2), (p.S1, p.S2), (p.S1_0, p.S2_0), (p.cr1, p.cr2), (p.c0, p.cd)),
    *((p.T_r0, p.T_nr0), (p.W_r0, p.W_nr0), (p.T, p.W), (p.U1, p.U2), (p.V1, p.V2)),
    *((p.gamma, p.gamma_st), (p.omega, p.eta), (p.F, p.H), (p.B, p.C)),
    (online.H_A, online.H_A_prime),
    (online.H_B, online.H_B_prime),
    (online.H_C, online.H_C_prime),
]
STOCK = Stock(
    chances=(p.omega0,),
    counts=(s,),
    kin={a: (b,) for pair in _ALIKE for a, b in (pair, pair[::-1])},
)
# The rules by which corrections are searched for, as the damage that they do here.
DAMAGE = {
    node_edits.swap_factors: "swap two factors",
    node_edits.swap_blocks: "swap two blocks",
    node_edits.drop_factor: "drop a factor",
    node_edits.drop_term: "drop a term",
    node_edits.flip_sign: "flip a sign",
    node_edits.sum_to_product: "use ⊗ for ⊕",
    node_edits.like_symbol: "use a like symbol",
    node_edits.complement: "use a like symbol",
    node_edits.shift_order: "shift an index",
    node_edits.transpose: "transpose",
}
_EVENTS = MODEL.events


def _changed(piece):
    """(kind of change, piece), for each change to a definition, a block or a vector."""
    (formula,) = expressions(piece)
    for edit in edits(formula, STOCK, DAMAGE):
        kind = "use H for H'" if isinstance(edit.site.node, Named) else DAMAGE[edit.rule]
        yield kind, with_expression(piece, edit.applied(formula))
    if isinstance(piece, Named):
        return
    yield "flip a sign", replace(piece, formula=building.negated(formula))
    yield "drop a term", replace(piece, when=S.false)
    for _, _, new in moved(MODEL, piece):
        yield "move a block" if new.when == piece.when else "change a guard", new
    if isinstance(piece, Block):
        yield "mark another event", replace(piece, event=_EVENTS[_EVENTS.index(piece.event) - 1])


@dataclass(frozen=True)
class Mutant:
    kind: str
    name: str
    old: object
    new: object

    @property
    def model(self):
        return replaced(MODEL, {self.old: self.new})


@cache
def all_mutants():
    found = {}
    for piece in *online.ONLINE_BLOCKS, *MODEL.blocks, *MODEL.segments:
        for kind, new in _changed(piece):
            found.setdefault(new, (kind, piece.name, piece))
    return [Mutant(*where, new) for new, where in found.items() if new != where[2]]


@cache
def _reference():
    """Dense values at orders of 2 and 3, which the checks themselves do not use."""
    point = dict(zip(ORDERS, (2, 3, 2, 2, 3, 2, 3), strict=True))
    values = draw(p.INGREDIENTS, point, Random(1))
    for minor, major in (p.U1, p.U2), (p.V1, p.V2):
        values[minor.name], values[major.name] = np.diag([1, 0]), np.diag([0, 1])
    values |= {cost.name: 10 * x for x, cost in enumerate([p.B, p.C, p.F, p.H], 1)}
    sizes = [{"n": n, "R": R} for n in range(1, 6) for R in range(1, n + 1)]
    return {x.name: order for x, order in point.items()}, values, [Layout(MODEL, x) for x in sizes]


def changes_a_matrix(model):
    """Whether any D^Y, φ, nr or nc differs from the paper's in floating point, for n ≤ 5."""
    orders, values, layouts = _reference()
    evaluate = Evaluator(FLOAT, orders, values)

    def formulas(layout, state):
        places = {(x.block.event, x.target, x.block.formula) for x in layout.placements(state)}
        return places | {(x.name, state, x.formula) for x in layout.segments(state)}

    try:
        for layout in layouts:
            other = Layout(model, layout.sizes)
            for state in layout.states:
                own, changed, sums = formulas(layout, state), formulas(other, state), {}
                if len(other.placements(state)) + len(other.segments(state)) > len(changed):
                    return True
                for *place, formula in own ^ changed:
                    value = evaluate(formula, state.point) * (-1.0) ** ((*place, formula) in own)
                    total = sums.setdefault((*place, value.shape), value * 0.0)
                    sums[*place, value.shape] = total + value
                if any(np.abs(total.data).max(initial=0) > 1e-9 for total in sums.values()):
                    return True
    except (InputError, TypeError):
        return True
    return False


CHECKS = ("shapes", "phases", "row-sums", "signs", "initial", "online-blocks", "levels", "measures")
COMPARISON = "state-by-state"


def refuting_checks(mutant):
    """The ids of the claims that the mutant makes `refuted`. After `shapes`, none is asked."""
    model = mutant.model
    if judge(model, "shapes").failed:
        return {"shapes"}
    claims = [judge_phases(model), *(judge(model, id) for id in ("row-sums", "signs", "initial"))]
    if isinstance(mutant.old, Named):
        claims.append(online_blocks({mutant.old: mutant.new}))
    elif mutant.old.formula is mutant.new.formula:
        claims += [accounting.levels(model), accounting.measures(model)]
    return {claim.id for claim in [*claims, agreement(model)] if claim.failed}


def recursion_mutants():
    """(name, exponents, attributes of the recursion module to replace)."""
    right, D = recursion.CORRECTED, recursion.D
    for name, change in {"+ 1": 1, "+ k": k, "+ n": n, "+ n + k": n + k}.items():
        yield f"exponent of π_k {name}", replace(right, level=right.level + change), {}
    for name, change in {"+ 1": 1, "+ n": n, "+ n + 1": n + 1}.items():
        yield f"closing exponent {name}", replace(right, closing=right.closing + change), {}
    closing = recursion.closing_matrix
    changes = {
        "sign of π_n": {"TOP_SIGN": S.One},
        "G without its inverse": {"G": lambda i: as_typed(MatMul, D(i, i - 1), D(i - 1, i - 1))},
        "G without D_kk": {"G": lambda i: D(i, i - 1)},
        "G with the upper level's inverse": {"G": lambda i: MatMul(D(i, i).I, D(i, i - 1))},
        "P_n without its inverse": {"top_transfer": lambda i: MatMul(D(1, i), D(i, i))},
        "P_n with D_11": {"top_transfer": lambda i: MatMul(D(1, 1).I, D(1, i))},
        "X without D_11": {"closing_matrix": lambda *x: closing(*x).args[0]},
        "X with -D_11": {"closing_matrix": lambda *x: MatAdd(closing(*x).args[0], -D(1, 1))},
    }
    yield from ((name, right, attributes) for name, attributes in changes.items())


def recursion_verdict(exponents, attributes):
    with patch.multiple(recursion, CORRECTED=exponents, **attributes):
        return printed_recursion.judge_recursion(exponents).verdict


def _examined(number):
    mutant = all_mutants()[number]
    return refuting_checks(mutant), changes_a_matrix(mutant.model)


def report(results):
    counts, faults, mutants = {}, [], all_mutants()
    for mutant, (caught, harmful) in zip(mutants, results, strict=True):
        if harmful != bool(caught):
            faults.append(f"{'missed' if harmful else 'wrongly refuted'}: {mutant.new}")
        only = caught == {COMPARISON}
        found = ["all", *caught, *["harmless"] * (not harmful), *["only"] * only]
        for row in mutant.kind, "all":
            counts.setdefault(row, Counter()).update(found)
    columns = ["all", "harmless", *CHECKS, COMPARISON, "only"]
    order = sorted(counts, key=lambda kind: (kind == "all", kind))
    print(f"| change | {' | '.join(columns)} |")
    print("| --- |" + " ---: |" * len(columns))
    for kind in order:
        print(f"| {kind} | {' | '.join(str(counts[kind][x]) for x in columns)} |")
    verdicts = [[name, recursion_verdict(*rest)] for name, *rest in recursion_mutants()]
    print(Table("The π recursion", [], verdicts))
    faults += [f"missed: {name}" for name, verdict in verdicts if verdict != "refuted"]
    print(*faults or ["Every mutant that changes a matrix is refuted, and no other is."], sep="\n")
    return int(bool(faults))


def main():
    with ProcessPoolExecutor() as pool:
        return report(list(pool.map(_examined, range(len(all_mutants())), chunksize=20)))


if __name__ == "__main__":
    sys.exit(main())

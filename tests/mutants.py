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
    And,
    Basic,
    Expr,
    Identity,
    KroneckerProduct,
    MatAdd,
    MatMul,
    MatrixSymbol,
    OneMatrix,
    Or,
    S,
    Transpose,
    Tuple,
)

from kronproof.numeric.evaluation.algebras import FLOAT
from kronproof.numeric.evaluation.evaluate import Evaluator
from kronproof.proofs.instances import draw
from kronproof.proofs.prover import judge
from kronproof.proofs.standby import accounting, printed_recursion
from kronproof.proofs.standby.agreement import agreement
from kronproof.proofs.standby.online_unit import online_blocks
from kronproof.proofs.standby.samples import ORDERS
from kronproof.symbolic import InputError, eye, named, ones
from kronproof.symbolic.algebra.normal_form import as_typed
from kronproof.symbolic.display import Table
from kronproof.symbolic.notation.block_model import Block, Place
from kronproof.symbolic.notation.expressions import Blocks, ByCase, KroneckerSum, Named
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
PARTNER = dict(_ALIKE) | {b: a for a, b in _ALIKE}
_EVENTS = MODEL.events
_FAMILY = {"v": "nv", "nv": "v"}


def _rebuilt(node, arguments):
    if isinstance(node, MatAdd | MatMul | KroneckerProduct):
        return as_typed(type(node), *arguments)
    return Basic.__new__(type(node), *arguments)


def _swaps(items):
    for i in range(len(items) - 1):
        yield (*items[:i], items[i + 1], items[i], *items[i + 2 :])


def _drops(items):
    return ((*items[:i], *items[i + 1 :]) for i in range(len(items)))


def _shifted(condition):
    """Each comparison off by one, and each part of an 'and' or 'or' left out."""
    if condition.is_Relational:
        yield from (condition.func(condition.lhs, condition.rhs + step) for step in (1, -1))
    elif isinstance(condition, And | Or):
        parts = condition.args
        for i, part in enumerate(parts):
            yield from (condition.func(*parts[:i], x, *parts[i + 1 :]) for x in _shifted(part))
        yield from (condition.func(*rest) for rest in _drops(parts))


def _at_root(node):
    if node in PARTNER:
        yield "use H for H'" if isinstance(node, Named) else "use a like symbol", PARTNER[node]
    elif isinstance(node, Expr) and not node.is_Matrix:
        if node.has(p.omega0):
            yield "use a like symbol", 1 - node
        for symbol in sorted(node.free_symbols & set(PARTNER), key=str):
            yield "use a like symbol", node.subs(symbol, PARTNER[symbol])
    if isinstance(node, MatrixSymbol) and node.rows == node.cols:
        yield "transpose", Transpose(node)
    if isinstance(node, Identity | OneMatrix) and node.rows.has(s):
        make = eye if isinstance(node, Identity) else ones
        yield from (("shift an index", make(node.rows.subs(s, s + step))) for step in (1, -1))
    if isinstance(node, MatAdd):
        for i, rest in enumerate(_drops(node.args)):
            yield "drop a term", _rebuilt(node, rest)
            yield "flip a sign", _rebuilt(node, (*rest, as_typed(MatMul, S(-1), node.args[i])))
    if isinstance(node, KroneckerProduct | KroneckerSum):
        yield from (("swap two factors", _rebuilt(node, x)) for x in _swaps(node.args))
    if isinstance(node, KroneckerSum):
        yield "use ⊗ for ⊕", as_typed(KroneckerProduct, *node.args)
    if isinstance(node, KroneckerProduct | MatMul):
        rests = (rest for rest in _drops(node.args) if any(x.is_Matrix for x in rest))
        yield from (("drop a factor", _rebuilt(node, rest)) for rest in rests)
    if isinstance(node, Blocks):
        yield from (("swap two blocks", Blocks(*rows)) for rows in _swaps(node.args))
        for columns in _swaps(tuple(zip(*node.args, strict=True))):
            yield "swap two blocks", Blocks(*(Tuple(*row) for row in zip(*columns, strict=True)))
    if isinstance(node, ByCase):
        yield "shift an index", _rebuilt(node, [Tuple(c.subs(s, s + 1), x) for c, x in node.args])


def changed_formulas(node):
    """(kind of change, formula), for each change at each node. Named formulas are not entered."""
    yield from _at_root(node)
    if isinstance(
        node, MatAdd | MatMul | KroneckerProduct | KroneckerSum | Blocks | ByCase | Tuple
    ):
        for i, part in enumerate(node.args):
            for kind, new in changed_formulas(part) if part is not S.Zero else ():
                yield kind, _rebuilt(node, (*node.args[:i], new, *node.args[i + 1 :]))


def _changed_parts(part):
    yield from ((kind, replace(part, formula=x)) for kind, x in changed_formulas(part.formula))
    yield "flip a sign", replace(part, formula=as_typed(MatMul, S(-1), part.formula))
    yield "drop a term", replace(part, when=S.false)
    yield from (("change a guard", replace(part, when=x)) for x in _shifted(part.when))
    if isinstance(part, Block):
        family, (units, queue) = part.target.family, part.target.at
        places = [Place(_FAMILY[family], (units, queue)), Place(family, (units - 1, queue))]
        places += [Place(family, (units, queue + step)) for step in (1, -1)]
        yield from (("move a block", replace(part, target=place)) for place in places)
        yield "mark another event", replace(part, event=_EVENTS[_EVENTS.index(part.event) - 1])


def _substituted(node, old, new):
    """As `xreplace`, which would refuse some of the damaged shapes."""
    if node == old:
        return new
    if not node.has(old):
        return node
    return _rebuilt(node, [_substituted(part, old, new) for part in node.args])


@dataclass(frozen=True)
class Mutant:
    kind: str
    name: str
    old: object
    new: object

    @property
    def model(self):
        def change(part):
            if isinstance(self.old, Named) and hasattr(part, "formula"):
                return replace(part, formula=_substituted(part.formula, self.old, self.new))
            return self.new if part is self.old else part

        return MODEL.variant(change)


@cache
def all_mutants():
    found = {}
    for H in online.ONLINE_BLOCKS:
        for kind, formula in changed_formulas(H.definition):
            found.setdefault(named(H.name, formula), (kind, H.name, H))
    for part in *MODEL.blocks, *MODEL.segments:
        for kind, new in _changed_parts(part):
            found.setdefault(new, (kind, part.name, part))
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


CHECKS = ("shapes", "row-sums", "signs", "initial", "online-blocks", "levels", "measures")
COMPARISON = "state-by-state"


def refuting_checks(mutant):
    """The ids of the claims that the mutant makes `refuted`. After `shapes`, none is asked."""
    model = mutant.model
    if judge(model, "shapes").failed:
        return {"shapes"}
    claims = [judge(model, id) for id in ("row-sums", "signs", "initial")]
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


def main():
    counts, faults, mutants = {}, [], all_mutants()
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(_examined, range(len(mutants)), chunksize=20))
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


if __name__ == "__main__":
    sys.exit(main())

"""Verdicts on equations and inequalities between formulas of the ingredients."""

from collections.abc import Mapping, Sequence

from sympy import And, Expr, MatrixExpr, S, Symbol

from ..symbolic.algebra import words
from ..symbolic.algebra.cases import Case, Undecided
from ..symbolic.algebra.expansion import EXPANSION, form_of
from ..symbolic.algebra.normal_form import difference
from ..symbolic.algebra.shapes import shape, shape_text
from ..symbolic.algebra.spelling import formula_of
from ..symbolic.algebra.theory import Theory, theory_of
from ..symbolic.errors import InputError
from ..symbolic.notation.block_model import BlockModel, Ranges, within
from ..symbolic.notation.expressions import is_index
from ..symbolic.notation.ingredients import Fact, Ingredients
from ..symbolic.notation.statements import SIGNS, Relation, Statement, relation_of
from ..symbolic.notation.steps import Step
from .attempts import Attempt, Gap, attempt, left_over
from .claims import Claim
from .instances import Draw, draw
from .search.counterexamples import Counterexample, Target, orders_in
from .search.trials import NoValue, Trial
from .verdicts import require_consistent, symbols_in, used_by, verdict


def relation_steps(claim: Relation, theory: Theory, case: Case) -> list[Step]:
    """The steps that show `claim` in one case. Raises Undecided if there are none."""
    shapes = [shape(side, case) for side in claim.sides]
    if len(set(shapes)) > 1:
        raise Undecided(f"the sides are {shape_text(*shapes[0])} and {shape_text(*shapes[1])}")
    steps = [step for side in claim.sides for step in theory.existence(side, case)]
    forms = [form_of(side, case) for side in claim.sides]
    expanded = (Step(EXPANSION, x, formula_of(y)) for x, y in zip(claim.sides, forms, strict=True))
    steps += [step for step in expanded if step.before != step.after]
    gap = difference(claim.left, claim.right, case)
    if len(gap) < sum(map(len, forms)):
        steps.append(Step("subtract; collect", "left - right", formula_of(gap)))
    residual, rewrites = theory.residual(gap, case)
    if not residual and "=" in claim.relation:
        return [*steps, *rewrites, Step("no term is left", "left - right", S.Zero)]
    if claim.relation in (">=", "<="):
        excess = gap if claim.relation == ">=" else words.scaled(gap, S.NegativeOne)
        if (shown := theory.non_negative(excess, case)) is not None:
            return [*steps, Step("the declared signs", shown, f"{SIGNS['>=']} 0", fact=True)]
    raise left_over(residual)


def identity_steps(left: MatrixExpr, right: Expr, facts: Sequence[Fact], case: Case) -> list[Step]:
    """The steps that take `left` - `right` to 0, from `facts` alone. The number 0 has any shape."""
    return relation_steps(Relation(left, "=", right), theory_of(Ingredients(), (*facts,)), case)


def attempt_statement(
    model: BlockModel, statement: Statement, facts: Sequence[Fact] = ()
) -> Attempt:
    """The engine alone, at all sizes and in all of the statement's range."""
    theory = theory_of(
        used_by(model.ingredients, [*statement.sides, *(x.right for x in facts)]), (*facts,)
    )

    def job(case: Case) -> list[Step] | None:
        inside = all(map(case.holds, (model.domain, within(statement.over), statement.when)))
        return relation_steps(statement, theory, case) if inside else None

    return attempt(job, str(statement))


def _judged(
    model: BlockModel, statement: Statement, facts: Sequence[Fact], draw: Draw
) -> tuple[Claim, Counterexample | None]:
    require_consistent(model)
    result = attempt_statement(model, statement, facts)
    if not (result.proofs or result.gaps):
        raise InputError(f"The range of the claim {statement.id} is empty at every size.")
    indices = tuple(index for index, _, _ in statement.over)

    def target(gap: Gap) -> Target:
        def check(trial: Trial, point: Mapping[Symbol, int]) -> None:
            trial.relation(statement, point)

        condition = And(within(statement.over), statement.when)
        return Target(gap, indices, condition, tuple(statement.sides), check)

    claim = Claim(statement.id, "proved", "", str(statement), "").at(statement.origin)
    return verdict(claim, result, model, used_by(model.ingredients, statement.sides), target, draw)


def prove_statement(model: BlockModel, statement: Statement, facts: Sequence[Fact] = ()) -> Claim:
    """Judge a claim of `model` that needs no solution of its chain."""
    return _judged(model, statement, facts, draw)[0]


def prove_identity(
    left: MatrixExpr | Expr,
    right: MatrixExpr | Expr | int,
    ingredients: Ingredients,
    *,
    sizes: Ranges | None = None,
) -> Claim:
    """Judge `left` = `right` for every order, given the facts of `ingredients`.

    Either side may be 0, for the zero matrix of any shape. A 1 × 1 matrix is no scalar: to multiply
    by one, use `kron`. `sizes` gives the range of each index in it, as for a BlockModel.

    >>> from kronproof.symbolic import eye, kron, kron_sum, ones, orders
    >>> (m,) = orders("m")
    >>> given = Ingredients()
    >>> alpha, T, T0 = given.phase_type("alpha", "T", m)
    >>> prove_identity(-T.I * T0, ones(m), given).verdict
    'proved'
    >>> prove_identity(kron_sum(T, T), kron(eye(m) + T, eye(m) + T), given).verdict
    'refuted'
    """
    if not isinstance(ingredients, Ingredients):
        raise InputError(f"prove_identity takes Ingredients, not {type(ingredients).__name__}.")
    return judge_identity(left, right, ingredients, sizes=sizes)


def judge_identity(
    left: Expr,
    right: Expr | int,
    ingredients: Ingredients,
    draw: Draw = draw,
    *,
    sizes: Ranges | None = None,
) -> Claim:
    """As `prove_identity`. `draw` gives the values of the instances."""
    said, model = (
        relation_of(left, "=", right),
        BlockModel("this identity", ingredients, sizes=sizes),
    )
    free = {x for side in said.sides for x in side.free_symbols}
    used = symbols_in(said.sides)
    known = {*ingredients.signs, *orders_in(*said.sides), *model.size_symbols}
    if unknown := {x for x in used - known if x in free or type(x) is Symbol}:
        advice = " Give its range in sizes=." if any(map(is_index, unknown)) else ""
        raise InputError(
            f"The identity uses {', '.join(sorted(map(str, unknown)))}, which is neither one of "
            f"these ingredients nor an order.{advice}"
        )
    model.claim("identity", said.left, "=", said.right)
    claim, found = _judged(model, model.statements[0], (), draw)
    if found and isinstance(found.fault, NoValue) and not found.valued:
        raise InputError(f"The identity {said} has a value at no instance. {claim.evidence}")
    return claim

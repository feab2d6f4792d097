"""Verdicts. `proved` comes only from the engine, and `refuted` only from an exact instance."""

from collections.abc import Sequence
from dataclasses import replace

from sympy import Basic, Expr, MatrixExpr, MatrixSymbol, S, Symbol

from ..symbolic.algebra import words
from ..symbolic.algebra.cases import Case, Undecided, is_index, parts_of
from ..symbolic.algebra.normal_form import EXPANSION, form_of, formula_of, inverse_facts, rewritten
from ..symbolic.algebra.shapes import shape, shape_text
from ..symbolic.errors import InputError, ShapeError
from ..symbolic.notation.block_model import BlockModel
from ..symbolic.notation.ingredients import Fact, Ingredients
from ..symbolic.notation.literal import as_matrix
from ..symbolic.notation.steps import Step
from ..symbolic.notation.text import text
from .claims import Claim, Claims
from .counterexamples import (
    Counterexample,
    Fault,
    Misfit,
    NoCounterexample,
    Trial,
    divides_by_ingredient,
    evaluating,
    orders_in,
    search,
    tried_text,
)
from .instances import Draw, Instance, draw, instances, order_choices
from .obligations import Attempt, Obligations, Unclosed, attempt, residual_line

STATEMENTS = {
    "shapes": "Every block and vector fits its macro-states.",
    "row-sums": "The blocks form a matrix ΣD^Y whose rows sum to 0.",
    "signs": "The blocks form D^Y that are non-negative, but for the diagonal of D^{}.",
    "initial": "The initial vector is non-negative and sums to 1.",
}


def prove(model: BlockModel) -> Claims:
    """Judge whether `model` is a marked Markov chain for every order and size.

    The claims are `shapes`, `row-sums`, `signs` and, if the model has an initial vector, `initial`.

    >>> from kronproof.symbolic import Ingredients, indices
    >>> given = Ingredients()
    >>> lam, (K, i) = given.rate("lambda"), indices("K i")
    >>> model = BlockModel("a counter", given, sizes={K: (1, None)})
    >>> level = model.macro_states("level", size=1, over={i: (0, K)})
    >>> model.block("arrival", level, level(i + 1), lam, when=i < K)
    >>> model.block("O", level, level, -lam)
    >>> [claim.verdict for claim in prove(model)]
    ['proved', 'refuted', 'proved']
    >>> print(dict(prove(model)["row-sums"].details)["case"])
    level(i), for i = K, K ≥ 1
    """
    if not isinstance(model, BlockModel):
        raise InputError(f"prove takes a BlockModel, not {type(model).__name__}.")
    if not model.families:
        raise InputError(f"{model.name} has no macro-states yet. Add some with macro_states.")
    starts = any(segment.initial for segment in model.segments)
    ids = [id for id in STATEMENTS if id != "initial" or starts]
    return Claims(model.name, tuple(judge(model, id) for id in ids))


def judge(model: BlockModel, id: str, draw: Draw = draw) -> Claim:
    """One of STATEMENTS. `draw` gives the values of the instances."""
    obligations, method = Obligations(model), id.replace("-", "_")
    job = getattr(obligations, method)
    result = job() if id == "initial" else obligations.everywhere(job)
    if id != "initial" and not (result.proofs or result.gaps):
        raise InputError(f"{model.name} has no macro-state at any size. Check its ranges.")
    claim = Claim(
        id, "proved", model.name, STATEMENTS[id].format(model.unmarked), "", proofs=result.proofs
    )
    rows = [x.formula for x in model.segments if id == "shapes" or x.initial]
    blocks = [x.formula for x in model.blocks]
    formulas = {"shapes": blocks + rows, "initial": rows}.get(id, blocks)
    if result.gaps:
        found = search(model, getattr(Trial, method), result.gaps, draw)
        return _unproved(claim, result, found, used_by(model.ingredients, formulas))
    every = ["all orders"] * bool(model.orders) + ["all admissible values"]
    if model.sizes:
        every.append(f"every {' and '.join(map(text, model.size_symbols))}")
    cases = f"{len(result.proofs)} case{'s' * (len(result.proofs) != 1)}"
    return replace(claim, evidence=f"For {', '.join(every)}{_proviso(formulas)}; {cases}.")


def _symbols(formulas: Sequence[Basic]) -> set[Basic]:
    return {x for f in formulas for kind in (Symbol, MatrixSymbol) for x in parts_of(f, kind)}


def used_by(ingredients: Ingredients, formulas: Sequence[Basic]) -> Ingredients:
    """The declarations that the formulas draw on."""
    used, symbols = Ingredients(), _symbols(formulas)
    used.declarations = [d for d in ingredients.declarations if symbols & set(d.symbols)]
    return used


def _proviso(formulas: Sequence[Basic]) -> str:
    divides = any(map(divides_by_ingredient, formulas))
    return ", where the inverses and quotients exist" if divides else ""


def _unproved(
    claim: Claim, result: Attempt, found: Counterexample | NoCounterexample, used: Ingredients
) -> Claim:
    if isinstance(found, NoCounterexample):
        counts = f"{len(result.gaps)} of {len(result.gaps) + len(result.proofs)} cases"
        where = f" in {counts}" if result.proofs else ""
        evidence = f"Not proved{where}. No counterexample in {found.tried}."
        return replace(claim, verdict="checked", evidence=evidence, details=result.gaps[0].details)
    instance, fault = found.instance, str(found.fault).rstrip(".")
    evidence = f"With {instance}: {fault}." if instance.point else f"Here {fault}."
    details = [*found.gap.details, ("instance", str(instance))]
    if not isinstance(found.fault, Misfit):
        details.append(("values", instance.values_text(used)))
    elif claim.id in ("row-sums", "signs"):
        evidence, details = f"They form no matrix. {evidence}", []
    return replace(
        claim, verdict="refuted", evidence=evidence, details=(*(x for x in details if x[1]),)
    )


def identity_steps(
    left: MatrixExpr, right: MatrixExpr, facts: Sequence[Fact], case: Case
) -> list[Step]:
    """The steps that take `left` - `right` to 0. A scalar 0 on the right has any shape."""
    sides = [left] if right is S.Zero else [left, right]
    shapes = [shape(side, case) for side in sides]
    if len(set(shapes)) > 1:
        raise Undecided(f"the sides are {shape_text(*shapes[0])} and {shape_text(*shapes[1])}")
    forms = [form_of(side, case) for side in sides]
    steps = [Step(EXPANSION, x, formula_of(form)) for x, form in zip(sides, forms, strict=True)]
    terms = forms[0] + words.scaled(sum(forms[1:], ()), S.NegativeOne)
    difference = words.collect(terms)
    if len(difference) < len(terms):
        steps.append(Step("subtract; collect", formula_of(terms), formula_of(difference)))
    residual, rewrites = rewritten(difference, (*inverse_facts(*sides), *facts), case)
    if residual:
        raise Unclosed(residual_line(residual))
    steps = [step for step in steps if step.before != step.after]
    return [*steps, *rewrites, Step("no term is left", "left - right", S.Zero)]


def prove_identity(
    left: MatrixExpr | Expr, right: MatrixExpr | Expr | int, ingredients: Ingredients
) -> Claim:
    """Judge `left` = `right` for every order, given the facts of `ingredients`.

    Either side may be 0, for the zero matrix of any shape. A 1 × 1 matrix is no scalar: to multiply
    by one, use `kron`.

    >>> from kronproof.symbolic import eye, kron, kron_sum, ones, orders
    >>> (m,) = orders("m")
    >>> given = Ingredients()
    >>> alpha, T, T0 = given.phase_type("alpha", "T", m)
    >>> prove_identity((T + T0 * alpha) * ones(m), 0, given).verdict
    'proved'
    >>> prove_identity(kron_sum(T, T), kron(eye(m) + T, eye(m) + T), given).verdict
    'refuted'
    """
    if not isinstance(ingredients, Ingredients):
        raise InputError(f"prove_identity takes Ingredients, not {type(ingredients).__name__}.")
    return judge_identity(left, right, ingredients)


def judge_identity(
    left: Expr, right: Expr | int, ingredients: Ingredients, draw: Draw = draw
) -> Claim:
    """As `prove_identity`. `draw` gives the values of the instances."""
    if left is S.Zero or (type(left) is int and left == 0):
        left, right = right, left
    left = as_matrix(left, "The left side")
    is_zero = right is S.Zero or (type(right) is int and right == 0)
    right = S.Zero if is_zero else as_matrix(right, "The right side")
    sides = [left] if is_zero else [left, right]
    if unknown := _symbols(sides) - set(ingredients.signs) - set(orders_in(*sides)):
        advice = " Use orders() for a size." if any(map(is_index, unknown)) else ""
        raise InputError(
            f"The identity uses {', '.join(sorted(map(str, unknown)))}, which is neither one of "
            f"these ingredients nor an order.{advice}"
        )
    statement = f"{text(left)} = {text(right)}"
    result = attempt(lambda case: identity_steps(left, right, ingredients.facts, case), statement)
    evidence = f"For all orders and all admissible values{_proviso(sides)}."
    claim = Claim("identity", "proved", "", statement, evidence, proofs=result.proofs)
    if not result.gaps:
        return claim

    used, tried = used_by(ingredients, sides), []
    with evaluating("this identity"):
        for instance in instances(used, order_choices(orders_in(*used.signs, *sides)), draw):
            try:
                _compare(sides, instance)
            except Fault as fault:
                return _unproved(
                    claim, result, Counterexample(instance, fault, result.gaps[0]), used
                )
            except ZeroDivisionError:
                continue
            tried.append(instance.point)
    return _unproved(
        claim, result, NoCounterexample(tried_text(tried, result.gaps[0].details)), used
    )


def _compare(sides: Sequence[MatrixExpr], instance: Instance) -> None:
    try:
        values = list(map(instance.evaluator(), sides))
    except ShapeError as error:
        raise Misfit(f"{str(error)[0].lower()}{str(error)[1:]}") from error
    if len({value.shape for value in values}) > 1:
        raise Misfit(
            "the sides are " + " and ".join(f"{x.shape[0]} × {x.shape[1]}" for x in values)
        )
    left, right = [*(dict(value.items()) for value in values), {}][:2]
    for i, j in sorted(left | right):
        if (a := left.get((i, j), 0)) != (b := right.get((i, j), 0)):
            raise Fault(f"entry ({i + 1}, {j + 1}) is {a}, not {b}")

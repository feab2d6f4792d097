"""From an attempt at a proof, and a search where it left gaps, to a verdict in plain sentences."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from sympy import Basic, MatrixSymbol, Symbol

from ..symbolic.algebra.cases import parts_of
from ..symbolic.errors import InputError
from ..symbolic.notation.block_model import BlockModel
from ..symbolic.notation.ingredients import Ingredients
from ..symbolic.notation.steps import Proviso
from ..symbolic.notation.text import text
from .claims import Claim
from .instances import Draw, point_text, satisfiable
from .obligations import Attempt, Gap
from .search.counterexamples import Counterexample, NoCounterexample, Target, orders_in, search
from .search.trials import Misfit, NoValue
from .wording import in_words

_LONGEST_VALUES = 60


def symbols_in(formulas: Sequence[Basic]) -> set[Basic]:
    return {x for f in formulas for kind in (Symbol, MatrixSymbol) for x in parts_of(f, kind)}


def used_by(ingredients: Ingredients, formulas: Sequence[Basic]) -> Ingredients:
    """The declarations that the formulas draw on, with those to which facts tie them."""
    symbols, count = symbols_in(formulas), -1
    while count < (count := len(symbols)):
        declared = [d for d in ingredients.declarations if symbols & set(d.symbols)]
        stated = [
            x
            for x in ingredients.assumptions
            if symbols_in(x.sides) & symbols & set(ingredients.signs)
        ]
        symbols |= symbols_in([side for x in stated for side in x.sides])
        symbols |= symbols_in([x for d in declared for x in (*d.symbols, d.of) if x is not None])
    used = Ingredients(ingredients)
    used.declarations, used.assumptions = declared, stated
    return used


def require_consistent(model: BlockModel) -> None:
    """Facts that contradict each other would prove anything."""
    given = model.ingredients
    if given.assumptions and not satisfiable(given, model):
        raise InputError(
            f"No values were found that satisfy {in_words(given.assumptions)} together with the "
            "declared signs and sums. Facts that contradict each other would prove anything: "
            "correct them, or leave one out."
        )


def verdict(
    claim: Claim,
    result: Attempt,
    model: BlockModel,
    ingredients: Ingredients,
    target: Callable[[Gap], Target],
    draw: Draw,
) -> tuple[Claim, Counterexample | None]:
    """`claim` with its verdict and evidence. A proviso stands only if instances satisfy it."""
    claim = replace(claim, proofs=result.proofs)
    gaps = result.gaps or result.conditional
    targets = list(map(target, gaps))
    found = search(model, ingredients, targets, draw, thorough=bool(result.gaps)) if gaps else None
    if isinstance(found, Counterexample):
        formulas = [y for x in targets if x.gap.family == found.gap.family for y in x.formulas]
        return _refuted(claim, found, used_by(ingredients, formulas)), found
    if isinstance(found, NoCounterexample) and result.gaps:
        where = f" in {len(gaps)} of {len(gaps) + len(result.proofs)} cases" * bool(result.proofs)
        evidence = f"It is not proved{where}. There is no counterexample in {found.tried}."
        return replace(claim, verdict="checked", evidence=evidence, details=gaps[0].details), None
    return replace(claim, evidence=scope_text(result, model, ingredients)), None


def scope_text(result: Attempt, model: BlockModel, ingredients: Ingredients) -> str:
    sizes = [f"every {in_words(map(text, model.size_symbols))}"] if model.sizes else []
    orders = orders_in(*ingredients.signs, *(x.size for x in model.families.values()))
    scope = in_words(["all orders"] * bool(orders) + sizes + ["all admissible values"])
    steps = dict.fromkeys(step for proof in result.proofs for step in proof.steps)
    provisos = [str(step) for step in steps if isinstance(step, Proviso)]
    proviso = f", provided that {in_words(provisos)}" if provisos else ""
    cases = f" The proof has {len(result.proofs)} cases." * (len(result.proofs) > 1)
    return f"It holds for {scope}{proviso}.{cases}"


def _refuted(claim: Claim, found: Counterexample, used: Ingredients) -> Claim:
    point = {**found.instance.point, **(found.indices if found.gap.family is None else {})}
    by_values = not isinstance(found.fault, Misfit) or isinstance(found.fault, NoValue)
    values = found.instance.values_text(used) if by_values else ""
    given = ", ".join(filter(None, [point_text(point), values * (len(values) <= _LONGEST_VALUES)]))
    evidence = f"Take {given}. Then {found.fault}." if given else f"Here {found.fault}."
    if isinstance(found.fault, NoValue):
        evidence += " Nor has it a value at any of the other values that were tried there."
    details = [*found.gap.details, ("instance", point_text(point)), ("values", values)]
    if not by_values and claim.id in ("row-sums", "signs"):
        evidence, details = f"The blocks form no matrix. {evidence}", []
    refuted = replace(
        claim, verdict="refuted", evidence=evidence, details=(*(x for x in details if x[1]),)
    )
    return refuted.at(found.fault.origin or found.gap.origin)

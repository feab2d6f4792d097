"""From an attempt at a proof, and a search where it left gaps, to a verdict in plain sentences."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

from sympy import Basic, MatMul, MatrixSymbol, S, Symbol
from sympy.logic.boolalg import Boolean

from ..symbolic.algebra.cases import Case, explore, parts_of
from ..symbolic.algebra.expansion import form_of
from ..symbolic.algebra.normal_form import difference
from ..symbolic.algebra.spelling import as_typed
from ..symbolic.algebra.theory import Theory, family_range, theory_of
from ..symbolic.errors import InputError
from ..symbolic.notation.block_model import BlockModel, within
from ..symbolic.notation.expressions import is_index, ones
from ..symbolic.notation.ingredients import Declaration, Ingredients, Kind
from ..symbolic.notation.steps import Proviso
from ..symbolic.notation.text import text
from .attempts import Attempt, Gap
from .claims import Claim
from .enumeration import in_words
from .instances import Draw, point_text, satisfiable
from .search.counterexamples import Counterexample, NoCounterexample, Target, orders_in, search
from .search.trials import Misfit, NoValue

_LONGEST_VALUES = 120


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
    for fact in given.assumptions:
        own = {*model.size_symbols, *(family_range(fact, given.declarations) or ())[:1]}
        if loose := [x for side in fact.sides for x in side.free_symbols - own if is_index(x)]:
            raise InputError(
                f"The fact {fact} uses {text(loose[0])}, which is neither a size nor the index in "
                "the name of one of its families."
            )
    for declaration in given.declarations:
        if declaration.kind is Kind.STATIONARY:
            _require_generator(
                declaration, theory_of(used_by(given, declaration.symbols)), model.domain
            )
    stated = used_by(given, [side for fact in given.assumptions for side in fact.sides])
    if given.assumptions and not satisfiable(stated, model):
        raise InputError(
            f"No values were found that satisfy {in_words(given.assumptions)} together with the "
            "declared signs and sums. Facts that contradict each other would prove anything: "
            "correct them, or leave one out."
        )


@lru_cache(maxsize=64)
def _require_generator(stationary: Declaration, theory: Theory, domain: Boolean) -> None:
    """Only then is there a stationary vector. Its own facts must not help to show that."""
    matrix, (row,) = stationary.of, stationary.symbols
    earlier = theory.declarations[: theory.declarations.index(stationary)]
    stated = (x for x in theory.assumptions if not any(side.has(row) for side in x.sides))
    known = Theory((*earlier,), (*stated,), ())

    def shown(case: Case) -> bool | None:
        if not case.holds(domain):
            return None
        e = ones(row.cols)
        sums = difference(as_typed(MatMul, matrix, e), e if stationary.discrete else S.Zero, case)
        signs = known.non_negative(form_of(matrix, case), case, diagonal=stationary.discrete)
        conditional = any(isinstance(x, Proviso) for x in known.existence(matrix, case))
        return signs is not None and not conditional and not known.residual(sums, case)[0]

    if not all(result is True for _, result in explore(shown)):
        kind = "stochastic" if stationary.discrete else "a generator"
        advice = "" if stationary.discrete else " For a stochastic matrix P, give P - I."
        raise InputError(
            f"{text(row)} is declared as the stationary vector of {text(matrix)}, which cannot be "
            f"shown to be {kind}.{advice}"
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
        found = replace(found, valued=found.valued or bool(result.gaps and result.proofs))
        return _refuted(claim, found, used_by(ingredients, formulas)), found
    if isinstance(found, NoCounterexample) and result.gaps:
        where = f" in {len(gaps)} of {len(gaps) + len(result.proofs)} cases" * bool(result.proofs)
        evidence = f"It is not proved{where}. There is no counterexample in {found.tried}."
        return replace(claim, verdict="checked", evidence=evidence, details=gaps[0].details), None
    if isinstance(found, NoCounterexample) and found.unmet:
        evidence = (
            f"Its proof needs that {in_words(_provisos(result))}, and no values were found that "
            f"meet this with {found.unmet}. There is no counterexample in {found.tried}."
        )
        return replace(claim, verdict="checked", evidence=evidence), None
    return replace(claim, evidence=scope_text(result, model, ingredients)), None


def _provisos(result: Attempt) -> list[str]:
    steps = (step for proof in result.proofs for step in proof.steps)
    return list(dict.fromkeys(str(step) for step in steps if isinstance(step, Proviso)))


def scope_text(result: Attempt, model: BlockModel, ingredients: Ingredients) -> str:
    sizes = [f"every {text(within((size,)))}" for size in model.sizes]
    orders = orders_in(*ingredients.signs, *(x.size for x in model.families.values()))
    scope = in_words(["all orders"] * bool(orders) + sizes + ["all admissible values"])
    provisos = _provisos(result)
    apart = len({(*_provisos(Attempt((x,))),) for x in result.proofs} - {()}) > 1
    proviso = f", provided that {in_words(provisos)}" if provisos else ""
    proviso += ", each in the cases that need it" * apart
    cases = f" The proof has {len(result.proofs)} cases." * (len(result.proofs) > 1)
    return f"It holds for {scope}{proviso}.{cases}"


def _refuted(claim: Claim, found: Counterexample, used: Ingredients) -> Claim:
    point = {**found.instance.point, **(found.indices if found.gap.family is None else {})}
    by_values = not isinstance(found.fault, Misfit) or isinstance(found.fault, NoValue)
    values = found.instance.values_text(used) if by_values else ""
    # A residual shows which of the values matter.
    telling = (
        found.instance.values_text(used, symbols_in(found.gap.aims)) if found.gap.family else ""
    )
    short = min(filter(None, [values, telling * by_values]), key=len, default="")
    short = short if len(short) <= _LONGEST_VALUES else "and the values in the claim's details"
    given = ", ".join(filter(None, [point_text(point), short])).removeprefix("and ")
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

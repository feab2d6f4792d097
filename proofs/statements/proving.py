"""Proofs of claims that use a chain or its solution, for all orders and sizes."""

from collections.abc import Iterator
from dataclasses import replace

from sympy import Expr, MatrixExpr, S, Symbol

from ...symbolic.algebra.cases import Case, Undecided, parts_of
from ...symbolic.algebra.expansion import form_of
from ...symbolic.algebra.shapes import as_scalar
from ...symbolic.algebra.spelling import formula_of
from ...symbolic.algebra.theory import Theory, theory_of
from ...symbolic.chain.balance import chosen_branches
from ...symbolic.chain.growth import polynomial
from ...symbolic.chain.means import Mean, Slot, separated, uses_stationary
from ...symbolic.chain.monomials import monomials, product, total
from ...symbolic.notation.block_model import Block, BlockModel, Family, Place, within
from ...symbolic.notation.expressions import eye, kron, ones, zeros
from ...symbolic.notation.ingredients import Fact
from ...symbolic.notation.statements import Statement
from ...symbolic.notation.steps import Proviso, Step
from ...symbolic.notation.text import text
from ...symbolic.notation.unknowns import STATES, Whole
from ..attempts import Attempt, Summary, attempt
from ..enumeration import in_words
from ..identities import attempt_statement
from ..prover import judge
from .certificates import Certificate, Marginal, Search, everywhere, piece_of
from .columns import ANY_DEGREE, Piece, lifetime_facts, most_degree
from .geometric import WithoutRateMatrix, defining_equation, repetition
from .linear import Variables, factors_of, row_width

BALANCE = "the balance equations"


def attempt_with_chain(model: BlockModel, statement: Statement) -> Attempt:
    """From the definitions of Q, π, R and G if that will do, and else by a certificate."""
    named = {x for side in statement.sides for x in parts_of(side, Whole)}
    if not any(map(uses_stationary, statement.sides)):
        return attempt_statement(model, statement, (*_defining_facts(model, named),))
    apart = _apart(model, {index for index, _, _ in statement.over})
    theory = theory_of(model.ingredients, lifetime_facts(model.ingredients))

    def job(case: Case) -> list[Step] | None:
        inside = all(map(case.holds, (model.domain, within(statement.over), statement.when)))
        return _steps(apart, statement, theory, case) if inside else None

    return attempt(job, str(statement))


def _defining_facts(model: BlockModel, named: set[Whole]) -> Iterator[Fact]:
    Q, pi, e = model.whole("generator"), model.whole("stationary"), ones(STATES)
    if not model.absorbing and any(x.cols == STATES for x in named):
        yield Fact(pi * e, eye(1))
        yield Fact(pi * Q, pi if model.discrete else zeros(1, STATES))
        if Q in named and judge(model, "row-sums").verdict == "proved":
            yield Fact(Q * e, e if model.discrete else zeros(STATES, 1))
    phi = model.whole("initial")
    if (
        phi in named
        and any(x.initial for x in model.segments)
        and judge(model, "initial").verdict == "proved"
    ):
        yield Fact(phi * e, eye(1))
    for matrix in sorted((x for x in named if x.cols != STATES), key=str):
        if (equation := defining_equation(model, matrix)) is not None:
            yield Fact(equation, zeros(*matrix.shape), ranks=(matrix,))
            blocks, e = repetition(model).blocks, ones(matrix.rows)  # type: ignore[union-attr]
            leak = product([total([*blocks.values(), *[-eye(matrix.rows)] * model.discrete]), e])
            if attempt_statement(model, Statement(leak, "=", S.Zero, "rows")).gaps:
                continue  # The levels can be left in other ways, and G is then not stochastic.
            if matrix.role == "passage_matrix":
                yield Fact(matrix * e, e)
            elif {1, -1} <= set(blocks):
                sides = product([matrix, blocks[-1], e]), product([blocks[1], e])
                yield Fact(*sides, ranks=(matrix,))


def _apart(model: BlockModel, taken: set[Symbol]) -> BlockModel:
    """The model with other letters for those of its indices that the claim uses too."""
    ranges = [x.ranges for x in model.families.values()] + [x.over for x in model.blocks]
    used = {index for own in ranges for index, _, _ in own}
    known = {x.name for x in (*used, *taken, *model.size_symbols, *model.orders)}
    known |= {x.name for x in model.ingredients.signs}
    letters = (x + "'" * primes for primes in range(len(known) + 1) for x in "jlnkrs")
    fresh = (Symbol(x, integer=True) for x in letters if x not in known)
    names = dict(zip(sorted(used & taken, key=str), fresh, strict=False))

    def moved(part: object) -> object:
        if isinstance(part, tuple):
            return tuple(map(moved, part))
        if isinstance(part, Place):
            return Place(part.family, tuple(x.xreplace(names) for x in part.at))
        return part.xreplace(names) if hasattr(part, "xreplace") else part

    def change(part: object) -> object:
        fields = {Family: ("ranges", "where", "size"), Block: ("target", "when", "formula", "over")}
        changes = {name: moved(getattr(part, name)) for name in fields.get(type(part), ())}
        if isinstance(part, Family) and part.phases:
            changes["phases"] = tuple(replace(x, copies=moved(x.copies)) for x in part.phases)
        return replace(part, **changes)  # type: ignore[type-var]

    return model.variant(change) if names else model


def _steps(model: BlockModel, statement: Statement, theory: Theory, case: Case) -> list[Step]:
    if model.absorbing:
        raise Undecided("an absorbing chain has no stationary vector")
    rewrite, variables = WithoutRateMatrix(model, case), Variables(theory)
    left, right = (
        separated(chosen_branches(side, case), rewrite)
        for side in (statement.left, statement.right)
    )
    means = {slot.mean for side in (left, right) for slot in parts_of(side, Slot)}
    for mean in means:
        family, at = model.families[mean.family], mean.at
        if at is not None:
            exists = family.exists.xreplace(dict(zip(family.indices, at, strict=True)))
            if not (all(index.is_integer for index in at) and case.holds(exists)):
                raise Undecided(f"{family.describe(at)} may not exist")
    steps: list[Step] = [Summary("Write π_k R^n as π_{k+n}.")] * rewrite.used
    if not all(_converges(model, mean) for mean in means):
        steps.append(Proviso.of("its sums", "converge absolutely"))
    if statement.relation != "=":
        return steps + _by_signs(model, statement.relation, left, right, theory, case)
    for equation in variables.equations(left, right, case):
        for certificate in Search(model, variables, equation, case).certificates():
            if (needed := _divisors(certificate, variables, case)) is not None:
                return [*steps, *_explained(model, certificate), *variables.conditions, *needed]
    raise Undecided("no combination of the balance equations was found that gives it")


def _converges(model: BlockModel, mean: Mean) -> bool:
    """A bounded reward has a mean, and so has a polynomial one where the levels repeat."""
    if not model.infinite or mean.at is not None:
        return True
    growth = polynomial(mean.reward, frozenset(mean.indices))
    return growth is not None and (not growth.degree or most_degree(model) == ANY_DEGREE)


def _divisors(certificate: Certificate, variables: Variables, case: Case) -> list[Step] | None:
    """The conditions under which the weights exist, if each is that one scalar is not 0."""
    needed: list[Step] = []
    for weight in certificate.weights.values():
        for factor in factors_of(weight.as_numer_denom()[1]):
            if factor in variables.divisors:
                continue
            if all(x.is_integer for x in factor.free_symbols):
                if not any(case.proves_non_negative(sign * factor - 1) for sign in (1, -1)):
                    return None
            elif factor.is_Symbol:
                needed.append(Proviso.of(variables.formula(factor), "is not 0"))
            else:
                return None
    return needed


def _explained(model: BlockModel, certificate: Certificate) -> Iterator[Step]:
    pieces, marginals = [], []
    for candidate, weight in certificate.weights.items():
        if isinstance(candidate, Piece):
            column = text(product([candidate.column], (weight * candidate.weight).factor()))
            region = "" if candidate.region is S.true else f" where {text(candidate.region)}"
            pieces.append(f"{column} on {candidate.family.describe()}{region}")
        elif isinstance(candidate, Marginal):
            marginals.append(text(candidate.declared.symbols[0]))
    Q, pi = (text(model.whole(role)) for role in ("generator", "stationary"))
    balance = f"{pi}{Q} = {pi if model.discrete else 0}"
    if pieces:
        yield Summary(f"Multiply {balance} by the sum of {in_words(pieces)}.")
    for name in dict.fromkeys(marginals):
        yield Summary(f"The phases of {name} move on their own, so {name} is their marginal.")
    yield Summary(f"With {pi} e = 1, the factors of {pi} agree on every macro-state.")
    rule = BALANCE if certificate.weights else f"{pi} e = 1"
    for row in certificate.rows:
        reward = formula_of(tuple((w, x.factor()) for w, x in row.reward.items() if x != 0))
        where = f"on {row.family.describe()}, for {row.case}"
        yield Step(f"{rule}: {where}", reward, "the same" if certificate.weights else S.Zero)


def _by_signs(
    model: BlockModel, relation: str, left: Expr, right: Expr, theory: Theory, case: Case
) -> list[Step]:
    """With πe = 1 the difference of the sides is one mean, whose reward may have a sign."""
    if "=" not in relation:
        raise Undecided("the declared signs show no strict inequality")
    large, small = (left, right) if relation == ">=" else (right, left)
    sides = [(sign, x) for sign, x in ((1, large), (-1, small)) if x is not S.Zero]
    width, terms, conditions = row_width([x for _, x in sides], case), [], []
    for sign, side in sides:
        for term in monomials(side, lambda part, _: not parts_of(part, Slot)):
            groups = [*term.scalars, *([term.factors] if term.factors else [])]
            means = [product(x) for x in groups if parts_of(product(x), Slot)]
            if means[1:] or not all(isinstance(x, Slot) for x in means) or term.ranges:
                raise Undecided("the claim is not linear in the stationary vector")
            constants = (product(x) for x in groups if product(x) not in means)
            factor = kron(product([], sign * term.weight), *constants)
            if case.holds(term.when):
                conditions += theory.existence(factor, case)
                terms.append((factor, piece_of(means[0].mean, model) if means else None))

    def job(family: Family, sub: Case) -> list[Step]:
        columns: list[MatrixExpr] = [zeros(family.size, as_scalar(width))]
        for factor, piece in terms:
            if piece is None:
                columns.append(kron(ones(family.size), factor))
            elif piece.family == family and sub.holds(piece.region):
                columns.append(kron(product([piece.column], piece.weight), factor))
        if (shown := theory.non_negative(form_of(total(columns), sub), sub)) is None:
            raise Undecided("the declared signs do not show it")
        step = Step(f"the declared signs: on {family.describe()}, for {sub}", shown, "≥ 0")
        return [step, *theory.existence(total(columns), sub)]

    summary = Summary("With π e = 1, the difference of the sides is the mean of a reward ≥ 0.")
    return [summary, *conditions, *(x for steps in everywhere(model, job, case) for x in steps)]

"""The columns h that are tried in π(Qh) = 0.

On a finite chain every h will do. On an infinite one, summing the balance equations up to level N
leaves the flow across that level times the spread of h there. That tends to 0, along some N, if
the levels repeat, since π then falls geometrically; or if the degrees of h and of the upward
rates add up to at most 1, since N times the probability of level N comes close to 0.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement

from sympy import And, Expr, MatrixExpr, Mul, S, Symbol
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from ...symbolic.algebra.cases import parts_of
from ...symbolic.chain.balance import solved_for
from ...symbolic.chain.growth import Polynomial, polynomial
from ...symbolic.chain.monomials import free_in, product
from ...symbolic.notation.block_model import Block, BlockModel, Family
from ...symbolic.notation.expressions import eye, kron, ones
from ...symbolic.notation.ingredients import Declaration, Fact, Ingredients, Kind
from ...symbolic.notation.operators import kron_sum_power
from ...symbolic.notation.phases import Phases

ANY_DEGREE = 2  # No h that is tried has a higher one.


@dataclass(frozen=True)
class Piece:
    """`weight` `column` on the macro-states of `family` in `region`, and 0 elsewhere."""

    family: Family
    column: MatrixExpr
    weight: Expr = S.One
    region: Boolean = S.true


def _levels(family: Family) -> frozenset[Symbol]:
    return frozenset(family.unbounded)


def most_degree(model: BlockModel) -> int:
    """How fast h may grow with the level. At -1 it must vanish on all but finitely many."""
    if not model.infinite:
        return ANY_DEGREE
    for family in model.families.values():
        own = _levels(family)
        ends = [end for _, *pair in family.ranges for end in pair if end is not None]
        if len(own) > 1 or any(free_in(x) & own for x in (family.size, *ends)):
            return -1
    degree, repeats = 1, True
    for block in model.blocks:
        own = _levels(model.families[block.source])
        if (rise := _rise(model, block)) is None:
            return -1
        growth = polynomial(block.formula, own)
        steady = growth is not None and not growth.degree
        wheres = And(block.when, model.families[block.source].where)
        repeats = repeats and steady and polynomial(wheres, own) is not None
        if not rise.is_nonpositive:
            degree = min(degree, -1 if growth is None else 1 - growth.degree)
    return ANY_DEGREE if repeats else max(degree, -1)


def _rise(model: BlockModel, block: Block) -> Expr | None:
    """A bound on the levels that the block climbs from a high one; None if there is none."""
    source, target = model.families[block.source], model.families[block.target.family]
    own = _levels(source)
    if any(high is None or (free_in(low) | free_in(high)) & own for _, low, high in block.over):
        return None
    ends = [x for x, y in zip(block.target.at, target.indices, strict=True) if y in _levels(target)]
    if not ends or not free_in(ends[0]) & own:
        return S.Zero
    rise = ends[0] - sum(own)
    return rise if polynomial(rise, own) == Polynomial() else None


def on_phases(family: Family, place: int, matrix: MatrixExpr) -> MatrixExpr:
    """e ⊗ `matrix` ⊗ e, with the matrix on the family's phases number `place`."""
    sizes = [phases.size for phases in family.phases or ()]
    before, after = Mul(*sizes[:place]), Mul(*sizes[place + 1 :])
    return kron(*[ones(before)] * (before != 1), matrix, *[ones(after)] * (after != 1))


def marginal(family: Family, phases: Phases | None, order: Expr) -> MatrixExpr | None:
    """The matrix that adds π up over all phases but these, if the family has them once."""
    if phases is not None and (family.phases or ()).count(phases) == 1:
        return on_phases(family, family.phases.index(phases), eye(order))  # type: ignore[union-attr]
    return eye(order) if family.size == order else None


def _lifetimes(ingredients: Ingredients) -> Iterator[tuple[Declaration, MatrixExpr]]:
    """Each phase-type distribution, with the inverse that gives its times to absorption."""
    for declared in ingredients.declarations:
        if declared.kind is Kind.SUBGENERATOR and declared.symbols[1:]:
            matrix = declared.symbols[0]
            yield declared, (eye(matrix.rows) - matrix if declared.discrete else matrix).inverse()


def lifetime_facts(ingredients: Ingredients) -> tuple[Fact, ...]:
    """What S does to those inverses, and they to a single exit vector, read from left to right."""
    facts = []
    for declared, inverse in _lifetimes(ingredients):
        matrix, *exits = declared.symbols
        e = ones(matrix.rows)
        for sign, own in (1, inverse), (-1, (matrix - eye(matrix.rows)).inverse()):
            if declared.discrete:
                facts.append(Fact(product([matrix, own]), own - sign * eye(matrix.rows)))
            if len(exits) == 1 and (declared.discrete or sign == 1):
                facts.append(Fact(product([own, *exits]), sign * e if declared.discrete else -e))
    return tuple(facts)


def _times_left(model: BlockModel, family: Family, power: int) -> Iterator[MatrixExpr]:
    """Moments of the time until a phase-type time ends, up to a factor."""
    for declared, inverse in _lifetimes(model.ingredients):
        column = product([*[inverse] * power, ones(inverse.rows)])
        if family.phases is None and family.size == inverse.rows:
            yield column
        for place, phases in enumerate(family.phases or ()):
            if phases.order == inverse.rows and declared.phases[0] in (None, _one(phases)):
                many = kron_sum_power(column, phases.copies)
                own = column if phases.copies == 1 else product([many, ones(many.cols)])
                yield on_phases(family, place, own)


def _one(phases: Phases) -> Phases:
    return Phases(phases.name, phases.order)


def polynomial_pieces(model: BlockModel, width: Expr, degree: int) -> Iterator[Piece]:
    """Polynomials in the indices and in the times that are left, the simplest first."""
    allowed = most_degree(model)
    for total in range(degree + 1):
        for power in range(total + 1 if width == 1 else 1):
            for family in model.families.values():
                moving = [index for index, low, high in family.ranges if low != high]
                columns = _times_left(model, family, power) if power else _plain(family, width)
                for column in columns:
                    for factors in combinations_with_replacement(moving, total - power):
                        growth = sum(x in _levels(family) for x in factors)
                        if growth <= allowed or not _levels(family):
                            yield Piece(family, column, Mul(*factors))


def _plain(family: Family, width: Expr) -> list[MatrixExpr]:
    if width == 1:
        return [ones(family.size)]
    places = (at for at, phases in enumerate(family.phases or ()) if phases.size == width)
    return list(
        dict.fromkeys([eye(family.size), *(on_phases(family, x, eye(width)) for x in places)])
    )


def cut_pieces(model: BlockModel, width: Expr, regions: Iterable[Boolean]) -> Iterator[Piece]:
    """Columns on the regions that a claim names, and on those below each of their borders."""
    regions, bounded = list(dict.fromkeys(regions)), most_degree(model) >= 0
    borders = sorted({x for region in regions for x in parts_of(region, Relational)}, key=str)
    for family in model.families.values():
        own, cuts = set(family.indices), []
        foreign = {x for other in model.families.values() for x in other.indices} - own
        for gap in ((border.lhs - border.rhs).expand() for border in borders):
            if held := [index for index in family.indices if index in free_in(gap)]:
                rising = -gap if gap.coeff(held[0]).is_negative else gap
                cuts += (
                    [solved_for(-rising - less, family) for less in (1, 0)] if width == 1 else []
                )
        for region in dict.fromkeys([*cuts, *regions]):
            if not free_in(region) & foreign and (bounded or _is_finite(region, family)):
                yield from (Piece(family, x, S.One, region) for x in _plain(family, width))


def _is_finite(region: Boolean, family: Family) -> bool:
    """Whether each unbounded index has an upper end there that holds no other index."""

    def bounds(condition: Boolean, level: Symbol) -> bool:
        if not isinstance(condition, Relational) or condition.rel_op == "!=":
            return False
        gap = (condition.lhs - condition.rhs).expand() * (-1 if ">" in condition.rel_op else 1)
        slope = gap.coeff(level)
        rises = slope.is_positive or (condition.rel_op == "==" and slope.is_negative)
        return bool(rises) and not free_in(gap - slope * level) & _levels(family)

    return all(any(bounds(x, level) for x in And.make_args(region)) for level in _levels(family))

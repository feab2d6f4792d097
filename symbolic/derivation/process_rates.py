"""The rate ν X e of a block X, as a polynomial in the rates of the processes that make up ν."""

from collections.abc import Sequence
from itertools import product
from typing import Any

from sympy import (
    Add,
    Dummy,
    Expr,
    Identity,
    KroneckerProduct,
    MatAdd,
    MatMul,
    Mul,
    OneMatrix,
    S,
    binomial,
)

from ..algebra.scalars import binomial_sum, closed_sum
from ..chain.monomials import free_in, plain_scalar
from ..notation.expressions import KroneckerSum, Named, eye, named, ones
from ..notation.ingredients import Declaration, Ingredients, Kind
from ..notation.operators import KroneckerPower, KroneckerSumPower, Scaled
from ..notation.sums import Member, summed
from .derived_formulas import Letters, inverted, plus, stationary_of, times
from .repetition import Jump
from .tidying import cells, neat

# A scalar times a Kronecker product of matrices, of which only the row sums count.
Term = tuple[Expr, list[Any]]


class Tangled(Exception):
    """A block is not seen to act on each process apart."""


class Process:
    """A MAP, or a phase-type distribution that starts anew whenever it ends.

    `vector` is its stationary vector. `moves` is a MAP's matrix; `rate` is 1 over a mean.
    """

    def __init__(self, declared: Declaration, given: Ingredients, letters: Letters) -> None:
        self.declared, self.is_new = declared, True
        self.hidden, *self.marked = declared.symbols
        self.moves = self.rate = None
        self.e = ones(self.hidden.rows)
        if declared.kind is Kind.SUBGENERATOR:
            start = given.declarations[given.declarations.index(declared) - 1].symbols[0]
            weight = S.One if given.discrete else S.NegativeOne
            inverse = inverted(eye(self.e.rows) - self.hidden if given.discrete else self.hidden)
            self.rate = inverted(times(start, inverse, self.e, weight=weight))
            share = Scaled(inverted(times(start, inverse, self.e)), times(start, inverse))
            self.vector = named(letters.new("sigma", "tau", "psi", "chi"), share)
            return
        if family := declared.family:
            self.hidden = family(family.low)
            self.moves = summed(family(family.index), family.index, family.low, family.high)
        else:
            self.moves = plus(*declared.symbols)
        own = [x for x in given.declarations if x.of is not None and x.of.has(declared.symbols[0])]
        self.is_new = not own
        self.vector = (
            own[0].symbols[0]
            if own
            else stationary_of(letters.new("theta", "omega", "eta", "zeta"), self.moves)
        )


class Rates:
    """`atoms` has the formula of each rate that was met. `row` picks a row of a block matrix."""

    def __init__(
        self, processes: Sequence[tuple[Process, Expr]], given: Ingredients, row: int | None
    ) -> None:
        self._processes, self._row, self._total = processes, row, int(given.discrete)
        self._starts = {x.symbols[0] for x in given.declarations if x.kind is Kind.DISTRIBUTION}
        self.atoms: dict[Dummy, Any] = {}
        self._members: dict[Dummy, tuple[Process, Expr]] = {}

    def drift(self, jump: Jump) -> Expr:
        """What the jump adds to the mean drift of the level."""
        return S.Zero if jump.by == 0 else self.total(jump, jump.by)

    def total(self, jump: Jump, weight: Expr = S.One) -> Expr:
        """The rate of the jump, with each of its lengths weighted."""
        terms = self._terms(jump.formula, self._row)
        value = weight * Add(*(own * self._of_factors(factors) for own, factors in terms))
        for index, low, high in reversed(jump.over):
            value = self._summed(value, index, low, high)
        return value

    def flat(self, block: Any) -> Expr:
        """The sum of each of its rows, or NaN if they are not seen to be equal."""
        try:
            terms = self._terms(block)
        except Tangled:
            return S.NaN
        return Add(*(x if all(map(_is_flat, factors)) else S.NaN for x, factors in terms))

    def _summed(self, value: Expr, k: Any, low: Expr, high: Expr | None) -> Expr:
        if any(k in free_in(self.atoms.get(x, S.One)) for x in free_in(value)):
            return Add(*(self._sum(x, k, low, high) for x in Add.make_args(value.expand())))
        end, total = S.Infinity if high is None else high, S.Zero
        for choice in (x for x in value.atoms(binomial) if x.has(k)):
            rest = value.xreplace({choice: S.Zero})
            own = choice * value.xreplace({choice: (mark := Dummy())}).diff(mark)
            if (found := binomial_sum(own, k, low, end, choice)) is None:
                raise Tangled
            total, value = total + neat(found), rest
        if value == 0:
            return total
        if (closed := closed_sum(value, k, low, end)) is None:
            raise Tangled
        return total + closed[0]

    def _terms(self, block: Any, row: int | None = None) -> list[Term]:
        if (scalar := plain_scalar(block)) is not None:
            return [(scalar, [])]
        if row is not None and (grid := cells(block)):
            return [term for cell in grid[row] for term in self._terms(cell)]
        match block:
            case Named():
                return self._terms(block.definition, row)
            case KroneckerSum():
                return self._terms(block.definition)
            case MatAdd():
                return [term for part in block.args for term in self._terms(part, row)]
            case KroneckerProduct():
                return [
                    (Mul(*(x for x, _ in chosen)), [f for _, factors in chosen for f in factors])
                    for chosen in product(*map(self._terms, block.args))
                ]
            case MatMul():
                weight = Mul(*(x for x in block.args if not x.is_Matrix))
                *before, last = (x for x in block.args if x.is_Matrix)
                terms = self._terms(last)
                if before:
                    if not all(_is_flat(x) for _, factors in terms for x in factors):
                        raise Tangled
                    weight, terms = (
                        weight * Add(*(x for x, _ in terms)),
                        self._terms(times(*before)),
                    )
                return [(weight * x, factors) for x, factors in terms]
        return [] if block.is_ZeroMatrix else [(S.One, [] if block in self._starts else [block])]

    def _of_factors(self, factors: list[Any]) -> Expr:
        value, pending = S.One, factors[::-1]
        for process, copies in self._processes:
            size, taken = process.e.rows**copies, S.One
            while (size / taken).powsimp() != 1:
                if not pending:
                    raise Tangled
                factor = pending.pop()
                if _is_flat(factor):
                    taken *= factor.rows
                    if (rest := (taken / size).powsimp()).as_numer_denom()[1] == 1 and rest != 1:
                        pending.append(Identity(rest))
                        taken = size
                elif isinstance(factor, KroneckerSumPower) and (factor.count, taken) == (copies, 1):
                    alone = (x * self._of_one(process, f) for x, f in self._terms(factor.base))
                    value, taken = value * copies * Add(*alone), size
                elif isinstance(factor, KroneckerPower) and (factor.count, taken) == (copies, 1):
                    alone = (x * self._of_one(process, f) for x, f in self._terms(factor.base))
                    value, taken = value * Add(*alone) ** copies, size
                elif copies.is_Integer and factor.rows == process.e.rows:
                    value, taken = value * self._of_one(process, [factor]), taken * factor.rows
                else:
                    raise Tangled
        if pending:
            raise Tangled
        return value

    def _of_one(self, process: Process, factors: list[Any]) -> Expr:
        if all(map(_is_flat, factors)):
            return S.One
        matrix, family = factors[0], process.declared.family
        if factors[1:] or matrix.rows != process.e.rows:
            raise Tangled
        if matrix == process.hidden:
            marked = [self._of_one(process, [x]) for x in process.marked]
            return self._total - Add(*[self._moment(process, 0)] if family else marked)
        if process.rate is not None and [matrix] == process.marked:
            return self._atom(process.rate)
        atom = self._atom(times(process.vector, matrix, *[process.e] * (matrix.cols != 1)))
        if isinstance(matrix, Member) and family and matrix.symbol == family.symbol:
            self._members[atom] = process, matrix.at
        elif matrix not in process.marked:
            raise Tangled
        return atom

    def _atom(self, formula: Any) -> Dummy:
        known = next((x for x, its in self.atoms.items() if its == formula), Dummy())
        self.atoms[known] = formula
        return known

    def _moment(self, process: Process, power: int) -> Expr:
        """θ Σ k^power D_k e, over the matrices that bring arrivals."""
        D: Any = process.declared.family
        total = summed(times(D(D.index), weight=D.index**power), D.index, D.low + 1, D.high)
        return self._atom(times(process.vector, total, process.e))

    def _sum(self, term: Expr, k: Any, low: Expr, high: Expr | None) -> Expr:
        """Σ over k of a weight that is linear in k, times the rate of one of a family."""
        moving = [x for x in free_in(term) if k in free_in(self.atoms.get(x, S.One))]
        if not moving:
            return self._summed(term, k, low, high)
        if len(moving) != 1 or moving[0] not in self._members or high is None:
            raise Tangled
        process, at = self._members[moving[0]]
        D: Any = process.declared.family
        shift = at - k
        weight = (term / moving[0]).xreplace({k: k - shift}).expand()
        before, after = low + shift - D.low - 1, D.high - high - shift
        slope, constant = weight.coeff(k), weight.coeff(k, 0)
        if not (
            before.is_Integer and after.is_Integer and (weight - slope * k - constant).expand() == 0
        ):
            raise Tangled

        def single(place: Expr) -> Expr:
            return weight.xreplace({k: place}) * self._of_one(process, [D(place)])

        left_out = [D.low + 1 + j for j in range(before)] + [D.high - j for j in range(after)]
        whole = slope * self._moment(process, 1) + constant * self._moment(process, 0)
        return whole - Add(*map(single, left_out)) + (single(D.low) if before < 0 else 0)


def _is_flat(matrix: Any) -> bool:
    """Whether each row sums to 1 for every value of the ingredients."""
    if isinstance(matrix, KroneckerPower):
        return _is_flat(matrix.base)
    return isinstance(matrix, Identity) or (isinstance(matrix, OneMatrix) and matrix.cols == 1)

"""The search for a certificate of a linear claim: a column h with reward = Qh on every macro-state.

Then the claim is π(Qh) = 0. The reward may also hold multiples of e ⊗ x ⊗ e - (θx) e, whose mean
is 0 if θ is shown to be the marginal distribution of its phases.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

from sympy import Add, And, Expr, MatrixExpr, Pow, S, cancel
from sympy.polys.constructor import construct_domain
from sympy.polys.matrices import DomainMatrix

from ...symbolic.algebra import words
from ...symbolic.algebra.cases import Case, Undecided, each, parts_of
from ...symbolic.algebra.expansion import form_of
from ...symbolic.algebra.scalars import simplified
from ...symbolic.algebra.shapes import as_scalar, scalar_of, shape, size_of
from ...symbolic.algebra.spelling import term_formula
from ...symbolic.algebra.words import Chain, Word
from ...symbolic.chain.means import Mean
from ...symbolic.chain.monomials import free_in, product
from ...symbolic.chain.ranges import pointed
from ...symbolic.notation.block_model import BlockModel, Family
from ...symbolic.notation.ingredients import Declaration, Kind
from .columns import Piece, cut_pieces, marginal, most_degree, polynomial_pieces
from .linear import Combination, LinearEquation, Variables


@dataclass(frozen=True)
class Marginal:
    """The phases of the stationary vector `declared` are distributed as it says; times `word`."""

    declared: Declaration
    word: Word


Candidate = Piece | Marginal


@dataclass(frozen=True)
class Row:
    """In one case of one family: the claim's reward, and what each candidate gives there."""

    family: Family
    case: Case
    reward: Combination
    images: dict[Candidate, Combination]


@dataclass(frozen=True)
class Certificate:
    """In each of `rows`, the reward is the sum of the images times `weights`."""

    weights: dict[Candidate, Expr]
    rows: tuple[Row, ...]


def piece_of(mean: Mean, model: BlockModel) -> Piece:
    """The reward of a mean, in the indices of its family."""
    family = model.families[mean.family]
    own = dict(zip(mean.indices, family.indices, strict=True))
    return Piece(family, *(x.xreplace(own) for x in (mean.column, mean.weight, mean.when)))


def everywhere(model: BlockModel, job: Callable[[Family, Case], object], case: Case) -> list:
    """What `job` gives in each case of each family's macro-states."""

    def inside(family: Family, sub: Case) -> object:
        return job(family, sub) if sub.holds(family.where) else None

    families = model.families.values()
    return [x for own in families for _, x in each(own.ranges, partial(inside, own), case)]


def _added(total: Combination, terms: Combination, factor: Expr) -> None:
    for word, coefficient in terms.items():
        total[word] = total.get(word, S.Zero) + factor * coefficient


class Search:
    """For one equation, in one case of the sizes and of the claim's own indices."""

    def __init__(
        self, model: BlockModel, variables: Variables, equation: LinearEquation, case: Case
    ) -> None:
        self.model, self.variables, self.equation, self.case = model, variables, equation, case

    def certificates(self) -> Iterator[Certificate]:
        """Those that are found, from the simplest columns on."""
        model, width = self.model, as_scalar(self.equation.width)
        regions = [piece_of(mean, model).region for mean, _ in self.equation.terms if mean]
        first = list(polynomial_pieces(model, width, 1))
        stages: list[Callable[[], Sequence[Piece]]] = [
            list,
            lambda: first,
            lambda: [*cut_pieces(model, width, regions), *first],
            lambda: list(polynomial_pieces(model, width, 2)),
        ]
        for number, stage in enumerate(stages):
            pieces: list[Candidate] = list(stage())
            rows = self._rows(pieces)
            found = _solved(rows)
            if found is None and number and (more := self._marginals(rows)):
                found = _solved(self._rows([*pieces, *more]))
            yield from [found] if found else []

    def _rows(self, candidates: Sequence[Candidate]) -> list[Row]:
        def row(family: Family, case: Case) -> Row:
            images = {}
            for candidate in candidates:
                try:
                    images[candidate] = self._image(candidate, family, case)
                except Undecided:
                    continue  # A candidate that lacks an image in any row is not used.
            return Row(family, case, self._reward(family, case), images)

        return everywhere(self.model, row, self.case)

    def _combination(self, form: words.Form, family: Family, case: Case) -> Combination:
        return self.variables.combination(form, case, family.indices)

    def _reward(self, family: Family, case: Case) -> Combination:
        size, total = size_of(family.size, case), Combination()
        for (mean, row), coefficient in self.equation.terms.items():
            form, piece = words.single(words.ones(size)), mean and piece_of(mean, self.model)
            if piece:
                if piece.family != family or not case.holds(piece.region):
                    continue
                if shape(piece.column, case)[0] != size:
                    raise Undecided("a part of π and the matrix after it do not fit")
                reward = product([piece.column], piece.weight)
                self.variables.conditions += self.variables.theory.existence(reward, case)
                form = form_of(reward, case)
            terms = self._combination(words.kron(form, words.single(row)), family, case)
            _added(total, terms, case.value(coefficient))
        return total

    def _image(self, candidate: Candidate, family: Family, case: Case) -> Combination:
        if isinstance(candidate, Piece):
            return self._drift(candidate, family, case)
        theta, x = form_of(candidate.declared.symbols[0], case), words.single(candidate.word)
        spread = form_of(self._adding_up(candidate.declared, family), case)
        e = words.single(words.ones(size_of(family.size, case)))
        mean = words.scaled(words.kron(e, words.multiply(theta, x, case)), S.NegativeOne)
        return self._combination(
            words.collect(words.multiply(spread, x, case) + mean), family, case
        )

    def _drift(self, piece: Piece, family: Family, case: Case) -> Combination:
        """Qh on these macro-states, or (P - I)h in discrete time."""
        total = Combination()

        def add(formula: MatrixExpr, weight: Expr) -> None:
            if shape(formula, case) != (size_of(family.size, case), self.equation.width):
                raise Undecided("a column does not fit")
            terms = self._combination(form_of(formula, case), family, case)
            _added(total, terms, scalar_of(weight, case))

        for block in self.model.blocks:
            if (block.source, block.target.family) != (family.name, piece.family.name):
                continue
            at = dict(zip(piece.family.indices, block.target.at, strict=True))
            formula = product([block.formula, piece.column.xreplace(at)])
            weight, when = piece.weight.xreplace(at), piece.region.xreplace(at)
            if block.over:
                _, ranges, when = pointed((), (), block.over, And(block.when, when))
                for indices in reversed(ranges):
                    formula, weight = indices.sum_of(product([formula], weight)), S.One
            if (block.over or case.holds(block.when)) and case.holds(when):
                add(formula, weight)
        if self.model.discrete and piece.family == family and case.holds(piece.region):
            add(piece.column, -piece.weight)
        return total

    def _adding_up(self, declared: Declaration, family: Family) -> MatrixExpr:
        matrix = marginal(family, declared.phases[1], declared.symbols[0].cols)
        if matrix is None:
            raise Undecided("these macro-states lack the phases")
        return matrix

    @cached_property
    def _autonomous(self) -> list[Declaration]:
        """The stationary vectors θ of matrices D with QH = HD, where H adds up the other phases.

        Then πH is a stationary vector of D, and so it is θ.
        """

        def check(declared: Declaration, family: Family, case: Case) -> bool:
            order = size_of(S(declared.symbols[0].cols), case)
            search = Search(self.model, self.variables, replace(self.equation, width=order), case)
            own, total = self._adding_up(declared, family), Combination()
            for other in self.model.families.values():
                piece = Piece(other, self._adding_up(declared, other))
                _added(total, search._drift(piece, family, case), S.One)
            for formula, factor in (product([own, declared.of]), -1), (own, self.model.discrete):
                _added(
                    total, self._combination(form_of(formula, case), family, case), S(int(factor))
                )
            if any(cancel(_spelt(x)) != 0 for x in total.values()):
                raise Undecided("the phases do not move on their own")
            return True

        found = []
        for declared in self.model.ingredients.declarations:
            if declared.kind is Kind.STATIONARY and most_degree(self.model) >= 0:
                try:
                    everywhere(self.model, partial(check, declared), self.case)
                except Undecided:
                    continue
                found.append(declared)
        return found

    def _marginals(self, rows: Sequence[Row]) -> list[Marginal]:
        """One for each factor of the right shape in the rows."""
        own = {x for family in self.model.families.values() for x in family.indices}
        met = (w for row in rows for terms in (row.reward, *row.images.values()) for w in terms)
        chains: dict[Chain, None] = dict.fromkeys(chain for word in met for chain in word)
        return [
            Marginal(declared, (chain,))
            for declared in self._autonomous
            for chain in chains
            if chain[0].rows == size_of(S(declared.symbols[0].cols), self.case)
            and chain[-1].columns == self.equation.width
            and not free_in(term_formula((chain,))) & own
        ]


def _spelt(coefficient: Expr) -> Expr:
    """With one spelling for (1 - q)^(n - i), which a closed sum gives as a quotient of powers."""
    has_powers = any(not power.exp.is_Number for power in parts_of(coefficient, Pow))
    return simplified(coefficient) if has_powers else coefficient


def _solved(rows: Sequence[Row]) -> Certificate | None:
    """The weights, which hold no index of a family, by elimination; then checked term by term."""
    usable = [x for x in rows[0].images if all(x in row.images for row in rows)] if rows else []
    equations: dict[object, dict[int, Expr]] = defaultdict(lambda: defaultdict(lambda: S.Zero))
    for number, row in enumerate(rows):
        for place, terms in enumerate([*(row.images[x] for x in usable), row.reward]):
            for word, coefficient in terms.items():
                for term in Add.make_args(_spelt(coefficient).expand()):
                    constant, varying = term.as_independent(*row.family.indices, as_Add=False)
                    if not row.family.indices:
                        constant, varying = term, S.One
                    equations[number, word, varying][place] += constant
    kept = (tuple((k, x) for k, x in entries.items() if x != 0) for entries in equations.values())
    distinct = [entries for entries in dict.fromkeys(kept) if entries]
    weights: dict[Candidate, Expr] = {}
    if distinct:
        field, values = construct_domain([x for row in distinct for _, x in row], field=True)
        flat = iter(values)
        table = [{k: x for k, _ in entries if (x := next(flat))} for entries in distinct]
        matrix = {at: entries for at, entries in enumerate(table) if entries}
        reduced, pivots = DomainMatrix(matrix, (len(table), len(usable) + 1), field).rref()
        if len(usable) in pivots:
            return None
        last = reduced[:, len(usable)].to_Matrix()
        weights = {usable[k]: last[at] for at, k in enumerate(pivots) if last[at] != 0}
    for row in rows:
        rest = dict(row.reward)
        for candidate, weight in weights.items():
            _added(rest, row.images[candidate], -weight)
        if any(cancel(_spelt(x)) != 0 for x in rest.values()):
            return None
    return Certificate(weights, tuple(rows))

"""A term or a block that is missing altogether, built to supply what the row sums lack."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial, reduce
from itertools import combinations, combinations_with_replacement, product
from typing import Any, NamedTuple

import numpy as np
from sympy import Add, And, Eq, Expr, MatAdd, MatMul, Mul, S
from sympy.logic.boolalg import Boolean

from ...numeric.evaluation.algebras import fraction
from ...symbolic.algebra.shapes import as_scalar
from ...symbolic.edits import building, node_edits
from ...symbolic.edits.cases_of_pi import is_possible
from ...symbolic.edits.formulas import Formula, expressions, formulas, replaced, with_expression
from ...symbolic.edits.refitting import OPEN, UNIT, opened
from ...symbolic.edits.stock import Stock, stock_for
from ...symbolic.edits.trees import nodes
from ...symbolic.edits.typed_text import is_cell
from ...symbolic.notation.block_model import Block, BlockModel, Family, Place
from ...symbolic.notation.expressions import Named, eye, is_index, ones
from ...symbolic.notation.ingredients import Kind
from ...symbolic.notation.operators import KroneckerSumPower
from ...symbolic.phase_order.clashes import Survey
from ...symbolic.phase_order.wording import entries
from .candidates import Candidate, Lead, fitted, made, users
from .relocation import block_name, exists_at, placed_everywhere
from .screening import NO_VALUE, Faults, Sample, State

_MOST_TERMS, _MOST_PAIRED, _MOST_PAIRS = 300, 20, 12


class Term(NamedTuple):
    cost: float
    factors: tuple[Any, ...] = ()
    active: int = 0


def _orders(survey: Survey, place: Place) -> list[Expr]:
    """The sizes of the sets of phases at `place`, in order."""
    family = survey.model.families[place.family]
    at = dict(zip(family.indices, place.at, strict=True))
    if family.phases is not None:
        return [x.size.xreplace(at) for x in family.phases if x.size != 1]
    views = [x for (name, _), group in survey.groups.items() if name == family.name for x in group]
    fullest = max(views, key=lambda x: len(survey.homes(x)), default=None)
    return [as_scalar(x.size).xreplace(at) for x in entries(survey, fullest)] if fullest else []


def _moves(source: Expr | None, target: Expr | None, stock: Stock) -> Iterator[Term]:
    """What one set may do: stay, move, end, restart or begin. One of copies may end or begin."""
    sums = (x for x in stock.phrases if isinstance(x, MatAdd) and not x.has(OPEN))
    symbols = [*stock.symbols, *sums]
    if source is None:
        yield from (Term(0.05, (x,)) for x in symbols if x.shape == (1, target))
        return
    order, copies = source.as_base_exp()
    ends = [Term(0.1, (x,), 1) for x in symbols if x.shape == (source, 1)]
    ends.append(Term(0.3, (ones(source),)))
    if target is None:
        yield from ends
    elif target == source:
        yield Term(0, (eye(source),))
        yield from (Term(0.1, (x,), 1) for x in symbols if x.shape == (source, source))
        for end, start in product(ends, _moves(None, target, stock)):
            yield Term(end.cost, (building.product(*end.factors, *start.factors),), end.active)
    elif target.as_base_exp() == (order, copies + 1):
        yield from (Term(0.05, (eye(source), *x.factors)) for x in _moves(None, order, stock))
    elif target.as_base_exp() == (order, copies - 1):
        exits = (x for x in symbols if x.shape == (order, 1))
        yield from (Term(0.1, (KroneckerSumPower(x, copies),), 1) for x in exits)


def _terms(source: Sequence[Expr], target: Sequence[Expr], stock: Stock) -> Iterator[Term]:
    """The Kronecker products that lead from the one list of phases to the other."""
    if not source and not target:
        yield Term(0)
    for down, across in (1, 1), (1, 0), (0, 1):
        if len(source) >= down and len(target) >= across:
            heads = list(_moves(source[0] if down else None, target[0] if across else None, stock))
            for rest in _terms(source[down:], target[across:], stock) if heads else ():
                for head in heads:
                    if head.active + rest.active <= 2:
                        yield Term(
                            head.cost + rest.cost,
                            head.factors + rest.factors,
                            head.active + rest.active,
                        )


def weights_by_value(stock: Stock, value: Callable[[Any], Any]) -> dict[Any, list[Any]]:
    """(cost, factors) for the numbers that a term may be multiplied by."""
    options = [(cost - 1.1, x) for cost, x in node_edits.weights(stock)]
    single = []
    for cost, x in *options, *((0.1, x) for x in stock.matrices if building.is_number(x)):
        with suppress(*NO_VALUE):
            single.append((value(x), cost, (x,)))
    plain = [x for x in single if not (x[2][0].is_Matrix or x[2][0].is_Pow)]
    pairs = combinations_with_replacement(plain, 2)
    products = ((a[0] * b[0], a[1] + b[1], a[2] + b[2]) for a, b in pairs)
    found: dict[Any, list[Any]] = {1: [(0, ())]}
    for number, cost, factors in *single, *products:
        found.setdefault(number, []).append((cost, factors))
    return found


def weighted(factors: Sequence[Any], term: Any) -> Any:
    return reduce(lambda x, weight: building.scaled(weight, x), factors, term)


def _pairs(
    terms: Sequence[tuple[float, Any]],
    weights: Mapping[Any, tuple[float, Any]],
    value: Any,
    rest: Any,
) -> list[tuple[float, Any]]:
    """The sums of two weighted terms whose rows sum to `rest`."""
    by_sums: dict[tuple[Any, ...], list[tuple[float, Any, Any]]] = {}
    for cost, term in terms:
        with suppress(*NO_VALUE):
            sums = value(term).row_sums()
            for number, (more, weight) in weights.items() if any(sums) else ():
                key = tuple(number * fraction(x) for x in sums)
                by_sums.setdefault(key, []).append((cost + more, weight, term))
    found = []
    for key, firsts in by_sums.items():
        wanted = np.broadcast_to(rest, len(key)) if np.size(rest) in (1, len(key)) else ()
        others = tuple(fraction(x) - y for x, y in zip(wanted, key, strict=False))
        for pair in product(firsts, by_sums.get(others, ()) if key < others else ()):
            parts = (weighted(weight, x) for _, weight, x in pair)
            found.append((0.2 + pair[0][0] + pair[1][0], opened(building.total(*parts))))
    return sorted(found, key=lambda x: x[0])[:_MOST_PAIRS]


class Shortfall:
    """What the rows of the faulty macro-states lack, on each sample."""

    def __init__(self, survey: Survey, faults: Faults, spare: Sequence[Named]) -> None:
        self.spare = spare
        self.survey, self.model = survey, survey.model
        self.rests = [
            (x, y.state, y.rest)
            for x, own in faults.items()
            for y in own
            if y.state and y.rest is not None
        ]
        self.states = {x: {y.state for y in own} for x, own in faults.items()}

    def supplying(
        self, block: Block, stock: Stock, pairs: bool = False
    ) -> Iterator[tuple[float, Any]]:
        """The terms for `block` whose rows sum to what is lacking."""
        family, target = self.model.families[block.source], block.target
        own = [x for x in self.rests if x[1].family == family.name]
        sample, state, rest = max(own, key=lambda x: (x[0] is own[0][0], x[1].at))
        point = sample.point(state)
        lists = [_orders(self.survey, x) for x in (Place(family.name, family.indices), target)]
        terms = sorted(_terms(lists[0], lists[1], stock), key=lambda x: x.cost)[:_MOST_TERMS]
        found = [(x.cost, building.kronecker(*x.factors) if x.factors else UNIT) for x in terms]
        shape = tuple(Mul(*orders) for orders in lists)
        found += [(0, x) for x in stock.matrices if isinstance(x, Named) and x.shape == shape]
        if lists[0] == lists[1]:
            running, unit = list(self._running(lists[0], stock)), eye(family.size)
            found += [(-0.1, x) for x in running]
            found += [
                (0, building.total(x, building.product(-rate, unit)))
                for rate in self._leaving(sample, state)
                for x in running
            ]
        weights = weights_by_value(
            stock, lambda x: fraction(sample.value(building.product(x), point).row_sums()[0])
        )
        if pairs:
            simple = {value: own[0] for value, own in weights.items() if own[0][0] < 0.25}
            likeliest = sorted(found, key=lambda x: x[0])[:_MOST_PAIRED]
            yield from _pairs(likeliest, simple, partial(sample.value, point=point), rest)
        for cost, term in found:
            with suppress(*NO_VALUE, ValueError):
                sums = sample.value(term, point).row_sums()
                at = next((at for at, x in enumerate(sums) if x != 0), None)
                factor = 0 if at is None else (rest * (sums * 0 + 1))[at] / sums[at]
                if factor != 0 and all(rest == sums * factor):
                    for sign in 1, -1:
                        for more, weight in weights.get(sign * fraction(factor), ()):
                            whole = weighted(weight, term)
                            yield (
                                cost + more,
                                opened(whole if sign == 1 else building.negated(whole)),
                            )

    def _leaving(self, sample: Sample, state: State) -> list[Expr]:
        """The sums of a few of the scalar rates with which `state` is left."""
        own = (x for x in self.model.blocks if x.source == state.family and sample.placed(x, state))
        products = (y for x in own for _, y in nodes(x.formula) if isinstance(y, MatMul))
        rates = list(dict.fromkeys(x.args[0] for x in products if not x.args[0].is_Matrix))[:5]
        return [Add(*x) for count in (1, 2, 3) for x in combinations(rates, count)]

    def _running(self, orders: Sequence[Expr], stock: Stock) -> Iterator[Any]:
        """The Kronecker sums of one process's matrix for each set."""
        kinds = Kind.SUBGENERATOR, Kind.ARRIVALS
        mains = [x for x in self.model.ingredients.declarations if x.kind in kinds and not x.family]
        whole = [
            building.total(x.symbols[0], *marked)
            for x in mains
            if x.kind is Kind.ARRIVALS
            for count in range(1, min(len(x.symbols), 4))
            for marked in combinations(x.symbols[1:], count)
        ]
        single = [*(x.symbols[0] for x in mains), *whole]
        options = [
            [
                x if x.rows == order else KroneckerSumPower(x, copies)
                for x in single
                if x.rows in (order, base)
            ]
            for order in orders
            for base, copies in [order.as_base_exp()]
        ]
        return (building.kronecker_sum(*x) for x in product(*options) if x)

    def term_leads(self, formula: Formula) -> Iterator[Lead]:
        """`formula` with one more term, if it is a block or the definition of one."""
        own: Any = formula.first
        named = (x for x in self.model.blocks if isinstance(own, Named))
        blocks = [x for x in named if isinstance(x.formula, Named) and x.formula.name == own.name]
        faulty = {x[1].family for x in self.rests}
        found = (x for x in blocks or formula.pieces if isinstance(x, Block) and not x.over)
        if not (block := next((x for x in found if x.source in faulty), None)):
            return
        affected, stock = users(self.model, formula), stock_for(self.model, formula, self.spare)
        for cost, term in self.supplying(block, stock):
            changes = {
                x: with_expression(x, building.total(*expressions(x), term)) for x in formula.pieces
            }
            follow = partial(made, self.model, formula, affected, changes, "a missing term")
            yield Lead(1.9 + cost - 0.05 * bool(blocks), follow, aimed=True)

    def _range(self, families: Sequence[Family]) -> Boolean | None:
        """A simple condition that holds at the faulty macro-states and at no other."""
        each = []
        for number, index in enumerate(families[0].indices):
            ranges = [family.ranges[number] for family in families]
            ends = [
                x + step
                for _, *both in ranges
                for x in both
                if x is not None
                for step in (0, 1, -1)
            ]
            ends += [x + step for x in self.model.size_symbols for step in (0, 1, -1)]
            seen = [(x, y) for x, own in self.states.items() for y in own if y]

            def tightest(holds: Any, reaches: Any, ends: Any = ends, seen: Any = seen) -> list[Any]:
                good = (x for x in ends if all(y.scalar(holds(x), z) for y, z in seen))
                return [x for x in good if any(y.scalar(reaches(x), z) for y, z in seen)][:1]

            low = tightest(index.__ge__, partial(Eq, index))
            endless = any(high is None for _, _, high in ranges) and max(
                y.at[number] for _, y in seen
            ) >= max(y.at[number] for x in self.states for y in x.states)
            high = [] if endless else tightest(index.__le__, partial(Eq, index))
            each += (
                [Eq(index, low[0])]
                if low and low == high
                else [*(index >= x for x in low), *(index <= x for x in high)]
            )
        condition, names = And(*each), {x.name for x in families}
        exact = all(
            (y in own) == x.scalar(condition, y)
            for x, own in self.states.items()
            for y in x.states
            if y.family in names
        )
        return condition if exact else None

    def _targets(self, source: Family, when: Boolean) -> Iterator[tuple[float, Place]]:
        fixed = {x.lhs: x.rhs for x in And.make_args(when) if isinstance(x, Eq)}
        for family in self.model.families.values():
            options = []
            for index, low, _ in family.ranges:
                here = fixed.get(index, index) if index in source.indices else None
                steps = [] if here is None else [(0, here), (0.05, here - 1), (0.05, here + 1)]
                options.append([*steps, *[(0.3 * bool(steps), low)] * low.is_Integer])
            for chosen in product(*options):
                at = tuple(x for _, x in chosen)
                if exists_at(family, at) is not S.false:
                    yield sum(cost for cost, _ in chosen), Place(family.name, at)

    def _with_block(self, block: Block, shown: Boolean) -> Iterator[Candidate]:
        model = self.model
        if new := placed_everywhere(model, block) if model.exclusive else fitted(model, block)[:1]:
            yield self._within_a_diagonal(new[-1]) or Candidate(
                "a missing block", None, new[-1], self._extended(new), shown, ranged=True
            )

    def _extended(
        self, new: Sequence[Block], changes: Mapping[Any, Any] | None = None
    ) -> BlockModel:
        other = replaced(self.model, changes or {})
        other.blocks += new
        return other

    def _within_a_diagonal(self, new: Block) -> Candidate | None:
        """A cell that has lost a term may look like the rest of its diagonal, and be read so."""
        model = self.model
        single = any(isinstance(x, Eq) for x in And.make_args(new.when))
        for old in model.blocks if model.exclusive and single else ():
            ends = old.source, old.target.family, old.over
            if is_cell(old.origin) and ends == (new.source, new.target.family, ()):
                same = map(Eq, old.target.at, new.target.at)
                if is_possible(model.domain, old.when, new.when, *same):
                    both = building.total(old.formula, new.formula)
                    cell = replace(new, formula=both, origin=old.origin)
                    rest = replace(old, when=old.when & ~new.when)
                    other = self._extended([cell], {old: rest})
                    return Candidate("a missing term", Formula((old,), old.origin), cell, other)
        return None

    def block_leads(self) -> Iterator[Lead]:
        """One more block, from the faulty macro-states."""
        model = self.model
        families = [model.families[name] for name in dict.fromkeys(x[1].family for x in self.rests)]
        if not families or (len(families) > 1 and not model.exclusive):
            return
        source, when = families[-1], self._range(families)
        if when is None:
            return
        fixed = {x.lhs: x.rhs for x in And.make_args(when) if isinstance(x, Eq)}
        home = tuple(fixed.get(index, index) for index in source.indices)
        shown = (
            And(*(x for x in And.make_args(when) if not isinstance(x, Eq)))
            if model.exclusive
            else when
        )
        used = [opened(x.first.formula) for x in formulas(model) if isinstance(x.first, Block)]
        known = {*source.indices, *model.size_symbols}
        stock = None
        for cost, target in self._targets(source, when):
            there = model.families[target.family].describe(target.at)
            name = f"{model.unmarked}: {source.describe()} → {there}"
            name = block_name(model, home, target.at) if model.exclusive else name
            block = Block(name, model.unmarked, source.name, target, when, UNIT)
            # Two terms may be a whole block, but are too many to be missing from one.
            pairs = not (crowded := self._against_the_flow(home, target))
            stock = stock or stock_for(model, Formula((block,), None), self.spare)
            built = self.supplying(block, stock, pairs)
            usable = (x for x in used if set(filter(is_index, x.free_symbols)) <= known)
            for aimed, terms in (True, built), (False, ((0.4, x) for x in usable)):
                for more, term in terms:
                    follow = partial(self._with_block, replace(block, formula=term), shown)
                    yield Lead(2 + cost + crowded + more, follow, aimed=aimed)

    def _against_the_flow(self, home: Sequence[Expr], target: Place) -> float:
        """A block is likelier to be missing where there is none than beside another."""
        sample, state, _ = self.rests[0]
        if self.model.families[state.family].indices and len(home) != len(state.at):
            return 0
        with suppress(*NO_VALUE):
            there = State(target.family, tuple(sample.scalar(x, state) for x in target.at))
            own = (x for x in self.model.blocks if x.source == state.family)
            return 0.3 * any(
                x == there for block in own for x, _ in sample.placed(block, state) or ()
            )
        return 0

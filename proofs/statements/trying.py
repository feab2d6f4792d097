"""The choice of instances that tell a right claim from a wrong one."""

from collections.abc import Iterator
from functools import lru_cache, reduce
from itertools import cycle, islice

from sympy import And, Symbol
from sympy.logic.boolalg import Boolean

from ...symbolic.algebra.cases import explore, parts_of
from ...symbolic.chain.means import wholes
from ...symbolic.notation.block_model import BlockModel, within
from ...symbolic.notation.lambdas import index_function
from ...symbolic.notation.operators import Exponential
from ...symbolic.notation.statements import Statement
from ..instances import graded, order_choices
from ..search.points import Points, scalars_in
from .pool import Point, Pool, Sample, Style
from .probing import Finding, finding, numbers_in

_STYLES: tuple[Style, ...] = ("plain", "heavy", "light")
_LARGER, _DEAR, _MOST_AIMED = 7, 40, 10
_EXTREME_EQUATIONS, _EXTREME_INEQUALITIES, _CLIMB, _PUSHED = 6, 36, 18, 7


@lru_cache(maxsize=256)
def _points_where(
    condition: Boolean, symbols: tuple[Symbol, ...]
) -> tuple[list[Points], list[dict[Symbol, int]]]:
    """The points of each case in which the condition holds, and the smallest of them."""
    allowed, found = (
        index_function(symbols, (condition,)),
        explore(lambda x: x.holds(condition) or None),
    )
    cases = [Points(case, symbols, allowed) for case, _ in found]
    return cases, [point for points in cases for point in points.smallest(40)]


class Trials:
    """The instances for one claim, the smallest first."""

    def __init__(self, model: BlockModel, statement: Statement, pool: Pool) -> None:
        self.model, self.statement, self.pool = model, statement, pool
        indices = (index for index, _, _ in statement.over)
        stated = And(model.domain, within(statement.over), statement.when)
        self._points, smallest = _points_where(stated, (*model.size_symbols, *indices))
        self.sizes = self._sizes(smallest)
        self._exponentials = {x for y in statement.sides for x in parts_of(y, Exponential)}
        self.orders = order_choices(model.orders)

    def _sizes(self, points: list[dict[Symbol, int]]) -> list[dict[Symbol, int]]:
        found = {tuple(point[size] for size in self.model.size_symbols) for point in points}
        ordered = sorted(found, key=lambda x: (sum(x), x))
        return [dict(zip(self.model.size_symbols, x, strict=True)) for x in ordered]

    def _larger(self, *steps: int) -> list[dict[Symbol, int]]:
        """Sizes of which one is that much above its least value."""
        found = [
            point
            for points in self._points
            for size in self.model.size_symbols
            for step in steps
            for point in points.smallest(1, {size: self.sizes[0][size] + step})
        ]
        return self._sizes(found)

    def _aimed(self) -> list[dict[Symbol, int]]:
        """Sizes at which a condition or a scalar of the claim switches, or past its numbers."""
        sides = [*self.statement.sides, self.statement.when]
        aims = [x for side in sides for x in scalars_in(side)]
        found = [x for points in self._points for x in points.aimed(self.model.size_symbols, aims)]
        far = 12 if self.model.infinite else 40  # A size of an infinite chain is often an order.
        steps = [far, *(2 * x + 2 for x in numbers_in(self.statement) if 2 * x > far)]
        sizes = [x for x in self._sizes(found) if max(x.values(), default=0) < 100]
        if self.model.infinite and len(sizes) > _MOST_AIMED:
            named = {x + step for x in numbers_in(self.statement) for step in (-1, 0, 1)}
            sizes = [x for k, x in enumerate(sizes) if k < _MOST_AIMED or named & {*x.values()}]
        return sizes + self._larger(*steps)

    def _solved(self, plan: Iterator[tuple[Point, Style, int]]) -> Iterator[Sample]:
        """An exponential of the whole generator is dear, so it gets the small instances only."""
        samples = (sample for wish in plan if (sample := self.pool.sample(*wish)))
        is_dear = any("generator" in wholes(x) for x in self._exponentials)
        return (
            x
            for x in samples
            if not is_dear or x.solved.assembly.size <= _DEAR or x.solved.estimate
        )

    def _cost(self, sample: Sample) -> int:
        """About how many finite instances take as long as this one."""
        return 8 if sample.solved.estimate else 3 if self.model.infinite else 1

    def few(self) -> Iterator[Sample]:
        """Four instances that differ in their orders, sizes and loads."""
        sizes = [*self.sizes[:3], *self._larger(4)[:1]]
        mixed = [x for x in self.orders if min(x.values(), default=2) > 1]
        orders = [mixed[0], self.orders[0], *mixed[1:2], *self.orders[1:2], *mixed[:1] * 2]
        styles: tuple[Style, ...] = ("plain", "plain", "heavy", "light")
        wishes = zip(cycle(sizes), orders, styles)
        return self._solved((size | order, style, 0) for size, order, style in wishes)

    def usual(self) -> Iterator[Sample]:
        """The smallest points, then each choice of orders, and then larger sizes."""
        sizes, orders = self.sizes[:4], self.orders
        pairs = sorted(
            (size | order for size in sizes for order in orders), key=lambda x: sum(x.values())
        )
        plan: list[tuple[Point, Style, int]] = [(point, "plain", 0) for point in pairs[:4]]
        plan += [(pairs[0], style, 1) for style in _STYLES[len(pairs) > 2 :]]
        varied = zip(cycle(sizes[::-1]), [*orders[1:4], *orders[4:][-5:]], cycle(_STYLES))
        plan += [(size | order, style, 0) for size, order, style in varied]
        larger = zip(
            self._larger(_LARGER) * 2,
            cycle(_STYLES[::-1]),
            cycle([orders[0], orders[len(orders) > 1]]),
        )
        plan += [(size | order, style, 0) for size, style, order in larger]
        return self._solved(iter(sorted(plan, key=lambda wish: sum(wish[0].values()))))

    def extreme(self) -> Iterator[Sample]:
        """Values far apart, and the sizes that the claim singles out."""
        is_equation = self.statement.relation == "="
        count = _EXTREME_EQUATIONS if is_equation else _EXTREME_INEQUALITIES
        sizes, orders = (
            [*self.sizes[:2], *self._larger(_LARGER)],
            self.orders[1:][-7:] or self.orders,
        )
        count = max(3, count // max(map(self._cost, islice(self.usual(), 1)), default=1))
        points = [sizes[k // 5 % len(sizes)] | orders[k % len(orders)] for k in range(count)]
        plan: list[tuple[Point, Style, int]] = [
            (point, "shaped" if seed % 3 else "extreme", seed) for seed, point in enumerate(points)
        ]
        styles = _STYLES[:1] if is_equation else _STYLES[1:]
        plan += [(size | orders[0], style, 0) for size in self._aimed() for style in styles]
        return self._solved(iter(sorted(plan, key=lambda wish: sum(wish[0].values()))))

    def singled_out(self) -> Iterator[Sample]:
        """The sizes at which a condition of a proof is the likeliest never to hold."""
        sizes = self._aimed() if numbers_in(self.statement) else []
        return self._solved((size | self.orders[0], "plain", 0) for size in sizes)

    def climbed(self, findings: list[Finding]) -> Iterator[Finding]:
        """From the instance on which an inequality comes closest to failing, closer still."""
        close = [x for x in findings if 1e-20 < x.margin < 1.9 and not x.sample.own]
        best = min(close, key=lambda x: x.margin, default=None)
        for seed in range(_CLIMB // self._cost(best.sample) if best else 0):
            if best and (sample := self.pool.neighbour(best.sample, seed)):
                yield (found := finding(self.statement, sample))
                best = found if found.margin < best.margin else best

    def pushed(self, findings: list[Finding]) -> Iterator[Finding]:
        """On an infinite chain, loads beyond those that are drawn, for as long as they help."""
        drawn = [x for x in findings if x.margin > 1e-20 and not x.sample.own]
        if any(x.sample.solved.estimate for x in drawn):
            starts = [(min(drawn, key=lambda x: x.sample.solved.assembly.size), 4)]
        else:  # Most margins shrink with 1 - load, and those that shrink faster may end below 0.
            ranked = [x for x in drawn if self.model.infinite and x.sample.load]
            starts = [(x, 3) for x in sorted(ranked, key=lambda x: x.margin)[:1]]
            starts += [(x, 1) for x in sorted(ranked, key=lambda x: x.margin / (1 - x.sample.load))]
        for start, count in starts[:_PUSHED]:
            for move in self.pool.pushes(start.sample):
                best = start
                for _ in range(count):
                    if not (sample := move(best.sample)):
                        break
                    yield (found := finding(self.statement, sample))
                    if not found.margin < best.margin * (1 - 1e-9):
                        break
                    best = found

    def alike(self, sample: Sample, count: int) -> Iterator[Sample]:
        """Other values at the same sizes and orders."""
        point = sample.instance.point
        return self._solved((point, _STYLES[seed % 3], seed) for seed in range(count))

    def smallest(self, found: Finding) -> Finding:
        """A failure at the least sizes and orders at which one is found."""
        point = found.sample.instance.point
        orders = [
            dict(zip(self.model.orders, x, strict=True))
            for x in islice(graded([1] * len(self.model.orders)), 12)
        ]
        own = {size: point[size] for size in self.model.size_symbols}
        for sizes, count in (self.sizes[:12], 8), ([own], 3):
            lower = [size | order for order in orders for size in sizes]
            lower = [x for x in lower if x != point and all(x[y] <= point[y] for y in x)]
            lower = sorted(lower, key=lambda x: sum(x.values()))[:count]
            lower += [dict(point)] * (found.sample.own and count == 3)
            plan = ((x, style, 0) for x in lower for style in _STYLES[: 2 + (len(lower) < 4)])
            others = (finding(self.statement, sample) for sample in self._solved(plan))
            if smaller := next((x for x in others if x.outcome == "fails"), None):
                found = smaller
                break
        return reduce(self._lowered, self.model.size_symbols, found)

    def _lowered(self, found: Finding, size: Symbol) -> Finding:
        """By bisection, the least value of `size` at which the same values fail."""
        low = min(x[size] for x in self.sizes)
        while low < (high := (point := found.sample.instance.point)[size]):
            middle = (low + high) // 2
            sample = self.pool.resized(found.sample, {**point, size: middle})
            other = sample and finding(self.statement, sample)
            found, low = (other, low) if other and other.outcome == "fails" else (found, middle + 1)
        return found

"""Every single edit of a formula: each rule, at each node that it may apply to."""

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache, reduce
from typing import Any, NamedTuple

from sympy import (
    Add,
    Basic,
    MatAdd,
    MatMul,
    Max,
    Min,
    Mul,
    Pow,
    Tuple,
    binomial,
    factorial,
)

from ..notation.choices import Comparison
from ..notation.operators import Power, Repeated, Scaled
from ..notation.sums import Iterated
from . import building, node_edits
from .orderings import is_kronecker
from .refitting import UNIT
from .stock import Stock
from .trees import Path, is_leaf, rebuilt

Rule = Callable[[Any, Stock], node_edits.Changes]

# What was wrong, if the rule corrects it.
MISPRINTS: dict[Rule, str] = {
    node_edits.swap_factors: "two factors swapped",
    node_edits.reorder_factors: "factors out of order",
    node_edits.swap_symbols: "two symbols swapped",
    node_edits.swap_blocks: "two blocks swapped",
    node_edits.add_factor: "a missing factor",
    node_edits.add_scalar: "a missing factor",
    node_edits.drop_factor: "a factor too many",
    node_edits.add_term: "a missing term",
    node_edits.add_like_term: "a missing term",
    node_edits.drop_term: "a term too many",
    node_edits.flip_sign: "a wrong sign",
    node_edits.negate: "a wrong sign",
    node_edits.sum_to_product: "⊕ for ⊗",
    node_edits.other_operation: "a wrong operation",
    node_edits.like_symbol: "a like symbol",
    node_edits.other_symbol: "a wrong symbol",
    node_edits.shift_index: "an index or an exponent off by one",
    node_edits.shift_count: "an exponent or an end of a sum off by one",
    node_edits.shift_order: "an index off by one",
    node_edits.shift_condition: "a condition off by one",
    node_edits.invert: "an inverse missing or too many",
    node_edits.transpose: "a transpose missing or too many",
    node_edits.complement: "a probability for its complement",
    node_edits.complement_other: "a quantity for its complement",
}


class Site(NamedTuple):
    """A node, with what stands around it. A count is an exponent or an end of a sum."""

    path: Path
    node: Any
    parent: Any
    stock: Stock
    is_count: bool = False


def _sites(site: Site) -> Iterator[Site]:
    path, node, _, stock, is_count = site
    # A comparison has a shape, but no inverse, sign or factor.
    if not isinstance(node, Tuple | Comparison):
        yield site
    if is_count or not (
        isinstance(node, Add | Mul | Pow | Min | Max | binomial | factorial) or not is_leaf(node)
    ):
        return
    for at, part in enumerate(node.args):
        if isinstance(node, Iterated):
            inner = stock if at else stock.counting(node.index)
            yield from (
                _sites(Site((*path, at), part, node, inner, at > 1)) if at in (0, 2, 3) else ()
            )
        elif at == 1 and isinstance(node, Repeated | Pow):
            yield Site((*path, at), part, node, stock, True)
        elif (
            part.is_Matrix
            or isinstance(part, Tuple)
            or isinstance(node, MatMul)
            or not (node.is_Matrix or isinstance(node, Tuple))
        ):
            yield from _sites(Site((*path, at), part, node, stock))


def _applies(rule: Rule, site: Site) -> bool:
    """An edit that the node's parent can make as well is left to the parent."""
    node, parent = site.node, site.parent
    if site.is_count or rule is node_edits.shift_count:
        return site.is_count and rule is node_edits.shift_count
    in_product = isinstance(parent, MatMul | Mul | Scaled) or is_kronecker(parent)
    if rule is node_edits.swap_symbols:
        return parent is None
    if rule is node_edits.negate:
        return not in_product and not isinstance(parent, MatAdd)
    if rule is node_edits.add_scalar:
        return not in_product
    if rule is node_edits.add_like_term:
        return isinstance(parent, MatMul | Mul) and parent.args[-1] != UNIT
    if rule is node_edits.add_term:
        return not isinstance(parent, MatAdd | Add | Mul) and node != UNIT
    return rule is not node_edits.add_factor or node != UNIT or not in_product


def _with_node(formula: Any, path: Path, new: Any) -> Any:
    """As `with_node`, but with no brackets that an author would not type."""
    if not path:
        return new
    parts = list(formula.args)
    parts[path[0]] = _with_node(parts[path[0]], path[1:], new)
    if isinstance(formula, MatMul):
        return building.product(*parts)
    if isinstance(formula, MatAdd):
        return building.total(*parts)
    if isinstance(formula, Power) and parts[1] in (1, -1):
        return parts[0] if parts[1] == 1 else building.inverse(parts[0])
    return rebuilt(formula, parts)


@lru_cache(maxsize=4096)
def _changes(rule: Rule, node: Any, stock: Stock) -> list[tuple[float, Any]]:
    try:
        return list(rule(node, stock))
    except (TypeError, ValueError):
        # A part that does not fit may have no shape to ask for.
        return []


class Edit(NamedTuple):
    """The change with this `number` that `rule` makes at `site`."""

    cost: float
    rule: Rule
    site: Site
    number: int

    def applied(self, formula: Any) -> Any | None:
        """`formula`, edited. It may be the same text with other orders, or other indices put in."""
        try:
            node = reduce(lambda outer, at: outer.args[at], self.site.path, formula)
            new = _changes(self.rule, node, self.site.stock)[self.number][1]
            return _with_node(formula, self.site.path, new)
        except (IndexError, TypeError, ValueError):
            return None


def edits(formula: Basic, stock: Stock, wanted: Mapping[Rule, str] = MISPRINTS) -> Iterator[Edit]:
    """The edits by the `wanted` rules. Named formulas are not entered."""
    for site in _sites(Site((), formula, None, stock)):
        for rule in wanted:
            if _applies(rule, site):
                changes = _changes(rule, site.node, site.stock)
                yield from (Edit(cost, rule, site, at) for at, (cost, _) in enumerate(changes))

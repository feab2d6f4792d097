"""The blocks against the state-by-state model, entry by entry and without rounding."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from flint import fmpz_mpoly_ctx
from sympy import Basic

from ...numeric.evaluation.algebras import Sparse
from ...numeric.evaluation.assembly import Assembly
from ...numeric.evaluation.evaluate import Evaluator
from ...numeric.evaluation.sparse import SparseMatrix
from ...symbolic.errors import InputError
from ...symbolic.notation.block_model import INITIAL, BlockModel
from ...symbolic.notation.ingredients import Kind, key
from ...symbolic.notation.layout import Layout
from ...symbolic.standby import MODEL
from ...symbolic.standby import parameters as p
from ..claims import Claim
from ..instances import point_text
from .samples import ORDERS
from .state_by_state import Description, describe

# (n, R, the orders that are 2). A misplaced factor shows only beside another of order above 1,
# and the queue's order only from n = 3 on; together these reach every block in both ways.
INSTANCES = (
    (1, 1, "m t d epsilon v z1"),
    (2, 2, "m t v z1"),
    (2, 2, "t d epsilon z2"),
    (2, 1, "m v z1 z2"),
    (3, 1, "t z1"),
    (3, 2, "v z2"),
    (3, 3, "t v z1"),
    (3, 3, "m d z2"),
    *((4, threshold, "") for threshold in range(1, 5)),
)


def first_difference(assembly: Assembly, expected: Description) -> str | None:
    """Where the assembled D^Y, φ, nr or nc first differ from the description."""
    if assembly.size != len(expected.states):
        return f"the blocks have {assembly.size} states, not {len(expected.states)}"

    def state(index: int) -> str:
        macro_state, place = assembly.locate(index)
        return f"state {place + 1} of {macro_state}"

    for event, rates in expected.rates.items():
        if (own := dict(assembly.matrix([event]).items())) != rates:
            i, j = min(x for x in own | rates if own.get(x, 0) != rates.get(x, 0))
            values = f"{own.get((i, j), 0)}, not {rates.get((i, j), 0)}"
            return f"D^{event} from {state(i)} to {state(j)} is {values}"
    vectors = {INITIAL: expected.initial, "nr": expected.online_reward, "nc": expected.repair_cost}
    for name, entries in vectors.items():
        pairs = zip(assembly.vector(name).tolist(), entries or (), strict=False)
        for i, (found, wanted) in enumerate(pairs):
            if (found or 0) != wanted:
                return f"{name} at {state(i)} is {found}, not {wanted}"
    return None


def symbolic_values(orders: Mapping[str, int]) -> dict[str, Any]:
    """The most general ingredients of these orders, as polynomials."""
    values = {
        symbol.name: np.empty([orders.get(str(x), 1) for x in getattr(symbol, "shape", ())], object)
        for symbol in p.INGREDIENTS.signs
    }
    places = [(name, place) for name, x in values.items() for place in np.ndindex(x.shape)]
    names = (key(name) + "".join(f"_{i + 1}" for i in place) for name, place in places)
    for (name, place), unknown in zip(places, fmpz_mpoly_ctx.get((*names,)).gens(), strict=True):
        values[name][place] = unknown
    # Each declared fact fixes one entry of each row.
    for declaration in p.INGREDIENTS.declarations:
        parts = [values[symbol.name] for symbol in declaration.symbols]
        for i in range(len(parts[0])) if declaration.fact else ():
            if declaration.kind is Kind.PARTITION:
                minor = parts[0][i, i]
                parts[0][i] = parts[1][i] = 0
                parts[0][i, i], parts[1][i, i] = minor, 1 - minor
            else:
                wanted = int(declaration.kind is not Kind.SUBGENERATOR)
                parts[0][i, i] += wanted - sum(x for part in parts for x in part[i])
    return {name: value if value.ndim else value[()] for name, value in values.items()}


class _Polynomials(Sparse):
    """NumPy takes a polynomial for a sequence, so it must never be asked to convert one."""

    def __init__(self) -> None:
        super().__init__(lambda x: int(x) if getattr(x, "denominator", None) == 1 else x)

    def matrix(self, entries: Any) -> SparseMatrix:
        return SparseMatrix.from_dense(entries)

    def scale(self, matrix: SparseMatrix, scalar: Any) -> SparseMatrix:
        boxed = np.empty(1, object)
        boxed[0] = scalar
        return matrix * boxed


@dataclass(frozen=True)
class _Instance:
    name: str
    sizes: dict[str, int]
    evaluate: Evaluator
    expected: Description


@cache
def _instance(units: int, threshold: int, doubled: str) -> _Instance:
    point = {order: 1 + (order.name in doubled.split()) for order in ORDERS}
    orders = {order.name: value for order, value in point.items()}
    values = symbolic_values(orders)
    symbols = {name: x for name, x in vars(p).items() if isinstance(x, Basic)}
    by_variable = {name: values[x.name] for name, x in symbols.items() if x in p.INGREDIENTS.signs}
    return _Instance(
        point_text({p.n: units, p.R: threshold, **point}),
        {"n": units, "R": threshold},
        Evaluator(_Polynomials(), orders, values),
        describe(units, threshold, orders, by_variable),
    )


def agreement(model: BlockModel = MODEL) -> Claim:
    """Compare on INSTANCES, with every entry of every ingredient a symbol."""
    statement = "The D^Y, φ, nr and nc are those of a model built state by state from Section 2."
    where = "Section 3, Appendices A and B"
    instances, entries = [], 0
    for row in INSTANCES:
        instance = _instance(*row)
        try:
            assembly = Assembly(Layout(model, instance.sizes), instance.evaluate)
            fault = first_difference(assembly, instance.expected)
        except InputError as error:
            fault = str(error).rstrip(".")
        if fault:
            evidence = f"With {instance.name}, {fault}."
            return Claim("state-by-state", "refuted", where, statement, evidence)
        instances.append(instance.name)
        entries += sum(map(len, instance.expected.rates.values()))
    evidence = (
        f"All {entries:,} non-zero rates of {len(instances)} systems agree, as polynomials in the "
        f"parameters. The systems have every n up to {max(row[0] for row in INSTANCES)}, every R, "
        "and orders 1 and 2."
    )
    details = tuple(("instance", name) for name in instances)
    return Claim("state-by-state", "checked", where, statement, evidence, details=details)

"""Which macro-states the blocks join, and what each does to the queue. No number enters here."""

from collections import defaultdict
from functools import cache, lru_cache
from typing import Any

from sympy import Identity, KroneckerProduct, OneMatrix, S
from sympy.logic.boolalg import Boolean

from ....symbolic.notation.block_model import BlockModel
from ....symbolic.notation.expressions import Blocks, ByCase
from ....symbolic.notation.lambdas import index_function
from ....symbolic.notation.layout import Layout, MacroState
from ....symbolic.standby.parameters import R, k, n, s
from ...solvers.fifo.queues import Core, Kind, Link, Node, unfit

# The blocks of these events are H' θ in their online factor: a fresh unit goes online, or none.
QUEUEING_EVENTS = {"A", "B"}
LOSS_EVENTS = {"C", "CD", "NS"}


@lru_cache(maxsize=64)
def topology(model: BlockModel, units: int, threshold: int) -> list[Node]:
    """The macro-states, in the paper's order."""
    layout = Layout(model, {n.name: units, R.name: threshold})
    places = {state: layout.placements(state) for state in layout.states}
    nodes = {}
    for state, placements in places.items():
        diagonal = next(x.block.formula for x in placements if x.target == state)
        queues = 2 ** state.at[1] // len(_parts(diagonal))
        point = _shortened(state, queues, 1)
        kind = _kind(diagonal, point["k"], point["s"])
        nodes[state] = Node(state, kind, queues, layout.segments(state), point)
    cores: dict[object, Core] = {}
    for state, node in nodes.items():
        grouped = defaultdict(list)
        for placement in places[state]:
            is_loss = placement.block.event in LOSS_EVENTS
            grouped[nodes[placement.target], is_loss].append(placement.block)
        for (target, is_loss), blocks in grouped.items():
            shared = min(node.queues, target.queues)
            restarts = is_loss or blocks[0].event in QUEUEING_EVENTS
            point = _shortened(state, shared, 2 if restarts else 1)
            for block in blocks:
                asked = _asked(block.formula)
                if not asked or asked(*state.at) != asked(*point.values()):
                    raise unfit(f"{block.name} is not the same for every queue and level")
            key = (*map(id, blocks), *point.values(), node.kind, target.kind)
            ends = node.queues // shared, target.queues // shared
            core = cores.setdefault(key, Core(tuple(blocks), point, node.kind, target.kind, *ends))
            node.links.append(link := Link(core, node, target))
            if is_loss:
                node.loss = link
            elif restarts:
                node.queueing = link
            elif target is node:
                node.stay = core
            else:
                node.moves.append(link)
                target.moves_in.append(link)
    return list(nodes.values())


def _shortened(state: MacroState, queues: int, working: int) -> dict[str, int]:
    """A formula asks of k only whether a unit works, or at a restart whether a second one does."""
    units, in_repair = state.at
    shorter = in_repair - (queues.bit_length() - 1)
    return {"k": shorter + min(units - in_repair, working), "s": shorter}


def _parts(diagonal: Any) -> list[Any]:
    is_split = isinstance(diagonal, Blocks)
    return [row[i] for i, row in enumerate(diagonal.args)] if is_split else [diagonal]


@cache
def _kind(diagonal: Any, units: int, in_repair: int) -> Kind:
    chosen = [part.xreplace({k: S(units), s: S(in_repair)}) for part in _parts(diagonal)]
    return Kind(tuple(part.rows for part in chosen), in_repair < units)


@cache
def _asked(formula: Any) -> Any:
    """The formula's conditions as a function of k and s; None if it has any other use for them.

    Only the order of a leading Kronecker factor I or e may count the queues.
    """
    conditions, pending = [], [(formula, True)]
    while pending:
        part, leading = pending.pop()
        if isinstance(part, Boolean) and not part.is_Symbol and not part.has(n, R):
            conditions.append(part)
        elif part in (n, R, k, s):
            return None
        elif isinstance(part, KroneckerProduct):
            counts = leading and isinstance(part.args[0], Identity | OneMatrix)
            pending += [(factor, False) for factor in part.args[counts:]]
        elif part.has(n, R, k, s):
            inside = leading and (isinstance(part, Blocks | ByCase) or not part.is_Matrix)
            pending += [(argument, inside) for argument in part.args]
    return index_function((k, s), tuple(conditions))

"""Which macro-states the blocks join, and what each does to the queue. No number enters here.

A macro-state is held as an array (phases, queues). While a unit is in service, its kind counts
among the phases and the queue is what waits behind it. Every block takes at most one unit off the
front of that queue, or adds one at its end, and is the identity on the rest. So it is known from
its *core*: its own formula at the shortest queue that it applies to.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from ....symbolic.notation.block_model import Block, Segment
from ....symbolic.notation.layout import MacroState
from ....symbolic.standby.states import vacation
from ..matrices import layout

# The blocks of these events are H' θ in their online factor: a fresh unit goes online, or none.
QUEUEING_EVENTS = {"A", "B"}
LOSS_EVENTS = {"C", "CD", "NS"}


class Kind(NamedTuple):
    """All that decides the phases of a macro-state."""

    vacation: bool
    serving: bool
    operational: bool


@dataclass(frozen=True, eq=False)
class Core:
    """The sum of `blocks` at `point`. `front` or `end` is 2 if a unit leaves or joins there."""

    blocks: tuple[Block, ...]
    point: dict[str, int]
    source: Kind
    target: Kind
    front: int
    end: int


class Link(NamedTuple):
    core: Core
    source: "Node"
    target: "Node"


@dataclass(eq=False)
class Node:
    """A macro-state with the blocks that leave it."""

    state: MacroState
    kind: Kind
    queues: int
    segments: list[Segment]
    stay: Core = field(init=False)
    moves: list[Link] = field(default_factory=list)  # The online unit stays.
    moves_in: list[Link] = field(default_factory=list)
    queueing: Link | None = None
    loss: Link | None = None

    @property
    def exits(self) -> list[Link]:
        return [link for link in (*self.moves, self.queueing, self.loss) if link]

    @property
    def shortest(self) -> dict[str, int]:
        """The point at which this macro-state has a single queue."""
        return _shortened(self.state, self.queues, 1)


@dataclass(frozen=True)
class LevelNodes:
    """The macro-states with one number of units.

    The moves form a tree, and `loop` lists each macro-state right after those that lead to it.
    """

    lead_in: list[Node]  # A chain with no way back: on vacation, and short of the threshold.
    loop: list[Node]


@dataclass(frozen=True)
class Topology:
    nodes: list[Node]  # In the paper's order.
    levels: list[LevelNodes]  # From n units down to 1.


@lru_cache(maxsize=64)
def topology(units: int, threshold: int) -> Topology:
    places = layout(units, threshold)
    nodes = {state: _node(state, places.segments(state)) for state in places.states}
    cores: dict[object, Core] = {}
    for state, node in nodes.items():
        grouped = defaultdict(list)
        for placement in places.placements(state):
            is_loss = placement.block.event in LOSS_EVENTS
            grouped[nodes[placement.target], is_loss].append(placement.block)
        for (target, is_loss), blocks in grouped.items():
            shared = min(node.queues, target.queues)
            restarts = is_loss or blocks[0].event in QUEUEING_EVENTS
            point = _shortened(state, shared, 2 if restarts else 1)
            key = (*map(id, blocks), *point.values(), node.kind, target.kind)
            ends = node.queues // shared, target.queues // shared
            core = cores.setdefault(key, Core(tuple(blocks), point, node.kind, target.kind, *ends))
            link = Link(core, node, target)
            if is_loss:
                node.loss = link
            elif restarts:
                node.queueing = link
            elif target is node:
                node.stay = core
            else:
                node.moves.append(link)
                target.moves_in.append(link)
    by_units = defaultdict(list)
    for state, node in nodes.items():
        by_units[state.at[0]].append(node)
    return Topology(list(nodes.values()), [_level(level) for level in by_units.values()])


def _node(state: MacroState, segments: list[Segment]) -> Node:
    units, in_repair = state.at
    away = state.family == vacation.name
    kind = Kind(away, not away and in_repair > 0, in_repair < units)
    return Node(state, kind, 2 ** (in_repair - kind.serving), segments)


def _shortened(state: MacroState, queues: int, working: int) -> dict[str, int]:
    """A formula asks of k only whether a unit works, or at a restart whether a second one does."""
    units, in_repair = state.at
    shorter = in_repair - (queues.bit_length() - 1)
    return {"k": shorter + min(units - in_repair, working), "s": shorter}


def _level(nodes: list[Node]) -> LevelNodes:
    first = next(position for position, node in enumerate(nodes) if node.moves_in)
    loop: list[Node] = []

    def add(node: Node) -> None:
        for link in reversed(node.moves_in):
            add(link.source)
        loop.append(node)

    add(nodes[first])
    return LevelNodes(nodes[:first], loop)

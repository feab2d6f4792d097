"""Macro-states as arrays (phases, queues), and what a block does to them.

While a unit is in service, its kind counts among the phases and the queue is what waits behind it.
Every block takes at most one unit off the front of that queue, or adds one at its end, and is the
identity on the rest. So it is known from its *core*: its formula at the shortest queue.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ....symbolic.errors import ConvergenceError
from ....symbolic.notation.block_model import Block, Segment
from ....symbolic.notation.layout import MacroState


@dataclass(frozen=True, eq=False)
class Kind:
    """The phases of a macro-state: the orders of the parts of its diagonal block, for one queue."""

    parts: tuple[Any, ...]
    restarts: bool  # Whether a fresh start draws its phases, or leaves them all open.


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
    """A macro-state, whose first index is its level, with the blocks that leave it."""

    state: MacroState
    kind: Kind
    queues: int
    segments: list[Segment]
    shortest: dict[str, int]  # The point at which it has a single queue.
    stay: Core = field(init=False)
    links: list[Link] = field(default_factory=list)  # All of them, with the stay.
    moves: list[Link] = field(default_factory=list)  # With no fresh start.
    moves_in: list[Link] = field(default_factory=list)
    queueing: Link | None = None
    loss: Link | None = None


def unfit(fault: str) -> ConvergenceError:
    return ConvergenceError(
        f"The Kronecker solver gives no number: {fault}. solve_blocks takes any blocks."
    )


Arrays = dict[Node, np.ndarray]


def dense(matrix: Any) -> np.ndarray:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def _times(matrix: Any, stack: np.ndarray) -> np.ndarray:
    is_dense = isinstance(matrix, np.ndarray)
    return matrix @ stack if is_dense else np.stack([matrix @ array for array in stack])


def push(link: Link, matrix: Any, source: np.ndarray, target: np.ndarray) -> None:
    """target += source · block, for stacks of arrays (phases, queues) and the block's core."""
    flow = _times(matrix.T, source.reshape(len(source), matrix.shape[0], -1))
    deposit(flow, target, link.core.end)


def deposit(flow: np.ndarray, target: np.ndarray, end: int) -> None:
    """Add rows (unit added, phase) to `target`, where the added unit is the queue's last digit."""
    phases = target.shape[1]
    for unit in range(end):
        target[:, :, unit::end] += flow[:, unit * phases : (unit + 1) * phases]


def pull(link: Link, matrix: Any, source: np.ndarray, target: np.ndarray) -> None:
    """source += block · target: the transpose of `push`."""
    end = link.core.end
    stacked = np.concatenate([target[:, :, unit::end] for unit in range(end)], axis=1)
    source += _times(matrix, stacked).reshape(source.shape)


class Space:
    """Flat rows that hold an array (rows, queues) for each of some macro-states."""

    def __init__(self, nodes: Sequence[Node], rows: Callable[[Kind], int]) -> None:
        self.spans, self.size = {}, 0
        for node in nodes:
            self.spans[node] = slice(self.size, self.size + rows(node.kind) * node.queues)
            self.size = self.spans[node].stop

    def views(self, stack: np.ndarray) -> dict[Node, np.ndarray]:
        """The arrays inside a stack of such rows, sharing its memory."""
        return {
            node: stack[:, span].reshape(len(stack), -1, node.queues)
            for node, span in self.spans.items()
        }

"""An order of elimination with little fill, cut into fronts: groups that go together, densely."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array, triu
from scipy.sparse.linalg import spilu

from ..memory import require_bytes


@dataclass(frozen=True)
class Ordering:
    """Front k is `states[edges[k]:edges[k + 1]]`. Its boundary and its parent come later."""

    states: np.ndarray
    edges: list[int]
    boundaries: list[np.ndarray]  # As places in `states`.
    parents: list[int]  # -1 for none.

    def sizes(self) -> tuple[np.ndarray, np.ndarray]:
        return np.diff(self.edges).astype(float), np.array([len(x) for x in self.boundaries], float)

    def bytes_needed(self, has_exits: bool) -> float:
        own, rest = self.sizes()
        kept = own @ (own + 2 * rest) if has_exits else own @ rest
        waiting = np.zeros(len(own) + 1)
        np.add.at(waiting, self.parents, rest**2)
        return 8 * (kept + (np.cumsum(rest**2 - waiting[:-1]) + 4 * (own + rest) ** 2).max())


def hubs(graph: csr_array) -> np.ndarray:
    """Whether each node is joined to a great many, as the target of a reset is."""
    return np.diff(graph.indptr) > max(24, 6 * graph.shape[0] ** 0.5)


def fill_reducing(graph: csr_array, starts: np.ndarray, max_memory: float | None) -> Ordering:
    """For a symmetric graph whose node k has the states from `starts[k]` on."""
    order = _minimum_degree(graph)
    counts = np.diff(starts)[order]
    later = csr_array(triu(graph[order][:, order], 1))
    fronts = _fronts(later, counts, max_memory)

    nodes = np.concatenate([own for own, _ in fronts])
    firsts, front_of = np.empty(len(nodes), int), np.empty(len(nodes), int)
    firsts[nodes] = counts[nodes].cumsum() - counts[nodes]
    front_of[nodes] = np.arange(len(fronts)).repeat([len(own) for own, _ in fronts])
    edges = [int(firsts[own[0]]) for own, _ in fronts] + [int(starts[-1])]
    boundaries = [np.sort(_ranges(firsts[rest], counts[rest])) for _, rest in fronts]
    parents = [int(front_of[rest.min()]) if len(rest) else -1 for _, rest in fronts]
    return Ordering(_ranges(starts[order[nodes]], counts[nodes]), edges, boundaries, parents)


def _ranges(firsts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    return np.arange(counts.sum()) + (firsts + counts - counts.cumsum()).repeat(counts)


def _minimum_degree(graph: csr_array) -> np.ndarray:
    """SuperLU's ordering, taken from an incomplete factorisation that keeps next to nothing."""
    is_hub = hubs(graph)
    others = np.flatnonzero(~is_hub)
    if len(others):
        pattern = (graph[others][:, others] if is_hub.any() else graph).astype(float)
        pattern = (pattern + diags_array(np.full(len(others), 1e3 * len(others)))).tocsc()
        settings = {"SymmetricMode": True}
        factors = spilu(
            pattern, 1.0, 1, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=settings
        )
        others = others[factors.perm_c.argsort()]
    return np.concatenate([others, np.flatnonzero(is_hub)])


def _cost(own: float, rest: float) -> float:
    """About the nanoseconds that a front takes."""
    return 1e5 + (own * own * (1.5 * own + rest) + own * rest * rest) / 15 + 5 * (own + rest) ** 2


def _fronts(
    later: csr_array, counts: np.ndarray, max_memory: float | None
) -> list[tuple[list[int], np.ndarray]]:
    """Eliminate symbolically. A node takes in the fronts below it wherever that is quicker."""
    pointers, neighbours, mean = later.indptr.tolist(), later.indices, float(counts.mean())
    waiting: dict[int, list[tuple[int, list[int], float, set[int]]]] = {}
    finished: dict[int, tuple[list[int], np.ndarray]] = {}
    entries, states = 0.0, int(counts.sum())
    for node, size in enumerate(counts.tolist()):
        children = waiting.pop(node, ())
        rest, own = set(neighbours[pointers[node] : pointers[node + 1]].tolist()), [node]
        for child in children:
            rest |= child[3]
        rest.discard(node)
        width = len(rest) * mean
        for top, nodes, held, beyond in children:
            apart = _cost(held, len(beyond) * mean) + _cost(size, width)
            if _cost(held + size, width) <= apart:
                own, nodes = (nodes, own) if len(nodes) > len(own) else (own, nodes)
                own += nodes
                size += held
            else:
                finished[top] = nodes, np.fromiter(beyond, int, len(beyond))
        entries += mean * width
        if not node % 256:
            require_bytes(4 * (entries + width**2), states, max_memory)
        if rest:
            waiting.setdefault(min(rest), []).append((node, own, size, rest))
        else:
            finished[node] = own, np.empty(0, int)
    return [finished[top] for top in sorted(finished)]

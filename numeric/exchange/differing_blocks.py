"""From the places of differing entries to the model's blocks, formulas and states."""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from sympy import Integer, MatrixExpr, Symbol

from ...symbolic.notation.expressions import Named
from ...symbolic.notation.layout import MacroState, Placement
from ...symbolic.notation.text import definition_text, text
from ..evaluation.assembly import Assembly
from .mismatches import BlockDifference, Entry
from .naming import Naming, Part
from .user_matrices import UserMatrix

_Indices = NDArray[np.intp]


def differing_blocks(
    naming: Naming,
    matrix: UserMatrix,
    derived: csr_array,
    places: tuple[_Indices, _Indices],
    listed: int,
) -> list[BlockDifference]:
    """Group the entries at `places` by macro-states, and keep the first `listed` of each group."""
    (rows, columns), assembly, part = places, naming.assembly, matrix.part
    vector = not part.events
    # A vector's entry belongs to one state.
    sources = columns if part.is_row else rows
    targets = sources if vector else columns
    stops = assembly.starts[1:]
    pairs = np.searchsorted(stops, sources, "right") * len(stops)
    pairs += np.searchsorted(stops, targets, "right")
    order = pairs.argsort(kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(pairs[order])) + 1)
    shown = np.concatenate([group[:listed] for group in groups])
    labels = _labels(naming, {*sources[shown].tolist(), *targets[shown].tolist()})

    def entry(at: int) -> Entry:
        row, column = int(rows[at]), int(columns[at])
        states = labels[sources[at]], None if vector else labels[targets[at]]
        values = float(matrix.values[row, column]), float(derived[row, column])
        return Entry(row + 1, column + 1, *states, *values)

    def block(group: _Indices) -> BlockDifference:
        source, target = (assembly.locate(index[group[0]])[0] for index in (sources, targets))
        if vector:
            segments = [x for x in assembly.layout.segments(source) if x in part.segments]
            terms = [(part.symbol, x.formula, source.point) for x in segments]
        else:
            found = _placements(assembly, part, source, target, rows[group], columns[group])
            terms = [(naming.block_name(x), x.block.formula, x.point) for x in found]
        resolved = [_resolved(formula, tuple(point.items())) for _, formula, point in terms]
        return BlockDifference(
            matrix.variable,
            " + ".join(name for name, *_ in terms) or None,
            str(source),
            None if vector else str(target),
            " + ".join(formula for formula, _ in resolved) or "0",
            tuple(dict.fromkeys(line for _, definitions in resolved for line in definitions)),
            len(group),
            tuple(map(entry, group[:listed])),
        )

    # Where a matrix is scrambled, the few true blocks would be lost among the stray places.
    return sorted(map(block, groups), key=lambda difference: difference.block is None)


def _placements(
    assembly: Assembly,
    part: Part,
    source: MacroState,
    target: MacroState,
    rows: _Indices,
    columns: _Indices,
) -> list[Placement]:
    """The blocks between two macro-states. Of several, those that reach the entries are kept."""
    here = [
        placement
        for placement in assembly.layout.placements(source)
        if placement.target == target and placement.block.event in part.events
    ]
    if len(here) < 2:
        return here
    inside = rows - assembly.spans[source].start, columns - assembly.spans[target].start
    reached = np.array([assembly.block(placement).to_scipy()[inside] != 0 for placement in here])
    if not reached.any(axis=0).all():
        return here
    return [placement for placement, hits in zip(here, reached, strict=True) if hits.any()]


@lru_cache(maxsize=1024)
def _resolved(formula: MatrixExpr, point: tuple[tuple[str, int], ...]) -> tuple[str, list[str]]:
    """The formula at these sizes and indices, and the definitions of its named matrices."""
    at = dict(point)
    indices = (x for x in formula.atoms(Symbol) if x.name in at and not x.is_positive)
    case = formula.xreplace({x: Integer(at[x.name]) for x in indices if x in formula.free_symbols})
    return text(case, sizes=True), sorted(map(definition_text, case.atoms(Named)))


def _labels(naming: Naming, indices: Iterable[int]) -> dict[Any, str]:
    """The label of each of these states, from one pass over each macro-state that holds any."""
    wanted: dict[MacroState, dict[int, int]] = defaultdict(dict)
    for index in indices:
        macro_state, place = naming.assembly.locate(index)
        wanted[macro_state][place] = index
    labels: dict[int, str] = {}
    for macro_state, places in wanted.items():
        states = islice(naming.system.states_of(macro_state), max(places) + 1)
        labels |= {places[at]: str(state) for at, state in enumerate(states) if at in places}
    return labels

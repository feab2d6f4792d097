"""The nine D^Y as LaTeX: in general, and at each of the three levels of Section 2.2."""

from collections.abc import Sequence
from itertools import product
from typing import Any

from sympy import Identity, KroneckerProduct, MatrixExpr, S, Tuple

from ...errors import InputError
from ...latex import inline
from ...latex.breaking import width_of
from ...latex.grids import ZERO, Grid
from ...latex.prose import name_tex
from ...latex.whole_generator import at_state, between, label
from ...notation.block_model import Block
from ...notation.expressions import Blocks, ZeroLike, kron
from ...notation.layout import MacroState, Placement
from ..generator import block_name
from ..parameters import N, k
from .conventions import SYMBOL_N, Page, bold, level_label, pinned

# The paper's names for block rows: the kind of unit in service, and then of the next one.
_HEADS = {2: ("CR", "PM"), 4: ("CRCR", "CRPM", "PMCR", "PMPM")}
LONGEST_QUEUE = 5


def _definition(
    page: Page, name: str, formula: MatrixExpr, *, by_head: bool = True, after: str = ""
) -> list[str]:
    """name = formula. With `by_head`, its block rows are named CR and PM and defined after it."""
    tex = page.document.tex
    if not (by_head and isinstance(formula, Blocks) and len(formula.args) in _HEADS):
        return [f"{bold(name)} = {tex(formula)}{after}"]
    heads = [bold(head + name.removeprefix("D")) for head in _HEADS[len(formula.args)]]
    rows = [tex(Blocks(row) if row[1:] else row[0]) for row in formula.args]
    return [f"{bold(name)} = {tex.stack(heads)}{after}", *map("{} = {}".format, heads, rows)]


def write_general(page: Page, blocks: Sequence[Block]) -> None:
    """Sub-blocks for every n and R, each with the macro-state that it leaves."""
    for block in blocks:
        source = page.model.families[block.source]
        when, formula, at = pinned(block.when, block.formula, Tuple(*source.indices))
        after = rf" \quad \text{{from }} {label(source, at)}"
        after += page.document.proviso(when, r"\text{ if }")
        whole, *rows = _definition(page, block.name, formula, after=after)
        page.document.display(whole)
        page.document.display(*rows)


def write_ranges(page: Page) -> None:
    """Where the macro-states exist, which bounds the indices of every general formula."""
    document = page.document
    document.prose("The macro-states are")
    for family in page.model.families.values():
        document.display(label(family) + document.proviso(family.exists.xreplace({N: SYMBOL_N})))
    document.prose("with")
    document.display(page.explain_n())


def blocks_of(page: Page, event: str) -> list[Block]:
    return [block for block in page.model.blocks if block.event == event]


def write_general_event(page: Page, event: str) -> None:
    document, blocks = page.document, blocks_of(page, event)
    _, source, target = pinned(blocks[0].when, k, blocks[0].target.at[0])
    name = f"{bold('D')}_{{{document.tex(source)}}}^{{{event}}}"
    document.prose(f"The blocks of D^{event} that are not zero, and then their sub-blocks:")
    document.display(
        rf"{name} : {level_label(document, source)} \to {level_label(document, target)}"
    )
    write_general(page, blocks)


def _placements(page: Page, event: str, level: int) -> list[Placement]:
    leaving = (found for state in page.states_at(level) for found in page.layout.placements(state))
    return [found for found in leaving if found.block.event == event]


def _name(found: Placement) -> str:
    (units, row), target = found.source.at, found.target
    return block_name(found.block.event, units, row, target.at[1], target.family)


def write_first_level(page: Page, event: str) -> None:
    """D^Y over the numbers of units, and below it each block that is not zero."""
    found = {level: _placements(page, event, level) for level in page.levels}
    targets = {level: placed[0].target.at[0] for level, placed in found.items() if placed}
    cells = [
        [bold(f"D_{row}^{event}") if targets.get(row) == column else ZERO for column in page.levels]
        for row in page.levels
    ]
    labels = [level_label(page.document, level) for level in page.levels]
    page.document.labelled(bold(f"D^{event}"), Grid(cells, labels, labels))
    for level in targets:
        write_second_level(page, event, level)


def write_second_level(page: Page, event: str, level: int) -> None:
    """D_k^Y over the macro-states, and below it each sub-block."""
    if level not in page.levels:
        raise InputError(f"There is no D_{level}^{event}: the level runs from 1 to {page.units}.")
    document, found, name = page.document, _placements(page, event, level), f"D_{level}^{event}"
    if not found:
        document.display(f"{bold(name)} = {ZERO}")
        return
    rows, columns = page.states_at(level), page.states_at(found[0].target.at[0])
    names = {(placed.source, placed.target): bold(_name(placed)) for placed in found}
    cells = [[names.get((row, column), ZERO) for column in columns] for row in rows]
    document.labelled(bold(name), between(cells, rows, columns))
    definitions = []
    for placed in found:
        formula = at_state(placed.block.formula, placed.source)
        wide = width_of(inline(formula, orders=document.tex.orders)) > document.tex.names.room
        definitions += _definition(page, _name(placed), formula, by_head=wide)
    document.display(*definitions)


def by_queue(formula: MatrixExpr) -> list[list[Any]]:
    """A sub-block at given indices, with one row and one column for each queue. Zero is 0."""
    if isinstance(formula, ZeroLike):
        return [[S.Zero] * len(row) for row in by_queue(formula.args[0])]
    if isinstance(formula, Blocks):
        parts = [[None if b is S.Zero else by_queue(b) for b in row] for row in formula.args]
        heights = [next(len(part) for part in row if part) for row in parts]
        widths = [next(len(p[0]) for p in column if p) for column in zip(*parts, strict=True)]
        return [
            [
                cell
                for part, width in zip(row, widths, strict=True)
                for cell in (part[line] if part else [S.Zero] * width)
            ]
            for row, height in zip(parts, heights, strict=True)
            for line in range(height)
        ]
    first, *others = formula.args if isinstance(formula, KroneckerProduct) else [formula]
    # The orders of phases are symbols, so an identity of a fixed order runs over queues.
    if isinstance(first, Identity) and first.rows.is_Integer and others:
        inner, copies = by_queue(kron(*others)), range(first.rows)
        return [
            [cell if down == across else S.Zero for across in copies for cell in row]
            for down in copies
            for row in inner
        ]
    return [[formula]]


def _queue_labels(state: MacroState) -> list[str]:
    units, length = state.at
    queues = [",".join(queue) or "0" for queue in product("12", repeat=length)]
    # E_1 would also be the name of the macro-state with one unit in repair.
    form = "E_{{({})}}^{{{},{}}}" if length == 1 else "E_{{{}}}^{{{},{}}}"
    return [name_tex(form.format(queue, units, state.family)) for queue in queues]


def write_third_level(page: Page, event: str, level: int, name: str) -> None:
    """A sub-block at given indices: its formula, and then its blocks queue by queue."""
    document, found = page.document, _placements(page, event, level)
    placed = next((placed for placed in found if _name(placed) == name), None)
    if placed is None:
        known = ", ".join(map(_name, found)) or "none"
        raise InputError(
            f"{name} is zero or absent when n = {page.units} and R = {page.threshold}. "
            f"The sub-blocks of D_{level}^{event} are: {known}."
        )
    formula = at_state(placed.block.formula, placed.source)
    document.display(*_definition(page, name, formula))
    longest = max(placed.source.at[1], placed.target.at[1])
    if longest > LONGEST_QUEUE:
        document.prose(f"Its {2**longest} queues are too many to write out.")
    elif longest:
        cells = [[ZERO if x is S.Zero else document.tex(x) for x in y] for y in by_queue(formula)]
        document.prose("By queue, where 1 is a repair and 2 is a maintenance:")
        grid = Grid(cells, _queue_labels(placed.source), _queue_labels(placed.target))
        document.labelled(bold(name), grid)

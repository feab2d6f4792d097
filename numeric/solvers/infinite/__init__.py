"""Chains with no last level: matrix-geometrically if the levels repeat, and otherwise cut."""

from collections.abc import Mapping

from ....symbolic.errors import InputError
from ....symbolic.notation.block_model import BlockModel
from ...evaluation.evaluate import Evaluator
from .qbd import Geometric, Qbd, repeating
from .stability import UnstableError
from .truncation import Observer, Truncated, truncated

__all__ = [
    "Geometric",
    "Qbd",
    "Truncated",
    "UnstableError",
    "repeating",
    "solve_infinite",
    "truncated",
]


def solve_infinite(
    model: BlockModel,
    sizes: Mapping[str, int],
    evaluate: Evaluator,
    *,
    bits: int | None = None,
    observe: Observer | None = None,
    max_memory: float | None = None,
) -> Geometric | Truncated:
    """In float64, or with `bits` in balls. `evaluate` is exact, and `observe` as in `truncated`."""
    if qbd := repeating(model, sizes, evaluate, max_memory):
        return qbd.solve(bits)
    if bits is not None:
        raise InputError(
            f"The levels of {model.name} do not repeat, so the chain is cut and its error is only "
            "estimated. It has no proved digits or bounds: solve it without them."
        )
    return truncated(model, sizes, evaluate, observe, max_memory)

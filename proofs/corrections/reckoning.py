"""A first look at an equation between numbers, in floating point on one solved instance.

Most edits of a claim only combine numbers that it has already, and so cost no new evaluation.
"""

from functools import cache
from math import isclose, prod
from typing import Any

from flint import ctx
from sympy import Inverse, MatAdd, MatMul, S

from ...symbolic.algebra.cases import parts_of
from ...symbolic.edits.building import is_number, product
from ...symbolic.errors import InputError, KronproofError
from ...symbolic.notation.block_model import BlockModel
from ...symbolic.notation.expressions import Named
from ...symbolic.notation.operators import Power, Scaled
from ...symbolic.notation.statements import Statement
from ...symbolic.notation.unknowns import Whole
from ..statements.pool import pool_of
from ..statements.probing import BITS
from ..statements.trying import Trials


def _is_plain(claim: Statement) -> bool:
    unranged = not claim.over and claim.when is S.true
    return unranged and claim.relation == "=" and all(map(is_number, claim.sides))


class Reckoner:
    """For the edits of one claim, under one chain."""

    def __init__(self, model: BlockModel, claim: Statement) -> None:
        trials = Trials(model, claim, pool_of(model)) if _is_plain(claim) else None
        sample = next(trials.few(), None) if trials and trials.sizes else None
        whole_chain = any(x.role == "generator" for y in claim.sides for x in parts_of(y, Whole))
        self._measurer = sample and sample.measurer(whole_chain)
        self._value = cache(self._number)

    def _number(self, node: Any) -> float:
        parts = [x for x in node.args if x.is_Matrix]
        if (
            isinstance(node, MatMul)
            and len(parts) < len(node.args)
            and node != product(node.args[0])
        ):
            return self._value(product(node.args[0])) * self._value(product(*node.args[1:]))
        if parts and all(map(is_number, parts)) and len(parts) == len(node.args):
            if isinstance(node, MatAdd | MatMul | Scaled):
                return (sum if isinstance(node, MatAdd) else prod)(map(self._value, parts))
        elif isinstance(node, Named):
            return self._value(node.definition)
        if isinstance(node, Inverse):
            return 1 / self._value(parts[0])
        if isinstance(node, Power) and node.count.is_Integer:
            return self._value(node.base) ** int(node.count)
        with ctx.workprec(BITS):
            return float(self._measurer.value(node).item())  # type: ignore[union-attr]

    def value(self, node: Any) -> float:
        """Of a number, or of a side of the claim. InputError if it has none here."""
        try:
            return 0.0 if node is S.Zero else self._value(node if node.is_Matrix else product(node))
        except (KronproofError, ArithmeticError) as error:
            raise InputError(str(error)) from None

    def can_judge(self, claim: Statement) -> bool:
        return bool(self._measurer) and _is_plain(claim)

    def may_hold(self, claim: Statement) -> bool:
        if not self.can_judge(claim):
            return True
        try:
            left, right = self.value(claim.left), self.value(claim.right)
        except InputError:
            return False
        return isclose(left, right, rel_tol=1e-5, abs_tol=1e-9)

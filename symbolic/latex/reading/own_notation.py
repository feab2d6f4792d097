"""Formulas written back in an author's own notation, to be pasted into the manuscript."""

from collections.abc import Callable, Mapping
from typing import Any

from ...errors import InputError
from ...notation.sums import Member
from ...notation.unknowns import StationaryPart
from ..printer import Printer
from .items import Items, walk
from .open_form import OPEN, UNIT
from .tokens import Source, typed


def spellings(used: Mapping[str, Items], read: Callable[[Source], Items]) -> dict[str, str]:
    """The text of each symbol, where that text alone reads as the symbol again."""
    found = {}
    for name, items in used.items():
        source = Source("", typed(items))
        try:
            again = read(source)
        except InputError:
            continue
        if [(x.text, x.font) for x in walk(again)] == [(x.text, x.font) for x in walk(items)]:
            found[name] = source.text
    return found


class _Spelled(Printer):
    def __init__(self, spelling: Mapping[str, str], orders: bool) -> None:
        super().__init__(orders=orders, room=float("inf"))
        self.spelling = spelling

    def _print(self, part: Any, **settings: Any) -> str:
        if isinstance(part, StationaryPart) and part.name in self.spelling:
            return f"{self.spelling[part.name]}_{{{','.join(map(self, part.at))}}}"
        if isinstance(part, Member):
            stem, _, index = part.symbol.name.partition("_")
            if index == part.letter and f"{stem}_" in self.spelling:
                return f"{self.spelling[f'{stem}_']}_{{{self(part.at)}}}"
        elif getattr(part, "name", None) in self.spelling:
            return self.spelling[part.name]
        return super()._print(part, **settings)

    def _print_ByCase(self, cases: Any) -> str:
        """Cases that differ only in the orders of I and e were typed as one formula."""
        typed = {self(formula) for _, formula in cases.args}
        return typed.pop() if len(typed) == 1 else super()._print_ByCase(cases)

    def _sized(self, letter: str, order: Any, always: bool = False) -> str:
        script = f"_{{{self(order)}}}" if self.orders and not order.has(OPEN) else ""
        return "1" if order == 1 else self.spelling.get(letter, letter) + script

    def _print_ZeroMatrix(self, zero: Any) -> str:
        return "0" if zero.shape == (1, 1) else super()._print_ZeroMatrix(zero)

    def _print_Piecewise(self, pieces: Any) -> str:
        if [value for value, _ in pieces.args] != [1, 0]:
            return super()._print_Piecewise(pieces)
        return self._indicated(pieces.args[0].cond, UNIT)


def written(formula: Any, spelling: Mapping[str, str], *, orders: bool = False) -> str:
    """With `orders`, each I and e has its order."""
    return _Spelled(spelling, orders)(formula)

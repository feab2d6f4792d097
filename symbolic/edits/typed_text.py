r"""What a formula's LaTeX shows of how it is typed, so that a correction can take its place.

>>> around(r"Q_{i,i+1} &= \sum_{k=0}^{i} D_k, \quad 1 \le i < K")
Around(left='Q_{i,i+1}', range=', \\quad 1 \\le i < K')
>>> around(r"D_1 \otimes I & \text{if } i = 0")
Around(left='', range=' & \\text{if } i = 0')
"""

import re
from typing import NamedTuple

from ..notation.statements import Origin

_OPENS, _CLOSES = (*"{([", r"\{", r"\begin"), (*"})]", r"\}", r"\end")
_RELATION = re.compile(r"[=<>≤≥≠∈]|\\([lg]eq?(slant)?|neq?|in|lt|gt)(?![A-Za-z])|$")
_GAP = r"(?:[&;]|\\\\|\\q?quad|\\forall|\\(?:text\w*|mbox)\s*#+)"
# Before an operator, a gap only aligns a line that goes on.
_GAPS = re.compile(rf"(?<=\S)(?:\s*{_GAP})++(?=\s*(?![-+\s]|\\o(?:times|plus)|\\cdot)\S)")


class Around(NamedTuple):
    """What stands around a formula. A row of cases has no `left`, and a cell has neither."""

    left: str
    range: str


def _outermost(typed: str) -> str:
    """With # for each character of what is in brackets, and of a thin space."""
    depth, parts = 0, []
    for token in re.findall(r"\\[A-Za-z]+|\\.|.", typed, re.DOTALL):
        depth += token in _OPENS
        parts.append("#" * len(token) if depth or token in (r"\,", r"\;") else token)
        depth -= token in _CLOSES
    return "".join(parts)


def around(typed: str) -> Around:
    """A range starts at a comma, or else at the last gap before a relation."""
    outer, left, start = _outermost(typed), "", 0
    for sign in _RELATION.finditer(outer):
        gaps = [x.start() for x in _GAPS.finditer(outer, start, sign.start())]
        comma = outer.find(",", start, sign.start())
        if cuts := [comma] if comma >= 0 else gaps[-1:]:
            return Around(left, typed[cuts[0] :])
        if sign[0]:
            left, start = left or typed[: sign.start()].rstrip("& "), sign.end()
    return Around(left, "")


def is_cell(origin: Origin | None) -> bool:
    return bool(origin and origin.typed and not any(around(origin.typed)))


def states_orders(origin: Origin | None) -> bool:
    """Whether it has I_m, e_m or e(m). An indicator is no I with an order."""
    return bool(origin and re.search(r"(?<![A-Za-z\\])[Ie]\}?(_(?!\{?\\\{)|\(\w\))", origin.typed))

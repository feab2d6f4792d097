"""Products over an index, and recursions: values that are found one step from the last."""

from collections.abc import Callable, Hashable
from typing import Any

from ...symbolic.errors import TooLargeError, Undefined

_DEEPEST = 8


def running_product(
    known: list[Any], factor: Callable[[int], Any], count: int, multiply: Callable[..., Any]
) -> Any:
    """factor(0) ... factor(count - 1). `known` keeps the products of the first ones."""
    while len(known) < count:
        known.append(multiply(*known[-1:], factor(len(known))))
    return known[count - 1]


class _TooDeep(BaseException):
    """Carries the step that must be taken first. No `except Exception` is to stop it."""


class Descent:
    """Takes the steps of recursions on a stack of its own, since Python's holds only a few."""

    def __init__(self, most_steps: int) -> None:
        self._most_steps = most_steps
        self._depth = 0

    def value(self, known: dict[Any, Any], place: Hashable, step: Callable[[], Any]) -> Any:
        """`step()`, which may ask for other values in turn, remembered in `known`."""
        if place in known:
            return known[place]
        if self._depth >= _DEEPEST:
            raise _TooDeep(place, step)
        if self._depth:
            return self._taken(known, place, step)
        waiting = {place: step}
        while waiting:
            try:
                self._taken(known, *next(reversed(waiting.items())))
                waiting.popitem()
            except _TooDeep as deep:
                if deep.args[0] in waiting:
                    raise Undefined("it is defined by itself") from None
                waiting[deep.args[0]] = deep.args[1]
            if len(waiting) * _DEEPEST > self._most_steps:
                raise TooLargeError(f"A recursion takes more than {self._most_steps:,} steps.")
        return known[place]

    def _taken(self, known: dict[Any, Any], place: Hashable, step: Callable[[], Any]) -> Any:
        self._depth += 1
        try:
            known[place] = step()
        finally:
            self._depth -= 1
        return known[place]

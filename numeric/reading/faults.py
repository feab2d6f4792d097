"""Gathering the faults of a file, and the wording that their messages share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from decimal import Context
from difflib import get_close_matches
from fractions import Fraction

from ...symbolic.errors import InputError

MAX_LISTED = 100


class Faults:
    """The faults found so far in `source`, to be raised together by `check`."""

    def __init__(self, source: str = "") -> None:
        self.source = source
        self._messages: list[str] = []
        self._kinds: set[type[InputError]] = set()

    def add(self, *messages: str, kind: type[InputError] = InputError) -> None:
        self._messages += [f"{self.source}: {text}" if self.source else text for text in messages]
        if messages:
            self._kinds.add(kind)

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """Record an InputError of the block under `place`, and go on after the block."""
        try:
            yield
        except InputError as error:
            self.add(*(f"{place}: {fault}" for fault in error.faults), kind=type(error))

    def check(self) -> None:
        """Raise one InputError with every fault, if there is any; a subclass if all are of it."""
        if self._messages:
            kind = next(iter(self._kinds)) if len(self._kinds) == 1 else InputError
            more = len(self._messages) - MAX_LISTED
            raise kind(*self._messages[:MAX_LISTED], *[f"... and {more} more."] * (more > 0))


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known name of which `name` is most likely a misspelling."""
    folded = {candidate.casefold(): candidate for candidate in known}
    matches = get_close_matches(name[:100].casefold(), folded, n=1)
    return folded[matches[0]] if matches else None


def quote(text: object) -> str:
    """A user's text for a message: short, on one line, with no control characters."""
    words = " ".join(str(text).split())
    return repr(words if len(words) <= 60 else words[:57] + "...")


def show(number: Fraction | int, digits: int = 20) -> str:
    """A number for a message: a short fraction if it has no decimal, otherwise rounded."""
    context = Context(prec=digits)
    decimal = context.divide(number.numerator, number.denominator).normalize(context)
    if decimal != number and max(abs(number.numerator), number.denominator) < 1000:
        return str(number)
    return format(decimal, "f" if -5 < decimal.adjusted() < digits else "e")


def listed(items: Iterable[object], limit: int = 12) -> str:
    words = [str(item) for item in items]
    return ", ".join(words[:limit] + ["..."] * (len(words) > limit))


def counted(count: int, one: str, many: str) -> str:
    return f"{count} {one if count == 1 else many}"

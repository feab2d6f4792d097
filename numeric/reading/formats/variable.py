"""What every format's reader gives, and the limits that they share."""

from dataclasses import dataclass
from typing import Any

from ....symbolic.errors import TooLargeError

MAX_ORDER = 50_000_000
MAX_DENSE_ENTRIES = 250_000_000
MAX_VARIABLES = 100_000
MAX_DEPTH = 20
# The name of a matrix that its file does not name.
UNNAMED = ""


@dataclass(frozen=True, eq=False)
class Variable:
    """One thing in a file. The parts of a struct or a cell are variables too: s.T, c{1}, s(2).T.

    `value` is a NumPy or SciPy sparse array, or a value as TOML gives it. Where it is None, `what`
    says what stands there: "a string". `notes` say how the file was read. `time` is the kind of
    time that the file states, and with `rates_only` the diagonal is ours, not the file's.
    """

    value: Any
    what: str = ""
    notes: tuple[str, ...] = ()
    time: str | None = None
    rates_only: bool = False
    named: bool = True


def check_order(order: int) -> None:
    if order > MAX_ORDER:
        raise TooLargeError(
            f"the order is {order:,}, above the limit of {MAX_ORDER:,}. Use fewer states."
        )


def check_filled(order: int, entries: int) -> None:
    """Memory must grow with the entries, and a sparse file of a few bytes can claim any order."""
    if order > 10 * entries + 100_000:
        raise TooLargeError(
            f"the order is {order:,}, but there are only {entries:,} entries, so nearly every "
            "state is on its own. Number the states without gaps."
        )

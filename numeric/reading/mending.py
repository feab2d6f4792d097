"""Mending what float arithmetic, or printing to a few digits, has done to rows.

Noise is mended always, within what the arithmetic can explain. Printed digits are mended on
request, within half a unit of each entry's last digit. No positive entry is ever made 0.

>>> from kronproof.numeric.reading.arrays import read_array
>>> printed = read_array("[0.333 0.333 0.333]")
>>> [str(entry) for entry in mend_rows("alpha", printed, 1, rounded=True)[0][0]]
['1/3', '1/3', '1/3']
"""

from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .entries import Typed
from .faults import counted
from .rounding import LONG, TOLERANCE, exact_sum

DOUBLE, SINGLE = 2.0**-52, 2.0**-23
# A few operations, each off by one rounding of the row's size.
_OPERATIONS = 8
_LEAST_DIGITS = 3


@dataclass(frozen=True, eq=False)
class Rows:
    """`count` rows that should sum to `total`, or to no more if they leak.

    Entry k is `data[k]`, in row `row[k]`: all Fractions, or all floats. Each row of rates has one
    entry that `diagonal` marks. `epsilon` is the precision in which the entries were computed.
    """

    name: str
    count: int
    row: NDArray[np.intp]
    diagonal: NDArray[np.bool_]
    data: NDArray[Any]
    total: int
    leaks: bool = False
    epsilon: float = DOUBLE

    @cached_property
    def floats(self) -> NDArray[np.float64]:
        return self.data.astype(float, copy=False)

    @cached_property
    def sizes(self) -> NDArray[np.float64]:
        return self.summed(abs(self.floats))

    @cached_property
    def terms(self) -> NDArray[np.intp]:
        return np.bincount(self.row[self.floats != 0], minlength=self.count)

    @cached_property
    def excess(self) -> NDArray[Any]:
        """Each row's sum less the total."""
        if self.data.dtype != object:
            return (self.summed(self.data.astype(np.longdouble)) - self.total).astype(float)
        rows: list[list[Any]] = [[-self.total] for _ in range(self.count)]
        for row, entry in zip(self.row.tolist(), self.data.tolist(), strict=True):
            rows[row].append(entry)
        return np.array(list(map(exact_sum, rows)), object)

    @cached_property
    def off(self) -> NDArray[np.bool_]:
        """The rows whose sum is wrong by more than the arithmetic explains."""
        allowed = np.maximum(float(TOLERANCE), self.terms * self.epsilon) * self.sizes
        return self.wrong_by(allowed)

    def wrong_by(self, allowed: Any) -> NDArray[np.bool_]:
        excess = self.excess.astype(float)
        return (excess if self.leaks else abs(excess)) > allowed

    def summed(self, values: NDArray[Any]) -> NDArray[Any]:
        sums = np.zeros(self.count, values.dtype)
        np.add.at(sums, self.row, values)
        return sums

    def closed(self, which: NDArray[np.bool_]) -> "Rows":
        """These rows made exact, at the cost of the diagonal rate or the largest probability."""
        (places,) = np.nonzero(which[self.row] & (self.diagonal | bool(self.total)))
        if self.total:
            places = places[np.argsort(-self.floats[places], kind="stable")]
            places = places[np.unique(self.row[places], return_index=True)[1]]
        data = self.data.copy()
        data[places] -= self.excess[self.row[places]]
        return replace(self, data=data)


def mend_rows(
    name: str, array: np.ndarray, total: int, *, leaks: bool = False, rounded: bool = False
) -> tuple[np.ndarray, list[str]]:
    """`mended`, for an array as `rows.balance_rows` takes it. Call this before that."""
    rows, notes = mended(_rows(name, array, total, leaks), rounded=rounded)
    return rows.data.reshape(array.shape), notes


def rounding_helps(array: np.ndarray, total: int, *, leaks: bool = False) -> bool:
    """Whether some rows are off, and each by no more than its printed digits explain."""
    rows = mended(_rows("", array, total, leaks))[0]
    return bool(rows.off.any()) and not _nearest(rows, rows.off)[0].off.any()


def _rows(name: str, array: np.ndarray, total: int, leaks: bool) -> Rows:
    row, column = np.indices(array.shape).reshape(2, -1)
    return Rows(name, len(array), row, (row == column) & (not total), array.ravel(), total, leaks)


def mended(rows: Rows, *, rounded: bool = False) -> tuple[Rows, list[str]]:
    """The rows with their noise mended, and a sentence for each kind of change.

    If `rounded`, each row that is still off goes to the nearest valid row within its printed
    digits, where there is one. A sum that only float64 keeps from its total is left as it is.
    """
    notes, name = [], rows.name
    # Entries of P - I carry the rounding of P, whose rows have size 1, however small they are.
    from_one = not rows.total and _cancelled(rows)
    sizes = np.maximum(rows.sizes, float(from_one))
    below = (rows.floats < 0) & ~rows.diagonal
    below &= -rows.floats <= _OPERATIONS * rows.epsilon * sizes[rows.row]
    if below.any():
        lowest = np.where(below, rows.floats, 0).argmin()
        place = f", in row {rows.row[lowest] + 1}" * (rows.count > 1)
        notes.append(
            f"Float noise in {name}: {counted(int(below.sum()), 'entry', 'entries')} just below "
            f"zero, set to 0. The largest change is that of {rows.floats[lowest]:.2g}{place}."
        )
        rows = replace(rows, data=np.where(below, rows.data * 0, rows.data))
    tiny = (rows.floats > 0) & (rows.floats < np.finfo(float).tiny)
    if tiny.any():
        notes.append(
            f"{name} has {counted(int(tiny.sum()), 'subnormal entry', 'subnormal entries')}, down "
            f"to {rows.floats[tiny].min():.2g}, as underflow leaves them. Nothing was changed."
        )
    suspect = rows.wrong_by(float(TOLERANCE) * rows.sizes)
    allowed = np.maximum(rows.terms, 2) * rows.epsilon * sizes
    if rows.epsilon > DOUBLE:
        cause = "single precision"
    elif from_one:
        cause = "a diagonal computed as P - I"
    else:
        cause, allowed = "terms that cancel on the diagonal", _lost_bits(rows, suspect)
    if (noisy := suspect & ~rows.wrong_by(allowed)).any():
        notes.append(
            f"Float noise in {name}, from {cause}: {_some_rows(noisy)} off by up to "
            f"{float(abs(rows.excess[noisy]).max()):.2g}, and made exact."
        )
        rows = rows.closed(noisy)
    if rounded and rows.off.any():
        nearest, moved = _nearest(rows, rows.off)
        if moved.any():
            change = float(abs(nearest.data - rows.data).max())
            notes.append(
                f"{name}: {_some_rows(moved)} off only within the printed digits, and replaced by "
                f"the nearest valid. No entry moved by more than {change:.2g}."
            )
        rows = nearest
    return rows, notes


def _some_rows(which: NDArray[np.bool_]) -> str:
    if len(which) == 1:
        return "the sum was"
    return f"row {which.argmax() + 1} was" if which.sum() == 1 else f"{which.sum():,} rows were"


def _cancelled(rows: Rows) -> bool:
    """Whether the diagonal shows that 1 was taken from it.

    A float just below 1 is a whole multiple of ε/2, and so is what is left of it. A small number
    with many digits is such a multiple only by a rare chance.
    """
    diagonal = abs(rows.floats[rows.diagonal])
    steps = diagonal[diagonal < 1 / 16] / (rows.epsilon / 2)
    whole = steps.round()
    printing = 5e-15 if rows.epsilon == DOUBLE else SINGLE
    if (abs(steps - whole) > printing * steps).any():
        return False
    multiples = whole[whole > 0].astype(np.int64)
    return bool((multiples // (multiples & -multiples) > 16).any())


def _lost_bits(rows: Rows, suspect: NDArray[np.bool_]) -> NDArray[np.float64]:
    """The error that each suspect row's diagonal shows, as that of D0 + D1 may.

    A difference of large floats keeps their coarse grid, so its last bits are all 0. The bits
    before them must look random, or it may be a number chosen to be exact, such as 1 + 2^-40.
    """
    chosen = rows.diagonal & suspect[rows.row] & (rows.floats != 0)
    fractions, exponents = np.frexp(abs(rows.floats[chosen]))
    bits = (fractions * 2.0**53).astype(np.int64)
    lowest = bits & -bits
    grids, odd = np.ldexp(lowest.astype(float), exponents - 53), bits // lowest
    allowed = np.zeros(rows.count)
    shows = (np.bitwise_count(odd ^ odd >> 1) >= 8) & (odd > 2**20) & (grids < 2.0**-32)
    if 2 * shows.sum() > len(odd):
        allowed[rows.row[chosen]] = 2 * np.minimum(grids, grids[shows].max())
    return allowed


def within_long_digits(rows: Rows, which: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Those of these rows of floats that `rounding.balanced` would take for printed in full."""
    chosen = which[rows.row]
    digits, units = _printed(rows.data[chosen])
    halves = np.zeros(len(chosen))
    halves[chosen] = np.where(digits >= LONG, units / 2, 0)
    return which & (abs(rows.excess) < rows.summed(halves))


def _nearest(rows: Rows, which: NDArray[np.bool_]) -> tuple[Rows, NDArray[np.bool_]]:
    """Each entry moves by the same share of its half unit, so the largest share is least.

    An entry printed as 0.0000 stays 0 unless the others cannot close the row.
    """
    chosen = which[rows.row]
    part = replace(rows, row=rows.row[chosen], data=rows.data[chosen])
    halves, excess = _units(part) / 2, rows.excess
    filled = part.data != 0
    enough = abs(excess) < part.summed(halves * filled)
    halves = halves * (filled | (~enough & (excess < 0))[part.row])
    room = part.summed(halves)
    moved = which & (abs(excess) < room)
    shares = excess * moved / np.where(moved, room, 1)
    data = rows.data.copy()
    data[chosen] = np.where(moved[part.row], part.data - shares[part.row] * halves, part.data)
    return replace(rows, data=data), moved


def _units(rows: Rows) -> NDArray[Any]:
    """The worth of each entry's last digit, or 0 for an exact entry.

    Programs print 2.0000 as 2 or 2.0, so a whole number has the digits of the longest in its row.
    """
    exact = rows.data.dtype == object
    digits, units = _printed(rows.data)
    longest = np.full(rows.count, _LEAST_DIGITS)
    np.maximum.at(longest, rows.row, digits)
    zero = rows.floats == 0
    whole = (rows.data % 1 == 0) & ~zero & (units * 10 >= 1) & (units <= 1)
    places = np.floor(np.log10(abs(rows.floats[whole]))).astype(int) + 1 - longest[rows.row[whole]]
    padded = np.array([Fraction(10) ** int(p) for p in places], object) if exact else 10.0**places
    units[whole] = np.minimum(units[whole], padded)
    units[zero & (units * 10 >= 1)] *= 0
    return units


def _printed(data: NDArray[Any]) -> tuple[NDArray[np.intp], NDArray[Any]]:
    """The significant digits of each entry, and the worth of its last."""
    if data.dtype == object:
        units = [Fraction(x.unit if isinstance(x, Typed) else x.denominator == 1) for x in data]
        digits = [len(str(abs(x) // u)) if u else 0 for x, u in zip(data, units, strict=True)]
        return np.array(digits, np.intp), np.array(units, object)
    values, inverse = np.unique(abs(data), return_inverse=True)
    decimals = (Decimal(repr(x)).as_tuple() for x in values.tolist())
    pairs = np.array([(len(x.digits), x.exponent) for x in decimals], np.intp).reshape(-1, 2)
    return pairs[inverse, 0], 10.0 ** pairs[inverse, 1]

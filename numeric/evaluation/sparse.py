"""Sparse matrices over any kind of number: floats, fractions, mpmath numbers or symbols."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
from flint import fmpq
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ...symbolic.errors import ConvergenceError

_MANY = 1000
_TINY = np.finfo(float).tiny
Factors = tuple["SparseMatrix", "SparseMatrix"]


@dataclass(frozen=True, eq=False)
class SparseMatrix:
    """Entries `data` at (`rows`, `columns`), each place at most once."""

    shape: tuple[int, int]
    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    data: NDArray[Any]
    products: tuple[Factors, ...] = field(default=(), init=False, repr=False)

    @classmethod
    def from_dense(cls, dense: NDArray[Any]) -> "SparseMatrix":
        rows, columns = np.nonzero(dense != 0)
        return cls((dense.shape[0], dense.shape[1]), rows, columns, dense[rows, columns])

    @classmethod
    def placed(
        cls, shape: tuple[int, int], parts: Sequence[tuple[int, int, "SparseMatrix"]]
    ) -> "SparseMatrix":
        """The sum of the matrices in `parts`, each moved down and right by its two offsets."""
        if not parts:
            return cls(shape, np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))
        return cls._summed(
            shape,
            np.concatenate([part.rows + row for row, _, part in parts]),
            np.concatenate([part.columns + column for _, column, part in parts]),
            np.concatenate([part.data for _, _, part in parts]),
        )

    @classmethod
    def _summed(
        cls, shape: tuple[int, int], rows: NDArray[Any], columns: NDArray[Any], data: NDArray[Any]
    ) -> "SparseMatrix":
        if len(data) < 2:
            return cls(shape, rows, columns, data)
        places = rows * shape[1] + columns
        order = places.argsort(kind="stable")
        places = places[order]
        is_new = places[1:] != places[:-1]
        if is_new.all():
            return cls(shape, rows[order], columns[order], data[order])
        starts = np.concatenate(([True], is_new)).nonzero()[0]
        first = order[starts]
        return cls(shape, rows[first], columns[first], np.add.reduceat(data[order], starts))

    @property
    def T(self) -> "SparseMatrix":
        return SparseMatrix((self.shape[1], self.shape[0]), self.columns, self.rows, self.data)

    def __mul__(self, scalar: Any) -> "SparseMatrix":
        return SparseMatrix(self.shape, self.rows, self.columns, self.data * scalar)

    def __add__(self, other: "SparseMatrix") -> "SparseMatrix":
        return SparseMatrix.placed(self.shape, [(0, 0, self), (0, 0, other)])

    def __matmul__(self, other: "SparseMatrix") -> "SparseMatrix":
        by_row = other.rows.argsort(kind="stable")
        sorted_rows = other.rows[by_row]
        begin = sorted_rows.searchsorted(self.columns)
        counts = sorted_rows.searchsorted(self.columns, side="right") - begin
        left = np.arange(len(counts)).repeat(counts)
        right = by_row[np.arange(len(left)) + (begin + counts - counts.cumsum()).repeat(counts)]
        return self._summed(
            (self.shape[0], other.shape[1]),
            self.rows[left],
            other.columns[right],
            self.data[left] * other.data[right],
        )

    def kron(self, other: "SparseMatrix") -> "SparseMatrix":
        height, width = other.shape
        return SparseMatrix(
            (self.shape[0] * height, self.shape[1] * width),
            (self.rows[:, None] * height + other.rows).ravel(),
            (self.columns[:, None] * width + other.columns).ravel(),
            _products(self.data, other.data),
        )

    @cached_property
    def floats(self) -> "SparseMatrix":
        return replace(self, data=rounded(self.data))

    def only(self, kept: NDArray[np.bool_]) -> "SparseMatrix":
        """These entries alone. What is already rounded is not rounded again."""
        if kept.all():
            return self
        part = SparseMatrix(self.shape, self.rows[kept], self.columns[kept], self.data[kept])
        if "floats" in vars(self):
            vars(part)["floats"] = replace(part, data=self.floats.data[kept])
        return part

    def among(self, rows: NDArray[Any], columns: NDArray[Any]) -> "SparseMatrix":
        """The matrix of these rows and columns, in their order."""
        numbers = np.full((2, max(self.shape)), -1)
        numbers[0, rows], numbers[1, columns] = np.arange(len(rows)), np.arange(len(columns))
        down, across = numbers[0][self.rows], numbers[1][self.columns]
        kept = np.flatnonzero((down | across) >= 0)
        return SparseMatrix((len(rows), len(columns)), down[kept], across[kept], self.data[kept])

    def items(self) -> Iterator[tuple[tuple[int, int], Any]]:
        """((row, column), value) for each entry that is not zero."""
        places = zip(self.rows.tolist(), self.columns.tolist(), strict=True)
        return ((place, x) for place, x in zip(places, self.data, strict=True) if x != 0)

    def as_sum_of(self, products: Sequence[Factors]) -> "SparseMatrix":
        """Itself, knowing that it is exactly the sum of these Kronecker products."""
        if len(self.data) > 2 * self.shape[0] * len(products):
            object.__setattr__(self, "products", tuple(products))
        return self

    def row_sums(self) -> NDArray[Any]:
        if self.products:
            return reduce(np.add, (_products(a.row_sums(), b.row_sums()) for a, b in self.products))
        sums = np.zeros(self.shape[0], self.data.dtype)
        np.add.at(sums, self.rows, self.data)
        return sums

    def to_dense(self) -> NDArray[Any]:
        dense = np.zeros(self.shape, self.data.dtype)
        dense[self.rows, self.columns] = self.data
        return dense

    def to_scipy(self) -> csr_array:
        """The matrix rounded to float64."""
        matrix = csr_array((self.data.astype(float), (self.rows, self.columns)), self.shape)
        matrix.eliminate_zeros()
        return matrix

    def operand(self) -> Any:
        """A matrix of floats in the form that multiplies an array sooner."""
        is_sparse = self.shape[0] * self.shape[1] > 12 * len(self.data) + 4096
        return self.to_scipy() if is_sparse else self.to_dense()


def rounded(numbers: np.ndarray) -> np.ndarray:
    """As float64. What is not 0 stays so, since the graph of a chain depends on that."""
    if numbers.dtype != object:
        return numbers.astype(float, copy=False)
    if numbers.ndim == 1 and len(numbers) > _MANY:
        # The copies in a Kronecker product with I are one object, and the bytes are its address.
        addresses = np.frombuffer(numbers.tobytes(), np.intp)
        distinct, copies = np.unique(addresses, return_inverse=True)
        places = np.empty(len(distinct), int)
        places[copies] = np.arange(len(copies))
        return _each_rounded(numbers[places])[copies]
    return _each_rounded(numbers)


def _each_rounded(numbers: np.ndarray) -> np.ndarray:
    try:
        floats = numbers.astype(float)
    except OverflowError:
        floats = np.array([np.inf])
    if not np.isfinite(floats).all():
        raise ConvergenceError("A rate or a reward is too large for float64.")
    for k in np.flatnonzero(floats == 0):
        floats[k] = 0 if not numbers[k] else _TINY if numbers[k] > 0 else -_TINY
    return floats


def _products(left: NDArray[Any], right: NDArray[Any]) -> NDArray[Any]:
    """Each of `left` times each of `right`. An identity holds one object, multiplied only once."""
    if left.dtype == right.dtype == object and len(left) and len(right):
        if left[0] is left[-1] and all(x is left[0] for x in left):
            return np.tile(right if _is_one(left[0]) else right * left[:1], len(left))
        if right[0] is right[-1] and all(x is right[0] for x in right):
            return (left if _is_one(right[0]) else left * right[:1]).repeat(len(right))
    return (left[:, None] * right).ravel()


def _is_one(number: Any) -> bool:
    return type(number) is fmpq and number == 1

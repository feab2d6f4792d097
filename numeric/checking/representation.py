"""What `check` is given: which kind of representation it is, and its entries, read exactly."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import issparse

from ...symbolic.errors import InputError, TooLargeError
from ..evaluation.sparse import SparseMatrix
from ..reading.arrays import comma_hint, read_vector
from ..reading.decoding import read_text
from ..reading.faults import Faults, counted, listed, nearest, quote
from ..reading.matlab import read_mat
from ..reading.toml_source import match_keys, parse_toml
from ..solvers import rates

MAX_ENTRIES = 300_000
_MARK = re.compile(r"D(0|[1-9][0-9]{0,2})")
_NAMES = ("alpha", "T", "Q", "initial", "D0", "D1")
_KINDS = (
    "Give alpha and T (a phase-type distribution), D0, D1, ... (a MAP or MMAP), or Q (a generator)."
)


@dataclass(frozen=True)
class Representation:
    """`matrices` is T, or Q, or D0, D1, ...; `vector` is alpha or initial. Both hold Fractions."""

    matrices: dict[str, SparseMatrix]
    vector: np.ndarray | None

    @property
    def kind(self) -> str:
        if "D0" in self.matrices:
            return "MMAP" if "D2" in self.matrices else "MAP"
        return "phase-type distribution" if "T" in self.matrices else "generator"

    @property
    def order(self) -> int:
        return next(iter(self.matrices.values())).shape[0]


def read_file(path: str | os.PathLike[str], faults: Faults) -> tuple[dict[str, Any], list[str]]:
    """The keys of a TOML file or the variables of a .mat file, and the variables left out."""
    if Path(path).suffix.lower() != ".mat":
        return parse_toml(read_text(path), faults), []
    ignored: list[str] = []

    def choose(names: list[str]) -> list[str]:
        # A saved workspace has other variables, and its t or q may be a time or a probability.
        spellings = {name.casefold(): name for name in _known(names)}
        meant = {name: spellings.get(name.casefold()) for name in names}
        kinds = _kinds(name for name in names if meant[name] == name) or _kinds(meant.values())
        if not kinds:
            raise InputError(f"its variables are {listed(map(quote, names)) or 'none'}. {_KINDS}")
        wanted = {name for keys in kinds for name in _keys(keys, spellings.values())}
        chosen = [
            n for n in names if meant[n] in wanted and (meant[n] == n or meant[n] not in names)
        ]
        ignored.extend(name for name in names if name not in chosen)
        return chosen

    return read_mat(path, choose=choose), ignored


def _known(keys: Iterable[Any]) -> list[str]:
    marks = (str(key).strip().upper() for key in keys)
    return list(dict.fromkeys([*_NAMES, *filter(_MARK.fullmatch, marks)]))


def _kinds(names: Iterable[str | None]) -> list[str]:
    """The leading matrix of each kind that is present: T, Q or D0."""
    leads = {"D0" if name and _MARK.fullmatch(name) else name for name in names}
    return [lead for lead in ("T", "Q", "D0") if lead in leads]


def _keys(lead: str, names: Iterable[str]) -> list[str]:
    """The matrices of a kind, and then its vector."""
    if lead != "D0":
        return [lead, "alpha" if lead == "T" else "initial"]
    marks = max([1, *(int(name[1:]) for name in names if _MARK.fullmatch(name))])
    return [*(f"D{mark}" for mark in range(marks + 1)), "initial"]


def read_representation(given: Mapping[str, Any], faults: Faults) -> Representation:
    """Raise every fault of form, with those already in `faults`. The numbers are not judged."""
    known = _known(given)
    values = match_keys(given, known, faults)
    intended = {*values, *(nearest(str(key), known) or "" for key in given)}
    leads = _kinds(values) or _kinds(intended)
    if len(leads) != 1:
        trouble = f"{' and '.join(leads)} do not go together" if leads else "there is no matrix"
        faults.add(f"{trouble}. {_KINDS}")
        faults.check()
    *names, vector_name = _keys(leads[0], values)
    if missing := [key for key in names + ["alpha"] * ("T" in names) if key not in intended]:
        faults.add(f"{listed(missing)} {'is' if len(missing) == 1 else 'are'} missing. {_KINDS}")
    for stray in values.keys() - {*names, vector_name}:
        faults.add(f"{stray} does not go with {leads[0]}. Name the vector {vector_name}.")

    matrices, vector = {}, None
    for name in filter(values.__contains__, names):
        with faults.at(name):
            matrices[name] = rates.read_square(values[name])
    if (count := sum(len(matrix.data) for matrix in matrices.values())) > MAX_ENTRIES:
        faults.add(
            f"there are {count:,} entries other than 0, above the limit of {MAX_ENTRIES:,}. "
            "Use fewer states.",
            kind=TooLargeError,
        )
        faults.check()
    for name, matrix in matrices.items():
        with faults.at(name):
            matrices[name] = replace(matrix, data=rates.exact_entries(matrix))
    if vector_name in values:
        with faults.at(vector_name):
            vector = _read_vector(values[vector_name])
    faults.add(*_size_faults(matrices, vector_name, vector))
    faults.check()
    return Representation(matrices, vector)


def _read_vector(raw: Any) -> np.ndarray:
    if max(getattr(raw, "shape", ()), default=0) > rates.MAX_STATES:
        raise TooLargeError(f"its length is above the limit of {rates.MAX_STATES:,}.")
    return read_vector(raw.toarray() if issparse(raw) else raw, max_order=rates.MAX_STATES)


def _size_faults(
    matrices: dict[str, SparseMatrix], vector_name: str, vector: np.ndarray | None
) -> list[str]:
    if not matrices:
        return []
    (first, order), *others = ((name, matrix.shape[0]) for name, matrix in matrices.items())
    faults = [
        f"{name} has order {size}, but {first} has order {order}. Make them agree."
        for name, size in others
        if size != order
    ]
    if vector is not None and len(vector) != order:
        faults.append(
            f"{vector_name} has {counted(len(vector), 'entry', 'entries')}, but {first} has order "
            f"{order}. Make them agree.{comma_hint(vector) if len(vector) > order else ''}"
        )
    return faults

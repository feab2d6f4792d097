"""Which variables make the representation: by the field's usual letters, or else by shape."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from scipy.sparse import issparse

from ...symbolic.errors import InputError
from ..reading.faults import listed, nearest, quote
from ..reading.formats.variable import Variable, check_filled
from ..reading.sources import contents, find, numbers_of
from .letters import (
    ARRIVALS,
    CHAIN,
    CHAINS,
    INITIAL,
    KINDS,
    MARK,
    PAIRS,
    PHASE_TYPE,
    VECTORS,
    Selection,
    is_known,
    letter_of,
    missing_letters,
)
from .looks import is_distribution, look


class Selector:
    """`typed` variables are all meant, unlike those of a saved workspace, whose t may be a time.
    So are those that come in `several` files."""

    def __init__(self, variables: Mapping[str, Variable], *, typed: bool, several: bool) -> None:
        self.variables, self.typed, self.several = variables, typed, several
        self._arrays: dict[str, Any] = {}

    def read(self, name: str) -> Any:
        """As `numbers_of` gives it."""
        array = numbers_of(self.variables[name])
        if issparse(array):
            check_filled(max(array.shape), self._stored)
        return array

    @cached_property
    def _stored(self) -> int:
        return sum(getattr(variable.value, "size", 0) for variable in self.variables.values())

    def array(self, name: str) -> Any:
        """None if it cannot be read."""
        if name not in self._arrays:
            try:
                self._arrays[name] = self.read(name)
            except InputError:
                self._arrays[name] = None
        return self._arrays[name]

    def shape(self, name: str) -> tuple[int, ...]:
        array = self.array(name)
        return getattr(self.variables[name].value if array is None else array, "shape", ())

    def order(self, name: str) -> int:
        """0 if it is no square matrix of numbers."""
        return (
            0 if self.array(name) is None or len(set(self.shape(name))) > 1 else self.shape(name)[0]
        )

    def fits(self, vector: str, matrix: str) -> bool:
        return self.array(vector) is not None and sorted(self.shape(vector)) == [
            1,
            self.order(matrix),
        ]

    def select(self, asked: str | Mapping[str, str] | None) -> Selection:
        if asked:
            return self._asked(asked)
        names = list(self.variables)
        chosen = self._among(names, meant=self.typed or self.several)
        if self.several and len(chosen.names) < len(names):
            whole = self._by_shape(names, True)
            chosen = whole if whole and len(whole.names) == len(names) else chosen
        return replace(chosen, faults=chosen.faults + tuple(self._strays(chosen)))

    def _among(self, names: list[str], *, meant: bool) -> Selection:
        groups: dict[str, dict[str, str]] = defaultdict(dict)
        cells: dict[str, list[str]] = defaultdict(list)
        for name in names:
            if found := re.fullmatch(r"(.*)\{[0-9]+\}", name):
                cells[found[1]].append(name)
            else:
                cut = max(name.rfind("."), name.rfind(":")) + 1
                cut *= self.variables[name].named or ":" in name
                groups[name[:cut]][name[cut:]] = name
        exact, folded = (
            [found for group in groups.values() for found in self._by_name(group, fold)]
            for fold in (False, True)
        )
        in_cells = list(filter(None, map(self._cell, cells.values())))
        whole = [found for found in folded if not found.faults]
        for candidates in (
            [found for found in exact if self._plausible(found, meant)] + in_cells,
            [found for found in whole if self._plausible(found, meant)],
            list(filter(None, [self._by_shape(names, meant)])),
            exact,
            folded,
        ):
            if len(candidates) > 1:
                raise self._ambiguous(candidates)
            if candidates:
                return candidates[0]
        raise self._nothing(names)

    def _by_name(self, group: Mapping[str, str], fold: bool) -> Iterator[Selection]:
        # An exact spelling wins over another of the same letter.
        spelt = sorted(group, key=lambda word: is_known(word, fold=False))
        have = {letter: group[word] for word in spelt if (letter := letter_of(word, fold))}
        for letter in filter(have.__contains__, PAIRS):
            yield from self._phase_type(letter, have)
        initials = [have[letter] for letter in INITIAL if letter in have]

        def initial(matrix: str) -> str | None:
            fitting = (
                x for x in initials if self.fits(x, matrix) and is_distribution(self.array(x))
            )
            return have.get("initial") or next(fitting, None)

        marks = [int(letter[1:]) for letter in have if MARK.fullmatch(letter)]
        pair = "C" in have and "D" in have and self.shape(have["C"]) == self.shape(have["D"])
        for letter in filter(have.__contains__, CHAINS):
            name = have[letter]
            if letter != "D" or not (pair or marks or not self.order(name)):
                yield Selection(CHAIN, (name,), initial(name))
        if marks:
            letters = [f"D{mark}" for mark in range(max(*marks, 1) + 1)]
            names = tuple(have[letter] for letter in letters if letter in have)
            missing = missing_letters([letter for letter in letters if letter not in have])
            yield Selection(ARRIVALS, names, initial(names[0]), missing)
        if pair:
            yield Selection(ARRIVALS, (have["C"], have["D"]), initial(have["C"]))

    def _phase_type(self, letter: str, have: Mapping[str, str]) -> Iterator[Selection]:
        matrix, usual = have[letter], have.get(PAIRS[letter])
        whole = self.order(matrix) > 1 and not look([self.array(matrix)]).leaks
        fitting = [have[x] for x in VECTORS if x in have and self.fits(have[x], matrix)]
        if usual and (usual in fitting or not (fitting or (letter == "A" and whole))):
            yield Selection(PHASE_TYPE, (matrix,), usual)
        elif "pi" in have and letter == "T" and not (fitting or whole):
            yield Selection(PHASE_TYPE, (matrix,), have["pi"])
        elif fitting and not whole:
            vectors = [x for x in fitting if is_distribution(self.array(x))] or fitting
            for vector in vectors:
                yield Selection(PHASE_TYPE, (matrix,), vector)
        elif letter != "A" and not whole and not self._unnamed_vectors(matrix):
            yield Selection(PHASE_TYPE, (matrix,), None, missing_letters([PAIRS[letter]]))

    def _unnamed_vectors(self, matrix: str) -> bool:
        return self.order(matrix) > 1 and any(self.fits(name, matrix) for name in self.variables)

    def _plausible(self, found: Selection, meant: bool) -> bool:
        """In a workspace, scalars with such names are parameters, and a lone S is anything."""
        lead = found.matrices[0]
        if self.typed or (found.faults and not meant):
            return self.typed
        if found.vector and self.shape(found.vector) == (1, 1) != self.shape(lead) and not meant:
            return False
        if self.shape(lead) == (1, 1):
            is_rate = found.role != CHAIN and self.order(lead) > 0 and self.array(lead).sum() < 0
            return meant or is_rate
        return min(self.shape(lead), default=0) > 1

    def _cell(self, names: list[str]) -> Selection | None:
        """{D0, D1, ...} or {alpha, T}, but not a list of results."""
        if not 1 < len(names) <= 1000 or any(self.array(name) is None for name in names):
            return None
        found = self._by_shape(names, True)
        if found is None or len(found.names) < len(names) or found.role == CHAIN:
            return None
        whole = look([self.array(name) for name in found.matrices])
        first, *marks = (look([self.array(name)]) for name in found.matrices)
        if any(mark.has_rates for mark in marks):
            return None
        return found if first.has_rates or whole.is_stochastic or not marks else None

    def _by_shape(self, names: Sequence[str], meant: bool) -> Selection | None:
        largest = max(map(self.order, names), default=0)
        squares = [name for name in names if self.order(name) > (largest > 1)]
        if largest == 1 and meant and not self.typed:
            squares.sort(key=lambda name: self.array(name).sum() >= 0)
            if len(squares) == 2 and self.array(squares[0]).sum() + self.array(squares[1]).sum():
                return Selection(PHASE_TYPE, (squares[0],), squares[1], guessed=True)
        elif largest < 2 and (len(names) > 1 or any(self.variables[x].named for x in names)):
            return None
        if not squares or any(self.order(name) < largest for name in squares):
            return None
        vectors = [x for x in names if x not in squares and self.fits(x, squares[0])]
        vectors = [x for x in vectors if meant or is_distribution(self.array(x))]
        if len(squares) == 1 and vectors and look([self.array(squares[0])]).leaks:
            found = Selection(PHASE_TYPE, (squares[0],), vectors[0], guessed=True)
            return found if len(vectors) == 1 else None
        initial = vectors[0] if meant and len(vectors) == 1 else None
        if len(squares) == 1:
            return Selection(CHAIN, (squares[0],), initial, guessed=True)
        with_rates = [name for name in squares if look([self.array(name)]).has_rates]
        whole = look([self.array(name) for name in squares])
        if not meant or len(with_rates) > 1 or not (with_rates or whole.is_stochastic):
            return None
        squares.sort(key=lambda name: name not in with_rates)
        return Selection(ARRIVALS, tuple(squares), initial, guessed=True)

    def _strays(self, chosen: Selection) -> Iterator[str]:
        """In a typed file, a key that is nearly one of ours is a slip."""
        for name in self.variables if self.typed else ():
            letter, guess = letter_of(name, True), nearest(name, ("alpha", "beta", "initial"))
            if name in chosen.names and not (chosen.guessed and guess and letter is None):
                continue
            twin = [x for x in chosen.names if letter and letter_of(x, True) == letter]
            # t beside T may be its exit vector.
            if twin and self.shape(name) == self.shape(twin[0]):
                yield f"{letter} is given twice, as {quote(twin[0])} and {quote(name)}. Remove one."
            elif letter is None and guess:
                yield f"{quote(name)} is not a known key. Did you mean {guess}?"
            elif letter in ("alpha", "beta", "initial"):
                vector = "alpha" if chosen.role == PHASE_TYPE else "initial"
                yield f"{name} does not go with {chosen.matrices[0]}. Name the vector {vector}."

    def _asked(self, asked: str | Mapping[str, str]) -> Selection:
        if isinstance(asked, Mapping):
            pairs = [(str(letter), str(name)) for letter, name in asked.items()]
        else:
            items = (item.rpartition("=") for item in str(asked).split(",") if item.strip())
            pairs = [(letter.strip(), name) for letter, _, name in items]
        try:
            pairs = [(letter, self._find(name, bool(letter))) for letter, name in pairs]
        except InputError as error:
            raise InputError(f"--variables: {error}") from None
        if not any(letter for letter, _ in pairs):
            starts = tuple(f"{name}{mark}" for _, name in pairs for mark in ".{(")
            parts = [name for name in self.variables if name.startswith(starts)]
            names = [x for _, x in pairs if x in self.variables]
            names = [x for x in names if self.variables[x].value is not None or not parts]
            return self._among(names + parts, meant=not parts)
        given = {letter_of(letter, True) or "": name for letter, name in pairs}
        found = list(self._by_name(given, False))
        if "" in given or len(given) < len(pairs) or len(found) != 1:
            raise InputError(
                "--variables: write alpha=x,T=Y or D0=X,D1=Y or Q=X or P=X, with your own names "
                "after the equals signs. The last three may have initial=x too."
            )
        return found[0]

    def _find(self, name: str, is_matrix: bool) -> str:
        """One element of a struct array, as s(2), is no variable: only its fields are."""
        is_holder = any(x.startswith(f"{name.strip()}.") for x in self.variables)
        return name.strip() if is_holder and not is_matrix else find(self.variables, name)

    def _ambiguous(self, candidates: list[Selection]) -> InputError:
        leads = list(dict.fromkeys(found.matrices[0] for found in candidates))
        ways = (
            "--variables '" + ",".join(f"{k}={name}" for k, name in found.roles.items()) + "'"
            for found in candidates[:6]
        )
        trouble = (
            f"{listed(leads[:-1], 6)} and {leads[-1]} do not go together"
            if len(leads) > 1
            else f"several vectors go with {leads[0]}"
        )
        return InputError(
            f"{trouble}. It holds {contents(self.variables)}. Choose one: {' or '.join(ways)}."
        )

    def _nothing(self, names: Iterable[str]) -> InputError:
        held = {name: self.variables[name] for name in names}
        if len(held) == 1:
            ((name, variable),) = held.items()
            try:
                rows, columns = self.read(name).shape
            except InputError as error:
                return type(error)(*(f"{name.strip()}: {fault}" for fault in error.faults))
            if rows != columns:
                return InputError(" ".join([_not_square(rows, columns), *variable.notes]))
        several = sum(self.order(name) > 1 for name in held) > 0
        trouble = "it is not clear what to check" if several else "there is no matrix to check"
        return InputError(
            f"{trouble}. It holds {contents(held)}. {KINDS}; or name yours, as in "
            "--variables alpha=x,T=Y."
        )


def _not_square(rows: int, columns: int) -> str:
    if 1 in (rows, columns):
        return "it holds one vector. Give its matrix too, as in: check alpha.csv T.csv."
    mend = "Leave out any column or row of totals, or of numbers that name the states."
    if columns == 3:
        mend += " If its lines are a row, a column and a value, save it as Matrix Market."
    return f"the matrix is {rows} × {columns}, but must be square. {mend}"

"""The field's usual letters, and a choice of variables to stand for them."""

import re
from dataclasses import dataclass

from ..reading.faults import listed

PHASE_TYPE, CHAIN, ARRIVALS = "phase-type", "chain", "arrivals"

MARK = re.compile(r"D(0|[1-9][0-9]{0,2})")
_GREEK = {"α": "alpha", "β": "beta", "π": "pi", "τ": "tau", "γ": "gamma", "φ": "phi"}
# Each matrix of a phase-type distribution, and the vector that usually goes with it.
PAIRS = {"T": "alpha", "S": "beta", "A": "alpha"}
INITIAL = ("initial", "phi", "p0", "pi0")
VECTORS = ("alpha", "beta", "pi", "tau", "gamma", "a", "p", *INITIAL)
CHAINS = ("Q", "P", "generator", "D")
_KNOWN = (*PAIRS, *CHAINS, "C", *VECTORS)
KINDS = (
    "Give alpha and T (a phase-type distribution), D0, D1, ... (a MAP or MMAP), Q (a generator) "
    "or P (a stochastic matrix)"
)


@dataclass(frozen=True)
class Selection:
    """The names of the variables. `faults` say what is missing, and `guessed` that shapes chose."""

    role: str
    matrices: tuple[str, ...]
    vector: str | None = None
    faults: tuple[str, ...] = ()
    guessed: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        vector = (self.vector,) if self.vector else ()
        return vector + self.matrices if self.role == PHASE_TYPE else self.matrices + vector

    @property
    def roles(self) -> dict[str, str]:
        """The variable for each of the letters that the flag takes."""
        marks = [f"D{k}" for k in range(len(self.matrices))]
        letters = {PHASE_TYPE: ["alpha", "T"], CHAIN: ["Q", "initial"]}
        return dict(zip(letters.get(self.role, [*marks, "initial"]), self.names, strict=False))


def letter_of(name: str, fold: bool) -> str | None:
    word = _GREEK.get(name, name).replace("_", "")
    if word in _KNOWN or MARK.fullmatch(word):
        return word
    spellings = (word.strip().upper(), word.strip().lower()) if fold or len(word) > 3 else ()
    return next((x for x in spellings if x in _KNOWN or MARK.fullmatch(x)), None)


def is_known(name: str, *, fold: bool = True) -> bool:
    return letter_of(name, fold) is not None


def missing_letters(letters: list[str]) -> tuple[str, ...]:
    verb = "is" if len(letters) == 1 else "are"
    return (f"{listed(letters)} {verb} missing. {KINDS}, in one file or several.",) * bool(letters)

"""Long text files of numbers, a line at a time.

SciPy 1.17's `mmread` stops at the first character of a number that it does not know, silently:
it reads 0,5 as 0, 1/3 as 1 and 1.5D-03 as 1.5. So numbers go through `numpy.loadtxt`.
"""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....symbolic.errors import InputError
from ..faults import quote

_CHUNK = 2**20


class Lines:
    """The lines that are not blank, read once. `number` and `text` are those of the latest."""

    def __init__(self, text: str) -> None:
        self._lines = enumerate(_split(text), 1)
        self.number, self.text = 1, ""

    def __iter__(self) -> Iterator[str]:
        for number, line in self._lines:
            if text := line.strip():
                self.number, self.text = number, text
                yield text

    def refused(self, wanted: str) -> InputError:
        return InputError(f"line {self.number} is {quote(self.text)}. It should be {wanted}.")


def _split(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK)
        end = len(text) if end < 0 else end
        yield from text[start:end].split("\n")
        start = end + 1


def numbers(body: Iterable[str], per_line: int) -> NDArray[Any]:
    """The lines as rows of floats. ValueError comes while the line at fault is the latest."""
    # loadtxt holds every line to the length of the first, and warns if there is none.
    return np.loadtxt(chain(["0 " * per_line], body), comments="%", ndmin=2)[1:]

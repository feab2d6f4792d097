"""Reading Octave's text format, which its `save` writes by default."""

import math
import re
from typing import Any

import numpy as np
from scipy.sparse import coo_array, diags_array

from ....symbolic.errors import InputError, TooLargeError
from .variable import MAX_DEPTH, Variable, check_order

_NAME = re.compile(r"^[#%] name: *(.*?) *\n\s*[#%] type: *(?:global )?(.*?) *$", re.MULTILINE)
_FIELD = re.compile(r"\s*[#%] (?!name:)([\w, ]+?)(?:: *(.*))?$", re.MULTILINE)
_DIMENSIONS = re.compile(r"\s*([0-9 ]+)$", re.MULTILINE)
_NUMERIC = re.compile(r"(?:float |u?int[0-9]+ |sparse )?(?:bool|scalar|(?:bool |diagonal )?matrix)")
_CONTAINERS = {
    "cell": "a cell",
    "scalar struct": "a struct",
    "struct": "a struct",
    "class": "an object",
    "function handle": "a function",
}


def is_octave(text: str) -> bool:
    return bool(_NAME.search(text, 0, 2000))


def read_octave(text: str) -> dict[str, Variable]:
    reader = _Reader(text)
    try:
        while _NAME.search(text, reader.at):
            reader.variable("{}", 0)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, IndexError, OverflowError):
        line = text.count("\n", 0, reader.at) + 1
        raise InputError(
            f"this Octave file is damaged or cut short, from line {line}. Save it again."
        ) from None
    return reader.variables


class _Reader:
    def __init__(self, text: str) -> None:
        self.text, self.at = text, 0
        self.variables: dict[str, Variable] = {}

    def variable(self, pattern: str | None, depth: int) -> None:
        """Read the next variable, and keep it under `pattern`, in which {} is its own name."""
        if depth > MAX_DEPTH:
            raise TooLargeError(
                f"it is nested more than {MAX_DEPTH} deep. Save the matrices alone."
            )
        header: Any = _NAME.search(self.text, self.at)
        name, kind = pattern and pattern.replace("{}", header[1]), header[2]
        self.at = header.end()
        if kind.endswith("string"):
            self.skip_strings()
            found = Variable(None, "a string")
        elif kind in _CONTAINERS:
            self.parts(name, kind, depth + 1)
            found = Variable(None, _CONTAINERS[kind])
        elif _NUMERIC.fullmatch(kind) or kind == "permutation matrix":
            found = Variable(self.matrix(kind))
        else:
            found = Variable(None, f"an Octave {kind[:40]}")
        if name:
            self.variables[name] = found

    def fields(self) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        while found := _FIELD.match(self.text, self.at):
            fields[found[1]], self.at = found[2], found.end()
            if found[1] == "ndims":
                sizes: Any = _DIMENSIONS.match(self.text, self.at)
                fields["shape"], self.at = tuple(map(int, sizes[1].split())), sizes.end()
            if found[1] == "length":
                break
        if "rows" in fields:
            fields["shape"] = int(fields["rows"]), int(fields["columns"])
        return fields

    def body(self) -> str:
        following = _NAME.search(self.text, self.at)
        return self.text[self.at : following.start() if following else None]

    def skip_strings(self) -> None:
        # A string may hold lines that look like headers. Its length is in bytes.
        while length := self.fields().get("length"):
            ahead = self.text[self.at + 1 : self.at + 1 + int(length)].encode()
            self.at += 1 + len(ahead[: max(int(length), 0)].decode(errors="ignore"))

    def parts(self, name: str | None, kind: str, depth: int) -> None:
        fields = self.fields()
        if kind == "function handle":
            captured = re.search(r"^# length: ([0-9]+)", self.body(), re.MULTILINE)
            fields, name = {"length": captured[1] if captured else 0}, None
        if kind == "cell":
            for k in range(math.prod(fields["shape"])):
                self.variable(name and f"{name}{{{k + 1}}}", depth)
            return
        before = len(self.variables)
        for _ in range(int(fields["length"])):
            self.variable(name and f"{name}.{{}}", depth)
        if name and kind in ("struct", "class"):
            # A struct array is saved as a struct of cells: s.T{2} is s(2).T.
            for key in [*self.variables][before:]:
                part = self.variables.pop(key)
                if found := re.fullmatch(r"\.(\w+)\{([0-9]+)\}(.*)", key[len(name) :]):
                    self.variables[f"{name}({found[2]}).{found[1]}{found[3]}"] = part

    def matrix(self, kind: str) -> Any:
        fields = self.fields()
        shape, body = fields.get("shape", (1, 1)), self.body()
        check_order(max(shape))
        words = re.sub(r"(?m)^\s*[#%].*", "", body).replace("NA", "nan").split()
        values = np.array(words, np.float32 if kind.startswith("float") else float)
        if kind.startswith("permutation"):
            places = values.astype(int) - 1, np.arange(int(fields["size"]))
            matrix = coo_array((np.ones(len(values)), places), (len(values),) * 2)
            return matrix if fields["orient"] == "c" else matrix.T
        if kind.startswith("sparse"):
            rows, columns, data = values.reshape(int(fields["nnz"]), 3).T
            return coo_array((data, (rows.astype(int) - 1, columns.astype(int) - 1)), shape)
        if "diagonal" in kind:
            return diags_array(values.reshape(min(shape)), shape=shape)
        if min(shape) < 0:
            raise ValueError(shape)
        return values.reshape(shape, order="F" if "ndims" in fields else "C")

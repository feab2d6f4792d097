"""Values that name a file, and a variable in it.

T = "fit.mat:life.T"
alpha = "alpha.csv"
S = { file = "fit.mat", variable = "S", transpose = true }
"""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from scipy.sparse import issparse

from ...symbolic.errors import InputError, TooLargeError
from .arrays import MAX_ORDER, read_array, read_flag
from .entries import UNREADABLE
from .faults import Faults
from .formats.variable import Variable
from .sources import ENDINGS, contents, find, numbers_of, read_variables
from .toml_source import match_keys

_SHORT = re.compile(rf"(?P<file>.+?\.(?i:{'|'.join(ENDINGS)}))\s*(?::(?P<variable>.+))?")


def resolve_files(
    values: Mapping[Any, Any], folder: Path, faults: Faults, place: str = "[values]"
) -> dict[Any, Any]:
    """The values, with an array of exact entries for each that names a file in or from `folder`.

    One that cannot be read is recorded in `faults`, and becomes UNREADABLE.
    """
    resolved, files = dict(values), {}
    for key, value in values.items():
        if (reference := _reference(value)) is not None:
            resolved[key] = UNREADABLE
            with faults.at(f"{place} {key}".strip()):
                own = Faults()
                parts = match_keys(reference, ("file", "variable", "transpose"), own)
                own.check()
                path = Path(folder, str(parts["file"]))
                if path not in files:
                    files[path] = read_variables(path)
                with own.at(str(path)):
                    array = _entries(files[path], parts.get("variable"), str(key))
                own.check()
                resolved[key] = array.T if read_flag(parts.get("transpose", False)) else array
    return resolved


def _reference(value: Any) -> Mapping[str, Any] | None:
    if isinstance(value, str) and (found := _SHORT.fullmatch(value.strip()[:4096])):
        return found.groupdict()
    return value if isinstance(value, Mapping) and "file" in value else None


def _entries(variables: Mapping[str, Variable], name: Any, key: str) -> Any:
    if name is None:
        numeric = [name for name, variable in variables.items() if variable.value is not None]
        alike = [name for name in numeric if name.replace("_", "") == key.replace("_", "")]
        if len(alike or numeric) != 1:
            raise InputError(
                f"it holds {contents(variables)}. Name the one to take, after a colon: "
                f"file.mat:{(numeric or ['name'])[0]}."
            )
        (name,) = alike or numeric
    array = numbers_of(variables[find(variables, str(name))])
    if math.prod(array.shape) > MAX_ORDER**2:
        raise TooLargeError(
            f"the order is {max(array.shape):,}, above the limit of {MAX_ORDER}. Use fewer phases."
        )
    return read_array(array.toarray() if issparse(array) else array)

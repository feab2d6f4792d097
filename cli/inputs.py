"""From command-line text to the arguments of the public functions."""

import math
import re
from pathlib import Path
from types import ModuleType
from typing import Any

from .. import numeric
from ..numeric import standby
from ..numeric.reading.decoding import peek_text
from ..numeric.reading.faults import Faults
from ..numeric.reading.references import resolve_files
from ..numeric.standby import Model, load_model
from ..numeric.system import System
from ..symbolic.errors import InputError

_MOST_VALUES = 10_000
# Found in the text, so that a paper file with a fault in its TOML still gets its own messages.
_KIND = re.compile(
    r"^[^\w\n#]{0,99}(?:kind\W{0,99}=\W{0,99}[a-z]|\[(?:chain|phases)\])", re.I | re.M
)


def is_paper(path: Path) -> bool:
    """Whether the file has a `kind`. One without is the standby system's model file."""
    return bool(_KIND.search(peek_text(path).replace("\r", "\n")))


def read_system(
    path: Path,
    settings: list[str] | None = None,
    units: int | None = None,
    threshold: int | None = None,
) -> System:
    """The system of a paper file or of a model file, with the values of `--set`."""
    changes = read_settings(settings)
    if is_paper(path):
        from ..numeric.paper import load_paper

        refuse_flags(path, units=units, threshold=threshold)
        paper = load_paper(path)
        if not (paper.model.families or paper.model.measures):
            raise InputError(
                f"{path}: there is no chain, so this command has nothing to compute. Add a "
                "[chain], or judge the file's claims with kronproof audit."
            )
        return paper.system(changes)
    flags = {name: x for name, x in (("n", units), ("R", threshold)) if x is not None}
    return load_model(path).with_values(changes | flags)


def workflow(system: System) -> ModuleType:
    """The package whose results speak of this kind of system."""
    return standby if isinstance(system, Model) else numeric


def swept(items: list[str] | None) -> tuple[dict[str, list[Any]], list[str]]:
    """The uses of `--set` that list several values, such as K=2:10 or mu=1/2,1; and the others."""
    axes: dict[str, list[Any]] = {}
    fixed = []
    for name, text in named_values(items, "--set").items():
        if "[" in text or not ("," in text or re.fullmatch(r"[-−+\d.eE\s]*:.*", text)):
            fixed.append(f"{name}={text}")
            continue
        axes[name] = []
        for item in _items(text):
            is_plain = ":" in item or re.fullmatch(r"[-+]?[\d.]{1,15}([eE][-+]?\d\d?)?", item)
            found = numbers(item, "--set") if is_plain else []
            axes[name] += [int(x) if x.is_integer() else x for x in found] or [item]
    return axes, fixed


def refuse_flags(path: Path, **flags: object) -> None:
    """Refuse those of the standby system's flags that were given with a paper file."""
    if given := [f"--{name}" for name, value in flags.items() if value is not None]:
        verb = "is" if len(given) == 1 else "are"
        raise InputError(
            f"{path} is a paper file, and {' and '.join(given)} {verb} for "
            "the standby system's model file. Use --set NAME=VALUE."
        )


def named_values(items: list[str] | None, flag: str) -> dict[str, str]:
    """'K=10' for each use of a flag."""
    found = {}
    for item in items or ():
        name, _, value = (part.strip() for part in item.partition("="))
        if not (name and value):
            raise InputError(f"{flag}: cannot read {item!r}. Write it as NAME=VALUE, such as K=10.")
        if name in found:
            raise InputError(f"{flag}: {name} is given twice. Keep one.")
        found[name] = value
    return found


def read_settings(items: list[str] | None) -> dict[str, Any]:
    """The values of `--set`, of which some may name a file."""
    faults = Faults()
    found = resolve_files(named_values(items, "--set"), Path(), faults, "--set")
    faults.check()
    return found


def _items(text: str) -> list[str]:
    return [item.strip() for item in text.replace("−", "-").split(",")]


def numbers(text: str, flag: str) -> list[float]:
    """'10,100', where an item may be a range 'start:step:stop' as in Matlab."""
    values: list[float] = []
    for item in _items(text):
        try:
            parts = list(map(float, item.split(":")))
            if len(parts) > 1:
                start, step, stop = parts if len(parts) != 2 else (parts[0], 1, parts[1])
                count = math.floor((stop - start) / step + 1e-9) + 1
                if not 0 < count <= _MOST_VALUES:
                    raise ValueError
                parts = [float(f"{start + i * step:.15g}") for i in range(count)]
        except (ValueError, ArithmeticError):
            raise InputError(
                f"{flag}: cannot read {item!r}. Give numbers such as 10,100, or a range of at most "
                f"{_MOST_VALUES} values such as 2:4, or start:step:stop as in 0:10:100."
            ) from None
        if item.count(":") == 2 and len(parts) == 1 and start != stop:
            raise InputError(
                f"{flag}: the range {item} holds only {start:g}, as the step stands in the middle. "
                f"For steps of {stop:g}, write {start:g}:{stop:g}:{step:g}."
            )
        values += parts
    return values


def whole_numbers(text: str | None, flag: str) -> list[int] | None:
    if text is None:
        return None
    values = numbers(text, flag)
    if not all(value.is_integer() for value in values):
        raise InputError(f"{flag}: {text!r} must hold whole numbers.")
    return list(map(int, values))


def bounds(text: str | None) -> dict[str, tuple[float, float]]:
    """'a=0.1:5,b=:2', where a missing end is open."""
    found = {}
    for item in _items(text) if text else ():
        try:
            name, ends = item.split("=")
            low, high = ends.split(":")
            found[name.strip()] = float(low.strip() or "-inf"), float(high.strip() or "inf")
        except ValueError:
            raise InputError(f"--bounds: cannot read {item!r}. Write it as a=0.1:5.") from None
    return found

"""From command-line text to the arguments of the public functions."""

from pathlib import Path

from ..numeric.standby import Model, load_model
from ..symbolic.errors import InputError

_MOST_VALUES = 10_000


def read_model(path: Path, units: int | None, threshold: int | None) -> Model:
    return load_model(path).replace(units=units, threshold=threshold)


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
                count = int((stop - start) / step + 1e-9) + 1
                if not 0 < count <= _MOST_VALUES:
                    raise ValueError
                parts = [float(f"{start + i * step:.15g}") for i in range(count)]
        except (ValueError, ArithmeticError):
            raise InputError(
                f"{flag}: cannot read {item!r}. Give numbers such as 10,100, or a range of at most "
                f"{_MOST_VALUES} values such as 2:4 or 0:10:100."
            ) from None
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

"""What one solved instance says of a claim. Only exact numbers and balls can speak against it."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache
from math import ceil, floor
from typing import Any, Literal

import numpy as np
from flint import arb, ctx
from sympy import Rational, S, Symbol

from ...numeric.measuring.balls import Unsure, ends
from ...numeric.measuring.endless import Cut
from ...numeric.measuring.measurer import Measurer
from ...numeric.measuring.solved import NoSuchState, Unavailable
from ...numeric.solvers.digits import significant
from ...numeric.solvers.infinite import truncated
from ...symbolic.algebra.cases import parts_of
from ...symbolic.chain.means import wholes
from ...symbolic.errors import (
    ConvergenceError,
    Inapplicable,
    KronproofError,
    ShapeError,
    TooLargeError,
    Undefined,
)
from ...symbolic.notation.choices import ByValue
from ...symbolic.notation.lambdas import index_function
from ...symbolic.notation.statements import Statement
from ...symbolic.notation.text import text
from .pool import BITS, FEW_DIGITS, Sample, gigabytes

# `agrees` is `holds` by an estimate, and `doubted` is `fails` by one. `open` says nothing.
Outcome = Literal["holds", "agrees", "fails", "doubted", "valueless", "open"]
Indices = dict[Symbol, int]

_ALL_OF = 14  # A longer range is tried at its ends and in its middle.
_LARGEST, _MOST_BITS = 500, 10_000
_MANY_DIGITS = 30, 90
_NARROW = Fraction(1, 10**25)
_FLOAT_NOISE, _SERIES_NOISE = Fraction(1, 10**7), Fraction(1, 10**18)
_LONGEST_SIDE, _LONGEST_FRACTION = 40, 8
_WANTED = {"=": "", "<=": "at most ", ">=": "at least ", "<": "below ", ">": "above "}
_MIRROR = str.maketrans("<>", "><")


@dataclass(frozen=True)
class Finding:
    """`clause` says what is wrong at `indices`, or why nothing can be said. `margin` is the least
    by which an inequality holds, relative to its sides."""

    outcome: Outcome
    sample: Sample
    clause: str = ""
    indices: Indices = field(default_factory=dict)
    margin: float = np.inf
    doubt: str = ""


@lru_cache(maxsize=64)
def numbers_in(statement: Statement) -> list[int]:
    """The whole numbers in a claim at which it may switch."""
    found = {int(abs(x)) for y in (*statement.sides, statement.when) for x in parts_of(y, Rational)}
    return sorted(x for x in found if 5 < x <= _LARGEST)


def _around_numbers(statement: Statement) -> Iterator[int]:
    return (x + step for x in numbers_in(statement) if x < 200 for step in (0, 1))


def places(statement: Statement, point: Mapping[Symbol, int]) -> Iterator[Indices]:
    """The claim's own indices at these sizes: all of a short range, and the edges of a long one."""

    def within(depth: int, at: Indices) -> Iterator[Indices]:
        known = {**point, **at}
        if depth == len(statement.over):
            yield from [at] * bool(index_function((*known,), (statement.when,))(*known.values())[0])
            return
        index, *both = statement.over[depth]
        low, *high = index_function((*known,), (*(x for x in both if x is not None),))(
            *known.values()
        )
        values = range(ceil(low), floor(high[0]) + 1 if high else ceil(low) + 41)
        if len(values) > _ALL_OF:
            ends = [*values[:6], values[12], *values[-3 if high else -1 :]]
            aimed = (x for x in _around_numbers(statement) if x in values or (not high and x > low))
            values = sorted([*ends, *aimed])  # type: ignore[assignment]
        for value in dict.fromkeys(values):
            yield from within(depth + 1, {**at, index: value})

    return within(0, {})


def finding(statement: Statement, sample: Sample, *, thorough: bool = True) -> Finding:
    """Unless `thorough`, what an estimate doubts is not looked into. Raises Unavailable."""
    whole_chain = any("generator" in wholes(side) for side in statement.sides)
    with ctx.workprec(BITS):
        found = _found(statement, sample, sample.measurer(whole_chain))
        if found.outcome != "doubted" or not thorough:
            return found
        if isinstance(sample.solved, Cut):
            return _looked_into(statement, found, whole_chain)
    if sample.rough and sample.sharp:
        sharp = finding(statement, sample.sharp)
        return found if sharp.outcome == "open" else sharp
    return found


def _looked_into(statement: Statement, found: Finding, whole_chain: bool) -> Finding:
    """Cut the chain where the claim's own sides have settled; then try for proved bounds."""
    sample, system = found.sample, found.sample.system

    def measurer(solution: Any) -> Measurer:
        return Measurer(Cut(system, solution), whole_chain=whole_chain)

    def observe(solution: Any) -> np.ndarray:
        evaluate, seen = measurer(solution), [np.empty(0)]
        for at in places(statement, sample.instance.point):
            with suppress(Undefined):
                seen += [x.ravel().astype(float) for x in _sides(statement, evaluate, at)]
        return np.concatenate(seen)

    with suppress(KronproofError):
        memory = None if sample.own else 5 * gigabytes(system.model)
        solution = truncated(system.model, system.sizes, system.evaluator(), observe, memory)
        found = _found(statement, sample, measurer(solution))
    if found.outcome != "doubted":
        return found
    proved = _bounded(statement, sample, (FEW_DIGITS, *_MANY_DIGITS))
    if proved.outcome in ("fails", "holds"):
        return proved
    reason = proved.clause or "the proved bounds are too wide"
    return replace(found, doubt=f"the chain has to be cut, and {reason}")


def closer(statement: Statement, sample: Sample) -> Finding:
    """What proved bounds say where an estimate agrees, which is blind to small probabilities."""
    is_cut = isinstance(sample.solved, Cut)
    return _bounded(statement, sample, _MANY_DIGITS * is_cut)


def _bounded(statement: Statement, sample: Sample, precisions: tuple[int, ...]) -> Finding:
    found = Finding("open", sample)
    for digits in precisions:
        if isinstance(solved := sample.bounded(digits), str):
            return found if digits > precisions[0] else replace(found, clause=solved)
        with ctx.workprec(max(BITS, 4 * digits)):
            try:
                found = _found(statement, sample, Measurer(solved))
            except Unavailable as error:
                return replace(found, clause=str(error))
        is_clear = statement.relation != "=" and 1e-5 < found.margin < np.inf
        if found.outcome == "fails" or (found.outcome == "holds" and is_clear):
            break
    return found


def _sides(statement: Statement, measurer: Measurer, at: Indices) -> list[np.ndarray]:
    point = {index.name: value for index, value in at.items()}
    if isinstance(statement.right, ByValue):  # Outside its cases, the left side may have no value.
        measurer.value(statement.right, point)
    values = [measurer.value(side, point) for side in statement.sides]
    if len({x.shape for x in values}) > 1:
        raise ShapeError(
            "The sides are " + " and ".join("{} × {}".format(*x.shape) for x in values)
        )
    zeros = np.zeros(values[0].shape, object)
    return [
        zeros if side is S.Zero else values.pop(0) for side in (statement.left, statement.right)
    ]


def _found(statement: Statement, sample: Sample, measurer: Measurer) -> Finding:
    """The worst that is found at any of the claim's indices."""
    found = []
    for at in places(statement, sample.instance.point):
        found.append(_found_at(statement, sample, measurer, at))
        if found[-1].outcome in ("fails", "doubted"):
            return found[-1]
    worst = ["valueless", "agrees", "holds", "open"]
    first = min(found, key=lambda x: (worst.index(x.outcome), x.margin), default=None)
    return first or Finding("open", sample)


def _found_at(statement: Statement, sample: Sample, measurer: Measurer, at: Indices) -> Finding:
    try:
        left, right = _sides(statement, measurer, at)
    except Unavailable:
        raise
    except (ShapeError, ConvergenceError, TooLargeError) as error:
        reason = f"{str(error)[0].lower()}{str(error)[1:].rstrip('.')}"
        if isinstance(error, ShapeError):
            return Finding("fails", sample, f"the claim does not fit: {reason}", at)
        return Finding("open", sample, reason, at)
    except (Unsure, Inapplicable) as error:
        return Finding("open", sample, str(error), at)
    except Undefined as error:
        outcome: Outcome = "fails" if isinstance(error, NoSuchState) else "valueless"
        return Finding(outcome, sample, f"the claim has no value, since {error}", at)
    in_floats = measurer.algebra.dtype is float
    noise = _FLOAT_NOISE if in_floats else _SERIES_NOISE * bool(measurer.estimate)
    entries = list(np.ndindex(left.shape))
    results = [_compared(left[x], statement.relation, right[x], noise) for x in entries]
    for entry, (verdict, _) in zip(entries, results, strict=True):
        if verdict is False:
            clause = _clause(statement, left, right, entry, bool(noise))
            doubt = (
                "the instance is too large for balls" if in_floats else "a sum has no closed form"
            )
            return Finding("doubted" if noise else "fails", sample, clause, at, doubt=doubt)
    if not any(verdict for verdict, _ in results):
        return Finding("open", sample, "the sides cannot be told apart", at)
    return Finding("agrees" if noise else "holds", sample, "", at, min(x for _, x in results))


def _ends(number: Any) -> tuple[Fraction, Fraction] | None:
    if isinstance(number, float | np.floating):
        return (Fraction(float(number)),) * 2 if np.isfinite(number) else None
    if (
        isinstance(number, arb)
        and not number.is_zero()
        and abs(number) < (tiny := arb(2) ** -_MOST_BITS)
    ):
        number = arb(0, tiny)  # As a fraction, e^-1000000000 would take minutes.
    is_huge = isinstance(number, arb) and not abs(number) < arb(2) ** _MOST_BITS
    return None if is_huge else ends(number)


def _compared(left: Any, relation: str, right: Any, noise: Any) -> tuple[bool | None, float]:
    """Whether the relation holds, or None if the numbers are too vague; and by what margin."""
    first, second = _ends(left), _ends(right)
    if first is None or second is None:
        return None, np.inf
    small, large = (second, first) if ">" in relation else (first, second)
    size: Fraction = max(abs(x) for x in (*first, *second))
    scale = max(size, Fraction(1))
    low, high = large[0] - small[1] - noise * scale, large[1] - small[0] + noise * scale
    if high < 0 or (relation == "=" and low > 0) or (high == 0 and "=" not in relation):
        return False, 0.0
    narrow = "=" in relation and (bool(noise) or high - low <= _NARROW * scale)
    return True if narrow or low > 0 else None, float((low + high) / size) if size else np.inf


def _clause(statement: Statement, left: Any, right: Any, entry: Any, rough: bool) -> str:
    place = entry if 1 not in left.shape else (max(entry),)
    numbers = ", ".join(str(x + 1) for x in place)
    where = f"entry {numbers if len(place) == 1 else f'({numbers})'} of " * (left.size > 1)
    values, parts = _shown(left[entry], right[entry], rough), []
    names = map(text, (statement.left, statement.right))
    for word, name, value in zip(("left", "right"), names, values, strict=True):
        shown = name if len(name) <= _LONGEST_SIDE else f"the {word} side"
        parts.append("" if name == value else f"{where}{shown} is {value}")
    if all(parts):
        return ", but ".join(parts)
    relation = statement.relation if parts[0] else statement.relation.translate(_MIRROR)
    return f"{parts[0] or parts[1]}, not {_WANTED[relation]}{values[bool(parts[0])]}"


def _shown(left: Any, right: Any, rough: bool) -> list[str]:
    """Short fractions as they are; other numbers to digits that differ, and are sure."""
    pairs = [_ends(x) or (Fraction(0),) * 2 for x in (left, right)]
    digits = next(
        (n for n in range(6, 50) if len({significant((a + b) / 2, n) for a, b in pairs}) > 1), 6
    )

    def shown(low: Fraction, high: Fraction) -> str:
        length = abs(low.numerator).bit_length() + low.denominator.bit_length()
        if low == high and not rough and length < 3.3 * _LONGEST_FRACTION:
            return str(low)
        if low <= 0 <= high:
            return f"within {float(max(high, -low)) * 1.1:.1e} of 0" if high > low else "0"
        sure = (n for n in range(digits, 0, -1) if significant(low, n) == significant(high, n))
        return f"about {significant((low + high) / 2, next(sure, 1))}"

    return [shown(*pair) for pair in pairs]

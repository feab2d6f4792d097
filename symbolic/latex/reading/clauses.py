r"""Ranges as authors write them: `1 \le i < K`, `i = 1, \dots, K`, `i \in \{1, \ldots, K\}`."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import TypeAlias

from sympy import And, Eq, Expr, Ge, Gt, Le, Lt, Mod, Ne, Not, Or, S
from sympy.logic.boolalg import Boolean

from ...notation.expressions import is_index
from ...notation.relations import related
from .items import BREAKS, RELATIONS, Item, Items, parted, plain, trimmed, walk
from .tokens import misread, short, two_readings

Whole: TypeAlias = Callable[[Items], Expr]
SEPARATORS = (*BREAKS, ",", ";", "and", "for")
PUNCTUATION = (*SEPARATORS, ".", ":")
_RELATED = {"=": Eq, "≠": Ne, "≤": Le, "≥": Ge, "<": Lt, ">": Gt}
_EXAMPLE = "Write a range such as 1 \\le i < K, or i = 1, \\dots, K."


def has_relation(items: Sequence[Item]) -> bool:
    """Whether `items` hold a relation, bare or in brackets that hold nothing else."""
    if len(items) == 1 and items[0].kind in ("(", "[", "{"):
        return has_relation(items[0].inside)
    return any(item.kind in (*RELATIONS, "or", "not", "even", "odd") for item in items)


def condition(items: Items, whole: Whole) -> Boolean:
    """`whole` reads each whole number in it."""
    kinds = {item.kind for item in items}
    if {"and", "or"} <= kinds:
        mend = "Add brackets."
        raise two_readings(items, "`and` before `or`", "`or` before `and`", mend)
    if "or" in kinds and any(x.kind == "…" for x in items):
        return Or(*(condition(part, whole) for part in parted(items, ["or"])))
    pieces = [x for x in parted(trimmed(items, PUNCTUATION), SEPARATORS) if x]
    if not pieces:
        raise misread(items, f"the range is empty. {_EXAMPLE}")
    found: list[Boolean] = []
    while pieces:
        subjects = []
        while pieces and not has_relation(pieces[0]):
            subjects.append(pieces.pop(0))
        if not pieces:
            raise misread(subjects[0], f"this is not a range. {_EXAMPLE}")
        piece, listed = pieces.pop(0), []
        if [x.kind for x in piece if x.kind in (*RELATIONS, "or")] == ["="]:
            while pieces and not has_relation(pieces[0]):
                listed.append(pieces.pop(0))
        _refuse_shared_bounds(piece, pieces, whole)
        found.append(_clause(piece, listed, whole))
        first = next((at for at, x in enumerate(piece) if x.kind in RELATIONS), 0)
        for subject in subjects:
            if len(parted(piece, RELATIONS)) != 2 or not whole(piece[:first]).is_Symbol:
                raise misread(subject, f"this is not a range. {_EXAMPLE}")
            found.append(_clause((*subject, *piece[first:]), listed, whole))
    return And(*found)


def _refuse_shared_bounds(piece: Items, later: Sequence[Items], whole: Whole) -> None:
    if not later or later[0][0].gap > 1:
        return
    first, second = parted(piece, ("≤", "<")), parted(later[0], ("≤", "<"))
    if len(first) == len(second) == 2 and not any(map(has_relation, first + second)):
        low, one, other = whole(first[0]), whole(first[1]), whole(second[0])
        if low.is_Number and one.is_Symbol and other.is_Symbol and one != other:
            both = f"both {short(first[1])} and {short(second[0])} between the two bounds"
            mend = "Give each its own range."
            raise two_readings((*piece, *later[0]), both, "one bound for each", mend)


def _clause(piece: Items, listed: Sequence[Items], whole: Whole) -> Boolean:
    if len(options := parted(piece, ["or"])) > 1:
        if not all(options):
            raise misread(piece, f"`or` lacks a side. {_EXAMPLE}")
        return Or(*(condition(option, whole) for option in options))
    if piece[0].kind == "not" and piece[1:]:
        return Not(condition(piece[1:], whole))
    if len(piece) == 1 and piece[0].parts and piece[0].inside:
        return condition(piece[0].inside, whole)
    if piece[-1].kind in ("even", "odd") and piece[:-1]:
        return _checked(piece, Eq(Mod(whole(piece[:-1]), 2), int(piece[-1].kind == "odd")))
    sides = parted(piece, RELATIONS)
    signs = [item.kind for item in piece if item.kind in RELATIONS]
    if not all(sides) or not signs:
        raise misread(piece, f"this range lacks a side. {_EXAMPLE}")
    if signs == ["∈"]:
        return _checked(piece, _member(whole(sides[0]), sides[1], whole))
    if signs == ["="] and [x.kind for x in sides[1][:2]] == ["number", "("] and sides[1][2:]:
        # i = 0(1)K: from 0 in steps of 1 to K.
        if plain(sides[1][1].inside) != "1":
            raise misread(piece, f"steps in brackets are read only if they are 1. {_EXAMPLE}")
        index, low, high = map(whole, (sides[0], sides[1][:1], sides[1][2:]))
        return _checked(piece, And(index >= low, index <= high))
    if signs == ["="] and (listed or any(x.kind in ("…", "bar", ":") for x in sides[1])):
        return _checked(piece, _among(whole(sides[0]), [sides[1], *listed], whole))
    if "∈" in signs:
        raise misread(piece, f"this is not a range. {_EXAMPLE}")
    if plain(sides[-1]) == "∞" and signs[-1] in "<≤":
        sides, signs = sides[:-1], signs[:-1]
    values = list(map(whole, sides))
    ends = [(x, values[-1]) for x in values[:-1]] if {*signs} == {"="} else pairwise(values)
    pairs = zip(signs, ends, strict=True)
    return _checked(piece, And(*(_related(sign, *pair) for sign, pair in pairs)))


def _related(sign: str, left: Expr, right: Expr) -> Boolean:
    relation = related(_RELATED[sign], left, right)
    return relation.reversed if relation.is_Relational and left.is_Number else relation


def _checked(piece: Items, found: Boolean) -> Boolean:
    if others := sorted(x.name for x in found.free_symbols if not is_index(x)):
        mend = "Declare it under `sizes` if it counts levels."
        raise misread(piece, f"a range may hold indices and sizes, but not {others[0]}. {mend}")
    return found


def _member(subject: Expr, of: Items, whole: Whole) -> Boolean:
    if len(of) == 1 and of[0].kind == "{" and of[0].inside:
        return _among(subject, parted(of[0].inside, [","]), whole)
    brackets = len(of) == 1 and {"[": "[]", "(": "()", "interval": of[0].text}.get(of[0].kind)
    if brackets and len(ends := parted(of[0].inside, (",", "…"))) == 2 and all(ends):
        above = _related("≥" if brackets[0] == "[" else ">", subject, whole(ends[0]))
        if plain(ends[1]) in ("∞", "+∞"):
            return above
        return And(above, _related("≤" if brackets[1] == "]" else "<", subject, whole(ends[1])))
    if plain(of) in ("N_0", "N^0", "Z_≥0"):
        return subject >= 0
    if plain(of) in ("N^*", "N^+", "N_+", "Z_>0", "Z^+"):
        return subject >= 1
    if plain(of) in ("N", "Z_+") and of[0].font == "bb":
        raise two_readings(of, "from 0 on", "from 1 on", "Write i \\ge 0 or i \\ge 1.")
    raise misread(of, f"this set is not read. {_EXAMPLE}")


def _among(subject: Expr, listed: Sequence[Items], whole: Whole) -> Boolean:
    everything = [item for part in listed for item in part]
    if len(everything) == 1 and everything[0].kind == "bar":
        listed = parted(everything[0].inside, [","])
        ends: list[list[Items]] = [listed[:1], listed[1:]]
    else:
        ends = [[]]
        for part in listed:
            first, *others = parted(part, ("…", ":"))
            ends[-1] += [first] * bool(first)
            ends += [[other] * bool(other) for other in others]
    if len(ends) == 1:
        return Or(*(Eq(subject, whole(part)) for part in ends[0]))
    if len(ends) > 2 or not ends[0] or sum(x.kind == "…" for x in walk(everything)) > 1:
        raise misread(everything, f"these dots show no one run of numbers. {_EXAMPLE}")
    head, tail = ([whole(x) for x in part if plain(x) != "∞"] for part in ends)
    steps = {b - a for run in (head, tail) for a, b in pairwise(run)}
    if not steps and tail and head[0].free_symbols and tail[0].is_Number:
        steps = {S.NegativeOne}
    step = steps.pop() if steps else S.One
    if steps or not step.is_Integer or step == 0 or not (tail or step > 0):
        raise misread(everything, f"these numbers do not go up in equal steps. {_EXAMPLE}")
    low, high = (head[0], tail[-1] if tail else None) if step > 0 else (tail[-1], head[0])
    on_step = Eq(Mod(subject - head[0], abs(step)), 0) if abs(step) > 1 else S.true
    return And(subject >= low, S.true if high is None else subject <= high, on_step)

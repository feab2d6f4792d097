"""The claims of a paper file, and the facts that it states: relations with an optional range."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from sympy import And, Expr, Not, Or, Piecewise, S, Symbol, Tuple
from sympy.logic.boolalg import Boolean

from ...symbolic.errors import InputError
from ...symbolic.latex.reading.bounds import inequalities, needed, plainest, possible, ranged, slope
from ...symbolic.latex.reading.clauses import PUNCTUATION, SEPARATORS
from ...symbolic.latex.reading.equations import Typed, equations, lone
from ...symbolic.latex.reading.grammar import Parser
from ...symbolic.latex.reading.grammar.conditional import is_on_values
from ...symbolic.latex.reading.inference import Inference
from ...symbolic.latex.reading.items import Items, trimmed, walk
from ...symbolic.latex.reading.open_form import ZERO, Indexed, Part
from ...symbolic.latex.reading.scope import Scope, name_of
from ...symbolic.latex.reading.tokens import Misread, misread, origin_of, short, two_readings
from ...symbolic.notation.expressions import Named
from ...symbolic.notation.statements import Origin, Statement
from ...symbolic.notation.sums import Iterated, Member
from ...symbolic.notation.unknowns import StationaryPart
from .defining import letters_in

_SIGNS = {"=": "=", "≤": "<=", "≥": ">=", "<": "<", ">": ">"}


@dataclass(frozen=True)
class Said:
    """One relation in open form."""

    left: Any
    relation: str
    right: Any
    variables: tuple[Symbol, ...]
    when: Boolean
    origin: Origin
    items: Items


def relations(
    items: Items, scope: Scope, indices: Mapping[str, Symbol], *, facts: bool
) -> list[Said]:
    """`indices` need no range. Among `facts`, an inequality is never taken for a condition."""

    def is_count(letter: Any) -> bool:
        entry = scope.exact(name_of((letter,)))
        return entry.role == "a size" if entry else letter.text not in {*scope.stems, *"IeO"}

    def is_range(piece: Items, equation: Typed) -> bool:
        letters = [x for x in walk(piece) if x.kind == "letter" and x.font != "bb"]
        used = letters_in(equation.body)
        runs = any(x.text in indices and x.text in used for x in piece if x.kind == "letter")
        is_plain = not any(x.kind in ("_", "Σ", "Π") for x in piece)
        counts = all(is_count(x) or x.text in indices for x in letters)
        is_unequal = any(x.kind == "≠" for x in piece)
        return bool(letters) and (counts or (runs and is_plain) or is_unequal)

    found: list[Said] = []
    earlier = None
    for typed in equations(items, is_range, scope.log):
        with scope.log.attempt(typed.items):
            is_equation = [
                {x.kind for x in e.relations} == {"="} for e in (earlier or typed, typed)
            ]
            is_bare = earlier and len(typed.body) == 3 and typed.body[2].kind == "number"
            is_bare = is_bare and is_on_values(scope, typed.body[:1], indices)
            if (is_equation == [True, False] or is_bare) and not facts and not typed.new_line:
                mend = "Put \\text{if} before a condition, and give a further claim its own id."
                raise two_readings(typed.body, "a condition", "a further claim", mend)
            found += said(typed, scope, indices)
        earlier = typed
    return found


def said(typed: Typed, scope: Scope, indices: Mapping[str, Symbol]) -> Iterator[Said]:
    if not all(typed.sides):
        raise InputError("this relation lacks a side. Add it.")
    if odd := [x for x in typed.relations if x.kind not in _SIGNS]:
        raise misread(odd, "a claim is an equation or an inequality. Use =, \\le or <.")
    used, items = letters_in(typed.body), typed.items
    typed, provided = _without_condition(typed, scope, indices)
    is_on_sizes = typed.shared and letters_in(typed.shared) <= scope.sizes - letters_in(typed.range)
    if not provided and (is_on_sizes or is_on_values(scope, typed.shared, indices)):
        readings = f"for {short(trimmed(typed.shared, PUNCTUATION))}", "with no such condition"
        raise two_readings(typed.body, *readings, "Give each claim its own, or its own id.")
    cases = lone(typed.sides[-1], "cases") if len(typed.sides) == 2 else None
    own_range = typed.range or typed.shared
    letters = [x for x in walk(own_range) if x.kind == "letter" and x.text in used]
    names = [x.text for x in letters if not scope.exact(name_of((x,)))]
    variables = {x: Symbol(x, integer=True) for x in (*indices, *names)}
    parser = Parser(scope, variables)
    sides, when = [], None
    rows = parser.cases(cases) if cases else [(typed.sides[-1], (), S.true)]
    with scope.log.attempt(typed.items):
        when = parser.condition(typed.range)
    for side in [*typed.sides[:-1], *(row[0] for row in rows)]:
        with scope.log.attempt(side):
            sides.append(parser.formula(side, S.true if when is None else when))
    free = set().union(*(x.free_symbols for x in sides)) & set(variables.values())
    if free and not typed.range:
        when = parser.condition(typed.shared)
    if when is None or len(sides) < len(typed.sides) + len(rows) - 1:
        raise Misread()
    pairs = (
        [(sides[0], x, holds) for x, (_, _, holds) in zip(sides[1:], rows, strict=True)]
        if cases
        else [(*pair, S.true) for pair in pairwise(sides)]
    )
    if provided:
        pairs = [(left, parser.provided(right, provided), holds) for left, right, holds in pairs]
    signs = typed.relations * len(rows)
    for (left, right, holds), sign in zip(pairs, signs, strict=True):
        own = left.free_symbols | right.free_symbols | And(when, holds).free_symbols
        chosen = tuple(x for x in variables.values() if x in own)
        yield Said(
            left,
            _SIGNS[sign.kind],
            right,
            chosen,
            And(when, holds),
            origin_of(items),
            items,
        )


def _without_condition(
    typed: Typed, scope: Scope, indices: Mapping[str, Symbol]
) -> tuple[Typed, Items]:
    """The claim with its range alone, and the condition on rates that stands before or after it."""
    items = typed.range
    starts = [0, *(at + 1 for at, x in enumerate(items) if x.kind in SEPARATORS), len(items) + 1]
    own = [(a, b) for a, b in pairwise(starts) if is_on_values(scope, items[a : b - 1], indices)]
    if not own:
        return typed, ()
    start, end = own[0][0], own[-1][1]
    return replace(typed, range=trimmed(items[:start] + items[end:], PUNCTUATION)), items[start:end]


def statements(id: str, claim: Said, inference: Inference) -> list[Statement]:
    """The claim once for each kind of level that its range meets.

    An index that its range leaves open on a side runs as far as the symbols have a meaning.
    """
    domain, when = inference.model.domain, claim.when
    ends, _ = ranged(when, claim.variables, domain)
    loose = {(x, 1 - 2 * side) for x in ends for side in (0, 1) if ends[x][side] is None}
    both = Tuple(claim.left, claim.right)
    for symbol in (x for x in _indexed(both) if x.free_symbols & {index for index, _ in loose}):
        options = Or.make_args(_defined(symbol, domain, when))
        when = And(when, Or(*(_on_loose_sides(x, loose) for x in options)))
    found: list[Statement] = []
    if not possible(domain, when):
        return found
    cases = [
        (region & holds, sides)
        for region in _by_absent_levels(both, domain, when)
        for holds, sides in inference.split(both, domain, when, region)
    ]
    for holds, sides in cases:
        left, right = inference.fit(sides, None, None, when, holds)
        region = And(when, holds)
        region = plainest(region, domain) if region.has(Or) else region
        over, rest = ranged(region, claim.variables, domain)
        if free := [x for x, (low, _) in over.items() if low is None]:
            raise InputError(f"{free[0]} has no lower end. Add a range, such as {free[0]} \\ge 0.")
        left, right = (
            S.Zero if typed == ZERO else x for typed, x in zip(sides, (left, right), strict=True)
        )
        ranges = tuple((x, low, high) for x, (low, high) in over.items())
        found.append(
            Statement(left, claim.relation, right, id, ranges, needed(rest, domain), claim.origin)
        )
    return found


def _on_loose_sides(condition: Boolean, loose: set[tuple[Symbol, int]]) -> Boolean:
    """Only the bounds on these indices, from below for 1 and from above for -1."""
    kept = []
    for part in And.make_args(condition):
        rows = inequalities(part)
        own = [x for x in rows if any(sign * _rise(x, index, sign) > 0 for index, sign in loose)]
        kept += [part] if own == rows else [x >= 0 for x in own]
    return And(*kept)


def _rise(row: Expr, index: Symbol, otherwise: int) -> Expr | int:
    return otherwise if (found := slope(row, index)) is None else found


def _by_absent_levels(formula: Any, domain: Boolean, when: Boolean) -> list[Boolean]:
    """Where a typed range takes π to a level that does not exist, the claim is made too."""
    regions = [S.true]
    for part in dict.fromkeys(x for x in _indexed(formula) if isinstance(x, Part)):
        exists = Or(*(holds for holds, _ in part.cases()))
        absent = Not(exists).to_nnf(False)
        # The one case of a chain with one kind of level stands everywhere, unless switched off.
        is_hidden = len(part.cases()) > 1 or formula.has(Piecewise)
        is_stationary = isinstance(part.cases()[0][1], StationaryPart)
        if is_stationary and is_hidden and possible(domain, when, absent):
            options = (region & x for region in regions for x in (exists, absent))
            regions = [x for x in options if possible(domain, when, x)]
    return regions


def _indexed(formula: Any) -> Iterator[Any]:
    if isinstance(formula, Indexed | Member):
        yield formula
    elif not isinstance(formula, Named | Iterated):
        for part in formula.args:
            yield from _indexed(part)


def _defined(symbol: Any, domain: Boolean, when: Boolean) -> Boolean:
    if isinstance(symbol, Member):
        return And(symbol.at >= symbol.low, symbol.at <= symbol.high)
    return Or(*(x for x, _ in symbol.cases() if possible(domain, when, x)))

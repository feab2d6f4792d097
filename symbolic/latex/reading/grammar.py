r"""The grammar of formulas. Products bind tighter than ⊗, that tighter than ⊕, and that than +."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from sympy import (
    Abs,
    Dummy,
    Eq,
    Expr,
    Max,
    Min,
    Mod,
    Not,
    Or,
    Piecewise,
    Pow,
    Rational,
    S,
    Symbol,
    Tuple,
    binomial,
    ceiling,
    factorial,
    floor,
)
from sympy.logic.boolalg import Boolean

from ...errors import InputError
from ...notation.expressions import Blocks, ByCase, KroneckerSum
from ...notation.literal import Identity, KroneckerProduct, MatMul, OneMatrix, ZeroMatrix
from ...notation.operators import Diagonal, Exponential, KroneckerPower, KroneckerSumPower
from ...notation.sums import Bound, Summation
from . import open_form as form
from .bounds import implied, possible, ranged
from .clauses import PUNCTUATION, SEPARATORS, condition, has_relation
from .equations import case_rows
from .items import RELATIONS, Item, Items, parted, plain, trimmed, walk
from .lookup import MARKS, Lookup, decorations, readings
from .open_form import EYE, ONES, ZERO, matrix, node, scalar
from .progressions import run_up_to, term_at
from .scope import Name, Scope, font_of, index_pair, name_of
from .tokens import Log, Misread, misread, short, two_readings

MOST_EXPONENT = 1000
MOST_OPERANDS = 400
_OPERATORS = ("+", "-", "⊕", "⊗", "·", "*", "/", "mod")
_UNKNOWN = Dummy("unknown", integer=True)


class Parser:
    """Reads formulas in `scope`, with `variables` as the indices that are in force.

    If `learning`, a letter that is not declared becomes one more of them.
    """

    def __init__(
        self, scope: Scope, variables: Mapping[str, Symbol] | None = None, *, learning: bool = False
    ) -> None:
        self.scope, self.variables, self.learning = scope, dict(variables or {}), learning
        self.lookup = Lookup(scope, self.variables, self._whole, self.constant)
        self.learned: dict[str, Name] = {}
        self._log: Log = scope.log
        self._broken = False
        self._counting = 0

    def _finished(self, read: Callable[[], Any]) -> Any:
        """Undeclared symbols are all recorded; what follows from them is not."""
        self._broken = False
        try:
            result = read()
        except Misread:
            if self._broken:
                raise Misread() from None
            raise
        if self._broken:
            raise Misread()
        return result

    def formula(self, items: Items) -> Any:
        formula = matrix(self._finished(lambda: self._sum(items)))
        if form.extent(formula) > form.MOST_PARTS:
            limit = f"the limit of {form.MOST_PARTS:,} symbols"
            raise misread(
                items, f"with its definitions written out this passes {limit}. Shorten it."
            )
        return formula

    def whole(self, items: Items) -> Expr:
        return self._finished(lambda: self._whole(items))

    def condition(self, items: Items) -> Boolean:
        return self._finished(lambda: condition(items, self._bound)) if items else S.true

    def cases(self, cases: Item) -> list[tuple[Items, Items, Boolean]]:
        """The value, the typed range and the condition of each row."""
        return self._finished(lambda: self._cases(cases))

    def constant(self, items: Items) -> Expr | None:
        """`items` as a whole number in terms of sizes, if they are one."""
        names = self.scope.sizes
        if not items or any(x.kind == "letter" and x.text not in names for x in walk(items)):
            return None
        quiet = Parser(self.scope)
        quiet._log = Log()
        try:
            return quiet.whole(items)
        except Misread:
            return None

    def _bound(self, items: Items) -> Expr:
        """A side of a range, or of the condition of a case."""
        return self._whole(
            items,
            "A condition may hold sizes and indices only. State a claim without it: it is judged "
            "wherever it has a value, and the chain is stable.",
        )

    def _whole(self, items: Items, mend: str = "Write it with sizes and indices.") -> Expr:
        value = self._scalar(items)
        if not value.has(_UNKNOWN) and (
            not all(x.is_integer for x in value.free_symbols) or value.is_integer is False
        ):
            raise misread(items, f"this must be a whole number. {mend}")
        if any(x.base.is_Add and x.exp.is_Number and x.exp > 12 for x in value.atoms(Pow)):
            raise misread(items, "a sum here may be raised to the power 12 at most. Simplify it.")
        return value

    def _scalar(self, items: Items) -> Expr:
        self._counting += 1
        try:
            value = scalar(self._sum(items))
        finally:
            self._counting -= 1
        if value is None:
            mend = "Write it with sizes, indices and numbers, and with no division by 0."
            raise misread(items, f"this must be a plain number that has a value. {mend}")
        return value

    def _sum(self, items: Items) -> Any:
        if not items:
            raise InputError("a side or an argument is empty. Fill it.")
        terms: list[Any] = []
        start, dotted = 0, False
        for at in range(1, len(items) + 1):
            if at < len(items) and (items[at].kind not in "+-" or items[at - 1].kind in _OPERATORS):
                continue
            sign, term = items[start].kind, items[start:at]
            term = term[sign in "+-" :]
            if not term:
                raise misread(items[start:at], "nothing follows this sign. Add the term.")
            if sign == "-" and not start and len(parts := parted(term, ["⊕"])) > 1 and all(parts):
                left, right = short(parts[0]), short(term[len(parts[0]) + 1 :])
                readings_ = f"(-{left}) ⊕ {right}", f"-({left} ⊕ {right})"
                raise two_readings(items[:at], *readings_, "Add brackets.")
            start = at
            if terms and at < len(items) and [x.kind for x in term] == ["…"] and not dotted:
                dotted = items[at].kind == sign
                if dotted:
                    continue
            value = self._kronecker_sum(term)
            terms.append(form.negated(value) if sign == "-" else value)
            if dotted and not self._broken:
                terms = _with_dots(terms, items[:at], term)
            dotted = False
        if len(terms) > MOST_OPERANDS:
            raise misread(items, f"a sum may have {MOST_OPERANDS} terms at most. Use \\sum.")
        return _by_indicator(terms) or form.total(terms)

    def _operands(self, items: Items, sign: str) -> list[Items]:
        parts = parted(items, [sign])
        if not all(parts):
            raise misread(items, f"{sign} lacks a side. Add it.")
        if len(parts) > MOST_EXPONENT // 25:
            raise misread(items, f"this has too many factors. Use ^{{{sign} n}}.")
        return parts

    def _kronecker_sum(self, items: Items) -> Any:
        parts = self._operands(items, "⊕")
        if any(x.kind == "Σ" for part in parts[:-1] for x in part):
            mend = "Put brackets around the sum, or around its term."
            raise two_readings(items, "(Σ A) ⊕ B", "Σ (A ⊕ B)", mend)
        first, *others = map(self._kronecker_product, parts)
        for other in others:
            first = node(KroneckerSum, matrix(first), matrix(other))
        return first

    def _kronecker_product(self, items: Items) -> Any:
        # The term of a sum reaches to the end of the Kronecker product.
        end = next((at for at, x in enumerate(items) if x.kind == "Σ"), len(items))
        *parts, last = self._operands(items[: end + 1], "⊗")
        factors = [self._product(part) for part in (*parts, last + items[end + 1 :])]
        return node(KroneckerProduct, *map(matrix, factors)) if parts else factors[0]

    def _product(self, items: Items) -> Any:
        factors: list[Any] = []
        at, divided = 0, False
        while at < len(items):
            sign = items[at].kind if items[at].kind in ("·", "*", "/", "mod") and at else ""
            at += bool(sign)
            if at == len(items):
                raise misread(items[-2:], "nothing follows this sign. Add the factor.")
            if divided and sign != "/":
                raise _divided_twice(items, at - bool(sign))
            if factors and not sign:
                _refuse_strange_neighbour(items, at)
            value, length = self._factor(items[at:])
            typed, at, divided = items[at : at + length], at + length, sign == "/"
            if value == ZERO and not typed[0].font and len(typed) < len(items):
                value = S.Zero
            if sign == "mod":
                left, right = (
                    self._whole(items[: at - length - 1]),
                    self._whole(items[at - length :]),
                )
                return Mod(left, right, evaluate=right != 0)
            factors.append(self._reciprocal(value) if divided else value)
            if len(factors) > MOST_OPERANDS:
                raise misread(items, f"a product may have {MOST_OPERANDS} factors at most.")
        return form.product(factors)

    def _reciprocal(self, value: Any) -> Any:
        inverse = form.power(value, S.NegativeOne)
        return form.Reciprocal(inverse.args[0]) if inverse.is_Matrix else inverse

    def _factor(self, items: Items) -> tuple[Any, int]:
        """The factor with which `items` start, and the number of items that it takes."""
        if items[0].kind == "Σ":
            return self._summation(items), len(items)
        value, marks, length = self._primary(items)
        while True:
            for mark in marks:
                value = self._operated(value, mark, items[:length])
            if length < len(items) and items[length].kind == "!":
                if length + 1 < len(items) and items[length + 1].kind == "!":
                    raise two_readings(items[: length + 2], "(n!)!", "n(n-2)...", "Write it out.")
                value, length = factorial(self._small(items[:length])), length + 1
                value = self._reciprocal(S.Zero) if value.is_infinite else value
            if not (marks := decorations(items, length)):
                return value, length
            length += len(marks)

    def _small(self, items: Items) -> Expr:
        value = self._whole(items)
        if any(abs(x) > MOST_EXPONENT for x in value.atoms(Rational)):
            raise misread(items, f"this is above the limit of {MOST_EXPONENT}. Make it a size.")
        return value

    def _primary(self, items: Items) -> tuple[Any, Items, int]:
        """A factor without its operations, those among the items taken, and their number."""
        first = items[0]
        if first.kind == "letter":
            return self._symbol(items)
        if first.kind == "number":
            if first.text in ("0", "1") and (special := self._special(items, first.text)):
                return special
            return Rational(*Fraction(first.text).as_integer_ratio()), (), 1
        if first.kind in ("min", "max", "exp", "diag"):
            if len(items) < 2 or items[1].kind not in ("(", "[", "{"):
                raise misread(items[:2], f"{first.kind} needs its argument in brackets. Add them.")
            return self._function(first.kind, items[1]), (), 2
        return self._bracket(first), (), 1

    def _bracket(self, item: Item) -> Any:
        if item.kind == "bad":
            self._broken = True
            return _UNKNOWN
        if item.kind == "cases":
            cases = [(when, matrix(self._sum(value))) for value, _, when in self._cases(item)]
            return node(ByCase, *(Tuple(*case) for case in cases))
        if item.kind == "matrix":
            return self._blocks(item.rows, item)
        if not item.parts or item.kind in (*MARKS, "bar"):
            raise misread([item], _MISPLACED.get(item.kind, "this cannot stand here. Remove it."))
        if not all(item.parts):
            raise misread([item], "this is empty. Fill it, or remove it.")
        if item.kind == "frac":
            top, bottom = map(self._sum, item.parts)
            return form.product([S.Zero if top == ZERO else top, self._reciprocal(bottom)])
        if item.kind == "binom":
            return binomial(*map(self._small, item.parts))
        if item.kind in "|⌊⌈":
            return {"|": Abs, "⌊": floor, "⌈": ceiling}[item.kind](self._scalar(item.inside))
        if has_relation(item.inside):
            mend = "Write an indicator as I_{\\{i > 0\\}}, and a range after a comma."
            raise misread([item], f"a relation cannot stand inside a formula. {mend}")
        inside = item.inside
        if {x.text for x in inside if x.kind == "and"} == {"∧"}:
            if any(x.kind in "+-" for x in inside):
                readings_ = "a sum with a minimum in it", "the minimum of sums"
                raise two_readings([item], *readings_, "Use \\min.")
            return Min(*map(self._scalar, parted(inside, ["and"])))
        if len(inside) > 1 and inside[0].kind == "matrix":
            inside = trimmed(inside, ".,")
        rows = [parted(row, [","]) for row in parted(inside, [";"])]
        if len(rows) == 1 and len(rows[0]) == 1:
            _refuse_row_without_commas(item)
            return self._sum(inside)
        if not all(cell for row in rows for cell in row) or len({*map(len, rows)}) > 1:
            raise misread([item], "an entry is missing between these commas. Write 0 for it.")
        return self._blocks(rows, item)

    def _blocks(self, rows: Sequence[Sequence[Items]], whole: Item) -> Any:
        if any(x.kind in "…⋮⋱" for row in rows for cell in row for x in cell):
            raise misread([whole], _MISPLACED["…"])
        grid = [[matrix(self._sum(cell)) if cell else ZERO for cell in row] for row in rows]
        return node(Blocks, *(Tuple(*row) for row in grid))

    def _cases(self, cases: Item) -> list[tuple[Items, Items, Boolean]]:
        rows: list[tuple[Items, Items, Boolean]] = []
        for value, typed in case_rows(cases):
            otherwise = [x.kind for x in typed] == ["otherwise"]
            when = Not(Or(*(x[2] for x in rows))) if otherwise else condition(typed, self._bound)
            rows.append((value, typed, when.to_nnf(False) if otherwise else when))
        return rows

    def _function(self, name: str, bracket: Item) -> Any:
        arguments = parted(bracket.inside, [","])
        if not all(arguments):
            raise misread([bracket], f"an argument of {name} is missing. Add it.")
        if name in ("min", "max"):
            if len(arguments) < 2:
                raise misread([bracket], f"{name} needs two arguments or more. Add them.")
            return (Min if name == "min" else Max)(*map(self._scalar, arguments))
        if name == "diag" and len(arguments) > 1:
            count = len(arguments)
            rows = [
                [x if at == to else () for to in range(count)] for at, x in enumerate(arguments)
            ]
            return self._blocks(rows, bracket)
        return node(Exponential if name == "exp" else Diagonal, matrix(self._bracket(bracket)))

    def _symbol(self, items: Items) -> tuple[Any, Items, int]:
        first = items[0]
        name, *_ = next(x for x in readings(items, 1) if x[2] == 1 + len(decorations(items, 1)))
        declared = self.scope.exact(name)
        other_font = first.text in "IeO" and declared and declared.name.font != name.font
        if not (other_font and name.font) and (found := self.lookup.find(items)):
            return found
        word = next((at for at, x in enumerate(items) if x.word is not first.word), len(items))
        length = word if first.word is not None else 1
        if length == 1 and (special := self._special(items, first.text)):
            return special
        options = [x for x in readings(items, length) if "(" not in (s.mark for s in x[0].scripts)]
        if self.learning:
            name, marks, taken = next(x for x in options if not {*"^["} & {*x[0].plain})
            self.variables[name.plain] = Symbol(name.plain, integer=True)
            self.learned[name.plain] = name
            return self.variables[name.plain], marks, taken
        name, _, taken = _likeliest(options)
        self._log.add(self.scope.undeclared(name))
        self._broken = True
        return _UNKNOWN, (), taken

    def _special(self, items: Items, letter: str) -> tuple[Any, Items, int] | None:
        """I, e, 0, an indicator or a Kronecker delta, if that is what `items` start with."""
        marks = decorations(items, 1)
        length, font = 1 + len(marks), font_of(items[0])
        low = next((x for x in marks if x.kind == "_"), None)
        rest = tuple(x for x in marks if x is not low)
        if letter in ("I", "1", "chi", "delta"):
            if low and has_relation(low.inside):
                return _indicator(condition(low.inside, self._whole)), rest, length
            following = items[1:2]
            if not marks and following and following[0].parts and has_relation(following):
                return _indicator(condition(following, self._whole)), (), 2
        if letter == "delta" and (low or (items[1:2] and items[1].kind == "(")):
            pair = index_pair((low or items[1]).inside)
            if len(pair) == 2 and all(pair):
                same = Eq(*map(self._whole, pair))
                return _indicator(same), rest if low else (), length if low else 2
        if (
            letter == "e"
            and not low
            and rest[:1]
            and rest[0].kind == "^"
            and rest[0].inside[0].kind != "⊗"
        ):
            if not self._is_transpose(rest[0], ONES, items[:2], exponential=True):
                return node(Exponential, matrix(self._sum(rest[0].inside))), rest[1:], length
            return form.transposed(ONES), rest[1:], length
        if (self._counting and letter in ("0", "1")) or (letter == "1" and not font):
            return None
        kinds = {"I": EYE, "e": ONES, "1": ONES, "0": ZERO, "O": ZERO}
        bare = kinds.get(letter.removeprefix("vec").removeprefix("underline"))
        if bare is None or self.learning:
            return None
        if bare != ZERO:
            self.scope.spelling.setdefault("I" if bare == EYE else "e", items[:1])
        bracket = items[1] if not marks and items[1:2] and items[1].kind == "(" else None
        if bracket and self._is_order(items[0], bracket):
            return self._of_order(bare, items[0], bracket), (), 2
        return self._of_order(bare, items[0], low) if low else bare, rest, length

    def _is_order(self, letter: Item, bracket: Item) -> bool:
        """Whether the bracket gives an order, as in e(m), and is no factor."""
        if letter.kind == "number" and not letter.font:
            return False
        letters = {x.text for x in walk(bracket.inside) if x.kind == "letter"}
        orders = {x.name.stem for x in self.scope.all if x.role == "an order"}
        if not bracket.inside or not letters <= {*orders, *self.scope.sizes, *self.variables}:
            return False
        if not letters & orders and not bracket.gap:
            mend = "Write an order as a subscript, and a factor in front."
            raise two_readings([letter, bracket], "an order", "a factor", mend)
        return bool(letters & orders)

    def _of_order(self, bare: Any, letter: Item, low: Item) -> Any:
        by = (replace(x, kind=",") if x.text == "×" and bare != ONES else x for x in low.inside)
        sides = parted(tuple(by), [","])
        if bare == EYE and len(sides) == 2 and plain(sides[0]) != plain(sides[1]):
            sides = [low.inside]
        if not all(sides) or len(sides) > 1 + (bare != ONES):
            raise misread([letter, low], "this is not an order. Write one such as I_m or I_{am}.")
        sizes = list(map(self._whole, sides))
        if bare == ONES and letter.text == "e" and sizes == [1]:
            mend = "Write 1, or give the unit vector in `definitions`: e_1 = [1; 0]."
            raise two_readings([letter, low], "ones of order 1", "the first unit vector", mend)
        if any(x.is_Number and x < 1 for x in sizes):
            raise misread([letter, low], "an order must be at least 1. Correct it.")
        if bare == ZERO:
            return ZeroMatrix(*sizes) if sizes[1:] else form.zero_of(sizes[0])
        return Identity(sizes[0]) if bare == EYE else OneMatrix(sizes[0], 1)

    def _is_transpose(self, mark: Item, base: Any, typed: Items, exponential: bool = False) -> bool:
        if plain(mark.inside) not in ("⊤", "T", "t", "tr") or not base.is_Matrix:
            return plain(mark.inside) == "⊤"
        letter = mark.inside[0]
        if letter.kind == "⊤" or letter.font == "rm":
            return True
        found = self.lookup.find(mark.inside)
        if found is None:
            return True
        is_matrix = scalar(found.formula) is None
        if exponential:
            bold_e = typed[0].font == "bf"
            if letter.text == "t" and not bold_e:
                return False
            if letter.text == "T" and bold_e and is_matrix and letter.font != "bf":
                return True
        elif is_matrix or letter.text != "T":
            return is_matrix
        other = f"exp({letter.text})" if exponential else f"the power {letter.text}"
        mend = "Write a transpose with ^\\top" + ", and the other with \\exp" * exponential + "."
        raise two_readings(typed, "a transpose", other, mend)

    def _operated(self, base: Any, mark: Item, typed: Items) -> Any:
        if base is _UNKNOWN:
            return base
        if mark.kind == "_":
            mend = "Name the part that you mean in `definitions`."
            raise misread(typed, f"a subscript is read only on a symbol. {mend}")
        if mark.kind == "'" and scalar(base) is not None:
            raise misread(typed, "a prime on a scalar is no transpose. Declare this as a symbol.")
        if mark.kind == "'" or self._is_transpose(mark, base, typed):
            return form.transposed(matrix(base))
        first, *count = mark.inside
        if first.kind in "⊗⊕" and count:
            kind = KroneckerPower if first.kind == "⊗" else KroneckerSumPower
            times = self._small(tuple(count))
            if times.is_negative:
                raise misread(typed, "a Kronecker power cannot be negative. Correct it.")
            return node(kind, matrix(base), times)
        if first.kind == "-" and plain(count) in ("⊤", "T") and scalar(base) is None:
            return form.transposed(form.power(base, S.NegativeOne))
        if plain(mark.inside) == "+" and typed[0].kind in "([" and scalar(base) is not None:
            return Max(scalar(base), 0)
        is_label = first.kind in ("(", "*", "circ", "star", "+") or plain(mark.inside) in ("0", "-")
        if typed[0].kind == "letter" and is_label and not count and mark.end == typed[-1].end:
            # S^0 and A^{(2)} are names in this field, and never powers.
            name, _, _ = next(readings(typed, sum(x.kind == "letter" for x in typed)))
            self._log.add(self.scope.undeclared(name))
            self._broken = True
            return _UNKNOWN
        return form.power(base, self._small(mark.inside))

    def _summation(self, items: Items) -> Any:
        marks = decorations(items, 1)
        head, term = items[: 1 + len(marks)], items[1 + len(marks) :]
        low, high = (next((x.inside for x in marks if x.kind == kind), ()) for kind in "_^")
        if not low or not term or len(marks) > 1 + bool(high):
            raise misread(head, "a sum needs its index and a term. Write \\sum_{i=1}^{K} ...")
        outer = dict(self.variables)
        try:
            index, ends, when = self._limits(head, low, high)
            body = matrix(self._kronecker_product(term))
        finally:
            self.variables.clear()
            self.variables.update(outer)
        body = body if when is S.true else form.product([_indicator(when), body])
        return _summed(body, index, ends[0], S.Infinity if ends[1] is None else ends[1])

    def _limits(self, head: Items, low: Items, high: Items) -> tuple[Symbol, Any, Boolean]:
        """The index of a sum, which is entered among the variables; its ends; any condition."""
        first = parted(trimmed(low, PUNCTUATION), SEPARATORS)[0]
        sides = parted(first, RELATIONS)
        if len(sides) == 3 or (len(sides) == 2 and sides[0] and sides[0][0].kind == "number"):
            sides = sides[1:]
        if not sides[0]:
            raise misread(head, "a sum needs its index. Write \\sum_{i=1}^{K}.")
        name = name_of(sides[0])
        top = None if plain(high) in ("", "∞", "+∞") else self._whole(high)
        starts = len(sides) == 2 and first[len(sides[0])].kind == "=" and high
        start = self._whole(sides[1]) if starts else None
        index = self.variables[name.plain] = Dummy(name.plain, integer=True)
        if start is not None:
            more = trimmed(low[len(first) :], PUNCTUATION)
            return index, (start, top), condition(more, self._whole) if more else S.true
        if len(low) == len(name.items) and name.plain in self.scope.spans and not high:
            return index, self.scope.spans[name.plain], S.true
        if len(sides) == 2 and first[len(sides[0])].kind == "≠" and not high:
            if name.plain in self.scope.spans:
                return index, self.scope.spans[name.plain], condition(low, self._whole)
        elif has_relation(low):
            ends, when = ranged(condition(low, self._whole), [index])
            if ends[index][0] is not None and not (top is not None and ends[index][1] is not None):
                return index, (ends[index][0], ends[index][1] if top is None else top), when
        raise misread(head, "the limits of this sum are not clear. Write \\sum_{i=1}^{K}.")


_MISPLACED = dict.fromkeys(
    "…⋮⋱",
    "dots are read in a range, in the generator's matrix, and between the terms of a sum. "
    "Use \\sum, or a power.",
) | {
    "+": "two signs stand together. Remove one, or add brackets.",
    "-": "two signs stand together. Remove one, or add brackets.",
    "∞": "∞ is read only as the end of a sum or a range. Remove it.",
    "_": "this script follows no symbol. Add the symbol.",
    "^": "this script follows no symbol. Add the symbol.",
    "=": "an equation cannot start here. Put \\\\ or \\quad before it.",
}


def _summed(body: Any, index: Symbol, low: Expr, high: Expr) -> Any:
    depth = max((int(x.name.partition("#")[2]) for x in body.atoms(Bound)), default=0)
    bound = Bound(f"{index.name}#{depth + 1}", integer=True)
    return node(Summation, form.put(body, {index: bound}), bound, low, high)


def _with_dots(terms: list[Any], typed: Items, final: Items) -> list[Any]:
    """The terms, with those that dots lead from, and the last, as one sum."""
    *before, last = map(matrix, terms)
    letters = [x.text for x in walk(final) if x.kind == "letter"]
    if not (run := run_up_to(before, last, letters)):
        mend = "End them with a general term, as in 1 + p + \\dots + p^K, or use \\sum."
        raise misread(typed, f"these dots show no one rule with steps of 1. {mend}")
    taken = {x.name for x in last.free_symbols}
    index = Dummy(next(x for x in ("k", "j", "l", "r", "k'") if x not in taken), integer=True)
    whole = _summed(term_at(last, run.end, index), index, S(run.start), run.end)
    return [*terms[: -1 - run.shown], whole]


def _likeliest(options: Sequence[tuple[Name, Items, int]]) -> tuple[Name, Items, int]:
    """The name to report as undeclared: S^0 with its superscript, and S^{-1} without."""
    raised = [plain(x.inside) for x in options[0][0].scripts if x.mark == "^"]
    return options[0] if not raised or raised[0][0] in "0(*" else options[-1]


def _indicator(when: Boolean) -> Expr:
    return Piecewise((1, when), (0, True))


def _by_indicator(terms: Sequence[Any]) -> Any:
    """I_{c} A + I_{d} B as cases, whose shapes may differ, if just one of c and d can hold."""
    cases = []
    for term in terms:
        weight, *rest = term.args if isinstance(term, MatMul) else (term,)
        if not isinstance(weight, Piecewise) or [x.expr for x in weight.args] != [1, 0]:
            return None
        cases.append((weight.args[0].cond, matrix(form.product(rest) if rest else S.One)))
    conditions = [when for when, _ in cases]
    apart = not any(possible(a, b) for at, a in enumerate(conditions) for b in conditions[:at])
    if len(cases) > 1 and apart and implied(Or(*conditions)):
        return node(ByCase, *(Tuple(*case) for case in cases))
    return None


def _divided_twice(items: Items, at: int) -> Misread:
    slash = max(place for place in range(at) if items[place].kind == "/")
    top, bottom, rest = (short(x) for x in (items[:slash], items[slash + 1 : at], items[at:]))
    first, second = f"({top} / {bottom}) {rest}", f"{top} / ({bottom} {rest})"
    return two_readings(items, first, second, "Use \\frac, or add brackets.")


def _refuse_strange_neighbour(items: Items, at: int) -> None:
    before, item = items[at - 1], items[at]
    is_plain_number = item.kind == "number" and not item.font
    # A1 may be A_1, and in A 1 the 1 may be the ones. After a bracket a number is a factor.
    follows_name = before.kind in ("letter", "_", "^", "'") and not (
        before.parts and has_relation(before.inside)
    )
    if is_plain_number and follows_name and not decorations(items, at + 1):
        mend = "Write a subscript with _, a product with \\cdot, and the ones as e."
        raise misread(items[at - 1 : at + 1], f"a number follows a factor with no sign. {mend}")
    if before.kind == "number" and item.kind == "frac" and plain([item])[4:].isdigit():
        mend = "Write one fraction."
        raise two_readings([before, item], "a sum (a mixed number)", "a product", mend)


def _refuse_row_without_commas(bracket: Item) -> None:
    inside = bracket.inside
    for at in range(1, len(inside)):
        beside_sign = {inside[at - 1].kind, inside[at].kind} & {*_OPERATORS}
        is_zero = inside[at].text == "0" and inside[at].gap > 1
        if not beside_sign and (inside[at].gap >= 10 or is_zero):
            mend = "Put a comma between the entries of a row, or remove the space."
            raise two_readings([bracket], "a row", "a product", mend)

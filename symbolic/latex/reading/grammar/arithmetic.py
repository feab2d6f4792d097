r"""The grammar of formulas. Products bind tighter than ⊗, that tighter than ⊕, and that than +."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import islice
from typing import Any

from sympy import (
    Expr,
    Mod,
    Rational,
    S,
    Symbol,
    factorial,
)
from sympy.logic.boolalg import Boolean

from ....errors import InputError
from ....notation.expressions import KroneckerSum
from ....notation.literal import KroneckerProduct
from .. import open_form as form
from ..clauses import condition, has_relation
from ..items import Item, Items, parted, plain, walk
from ..lookup import decorations, readings
from ..open_form import ZERO, matrix, node
from ..scope import Name
from ..tokens import Log, Misread, misread, short, two_readings
from .calls import called, logarithm
from .conditional import by_value, has_cases_on_values
from .constants import by_indicator, special
from .context import MOST_EXPONENT, OPERATORS, UNKNOWN, Context, Operand
from .ellipses import product_with_dots, sum_with_dots
from .groupings import case_list, grouped
from .iterated import product_over_index, sum_over_index
from .scripts import operated

MOST_OPERANDS = 400


class Parser(Context):
    """`formula`, `whole`, `condition` and `cases` record every undeclared symbol that they meet."""

    def _finished(self, read: Callable[[], Any]) -> Any:
        """Undeclared symbols are all recorded; what follows from them is not."""
        self.broken = False
        try:
            result = read()
        except Misread:
            if self.broken:
                raise Misread() from None
            raise
        if self.broken:
            raise Misread()
        return result

    def formula(self, items: Items, *ranges: Boolean) -> Any:
        """`ranges` are those for which it is stated."""
        self.ranges = ranges
        formula = matrix(self._finished(lambda: self.total(items)))
        if form.extent(formula) > form.MOST_PARTS:
            limit = f"the limit of {form.MOST_PARTS:,} symbols"
            raise misread(
                items, f"with its definitions written out this passes {limit}. Shorten it."
            )
        return formula

    def whole(self, items: Items) -> Expr:
        return self._finished(lambda: self.count(items))

    def condition(self, items: Items) -> Boolean:
        return self._finished(lambda: condition(items, self.side)) if items else S.true

    def cases(self, cases: Item) -> list[tuple[Items, Items, Boolean]]:
        """The value, the typed range and the condition of each row. Cases on rates stay one."""
        if has_cases_on_values(self, cases):
            return [((cases,), (), S.true)]
        return self._finished(lambda: case_list(self, cases))

    def provided(self, formula: Any, when: Items) -> Any:
        """`formula`, with a value only where a condition on the rates holds."""
        return self._finished(lambda: by_value(self, [(formula, when)]))

    def constant(self, items: Items) -> Expr | None:
        names = self.scope.sizes
        if not items or any(x.kind == "letter" and x.text not in names for x in walk(items)):
            return None
        quiet = Parser(self.scope)
        quiet.log = Log()
        try:
            return quiet.whole(items)
        except Misread:
            return None

    def total(self, items: Items) -> Any:
        if not items:
            raise InputError("a side or an argument is empty. Fill it.")
        terms: list[Any] = []
        start, dotted = 0, False
        for at in range(1, len(items) + 1):
            if at < len(items) and (items[at].kind not in "+-" or items[at - 1].kind in OPERATORS):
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
            if dotted and not self.broken:
                terms = sum_with_dots(terms, items[:at], term)
            dotted = False
        if len(terms) > MOST_OPERANDS:
            raise misread(items, f"a sum may have {MOST_OPERANDS} terms at most. Use \\sum.")
        return by_indicator(terms) or form.total(terms)

    def _operands(self, items: Items, sign: str) -> list[Items]:
        parts = parted(items, [sign])
        if not all(parts):
            raise misread(items, f"{sign} lacks a side. Add it.")
        if len(parts) > MOST_EXPONENT // 25:
            raise misread(items, f"this has too many factors. Use ^{{{sign} n}}.")
        return parts

    def _kronecker_sum(self, items: Items) -> Any:
        parts = self._operands(items, "⊕")
        _refuse_open_ends(items, parts, "⊕")
        first, *others = map(self.term, parts)
        for other in others:
            first = node(KroneckerSum, matrix(first), matrix(other))
        return first

    def term(self, items: Items) -> Any:
        # The term of a sum reaches to the end of the Kronecker product.
        end = next((at for at, x in enumerate(items) if x.kind == "Σ"), len(items))
        *parts, last = self._operands(items[: end + 1], "⊗")
        _refuse_open_ends(items, [*parts, last], "⊗")
        factors = [self._product(part) for part in (*parts, last + items[end + 1 :])]
        return node(KroneckerProduct, *map(matrix, factors)) if parts else factors[0]

    def _product(self, items: Items) -> Any:
        mod = next((at for at, x in enumerate(items[:-1]) if x.kind == "mod"), 0)
        if mod and not any(x.kind in ("Σ", "Π") for x in items[:mod]):
            left, right = self.count(items[:mod]), self.count(items[mod + 1 :])
            return Mod(left, right, evaluate=right != 0)
        factors = list(islice(self.factors(items), MOST_OPERANDS + 1))
        if len(factors) > MOST_OPERANDS:
            raise misread(items, f"a product may have {MOST_OPERANDS} factors at most.")
        if any(x.value is None for x in factors):
            return UNKNOWN if self.broken else form.product(product_with_dots(factors, items))
        return form.product([x.value for x in factors])

    def factors(self, items: Items, start: int = 0) -> Iterator[Operand]:
        at, divided, dotted = start, False, False
        while at < len(items):
            sign = items[at].kind if items[at].kind in ("·", "*", "/") and at > start else ""
            at += bool(sign)
            if at == len(items):
                raise misread(items[-2:], "nothing follows this sign. Add the factor.")
            if divided and sign != "/":
                raise _divided_twice(items, at - bool(sign))
            if at > start and not sign:
                _refuse_strange_neighbour(items, at)
            if items[at].kind == "…" and start < at < len(items) - 1 and not dotted:
                if "/" in (sign, items[at + 1].kind):
                    raise misread(items, "dots cannot stand beside a division. Use \\frac.")
                at, dotted = at + 1, True
                yield Operand(None, at)
                continue
            value, length = self._factor(items[at:])
            typed, at, divided = items[at : at + length], at + length, sign == "/"
            if value == ZERO and not typed[0].font and len(typed) < len(items) - start:
                value = S.Zero
            yield Operand(self.reciprocal(value) if divided else value, at)

    def _factor(self, items: Items) -> tuple[Any, int]:
        """The factor with which `items` start, and the number of items that it takes."""
        if items[0].kind == "Σ":
            return sum_over_index(self, items), len(items)
        if items[0].kind == "Π":
            return product_over_index(self, items)
        if items[0].kind in ("ln", "log"):
            return logarithm(self, items)
        value, marks, length = self._primary(items)
        while True:
            for mark in marks:
                value = operated(self, value, mark, items[:length])
            if length < len(items) and items[length].kind == "!":
                if length + 1 < len(items) and items[length + 1].kind == "!":
                    raise two_readings(items[: length + 2], "(n!)!", "n(n-2)...", "Write it out.")
                value, length = factorial(self.small(items[:length])), length + 1
                value = self.reciprocal(S.Zero) if value.is_infinite else value
            if not (marks := decorations(items, length)):
                return value, length
            length += len(marks)

    def _primary(self, items: Items) -> tuple[Any, Items, int]:
        """A factor without its operations, those among the items taken, and their number."""
        first = items[0]
        if first.kind == "letter":
            return self._symbol(items)
        if first.kind == "number":
            if first.text in ("0", "1") and (found := special(self, items, first.text)):
                return found
            return Rational(*Fraction(first.text).as_integer_ratio()), (), 1
        if first.kind in ("min", "max", "exp", "diag"):
            if len(items) < 2 or items[1].kind not in ("(", "[", "{"):
                raise misread(items[:2], f"{first.kind} needs its argument in brackets. Add them.")
            return called(self, first.kind, items[1]), (), 2
        return self.bracket(first), (), 1

    def bracket(self, item: Item) -> Any:
        return grouped(self, item)

    def _symbol(self, items: Items) -> tuple[Any, Items, int]:
        first = items[0]
        name, *_ = next(x for x in readings(items, 1) if x[2] == 1 + len(decorations(items, 1)))
        declared = self.scope.exact(name)
        other_font = first.text in "IeO" and declared and declared.name.font != name.font
        if not (other_font and name.font) and (found := self.lookup.find(items)):
            return found
        if first.text == "Delta" and [x.kind for x in items[1:2]] == ["("]:
            return called(self, "diag", items[1]), (), 2  # Neuts's Δ(v).
        word = next((at for at, x in enumerate(items) if x.word is not first.word), len(items))
        length = word if first.word is not None else 1
        if length == 1 and (constant := special(self, items, first.text)):
            return constant
        options = [x for x in readings(items, length) if "(" not in (s.mark for s in x[0].scripts)]
        if self.learning:
            name, marks, taken = next(x for x in options if not {*"^["} & {*x[0].plain})
            self.variables[name.plain] = Symbol(name.plain, integer=True)
            self.learned[name.plain] = name
            return self.variables[name.plain], marks, taken
        name, _, taken = _likeliest(options)
        self.log.add(self.scope.undeclared(name))
        self.broken = True
        return UNKNOWN, (), taken


def _likeliest(options: Sequence[tuple[Name, Items, int]]) -> tuple[Name, Items, int]:
    """The name to report as undeclared: S^0 with its superscript, and S^{-1} without."""
    raised = [plain(x.inside) for x in options[0][0].scripts if x.mark == "^"]
    return options[0] if not raised or raised[0][0] in "0(*" else options[-1]


def _refuse_open_ends(items: Items, parts: Sequence[Items], sign: str) -> None:
    for kind in (x.kind for part in parts[:-1] for x in part if x.kind in ("Σ", "Π")):
        mend = f"Put brackets around the {'sum' if kind == 'Σ' else 'product'}, or around its term."
        raise two_readings(items, f"({kind} A) {sign} B", f"{kind} (A {sign} B)", mend)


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

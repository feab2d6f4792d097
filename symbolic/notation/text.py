"""Formulas as one line of Unicode text, for terminals and messages.

>>> from sympy import Mod, MatrixBase, MatrixSymbol, OneMatrix, MatrixSymbol
>>> from kronproof.symbolic.notation.expressions import kron, ones, orders
>>> m, t = orders("m t")
>>> text(kron(ones(m) * MatrixSymbol("alpha", 1, m), ones(t)), sizes=True)
'e_m α ⊗ e_t'
"""

import re
import unicodedata
from contextlib import suppress
from decimal import Decimal
from typing import Any

from sympy import (
    Add,
    Identity,
    KroneckerProduct,
    MatAdd,
    MatMul,
    MatrixBase,
    MatrixSymbol,
    Mod,
    OneMatrix,
    Piecewise,
    S,
)
from sympy.printing.pretty.pretty_symbology import greek_unicode
from sympy.printing.str import StrPrinter

from ..display import PRINTERS
from .expressions import Blocks, ByCase, KroneckerSum, Named
from .inductive import Recalled
from .operators import Diagonal, Exponential, Scaled
from .sums import DirectSum, Member, OrderedProduct, Summation
from .unknowns import Unknown

_RELATIONS = {"==": "=", "!=": "≠", "<=": "≤", ">=": "≥"}
_FUNCTIONS = {"Min": "min({})", "Max": "max({})", "Mod": "mod({})", "binomial": "C({})"}
_FUNCTIONS |= {"floor": "⌊{}⌋", "ceiling": "⌈{}⌉", "Abs": "|{}|", "KroneckerDelta": "δ({})"}
_SUMS = (MatAdd, ByCase, KroneckerSum, Summation, OrderedProduct)
# What is printed as one symbol.
LETTERS = (Named, Member, Unknown, MatrixSymbol, Recalled)


_GREEK = greek_unicode | {"lambda": "λ", "ell": "ℓ", "varepsilon": "ε", "varphi": "φ"}
_GREEK |= {"vartheta": "ϑ", "varrho": "ϱ", "varpi": "ϖ", "varsigma": "ς"}
_MARKS = {"bar": "\u0304", "hat": "\u0302", "tilde": "\u0303", "check": "\u030c"}
_MARKS |= {"vec": "\u20d7", "dot": "\u0307", "underline": "\u0332"}
_FONTS = {"cal": "SCRIPT", "bb": "DOUBLE-STRUCK", "bf": "BOLD"}


def accent_of(word: str) -> tuple[str, str]:
    """'barp' is ('bar', 'p'). A word that is no accent or font on one letter has the accent ''."""
    for accent in (*_MARKS, *_FONTS):
        letter = word.removeprefix(accent)
        is_letter = len(letter) == 1 and (accent not in ("cal", "bb") or letter.isupper())
        if letter != word and (is_letter or letter in _GREEK):
            return accent, letter
    return "", word


def _unicode_word(word: re.Match[str]) -> str:
    accent, name = accent_of(word[0])
    letter = _GREEK.get(name, name)
    if accent not in _FONTS:
        return letter + _MARKS.get(accent, "")
    kind = f"{'CAPITAL' if letter.isupper() else 'SMALL'} {name.upper()}"
    for title in f"MATHEMATICAL {_FONTS[accent]} {kind}", f"{_FONTS[accent]} {kind}":
        with suppress(KeyError):
            return unicodedata.lookup(title)
    return word[0]


def unicode_name(name: str) -> str:
    """The name with its Greek letters and accents: 'beta_1' gives 'β_1'."""
    return re.sub("[A-Za-z]+", _unicode_word, name)


def digits_of(number: int) -> str:
    """`str` refuses a whole number of more than a few thousand digits."""
    return f"{Decimal(number):f}"


def split(product: Any) -> tuple[Any, list[Any]]:
    """The scalar of a product, and its matrices other than I and e of order 1."""
    scalar = S.One
    matrices: list[Any] = []
    for factor in product.args:
        if isinstance(factor, MatMul):
            inner, more = split(factor)
            scalar, matrices = scalar * inner, matrices + more
        elif not factor.is_Matrix:
            scalar *= factor
        elif not (isinstance(factor, Identity | OneMatrix) and factor.shape == (1, 1)):
            matrices.append(factor)
    return scalar, matrices


def is_a(part: Any, kinds: tuple[type, ...]) -> bool:
    """Whether `part` is printed as one of `kinds`, seen through a product that adds no factor."""
    if isinstance(part, MatMul):
        scalar, matrices = split(part)
        if not matrices:
            return MatAdd in kinds and isinstance(scalar, Add | Mod | Piecewise)
        # A scalar times A ⊗ B, or times a Σ, is printed without brackets.
        bare = (
            kinds
            if scalar == 1
            else tuple({KroneckerProduct, Summation, OrderedProduct} & set(kinds))
        )
        return len(matrices) == 1 and is_a(matrices[0], bare)
    return isinstance(part, kinds) and not isinstance(part, Scaled)


def joined_bounds(condition: Any) -> tuple[list[tuple[Any, Any]], list[Any]]:
    """The pairs of bounds on one index that read as 1 ≤ s < k, and the other parts of an 'and'."""
    parts, ranges = list(condition.args), []
    for low in [x for x in parts if x.is_Relational and x.rel_op[0] == ">"]:
        upper = (x for x in parts if x.is_Relational and x.rel_op[0] == "<" and x.lhs == low.lhs)
        if (high := next(upper, None)) is not None:
            ranges.append((low.reversed, high))
            parts = [part for part in parts if part not in (low, high)]
    return ranges, parts


class _TextPrinter(StrPrinter):
    printmethod = "_kronproof_text"

    def __init__(self, sizes: bool) -> None:
        super().__init__()
        self.sizes = sizes

    def _inside(self, part: Any, looser: tuple[type, ...]) -> str:
        shown = self._print(part)
        return f"({shown})" if is_a(part, looser) or shown.startswith("-") else shown

    def _raised(self, base: Any, script: str) -> str:
        shown = self._print(base)
        # A name may hold a superscript, as T^0 does, and then needs brackets under another.
        letter = isinstance(base, (*LETTERS, Identity, OneMatrix))
        letter = (
            letter
            and script != "^{0}"
            and not re.search(" " if script[0] != "^" else r"[ ^]", shown)
        )
        bare = letter or isinstance(base, Blocks | MatrixBase | Exponential | Diagonal | DirectSum)
        return f"{shown if bare else f'({shown})'}{script}"

    def _sized(self, letter: str, *shape: Any) -> str:
        if not self.sizes:
            return letter
        size = "×".join(map(self._print, shape))
        return f"{letter}_{size}" if len(size) == 1 else f"{letter}_{{{size}}}"

    def _print_Symbol(self, symbol: Any) -> str:
        # `text` takes every * for a product.
        return unicode_name(symbol.name).replace("*", "∗")

    _print_MatrixSymbol = _print_Named = _print_Whole = _print_Symbol

    def _print_Bound(self, index: Any) -> str:
        return unicode_name(index.letter)

    def _script(self, *parts: Any) -> str:
        shown = ",".join(map(self._print, parts)).replace("**", "^")
        return re.sub(r"(?<=\d)\*(?=[^\W\d])", "", shown).replace(" ", "")

    def _print_Member(self, member: Any) -> str:
        return unicode_name(member.name_at(self._script(member.at)))

    def _print_StationaryPart(self, part: Any) -> str:
        at = self._script(*part.at) or part.family
        return f"{unicode_name(part.name)}_{at if len(at) == 1 else f'{{{at}}}'}"

    def _print_Recalled(self, value: Any) -> str:
        return unicode_name(re.sub(r"\{(\w)\}", r"\1", value.name_at(*map(self._script, value.at))))

    def _ends(self, total: Any) -> str:
        high = "∞" if total.infinite else self._script(total.high)
        return f"_{{{self._print(total.index)}={self._script(total.low)}}}^{{{high}}}"

    def _print_Summation(self, total: Any) -> str:
        return f"Σ{self._ends(total)} {self._inside(total.body, _SUMS[:3])}"

    def _print_OrderedProduct(self, product: Any) -> str:
        term = self._print(product.body)
        return f"∏{self._ends(product)} {term if is_a(product.body, LETTERS) else f'({term})'}"

    def _print_DirectSum(self, total: Any) -> str:
        term, index, low, high = map(self._print, total.args)
        return f"diag({term}, {low} ≤ {index} ≤ {high})"

    def _print_Root(self, root: Any) -> str:
        return (
            f"{'√' if root.args[1] == 2 else f'root_{root.args[1]}'}({self._print(root.args[0])})"
        )

    def _print_Logarithm(self, logarithm: Any) -> str:
        return f"ln({self._print(logarithm.args[0])})"

    def _print_Power(self, power: Any) -> str:
        count = self._script(power.args[1])
        return self._raised(
            power.args[0], f"^{count}" if count.isalpha() and len(count) == 1 else f"^{{{count}}}"
        )

    _print_MatPow = _print_Power

    def _repeated(self, sign: str, power: Any) -> str:
        count = self._script(power.count)
        return self._raised(
            power.base, f"^{{{sign}{f'({count})' if power.count.is_Add else count}}}"
        )

    def _print_KroneckerPower(self, power: Any) -> str:
        return self._repeated("⊗", power)

    def _print_KroneckerSumPower(self, power: Any) -> str:
        return self._repeated("⊕", power)

    def _print_Exponential(self, power: Any) -> str:
        return f"exp({self._print(power.args[0])})"

    def _print_Diagonal(self, matrix: Any) -> str:
        return f"diag({self._print(matrix.args[0])})"

    def _print_Scaled(self, product: Any) -> str:
        return " ".join(self._inside(x, (*_SUMS, KroneckerProduct)) for x in product.args)

    def _print_Infinity(self, _: Any) -> str:
        return "∞"

    def _print_Function(self, call: Any) -> str:
        arguments, name = ", ".join(map(self._print, call.args)), type(call).__name__
        if name == "factorial":
            return f"{arguments}!" if call.args[0].is_Atom else f"({arguments})!"
        return _FUNCTIONS.get(name, name + "({})").format(arguments)

    _print_Min = _print_Max = _print_Function

    def _print_Integer(self, number: Any) -> str:
        return digits_of(number.p)

    def _print_Rational(self, number: Any) -> str:
        return f"{digits_of(number.p)}/{digits_of(number.q)}"

    def _print_Identity(self, matrix: Any) -> str:
        return "1" if matrix.rows == 1 and not self.sizes else self._sized("I", matrix.rows)

    def _print_OneMatrix(self, matrix: Any) -> str:
        column, row = self._sized("e", matrix.rows), self._sized("e'", matrix.cols)
        return column if matrix.cols == 1 else row if matrix.rows == 1 else f"{column} {row}"

    def _print_ZeroMatrix(self, matrix: Any) -> str:
        return "0"

    _print_ZeroLike = _print_ZeroMatrix

    def _print_KroneckerProduct(self, product: Any) -> str:
        return " ⊗ ".join(self._inside(factor, _SUMS) for factor in product.args)

    def _print_KroneckerSum(self, total: Any) -> str:
        looser = (MatAdd, ByCase, Summation, OrderedProduct, KroneckerProduct)
        return " ⊕ ".join(self._inside(term, looser) for term in total.args)

    def _print_MatAdd(self, total: Any) -> str:
        first, *others = (
            f"({self._print(term)})" if is_a(term, (KroneckerSum,)) else self._print(term)
            for term in total.args
        )
        return first + "".join(f" - {x[1:]}" if x[0] == "-" else f" + {x}" for x in others)

    def _print_MatMul(self, product: Any) -> str:
        scalar, matrices = split(product)
        if not matrices or (scalar == 1 and len(matrices) == 1):
            return self._print(matrices[0] if matrices else scalar)
        looser = _SUMS[:3] if len(matrices) == 1 else (*_SUMS, KroneckerProduct)
        body = " ".join(self._inside(factor, looser) for factor in matrices)
        if scalar in (S.One, S.NegativeOne):
            return body if scalar == 1 else f"-{body}"
        sign, shown = "", self._print(scalar)
        if not scalar.is_Add and shown[0] == "-":
            sign, shown = "-", shown[1:]
        return (
            f"{sign}({shown}) {body}" if scalar.is_Add or "/" in shown else f"{sign}{shown} {body}"
        )

    def _as_ordered_terms(self, total: Any, order: Any = None) -> list[Any]:
        """n - k + 1, where SymPy writes -k + n + 1."""
        terms = super()._as_ordered_terms(total, order)
        first = next((term for term in terms if not term.could_extract_minus_sign()), terms[0])
        return [first, *(term for term in terms if term is not first)]

    def _print_Piecewise(self, cases: Any) -> str:
        shown = (
            self._print(value) + ("" if condition is S.true else f" if {self._print(condition)}")
            for value, condition in cases.args
        )
        return f"({', else '.join(shown)})"

    def _print_Inverse(self, inverse: Any) -> str:
        return self._raised(inverse.arg, "⁻¹")

    def _print_Transpose(self, transpose: Any) -> str:
        return self._raised(transpose.arg, "ᵀ")

    def _print_ByCase(self, cases: Any) -> str:
        looser, printed = (*_SUMS, KroneckerProduct), [self._print(x) for _, x in cases.args]
        if len(printed) > 1 and len(set(printed)) == 1:
            return printed[0]  # They differ only in the orders of I and e.
        return " + ".join(
            f"I{{{self._print(condition)}}} {self._inside(matrix, looser)}"
            for condition, matrix in cases.args
        )

    def _print_Comparison(self, test: Any) -> str:
        return f" {test.sign} ".join(map(self._print, test.sides))

    def _print_ByValue(self, cases: Any) -> str:
        rows = (
            f"{self._print(value)} {'if ' * bool(tests)}{condition_text(tests)}"
            for tests, value in cases.args
        )
        return f"({'; '.join(rows)})"

    def _print_Blocks(self, matrix: Any) -> str:
        return "[" + "; ".join(", ".join(map(self._print, row)) for row in matrix.args) + "]"

    def _print_MatrixBase(self, matrix: Any) -> str:
        return "[" + "; ".join(", ".join(map(self._print, row)) for row in matrix.tolist()) + "]"

    def _print_Relational(self, relation: Any) -> str:
        sign = _RELATIONS.get(relation.rel_op, relation.rel_op)
        return f"{self._print(relation.lhs)} {sign} {self._print(relation.rhs)}"

    def _part(self, condition: Any) -> str:
        shown = self._print(condition)
        return shown if condition.is_Relational else f"({shown})"

    def _print_And(self, condition: Any) -> str:
        ranges, others = joined_bounds(condition)
        shown = [
            f"{self._print(low)} {_RELATIONS.get(high.rel_op, '<')} {self._print(high.rhs)}"
            for low, high in ranges
        ]
        return " and ".join([*shown, *map(self._part, others)])

    def _print_Or(self, condition: Any) -> str:
        return " or ".join(map(self._part, condition.args))

    def _print_Not(self, condition: Any) -> str:
        return f"not ({self._print(condition.args[0])})"


def text(expression: Any, *, sizes: bool = False) -> str:
    """A formula as Unicode text. With `sizes`, each e and I shows its order."""
    return _TextPrinter(sizes).doprint(expression).replace("**", "^").replace("*", "·")


def condition_text(tests: Any) -> str:
    """That of a row of cases on the values."""
    return " and ".join(map(text, tests)) or "otherwise"


def definition_text(formula: Named) -> str:
    """'H_C = ...'."""
    return f"{text(formula)} = {text(formula.definition)}"


PRINTERS["text"] = text

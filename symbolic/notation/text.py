"""Formulas as one line of Unicode text, for terminals and messages.

>>> from sympy import MatrixSymbol
>>> from kronproof.symbolic.notation.expressions import kron, ones, orders
>>> m, t = orders("m t")
>>> text(kron(ones(m) * MatrixSymbol("alpha", 1, m), ones(t)), sizes=True)
'e_m α ⊗ e_t'
"""

import re
from typing import Any

from sympy import KroneckerProduct, MatAdd, MatMul, Mul, S
from sympy.printing.pretty.pretty_symbology import greek_unicode
from sympy.printing.str import StrPrinter

from .expressions import ByCase, KroneckerSum, Named

_RELATIONS = {"==": "=", "!=": "≠", "<=": "≤", ">=": "≥"}
_SUMS = (MatAdd, ByCase, KroneckerSum)


def unicode_name(name: str) -> str:
    """The name with its Greek letters: 'beta_1' gives 'β_1'."""
    return re.sub("[A-Za-z]+", lambda word: greek_unicode.get(word[0], word[0]), name)


class _TextPrinter(StrPrinter):
    printmethod = "_kronproof_text"

    def __init__(self, sizes: bool) -> None:
        super().__init__()
        self.sizes = sizes

    def _inside(self, part: Any, looser: tuple[type, ...]) -> str:
        shown = self._print(part)
        return f"({shown})" if isinstance(part, looser) or shown.startswith("-") else shown

    def _sized(self, letter: str, *shape: Any) -> str:
        if not self.sizes:
            return letter
        size = "×".join(map(self._print, shape))
        return f"{letter}_{size}" if len(size) == 1 else f"{letter}_{{{size}}}"

    def _print_Symbol(self, symbol: Any) -> str:
        return unicode_name(symbol.name)

    _print_MatrixSymbol = _print_Named = _print_Symbol

    def _print_Identity(self, matrix: Any) -> str:
        return self._sized("I", matrix.rows)

    def _print_OneMatrix(self, matrix: Any) -> str:
        column, row = self._sized("e", matrix.rows), self._sized("e'", matrix.cols)
        return column if matrix.cols == 1 else row if matrix.rows == 1 else f"{column} {row}"

    def _print_ZeroMatrix(self, matrix: Any) -> str:
        return "0"

    _print_ZeroLike = _print_ZeroMatrix

    def _print_KroneckerProduct(self, product: Any) -> str:
        return " ⊗ ".join(self._inside(factor, _SUMS) for factor in product.args)

    def _print_KroneckerSum(self, total: Any) -> str:
        return " ⊕ ".join(self._inside(term, (MatAdd, ByCase)) for term in total.args)

    def _print_MatAdd(self, total: Any) -> str:
        return " + ".join(map(self._print, total.args)).replace(" + -", " - ")

    def _print_MatMul(self, product: Any) -> str:
        matrices = [factor for factor in product.args if factor.is_Matrix]
        scalar = Mul(*(factor for factor in product.args if not factor.is_Matrix))
        looser = _SUMS if len(matrices) == 1 else (*_SUMS, KroneckerProduct)
        body = " ".join(self._inside(factor, looser) for factor in matrices)
        if scalar in (S.One, S.NegativeOne):
            return body if scalar == 1 else f"-{body}"
        return (
            f"({self._print(scalar)}) {body}" if scalar.is_Add else f"{self._print(scalar)} {body}"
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
        return self._inside(inverse.arg, (*_SUMS, KroneckerProduct, MatMul)) + "⁻¹"

    def _print_Transpose(self, transpose: Any) -> str:
        return self._inside(transpose.arg, (*_SUMS, KroneckerProduct, MatMul)) + "ᵀ"

    def _print_ByCase(self, cases: Any) -> str:
        looser = (*_SUMS, KroneckerProduct)
        return " + ".join(
            f"I{{{self._print(condition)}}} {self._inside(matrix, looser)}"
            for condition, matrix in cases.args
        )

    def _print_Blocks(self, matrix: Any) -> str:
        return "[" + "; ".join(", ".join(map(self._print, row)) for row in matrix.args) + "]"

    def _print_MatrixBase(self, matrix: Any) -> str:
        return "[" + "; ".join(", ".join(map(self._print, row)) for row in matrix.tolist()) + "]"

    def _print_Relational(self, relation: Any) -> str:
        sign = _RELATIONS.get(relation.rel_op, relation.rel_op)
        return f"{self._print(relation.lhs)} {sign} {self._print(relation.rhs)}"

    def _joined(self, word: str, condition: Any) -> str:
        parts = [(self._print(part), part.is_Relational) for part in condition.args]
        return word.join(shown if plain else f"({shown})" for shown, plain in parts)

    def _print_And(self, condition: Any) -> str:
        return self._joined(" and ", condition)

    def _print_Or(self, condition: Any) -> str:
        return self._joined(" or ", condition)


def text(expression: Any, *, sizes: bool = False) -> str:
    """A formula as Unicode text. With `sizes`, each e and I shows its order."""
    return _TextPrinter(sizes).doprint(expression).replace("**", "^").replace("*", "·")


def definition_text(formula: Named) -> str:
    """'H_C = ...'."""
    return f"{text(formula)} = {text(formula.definition)}"

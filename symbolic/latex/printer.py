r"""SymPy expressions as LaTeX, in the notation of the matrix-analytic literature.

A product binds tighter than ⊗ and ⊕, and those tighter than +. Where ⊗ meets ⊕ there are always
brackets, since authors disagree on which comes first. Brackets have a fixed size, because a line
cannot break between \left and \right.
"""

from collections.abc import Iterable, Sequence
from typing import Any

from sympy import (
    Add,
    And,
    Basic,
    Identity,
    KroneckerProduct,
    MatAdd,
    MatrixSymbol,
    Mod,
    Mul,
    Not,
    OneMatrix,
    Or,
    Piecewise,
    S,
    Symbol,
    default_sort_key,
)
from sympy.printing.latex import LatexPrinter

from ..notation.expressions import ByCase, KroneckerSum
from ..notation.sums import OrderedProduct, Summation
from ..notation.text import LETTERS, digits_of, is_a, joined_bounds, split
from .grids import ZERO, Abbreviations, Grid, fitted
from .prose import name_tex, text_tex, with_scripts

RELATIONS = {"==": "=", "!=": r"\ne", "<=": r"\le", ">=": r"\ge", "<": "<", ">": ">"}
_SUMS = (Add, Mod, MatAdd, ByCase, Piecewise, OrderedProduct, Summation)
_KRONECKER = (KroneckerProduct, KroneckerSum)


def bracketed(tex: str, *, square: bool = True) -> str:
    if r"\\" in tex or r"\frac" in tex or r"\sum" in tex or r"\prod" in tex:
        return rf"\biggl({tex}\biggr)"
    if square and "(" in tex and r"\otimes" in tex:
        return rf"\bigl[{tex}\bigr]"
    return rf"\bigl({tex}\bigr)" if "(" in tex else f"({tex})"


def _side_by_side(factors: Sequence[str]) -> str:
    return factors[0] + "".join(rf" \cdot {t}" if t[0].isdigit() else f" {t}" for t in factors[1:])


def signed_sum(terms: Iterable[str]) -> str:
    first, *others = terms
    return first + "".join(f" - {t[1:].lstrip()}" if t[0] == "-" else f" + {t}" for t in others)


class Printer(LatexPrinter):
    """`symbol_order` is the order of factors and terms; `names` gathers what is too wide."""

    printmethod = "_kronproof_latex"

    def __init__(
        self, *, orders: bool = False, symbol_order: Sequence[Symbol] = (), room: float
    ) -> None:
        super().__init__()
        self.orders = orders
        self.ranks = {symbol: rank for rank, symbol in enumerate(symbol_order)}
        self.names = Abbreviations(room)
        self._printed: dict[tuple[Basic, bool], str] = {}

    def __call__(self, expression: Any) -> str:
        if not isinstance(expression, Basic):
            return self._print(expression)
        # The steps of a proof repeat most of their terms.
        key = expression, self.orders
        if key not in self._printed:
            self._printed[key] = self._print(expression)
        return self._printed[key]

    def _inside(self, part: Any, looser: tuple[type, ...]) -> str:
        tex = self(part)
        return bracketed(tex) if is_a(part, looser) or tex.startswith("-") else tex

    def _rank(self, part: Any) -> int:
        known = [self.ranks[symbol] for symbol in part.free_symbols if symbol in self.ranks]
        return min(known, default=len(self.ranks))

    def _factor_key(self, factor: Any) -> tuple[Any, ...]:
        base = factor.as_base_exp()[0]
        return not base.is_Number, self._rank(base), not base.is_Atom, default_sort_key(base)

    def _print_str(self, prose: str) -> str:
        return with_scripts(prose, text_tex, " {{{}}} ").strip()

    def _print_int(self, number: int) -> str:
        return str(number)

    def _print_Infinity(self, _: Any) -> str:
        return r"\infty"

    def emptyPrinter(self, unknown: Any) -> str:
        return text_tex(str(unknown))

    def _print_Basic(self, unknown: Any) -> str:
        return text_tex(str(unknown))

    _print_Str = _print_Basic

    def _print_Symbol(self, symbol: Any, style: str = "") -> str:
        return name_tex(symbol.name, bold=not symbol.is_commutative)

    _print_MatrixSymbol = _print_Dummy = _print_Whole = _print_Symbol

    def _print_Named(self, formula: Any) -> str:
        return name_tex(formula.name, bold=formula.shape != (1, 1))

    def _print_Bound(self, index: Any) -> str:
        return name_tex(index.letter)

    def _print_Member(self, member: Any) -> str:
        tex = name_tex(member.name_at("987"), bold=member.shape != (1, 1))
        return tex.replace("987", self(member.at))

    def _print_StationaryPart(self, part: Any) -> str:
        at = ",".join(map(self, part.at)) or text_tex(part.family)
        letter = name_tex(part.name, bold=True)
        return f"{f'{{{letter}}}' if '_' in letter else letter}_{{{at}}}"

    def _print_Recalled(self, value: Any) -> str:
        marks = [f"98{place}7" for place in range(len(value.at))]
        tex = name_tex(value.name_at(*marks), bold=value.shape != (1, 1))
        for mark, index in zip(marks, value.at, strict=True):
            tex = tex.replace(mark, self(index))
        return tex

    def _ends(self, total: Any) -> str:
        return f"_{{{self(total.index)}={self(total.low)}}}^{{{self(total.high)}}}"

    def _print_Summation(self, total: Any) -> str:
        return rf"\sum{self._ends(total)} {self._inside(total.body, (*_SUMS[:-2], *_KRONECKER))}"

    def _print_OrderedProduct(self, product: Any) -> str:
        term = self(product.body)
        term = term if is_a(product.body, LETTERS) else bracketed(term)
        return rf"\prod{self._ends(product)} {term}"

    def _print_DirectSum(self, total: Any) -> str:
        term, index, low, high = map(self, total.args)
        inside = rf"{term},\; {low} \le {index} \le {high}"
        return rf"\operatorname{{diag}}{bracketed(inside, square=False)}"

    def _print_Root(self, root: Any) -> str:
        degree = f"[{root.args[1]}]" * (root.args[1] != 2)
        return rf"\sqrt{degree}{{{self(root.args[0])}}}"

    def _print_Logarithm(self, logarithm: Any) -> str:
        return rf"\ln{bracketed(self(logarithm.args[0]), square=False)}"

    def _repeated(self, sign: str, power: Any) -> str:
        return self._raised(power.base, f"{sign} {self._inside(power.count, _SUMS)}")

    def _print_KroneckerPower(self, power: Any) -> str:
        return self._repeated(r"\otimes", power)

    def _print_KroneckerSumPower(self, power: Any) -> str:
        return self._repeated(r"\oplus", power)

    def _print_Exponential(self, power: Any) -> str:
        return rf"\exp{bracketed(self(power.args[0]), square=False)}"

    def _print_Diagonal(self, matrix: Any) -> str:
        return rf"\operatorname{{diag}}{bracketed(self(matrix.args[0]), square=False)}"

    def _print_Scaled(self, product: Any) -> str:
        return self._factors(product.args, (*_SUMS, *_KRONECKER))

    def _print_Tuple(self, parts: Any) -> str:
        return bracketed(", ".join(map(self, parts)))

    def _print_Add(self, total: Any, order: Any = None) -> str:
        terms = total.as_ordered_terms()
        if self.ranks:
            terms.sort(key=self._rank)
        shown = [self._term(term) for term in terms]
        first = next((place for place, tex in enumerate(shown) if tex[0] != "-"), 0)
        return signed_sum([shown.pop(first), *shown])

    def _term(self, term: Any) -> str:
        return bracketed(self(term)) if isinstance(term, Piecewise | Mod) else self(term)

    def _print_Mul(self, product: Any) -> str:
        number, rest = product.as_coeff_Mul()
        factors, ordered = rest.args_cnc(split_1=False)
        sign = "-" if number.is_negative else ""
        top, bottom = abs(number).as_numer_denom()
        above, below = [top], [bottom]
        for factor in sorted(factors, key=self._factor_key):
            is_divisor = factor.is_Pow and factor.exp.is_Number and factor.exp < 0
            (below if is_divisor else above).append(1 / factor if is_divisor else factor)
        above, below = ([f for f in part if f != 1] for part in (above + ordered, below))
        if not below:
            return sign + self._factors(above)
        lone = len(above) == 1 and not (sign and self(above[0]).startswith("-"))
        numerator = self(above[0]) if lone else self._factors(above)
        denominator = self(below[0]) if len(below) == 1 else self._factors(below)
        return sign + self._fraction(numerator, denominator)

    def _factors(self, factors: Sequence[Any], looser: tuple[type, ...] = _SUMS) -> str:
        shown = [self._inside(factor, looser) for factor in factors] or ["1"]
        # Side by side, n and fnu would read as one name, and 3 and 2^s as 32^s.
        if any(tex.startswith(r"\mathit") for tex in shown):
            return r" \cdot ".join(shown)
        return _side_by_side(shown)

    def _fraction(self, numerator: str, denominator: str) -> str:
        parts = [
            tex if self.names.fits(tex) else self.names.name(tex, letter)
            for tex, letter in ((numerator, "P"), (denominator, "Q"))
        ]
        return rf"\frac{{{parts[0]}}}{{{parts[1]}}}"

    def _print_Rational(self, number: Any) -> str:
        if number.q == 1:
            return digits_of(number.p)
        return ("-" if number.p < 0 else "") + self._fraction(
            *map(digits_of, (abs(number.p), number.q))
        )

    def _print_Pow(self, power: Any) -> str:
        base, exponent = power.args
        if base.is_commutative and exponent.is_Number and exponent < 0:
            return self._fraction("1", self(base**-exponent))
        return self._raised(base, self(exponent) if not exponent.is_Rational else str(exponent))

    def _raised(self, base: Any, exponent: str, always: bool = False) -> str:
        tex = self(base)
        is_letter = isinstance(base, (Symbol, *LETTERS)) and not set("^'(") & set(tex)
        is_matrix = tex.startswith(r"\begin{pmatrix}") and not isinstance(base, Add | Mul)
        bare = is_letter or tex.isdigit() or (is_matrix and not isinstance(base, _KRONECKER))
        return f"{tex if bare and not always else bracketed(tex)}^{{{exponent}}}"

    def _print_MatPow(self, power: Any) -> str:
        # T^0 would read as the exit vector.
        return self._raised(power.args[0], self(power.args[1]), always=power.args[1] == 0)

    _print_Power = _print_MatPow

    def _print_Inverse(self, inverse: Any) -> str:
        return self._raised(inverse.arg, "-1")

    def _print_Transpose(self, transpose: Any) -> str:
        return self._raised(transpose.arg, r"\top")

    def _print_MatrixElement(self, entry: Any) -> str:
        """Numbered rows and columns count from 1, as in print. A vector's entry has one index."""
        matrix = entry.parent
        is_symbol = isinstance(matrix, MatrixSymbol)
        tex = name_tex(matrix.name) if is_symbol else self(matrix)
        at = [i for i, size in zip(entry.indices, matrix.shape, strict=True) if size != 1]
        shift = int(all(index.is_Integer for index in entry.indices))
        place = ",".join(self(index + shift) for index in at or [entry.i])
        return f"{tex if is_symbol and '_' not in tex else bracketed(tex)}_{{{place}}}"

    def _sized(self, letter: str, order: Any, always: bool = False) -> str:
        """An order that is one symbol can be read off the neighbours; any other is shown."""
        if order == 1:
            return "1"
        hidden = order.is_Symbol and not (self.orders or always)
        return rf"\mathbf{{{letter}}}" + ("" if hidden else f"_{{{self(order)}}}")

    def _print_Identity(self, matrix: Any) -> str:
        return self._sized("I", matrix.rows)

    def _print_OneMatrix(self, matrix: Any) -> str:
        column, row = self._sized("e", matrix.rows), self._sized("e", matrix.cols) + r"^{\top}"
        return column if matrix.cols == 1 else row if matrix.rows == 1 else f"{column} {row}"

    def _print_ZeroMatrix(self, matrix: Any) -> str:
        return ZERO

    _print_ZeroLike = _print_ZeroMatrix

    def _print_KroneckerProduct(self, product: Any) -> str:
        return r" \otimes ".join(self._inside(f, (*_SUMS, KroneckerSum)) for f in product.args)

    def _print_KroneckerSum(self, total: Any) -> str:
        return r" \oplus ".join(self._inside(t, (*_SUMS, KroneckerProduct)) for t in total.args)

    def _print_MatAdd(self, total: Any) -> str:
        return signed_sum(
            bracketed(self(term)) if is_a(term, (KroneckerSum,)) else self(term)
            for term in total.args
        )

    def _print_MatMul(self, product: Any) -> str:
        scalar, matrices = split(product)
        if not matrices:
            return self(scalar)
        looser = (*_SUMS[:-2], KroneckerSum) if len(matrices) == 1 else (*_SUMS, *_KRONECKER)
        if scalar == 1 and len(matrices) == 1:
            return self(matrices[0])
        body = _side_by_side([self._inside(matrix, looser) for matrix in matrices])
        negative = all(term.as_coeff_Mul()[0].is_negative for term in Add.make_args(scalar))
        sign, scalar = ("-", -scalar) if negative else ("", scalar)
        if scalar == 1:
            return sign + body
        weight = self._inside(scalar, _SUMS)
        # The chance of a restart is written after it, as in L^0 γ (1 - ω^0).
        restart = len(matrices) == 2 and matrices[0].cols == 1 != matrices[0].rows
        if restart and scalar.free_symbols and not weight[0].isdigit():
            return f"{sign}{body} {weight}"
        return f"{sign}{weight} " + (rf"\cdot {body}" if body[0].isdigit() else body)

    def _indicated(self, condition: Any, term: Any) -> str:
        if isinstance(term, Identity | OneMatrix) and term.cols in (1, term.rows):
            tex = self._sized("I" if term.is_Identity else "e", term.rows, always=True)
        else:
            tex = self._inside(term, (*_SUMS, *_KRONECKER))
        indicator = rf"I_{{\{{{self(condition)}\}}}}"
        if tex.isdigit():
            return indicator if tex == "1" else f"{tex} {indicator}"
        return _side_by_side([indicator, tex])

    def _print_ByCase(self, cases: Any) -> str:
        return " + ".join(self._indicated(*branch) for branch in cases.args)

    def _print_Piecewise(self, pieces: Any) -> str:
        rows, otherwise = [], S.true
        for value, condition in pieces.args:
            rows.append(f"{self(value)}, & {self(And(otherwise, condition))}")
            otherwise = And(otherwise, Not(condition))
        return r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}"

    def _print_Comparison(self, test: Any) -> str:
        sign = {"≠": r"\ne", "≤": r"\le", "≥": r"\ge"}.get(test.sign, test.sign)
        return f" {sign} ".join(map(self, test.sides))

    def _print_ByValue(self, cases: Any) -> str:
        rows = (
            f"{self(value)}, & " + (r",\; ".join(map(self, tests)) or r"\text{otherwise}")
            for tests, value in cases.args
        )
        return r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}"

    def matrix(self, rows: Sequence[Sequence[Any]], zero: str = ZERO) -> str:
        cells = [[zero if cell is S.Zero else self(cell) for cell in row] for row in rows]
        if len(cells) == 1:
            return bracketed(r",\; ".join(cells[0]), square=False)
        return fitted(Grid(cells), self.names)

    def stack(self, cells: Sequence[str]) -> str:
        """A column of cells that are LaTeX already."""
        return fitted(Grid([[cell] for cell in cells]), self.names)

    def _print_Blocks(self, matrix: Any) -> str:
        return self.matrix(matrix.args)

    def _print_BlockMatrix(self, matrix: Any) -> str:
        return self.matrix(matrix.blocks.tolist())

    def _print_MatrixBase(self, matrix: Any) -> str:
        return self.matrix(matrix.tolist(), "0") if len(matrix) else "()"

    def _print_Relational(self, relation: Any) -> str:
        return f"{self(relation.lhs)} {RELATIONS[relation.rel_op]} {self(relation.rhs)}"

    def _print_And(self, condition: Any) -> str:
        ranges, others = joined_bounds(condition)
        shown = [f"{self(low)} {RELATIONS[high.rel_op]} {self(high.rhs)}" for low, high in ranges]
        return r" \text{ and } ".join([*shown, *(self._inside(part, (Or,)) for part in others)])

    def _print_Or(self, condition: Any) -> str:
        return r" \text{ or } ".join(self._inside(part, (And,)) for part in condition.args)

    def _print_Not(self, condition: Any) -> str:
        return rf"\text{{not }} {bracketed(self(condition.args[0]))}"

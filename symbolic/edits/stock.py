"""What an edit may put into a formula: its model's symbols, and what stands elsewhere."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from sympy import (
    And,
    Basic,
    Eq,
    Expr,
    MatAdd,
    MatMul,
    MatrixExpr,
    Max,
    Min,
    Piecewise,
    Pow,
    S,
    Symbol,
    Tuple,
)

from ..algebra.cases import parts_of
from ..notation import literal
from ..notation.block_model import Block, BlockModel, Segment
from ..notation.expressions import Named, add, is_index
from ..notation.indexed_name import IndexedName
from ..notation.ingredients import Kind, Sign
from ..notation.operators import KroneckerPower, KroneckerSumPower
from ..notation.statements import Statement
from ..notation.sums import MatrixFamily
from ..notation.text import text
from ..notation.unknowns import StationaryPart, Unknown
from .cases_of_pi import is_possible
from .formulas import Formula, all_named, expressions, formulas
from .orderings import is_kronecker
from .refitting import ONES, opened
from .trees import nodes, rebuilt
from .typed_text import is_cell

_LONGEST_PHRASE = 12


@dataclass(frozen=True, eq=False)
class Stock:
    """`kin` has, for a symbol, those that are easily typed for it. Orders in `phrases` are open."""

    matrices: tuple[MatrixExpr, ...] = ()
    starts: tuple[MatrixExpr, ...] = ()
    scalars: tuple[Expr, ...] = ()
    chances: tuple[Expr, ...] = ()
    constants: tuple[Expr, ...] = ()
    counts: tuple[Expr, ...] = ()
    families: tuple[MatrixFamily, ...] = ()
    phrases: tuple[MatrixExpr, ...] = ()
    kin: Mapping[Basic, tuple[Basic, ...]] = field(default_factory=dict)
    model: BlockModel | None = None
    # The definitions with an index, by their labels.
    indexed: Mapping[str, Named] = field(default_factory=dict)
    indicators: tuple[Expr, ...] = ()

    def counting(self, index: Symbol) -> "Stock":
        """The stock within a sum over `index`."""
        return replace(self, counts=(index, *self.counts))

    @property
    def symbols(self) -> list[MatrixExpr]:
        """The matrices, with those members of each family that can be named here."""
        members = (D(at) for D in self.families for at in (D.low, D.low + 1, *self.counts))
        return [*self.matrices, *members]


def unsigned(term: MatrixExpr) -> MatrixExpr:
    if isinstance(term, MatMul) and not term.args[0].is_Matrix:
        weight, *rest = term.args
        if weight.could_extract_minus_sign():
            return rebuilt(term, [-weight] * (weight != -1) + rest)
    return term


def _phrases(formula: MatrixExpr) -> Iterable[MatrixExpr]:
    """Its terms and Kronecker factors."""
    inner = (
        node.args for _, node in nodes(formula) if isinstance(node, MatAdd) or is_kronecker(node)
    )
    for part in formula, *(x for parts in inner for x in parts):
        if 1 < sum(1 for _ in nodes(part)) <= _LONGEST_PHRASE:
            yield opened(unsigned(part))


def _idioms(model: BlockModel, counts: Sequence[Symbol]) -> Iterable[MatrixExpr]:
    """S^0 β and e β for each distribution, D_0 + D_1 for each MAP, and S^{⊕i} for copies."""
    sizes = (x for family in model.families.values() for x in parts_of(family.size, Pow))
    copied = {size.base for size in sizes if not size.exp.is_Integer}
    declarations = model.ingredients.declarations
    for before, declaration in zip([None, *declarations], declarations, strict=False):
        if before and declaration.kind is Kind.SUBGENERATOR:
            for end in *declaration.symbols[1:], ONES:
                yield Basic.__new__(literal.MatMul, end, before.symbols[0])
            for count in counts if declaration.symbols[0].rows in copied else ():
                yield KroneckerPower(before.symbols[0], count)
                yield from (KroneckerSumPower(x, count) for x in declaration.symbols)
        elif declaration.kind is Kind.ARRIVALS and len(declaration.symbols) > 1:
            yield add(*declaration.symbols)


def _indicators(model: BlockModel) -> list[Expr]:
    """Those of the comparisons in the ranges of the blocks."""
    found = {y for x in model.blocks for y in And.make_args(x.when) if y.is_Relational}
    levels = [x.exists for x in model.families.values()]
    telling = (x for x in found if any(is_possible(model.domain, y, ~x) for y in levels))
    return [Piecewise((1, x), (0, True)) for x in sorted(telling, key=str)]


def _letter(symbol: Basic) -> str:
    return text(symbol)[0].lower()


def _once(items: Iterable[MatrixExpr]) -> tuple[MatrixExpr, ...]:
    return tuple({text(item): item for item in items}.values())


def _indices(model: BlockModel, formula: Formula) -> list[Symbol]:
    first = formula.first
    if isinstance(first, Named):
        own = Tuple(first.definition, *getattr(first.args[0], "at", ())).free_symbols
        return sorted(filter(is_index, own), key=str)
    names = {
        x.source if isinstance(x, Block) else x.family
        for x in formula.pieces
        if isinstance(x, Block | Segment)
    }
    ranges = [x for name in sorted(names) for x in model.families[name].ranges]
    # An index with one value is no factor that an author would write.
    ties = (And.make_args(getattr(x, "when", S.true)) for x in formula.pieces)
    tied = set.intersection(*({x.lhs for x in own if isinstance(x, Eq)} for own in ties))
    own = (x for x, low, high in ranges if x not in tied and (low != high or len(names) > 1))
    return [*own, *(index for index, _, _ in getattr(first, "over", ()))]


def stock_for(model: BlockModel, formula: Formula, spare: Sequence[Named] = ()) -> Stock:
    """A block cannot use π, and no definition can use itself. The model lacks the `spare` ones."""
    first, signs = formula.first, model.ingredients.signs
    counts = tuple(dict.fromkeys([*_indices(model, formula), *model.size_symbols]))
    solved = isinstance(first, Statement) or any(parts_of(x, Unknown) for x in expressions(first))
    typed = list(formulas(model))

    def usable(x: Basic) -> bool:
        named = parts_of(x, Named)
        circular = formula.names & {y.name for y in named}
        at = (z for y in named for z in getattr(y.args[0], "at", ()))
        free = set(filter(is_index, Tuple(x, *at).free_symbols))
        return not circular and free <= set(counts) and (solved or not parts_of(x, Unknown))

    everything = [x for other in typed for x in expressions(other.first)]
    families = tuple(x.family for x in model.ingredients.declarations if x.family)
    declared = [x for x in signs if x.is_Matrix and x not in {D.symbol for D in families}]
    unknowns = sorted({y for x in everything for y in parts_of(x, Unknown)}, key=text)
    matrices = _once(filter(usable, [*declared, *spare, *all_named(model), *unknowns]))
    choices = sorted({y for x in everything for y in parts_of(x, Min) | parts_of(x, Max)}, key=str)
    scalars = tuple(x for x in signs if not x.is_Matrix)
    weights = [
        x.args[0] for y in everything for x in parts_of(y, MatMul) if not x.args[0].is_Matrix
    ]
    # Symbols are alike if they are declared together, or have one role in two declarations.
    roles = {
        symbol: {number, (declaration.kind, min(at, 1))}
        for number, declaration in enumerate(model.ingredients.declarations)
        for at, symbol in enumerate(declaration.symbols)
    }
    rows = [
        x.symbols[0]
        for x in model.ingredients.declarations
        if x.kind in (Kind.DISTRIBUTION, Kind.STATIONARY)
    ]
    kin: dict[Basic, tuple[Basic, ...]] = {
        x: tuple(
            y
            for y in matrices
            if _letter(x) == _letter(y) or roles.get(x, set()) & roles.get(y, set())
        )
        for x in matrices
        if not isinstance(x, StationaryPart)
    }
    kin |= {x: tuple(y for y in scalars if signs[y] is signs[x]) for x in scalars}
    phrases = [*(y for x in everything for y in _phrases(x)), *_idioms(model, counts)]
    # What has a name is put in by that name.
    defined = {text(x.definition) for x in matrices if isinstance(x, Named)}
    is_equation = formula.origin and not is_cell(formula.origin)
    return Stock(
        matrices,
        tuple(rows),
        scalars,
        tuple(x for x in scalars if signs[x] is Sign.PROBABILITY),
        tuple(sorted({abs(x.as_coeff_Mul()[0]) for x in weights} - {S.One})),
        (*counts, *filter(usable, choices)),
        families,
        _once(x for x in phrases if usable(x) and text(x) not in defined),
        kin,
        model,
        {x.args[0].label: x for x in spare if isinstance(x.args[0], IndexedName)},
        tuple(filter(usable, _indicators(model))) if is_equation else (),
    )

"""A model as families of macro-states, and the blocks placed between them.

Nothing here is a number: one `Block` stands for a sub-block at every index and every size, so
the proofs, the LaTeX and the numbers all start from the same object.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

from sympy import And, Expr, MatrixExpr, MatrixSymbol, S, Symbol
from sympy.logic.boolalg import Boolean

from ..errors import InputError
from .expressions import Size, as_condition
from .ingredients import Ingredients
from .literal import as_expression, as_matrix
from .text import text

Ranges = Mapping[Symbol, tuple[Size, Size | None]]


@lru_cache(maxsize=256)
def _within(ranges: tuple[tuple[Symbol, Expr, Expr | None], ...]) -> Boolean:
    lower = [index >= low for index, low, _ in ranges]
    return And(*lower, *(index <= high for index, _, high in ranges if high is not None))


@dataclass(frozen=True)
class Family:
    """Macro-states that share one description. Call it to point at one: `busy(i + 1)`."""

    name: str
    ranges: tuple[tuple[Symbol, Expr, Expr], ...]
    where: Boolean
    size: Expr
    sort_key: tuple[Expr, ...]
    label: str

    @property
    def indices(self) -> tuple[Symbol, ...]:
        return tuple(index for index, _, _ in self.ranges)

    @cached_property
    def exists(self) -> Boolean:
        """The condition on the indices under which there is such a macro-state."""
        return And(_within(self.ranges), self.where)

    def __call__(self, *at: Size) -> "Place":
        if len(at) != len(self.ranges):
            raise InputError(f"{self.name} takes {len(self.ranges)} indices, not {len(at)}.")
        return Place(self.name, tuple(as_expression(index, "An index") for index in at))

    def describe(self, at: Sequence[Any] | None = None) -> str:
        """The label of the macro-state at these indices, or of the general one."""
        shown = [text(index).replace(" ", "") for index in (self.indices if at is None else at)]
        return self.label.format(*shown)


@dataclass(frozen=True)
class Place:
    """A macro-state of the family of this name, at indices that may be symbolic."""

    family: str
    at: tuple[Expr, ...]


@dataclass(frozen=True)
class Block:
    """Rates of `event` from each macro-state of `source` for which `when` holds, to `target`."""

    name: str
    event: str
    source: str
    target: Place
    when: Boolean
    formula: MatrixExpr


@dataclass(frozen=True)
class Segment:
    """The part of the vector `name` on each macro-state of `family` for which `when` holds."""

    name: str
    family: str
    when: Boolean
    formula: MatrixExpr


INITIAL = "phi"


class BlockModel:
    """A marked Markov chain, built from blocks.

    `sizes` maps each whole-number parameter to its range (low, high), with None for no upper
    end. `unmarked` names the event whose blocks hold the diagonal. Blocks at one place add up.

    >>> from kronproof.symbolic.notation.expressions import indices
    >>> given = Ingredients()
    >>> lam, mu = given.rate("lambda"), given.rate("mu")
    >>> K, i = indices("K i")
    >>> queue = BlockModel("M/M/1/K", given, sizes={K: (1, None)})
    >>> level = queue.macro_states("level", size=1, over={i: (0, K)})
    >>> queue.block("arrival", level, level(i + 1), lam, when=i < K)
    >>> queue.block("service", level, level(i - 1), mu, when=i > 0)
    >>> queue.block("O", level, level, -lam, when=i < K)
    >>> queue.block("O", level, level, -mu, when=i > 0)
    >>> queue.events
    ['O', 'arrival', 'service']
    """

    def __init__(
        self,
        name: str,
        ingredients: Ingredients,
        *,
        sizes: Ranges | None = None,
        unmarked: str = "O",
    ) -> None:
        self.name = name
        self.ingredients = ingredients
        self.unmarked = unmarked
        self.sizes = _ranges(sizes or {}, ())
        self.families: dict[str, Family] = {}
        self.blocks: list[Block] = []
        self.segments: list[Segment] = []

    def __repr__(self) -> str:
        return f"<BlockModel of {self.name}: {len(self.blocks)} blocks>"

    @property
    def events(self) -> list[str]:
        """The events, the unmarked one first."""
        return list(dict.fromkeys([self.unmarked, *(block.event for block in self.blocks)]))

    @property
    def size_symbols(self) -> tuple[Symbol, ...]:
        return tuple(size for size, _, _ in self.sizes)

    @property
    def domain(self) -> Boolean:
        """The condition that the sizes satisfy."""
        return _within(self.sizes)

    @property
    def orders(self) -> list[Symbol]:
        """The symbolic orders, as the ingredients and then the macro-states bring them in."""
        sources = [*self.ingredients.signs, *(family.size for family in self.families.values())]
        atoms = (s for source in sources for s in sorted(source.atoms(Symbol), key=str))
        return list(dict.fromkeys(symbol for symbol in atoms if symbol.is_positive))

    def macro_states(
        self,
        name: str,
        *,
        size: Size,
        over: Ranges | None = None,
        where: Boolean = S.true,
        sort_key: Sequence[Size] = (),
        label: str | None = None,
    ) -> Family:
        """Add one macro-state of `size` states for each index in the inclusive ranges `over`.

        States are ordered by `sort_key`, then by family as declared, then by index. `label` is
        a format string over the indices.
        """
        if name in self.families:
            raise InputError(f"There are already macro-states named {name!r}.")
        ranges = _ranges(over or {}, self.size_symbols)
        if any(high is None for _, _, high in ranges):
            raise InputError(f"Each index of {name} needs an upper end: the chain must be finite.")
        plain = name.replace("{", "{{").replace("}", "}}")
        family = Family(
            name,
            ranges,
            as_condition(where),
            as_expression(size, "size"),
            tuple(as_expression(part, "sort_key") for part in sort_key),
            label or (f"{plain}({', '.join(['{}'] * len(ranges))})" if ranges else plain),
        )
        try:
            family.describe()
        except (LookupError, ValueError, AttributeError):
            raise InputError(
                f"The label {label!r} must be a format string over the indices of {name}, such as "
                "'E_{{{0}}}'."
            ) from None
        self._check_symbols(name, family, family.where, family.size, *family.sort_key)
        self.families[name] = family
        return family

    def block(
        self,
        event: str,
        source: Family,
        target: Family | Place,
        formula: MatrixExpr | Expr,
        *,
        when: Boolean = S.true,
        name: str | None = None,
    ) -> None:
        """Place `formula` from `source` to `target`. A bare family means 'at the same indices'."""
        self._check_family(source)
        place = target(*target.indices) if isinstance(target, Family) else target
        if not isinstance(place, Place) or place.family not in self.families:
            raise InputError(f"The target of a block must be a macro-state of {self.name}.")
        destination = self.families[place.family].describe(place.at)
        name = name or f"{event}: {source.describe()} → {destination}"
        condition, matrix = as_condition(when), as_matrix(formula, name)
        self._check_symbols(name, source, condition, matrix, *place.at)
        self.blocks.append(Block(name, event, source.name, place, condition, matrix))

    def reward(
        self, name: str, family: Family, column: MatrixExpr | Expr, *, when: Boolean = S.true
    ) -> None:
        """Give the column of the reward rate `name` on these macro-states. It is 0 elsewhere."""
        self._check_family(family)
        condition, matrix = as_condition(when), as_matrix(column, name)
        self._check_symbols(name, family, condition, matrix)
        self.segments.append(Segment(name, family.name, condition, matrix))

    def initial(self, family: Family, row: MatrixExpr | Expr, *, when: Boolean = S.true) -> None:
        """Give the row of the initial distribution on these macro-states. It is 0 elsewhere."""
        self.reward(INITIAL, family, row, when=when)

    def variant(self, change: Callable[[Any], Any]) -> "BlockModel":
        """A copy in which each Family, Block and Segment is replaced by `change` of it."""
        copy = BlockModel(self.name, self.ingredients, unmarked=self.unmarked)
        copy.sizes = self.sizes
        copy.families = {name: change(family) for name, family in self.families.items()}
        copy.blocks = [change(block) for block in self.blocks]
        copy.segments = [change(segment) for segment in self.segments]
        return copy

    def substituted(self, replacements: Mapping[Expr, Expr]) -> "BlockModel":
        """A copy with sub-expressions replaced in every formula."""

        def change(part: Any) -> Any:
            if isinstance(part, Family):
                return part
            return replace(part, formula=part.formula.xreplace(replacements))

        return self.variant(change)

    def _repr_markdown_(self) -> str:
        from ..latex import markdown

        return markdown(self)

    def _check_family(self, family: Any) -> None:
        if not isinstance(family, Family) or self.families.get(family.name) != family:
            raise InputError(
                f"The source must be a family from macro_states of {self.name}, without indices. "
                "Pick some of its macro-states with when=."
            )

    def _check_symbols(self, name: str, family: Family, *expressions: Expr) -> None:
        known = {*self.ingredients.signs, *self.size_symbols, *family.indices}
        used = set().union(*(part.atoms(Symbol, MatrixSymbol) for part in expressions))
        unknown = [s for s in used - known if not (s.is_Symbol and s.is_integer and s.is_positive)]
        if unknown:
            raise InputError(
                f"{name} uses {', '.join(sorted(map(str, unknown)))}, which is no ingredient, "
                f"order or size of {self.name}, and no index of {family.name}."
            )


def _ranges(ranges: Ranges, earlier: Sequence[Symbol]) -> tuple[tuple[Symbol, Expr, Any], ...]:
    known, result = set(earlier), []
    for index, (low, high) in ranges.items():
        if not isinstance(index, Symbol) or not index.is_integer or index.is_positive:
            raise InputError(f"{index!r} must come from indices().")
        ends = [S.Zero if end is None else as_expression(end, "A range") for end in (low, high)]
        if index in known or not all(end.free_symbols <= known for end in ends):
            raise InputError(f"{index} needs one range, in terms of sizes and earlier indices.")
        known.add(index)
        result.append((index, ends[0], None if high is None else ends[1]))
    return tuple(result)

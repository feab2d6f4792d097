"""A model as families of macro-states, and the blocks placed between them.

Nothing here is a number: one `Block` stands for a sub-block at every index and every size, so
the proofs, the LaTeX and the numbers all start from the same object.
"""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

from sympy import And, Expr, Ge, Le, MatrixExpr, MatrixSymbol, Mul, S, Symbol
from sympy.logic.boolalg import Boolean

from ..display import printed
from ..errors import InputError
from .expressions import Named, Size, as_condition, named
from .ingredients import Ingredients
from .literal import as_expression, as_matrix
from .phases import Phases
from .relations import related
from .statements import Measure, Origin, Range, Statement, relation_of
from .sums import Bound
from .text import text
from .unknowns import STATES, stationary_part, whole

Ranges = Mapping[Symbol, tuple[Size, Size | None]]


@lru_cache(maxsize=256)
def within(ranges: tuple[Range, ...]) -> Boolean:
    lower = [related(Ge, index, low) for index, low, _ in ranges]
    return And(*lower, *(related(Le, x, high) for x, _, high in ranges if high is not None))


@lru_cache(maxsize=1024)
def _symbols(expression: Expr) -> list[Symbol]:
    return sorted(expression.atoms(Symbol), key=lambda symbol: symbol.name)


@dataclass(frozen=True)
class Family:
    """Macro-states that share one description. Call it to point at one: `busy(i + 1)`."""

    name: str
    ranges: tuple[Range, ...]
    where: Boolean
    size: Expr
    sort_key: tuple[Expr, ...]
    label: str
    phases: tuple[Phases, ...] | None = None

    @property
    def indices(self) -> tuple[Symbol, ...]:
        return tuple(index for index, _, _ in self.ranges)

    @property
    def unbounded(self) -> tuple[Symbol, ...]:
        """The indices that have no upper end."""
        return tuple(index for index, _, high in self.ranges if high is None)

    @cached_property
    def exists(self) -> Boolean:
        """The condition on the indices under which there is such a macro-state."""
        return And(within(self.ranges), self.where)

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
    """Rates of `event` from each macro-state of `source` for which `when` holds, to `target`.

    With ranges `over` further indices, such as a batch size, there is a block for each of those.
    """

    name: str
    event: str
    source: str
    target: Place
    when: Boolean
    formula: MatrixExpr
    over: tuple[Range, ...] = ()
    origin: Origin | None = field(default=None, compare=False)

    def lands_at(self, index: Symbol, levels: Sequence[Symbol]) -> bool:
        """Whether this index of `over` says where a jump ends, and not how long it is."""
        return any(x.has(index) and not x.has(*levels) for x in self.target.at)


@dataclass(frozen=True)
class Segment:
    """The part of the vector `name` on each macro-state of `family` for which `when` holds."""

    name: str
    family: str
    when: Boolean
    formula: MatrixExpr
    initial: bool = False
    origin: Origin | None = field(default=None, compare=False)


# The name of the initial vector's segments. A reward may have it too: `initial` tells them apart.
INITIAL = "phi"


class BlockModel:
    """A marked Markov chain, built from blocks.

    `sizes` maps each whole-number parameter to its range (low, high), with None for no upper
    end. `unmarked` names the event whose blocks hold the diagonal. Blocks at one place add up.
    If `absorbing`, the blocks are the transient part of a chain, and their rows may fall short.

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
        absorbing: bool = False,
    ) -> None:
        self.name = name
        self.ingredients = ingredients
        self.unmarked = unmarked
        self.sizes = _ranges(sizes or {}, ())
        self.families: dict[str, Family] = {}
        self.blocks: list[Block] = []
        self.segments: list[Segment] = []
        self.absorbing = absorbing
        # A paper gives each block once, so that two at one place are a fault there.
        self.exclusive = False
        self.letters = {
            "generator": "P" if self.discrete else "Q",
            "initial": INITIAL,
            "stationary": "pi",
            "rate_matrix": "R",
            "passage_matrix": "G",
        }
        self.definitions: dict[str, Origin] = {}
        self.measures: dict[str, Measure] = {}
        self.statements: list[Statement] = []

    def __repr__(self) -> str:
        return f"<BlockModel of {self.name}: {len(self.blocks)} blocks>"

    @property
    def discrete(self) -> bool:
        return self.ingredients.discrete

    @property
    def infinite(self) -> bool:
        """Whether an index has no upper end."""
        return any(family.unbounded for family in self.families.values())

    @property
    def has_unbounded_jumps(self) -> bool:
        return any(high is None for block in self.blocks for _, _, high in block.over)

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
        return within(self.sizes)

    @property
    def orders(self) -> list[Symbol]:
        """The symbolic orders, as the ingredients and then the macro-states bring them in."""
        sources = [*self.ingredients.signs, *(family.size for family in self.families.values())]
        atoms = (s for source in sources for s in _symbols(source))
        return list(dict.fromkeys(symbol for symbol in atoms if symbol.is_positive))

    def macro_states(
        self,
        name: str,
        *,
        size: Size | None = None,
        phases: Sequence[Phases] | None = None,
        over: Ranges | None = None,
        where: Boolean = S.true,
        sort_key: Sequence[Size] = (),
        label: str | None = None,
    ) -> Family:
        """Add one macro-state of `size` states for each index in the inclusive ranges `over`.

        `phases` lists their sets of phases in Kronecker order, and so gives the size. An upper
        end may be None or `sympy.oo`. States are ordered by `sort_key`, then by family as declared,
        then by index. `label` is a format string over the indices.
        """
        if name in self.families:
            raise InputError(f"There are already macro-states named {name!r}.")
        ranges = _ranges(over or {}, self.size_symbols)
        if (size is None) == (phases is None) or not all(type(x) is Phases for x in phases or ()):
            raise InputError(f"{name} needs size=, or phases= with sets from Ingredients.phases.")
        if phases is not None:
            size = Mul(*(part.size for part in phases))
        plain = name.replace("{", "{{").replace("}", "}}")
        family = Family(
            name,
            ranges,
            as_condition(where),
            as_expression(size, "size"),
            tuple(as_expression(part, "sort_key") for part in sort_key),
            label or (f"{plain}({', '.join(['{}'] * len(ranges))})" if ranges else plain),
            None if phases is None else tuple(phases),
        )
        try:
            family.describe()
        except (LookupError, ValueError, AttributeError):
            raise InputError(
                f"The label {label!r} must be a format string over the indices of {name}, such as "
                "'E_{{{0}}}'."
            ) from None
        self._check_symbols(name, ranges, family.where, family.size, *family.sort_key)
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
        over: Ranges | None = None,
        origin: Origin | None = None,
    ) -> None:
        """Place `formula` from `source` to `target`. A bare family means 'at the same indices'.

        `over={k: (1, b)}` places a block for each k, which `target`, `formula` and `when` may use.
        """
        self._check_family(source)
        place = target(*target.indices) if isinstance(target, Family) else target
        if not isinstance(place, Place) or place.family not in self.families:
            raise InputError(f"The target of a block must be a macro-state of {self.name}.")
        destination = self.families[place.family].describe(place.at)
        name = name or f"{event}: {source.describe()} → {destination}"
        condition, matrix = as_condition(when), as_matrix(formula, name)
        jumps = _ranges(over or {}, (*self.size_symbols, *source.indices))
        self._check_symbols(name, (*source.ranges, *jumps), condition, matrix, *place.at)
        self.blocks.append(Block(name, event, source.name, place, condition, matrix, jumps, origin))

    def reward(
        self,
        name: str,
        family: Family,
        column: MatrixExpr | Expr,
        *,
        when: Boolean = S.true,
        origin: Origin | None = None,
    ) -> None:
        """Give the column of the reward rate `name` on these macro-states. It is 0 elsewhere."""
        self._check_family(family)
        condition, matrix = as_condition(when), as_matrix(column, name)
        self._check_symbols(name, family.ranges, condition, matrix)
        self.segments.append(Segment(name, family.name, condition, matrix, False, origin))

    def initial(
        self,
        family: Family,
        row: MatrixExpr | Expr,
        *,
        when: Boolean = S.true,
        origin: Origin | None = None,
    ) -> None:
        """Give the row of the initial distribution on these macro-states. It is 0 elsewhere."""
        self.reward(INITIAL, family, row, when=when, origin=origin)
        self.segments[-1] = replace(self.segments[-1], initial=True)

    def stationary(self, place: Family | Place) -> MatrixExpr:
        """π on one macro-state, for use in measures and claims."""
        place = place(*place.indices) if isinstance(place, Family) else place
        if not isinstance(place, Place) or place.family not in self.families:
            raise InputError(f"stationary takes a macro-state of {self.name}, such as level(i).")
        family = self.families[place.family]
        size = family.size.xreplace(dict(zip(family.indices, place.at, strict=True)))
        return stationary_part(self.letters["stationary"], family.name, place.at, size)

    def whole(self, role: str, order: Size = STATES) -> MatrixExpr:
        """The 'generator', or the 'initial' or 'stationary' vector; or, with the `order` of a
        level, a QBD's 'rate_matrix' R or 'passage_matrix' G."""
        if role not in self.letters:
            raise InputError(f"whole takes one of {', '.join(self.letters)}, not {role!r}.")
        return whole(self.letters[role], role, as_expression(order, "An order"))

    def measure(
        self, name: str, formula: MatrixExpr | Expr, *, origin: Origin | None = None
    ) -> Named:
        """Name a scalar formula, which may use π. Solutions report it; the result stands for it."""
        if name in self.measures:
            raise InputError(f"There is already a measure named {name!r}.")
        measure = Measure(named(name, as_matrix(formula, name)), origin)
        self._check_symbols(name, (), measure.named)
        self.measures[name] = measure
        return measure.named

    def claim(
        self,
        id: str,
        left: Any,
        relation: str,
        right: Any,
        *,
        over: Ranges | None = None,
        when: Boolean = S.true,
        origin: Origin | None = None,
    ) -> None:
        """Make a claim for an audit to judge. `relation` is '=', '<=', '>=', '<' or '>'."""
        said, ranges = relation_of(left, relation, right), _ranges(over or {}, self.size_symbols)
        condition = as_condition(when)
        self._check_symbols(id, ranges, condition, *said.sides)
        self.statements.append(
            Statement(said.left, relation, said.right, id, ranges, condition, origin)
        )

    def variant(self, change: Callable[[Any], Any]) -> "BlockModel":
        """A copy in which each Family, Block and Segment is replaced by `change` of it."""
        other = copy(self)
        vars(other).update(
            {name: copy(x) for name, x in vars(self).items() if type(x) in (list, dict)}
        )
        other.families = {name: change(family) for name, family in self.families.items()}
        other.blocks = [change(block) for block in self.blocks]
        other.segments = [change(segment) for segment in self.segments]
        return other

    def substituted(self, replacements: Mapping[Expr, Expr]) -> "BlockModel":
        """A copy with sub-expressions replaced in every formula."""

        def change(part: Any) -> Any:
            if isinstance(part, Family):
                return part
            return replace(part, formula=part.formula.xreplace(replacements))

        return self.variant(change)

    def _repr_markdown_(self) -> str:
        return printed("markdown", self)

    def _check_family(self, family: Any) -> None:
        if not isinstance(family, Family) or self.families.get(family.name) != family:
            raise InputError(
                f"The source must be a family from macro_states of {self.name}, without indices. "
                "Pick some of its macro-states with when=."
            )

    def _check_symbols(self, name: str, ranges: Sequence[Range], *expressions: Expr) -> None:
        known = {*self.ingredients.signs, *self.size_symbols, *(index for index, _, _ in ranges)}
        used = set().union(*(part.atoms(Symbol, MatrixSymbol) for part in expressions))
        unknown = [
            x
            for x in used - known
            if not (isinstance(x, Bound) or (x.is_Symbol and x.is_integer and x.is_positive))
        ]
        if unknown:
            raise InputError(
                f"{name} uses {', '.join(sorted(map(str, unknown)))}, which is no ingredient, "
                f"order or size of {self.name}, and none of its own indices."
            )
        names = [x.name for x in used | known if x.is_Symbol]
        if twice := sorted({x for x in names if names.count(x) > 1}):
            raise InputError(f"{name}: two different symbols are named {twice[0]}. Rename one.")


def _ranges(ranges: Ranges, earlier: Sequence[Symbol]) -> tuple[Range, ...]:
    known, result = set(earlier), []
    for index, (low, high) in ranges.items():
        if not isinstance(index, Symbol) or not index.is_integer or index.is_positive:
            raise InputError(f"{index!r} must come from indices().")
        high = None if high in (S.Infinity, float("inf")) else high
        ends = [S.Zero if end is None else as_expression(end, "A range") for end in (low, high)]
        if index in known or not all(end.free_symbols <= known for end in ends):
            raise InputError(f"{index} needs one range, in terms of sizes and earlier indices.")
        if ends[0].is_infinite:
            raise InputError(f"{index} needs a finite lower end.")
        known.add(index)
        result.append((index, ends[0], None if high is None else ends[1]))
    return tuple(result)

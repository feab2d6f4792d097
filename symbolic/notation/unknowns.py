"""What a measure or a claim may use beside the ingredients: the chain itself, and its solution."""

from sympy import Basic, Expr, S, Symbol, Tuple
from sympy.core.symbol import Str

from .expressions import Node

# The order of the whole chain.
STATES = Symbol("|E|", integer=True, positive=True)


class Unknown(Node):
    """A matrix that is known only once the chain is built or solved. `name` is its letter."""

    @property
    def name(self) -> str:
        return self.args[0].name


class StationaryPart(Unknown):
    """π on the macro-state of `family` at the indices `at`."""

    def __new__(cls, name: Basic, family: Basic, at: Tuple, size: Expr) -> "StationaryPart":
        return super().__new__(cls, name, family, at, size)

    @property
    def family(self) -> str:
        return self.args[1].name

    @property
    def at(self) -> tuple[Expr, ...]:
        return self.args[2].args

    @property
    def shape(self) -> tuple[Expr, Expr]:
        return S.One, self.args[3]


class Whole(Unknown):
    """By its `role`: the generator, the initial or the stationary vector, or a QBD's R or G."""

    @property
    def role(self) -> str:
        return self.args[1].name

    @property
    def shape(self) -> tuple[Expr, Expr]:
        order = self.args[2]
        return S.One if self.role in ("initial", "stationary") else order, order


def stationary_part(name: str, family: str, at: tuple[Expr, ...], size: Expr) -> StationaryPart:
    return StationaryPart(Str(name), Str(family), Tuple(*at), size)


def whole(name: str, role: str, order: Expr) -> Whole:
    return Whole(Str(name), Str(role), order)

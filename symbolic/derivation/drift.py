"""Neuts's drift condition for levels that repeat, and its reduction to the ingredients.

If the phases of a level move as independent processes, the stationary vector of the phase process
is the Kronecker product of theirs, and each drift is a polynomial in a few of their rates. That
vector is only a guess here: a reduction states it, so that a check can throw the reduction out.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import permutations
from typing import Any

from sympy import Add, Expr, Mul, Rational, S, Symbol, Tuple

from ..chain.monomials import free_in, plain_scalar
from ..notation.expressions import Blocks, Named, eye, kron, named, ones, zeros
from ..notation.ingredients import Declaration, Kind, Sign
from ..notation.operators import kron_power
from ..notation.text import text
from .derived_formulas import Formula, Result, formulas_of, plus, stationary_of, times, units
from .one_index import Levels, Member
from .process_rates import Process, Rates, Tangled
from .regions import never
from .repetition import Jump

_PROCESSES = (Kind.ARRIVALS, Kind.SUBGENERATOR)
_MOST_PROCESSES = 3
_CRITERION = (
    "An irreducible chain is stable if and only if the mean drift up is less than the mean drift "
    "down:"
)


class Drifts:
    """The stability of a chain whose high levels, such as `level`, are left by `jumps`."""

    def __init__(self, levels: Levels, jumps: list[Jump], level: Expr) -> None:
        self.levels, self.jumps, self.level = levels, jumps, level
        total = plus(*(jump.summed(jump.formula) for jump in jumps))
        self.A = named(levels.letters.new("M", "H") if "A" in levels.letters.names else "A", total)
        self.vector = stationary_of(levels.letters.new("nu", "xi", "x"), self.A)
        self.is_scalar = all(map(_is_polynomial, jumps))

    def _drift(self, sign: int) -> Any:
        terms = []
        for jump in self.jumps:
            is_down = never(self.levels.domain & jump.exists & (jump.by > 0))
            if jump.by != 0 and is_down == (sign < 0):
                terms.append(jump.summed(times(jump.formula, weight=sign * jump.by)))
        return times(self.vector, plus(*terms), units(self.level)) if terms else zeros(1, 1)

    def _stationary(self, vector: Any, matrix: Any, e: Any) -> list[Formula]:
        moved = vector if self.levels.model.discrete else S.Zero
        return [Formula(times(vector, matrix), moved), Formula(times(vector, e), eye(1))]

    def general(self) -> Result:
        if self.is_scalar:
            net = Add(*map(Rates([], self.levels.model.ingredients, None).drift, self.jumps))
            condition = _less(*self._sides(net.expand(), {}), {})
            return Result("stability", "Stability", (_CRITERION, condition))
        passages: tuple[str | Formula, ...] = (
            "Far from the boundary the phases move by",
            Formula(self.A, self.A.definition, defines=True),
            "Suppose that it has one closed class, and so one stationary vector:",
            *self._stationary(self.vector, self.A, units(self.level)),
            _CRITERION,
            Formula(self._drift(1), self._drift(-1), relation="<"),
        )
        return Result("stability", "Stability", passages)

    def reductions(self) -> Iterator[Result]:
        """One for each macro-state of a level in which the phases might settle."""
        members = self.levels.members_at(self.level)
        for member in members:
            for processes in self._processes(member):
                with suppress(Tangled):
                    yield self._reduced(members, member, processes)

    def _processes(self, member: Member) -> Iterator[list[tuple[Declaration, Expr]]]:
        """The processes of a macro-state in Kronecker order, each with its number of copies."""
        known = [x for x in self.levels.model.ingredients.declarations if x.kind in _PROCESSES]
        if (sets := member.family.phases) is not None:
            by_name = {x.phases[0].name: x for x in known if x.phases[0]}
            if all(x.name in by_name for x in sets):
                there = [self.levels.value_at(member.put(x.copies), self.level) for x in sets]
                yield [(by_name[x.name], n) for x, n in zip(sets, there, strict=True) if n != 0]
            return
        size = self.levels.value_at(member.put(member.family.size), self.level)
        for count in range(_MOST_PROCESSES + 1):
            for chosen in permutations(known, count):
                if Mul(*(x.symbols[0].rows for x in chosen)) == size:
                    yield [(x, S.One) for x in chosen]

    def _reduced(
        self, members: list[Member], member: Member, chosen: Sequence[tuple[Declaration, Expr]]
    ) -> Result:
        model, letters = self.levels.model, self.levels.letters.copy()
        made = {x: Process(x, model.ingredients, letters) for x, _ in chosen}
        row = members.index(member) if len(members) > 1 else None
        rates = Rates([(made[x], copies) for x, copies in chosen], model.ingredients, row)
        up, down = self._sides(Add(*map(rates.drift, self.jumps)).expand(), rates.atoms)
        vectors = [made[x].vector if n == 1 else kron_power(made[x].vector, n) for x, n in chosen]
        parts = [
            kron(*vectors or [eye(1)]) if x == member else zeros(1, x.put(x.family.size))
            for x in members
        ]
        guess = (Blocks(Tuple(*parts)) if row is not None else parts[0]).xreplace(
            {self.levels.index: self.level}
        )
        passages: list[Any] = ["Here the phases move independently:", Formula(self.vector, guess)]
        for process in made.values():
            if process.is_new and process.moves is not None:
                e = ones(process.moves.rows)
                passages += self._stationary(process.vector, process.moves, e)
            elif process.is_new:
                passages.append(Formula(process.vector, process.vector.definition, defines=True))
        passages += ["So the condition is", _less(up, down, rates.atoms)]
        names = {}
        for side, letter in (up, "lambda"), (down, "mu"):
            own = [x for x in rates.atoms if side.has(x) and x not in names]
            for number, atom in enumerate(own, 1):
                name = self._own_name(rates.atoms[atom])
                name = name or letters.new(f"{letter}_{number}" if own[1:] else letter)
                names[atom] = named(name, rates.atoms[atom])
        if names:
            passages += ["that is", _less(up, down, names), "where"]
            passages += [Formula(x, x.definition, defines=True) for x in names.values()]
        return Result("stability-reduced", "Stability, in the ingredients", tuple(passages))

    def _sides(self, net: Expr, atoms: dict[Symbol, Any]) -> tuple[Expr, Expr]:
        """Two sides that look positive, whose difference is `net`."""
        signs = self.levels.model.ingredients.signs
        weights = {x for x in free_in(net) - {*atoms} if signs.get(x) is not Sign.NON_NEGATIVE}
        usual = {x: 2 if x.is_integer else Rational(1, 7) for x in weights}
        grouped: dict[Expr, Expr] = {}
        for term in Add.make_args(net):
            rate, weight = term.as_independent(*weights, as_Add=False) if weights else (term, S.One)
            number, rate = rate.as_coeff_Mul()
            if rate == 1:
                rate, weight = weight, S.One
            grouped[rate] = grouped.get(rate, S.Zero) + number * weight
        falling = {
            rate for rate, weight in grouped.items() if S(weight.xreplace(usual)).is_negative
        }
        grouped = {
            x: y.factor() if all(z.is_integer for z in free_in(y)) else y
            for x, y in grouped.items()
        }
        up = Add(*(weight * rate for rate, weight in grouped.items() if rate not in falling))
        return up, Add(*(Mul(-weight, rate) for rate, weight in grouped.items() if rate in falling))

    def _own_name(self, rate: Any) -> str | None:
        """The model's name for this very formula."""

        def bare(formula: Any) -> str:
            return text(formula).replace("(", "").replace(")", "")

        found = {x for part in formulas_of(self.levels.model) for x in part.atoms(Named)}
        return min((x.name for x in found if bare(x.definition) == bare(rate)), default=None)


def _is_polynomial(jump: Jump) -> bool:
    """Whether the block is a scalar that can be summed over its sizes in closed form."""
    rate = plain_scalar(jump.formula)
    return rate is not None and all(rate.is_polynomial(k) for k, _, _ in jump.over)


def _less(up: Expr, down: Expr, atoms: dict[Symbol, Any]) -> Formula:
    def matrix(side: Expr) -> Any:
        terms = []
        for term in Add.make_args(side):
            powers = term.as_powers_dict()
            factors = [x for atom, x in atoms.items() for _ in range(powers.get(atom, 0))]
            terms.append(times(*factors, weight=term.xreplace(dict.fromkeys(atoms, S.One))))
        return plus(*terms)

    return Formula(matrix(up), matrix(down), relation="<")

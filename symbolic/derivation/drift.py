"""Neuts's drift condition for levels that repeat, and its reduction to the ingredients.

If the phases of a level move as independent processes, the stationary vector of the phase process
is the Kronecker product of theirs, and each drift is a polynomial in a few of their rates. That
vector is only a guess here: a reduction states it, so that a check can throw the reduction out.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import permutations
from typing import Any, NamedTuple

from sympy import Add, Expr, Matrix, Mul, S, Symbol

from ..chain.monomials import free_in, plain_scalar, product
from ..notation.expressions import Named, eye, kron, named, ones, zeros
from ..notation.ingredients import Declaration, Kind, Sign
from ..notation.operators import kron_power
from ..notation.text import text
from .derived_formulas import About, Formula, Result, formulas_of, plus, stationary_of, times, units
from .one_index import Levels, Member
from .process_rates import Process, Rates, Tangled
from .pulls import provided
from .regions import never
from .repetition import Jump, Repeating
from .tidying import apart, block_matrix, cells, collected, looks_negative, neat

_PROCESSES = (Kind.ARRIVALS, Kind.SUBGENERATOR)
_SPARE = {"lambda": ("Lambda", "a"), "mu": ("eta", "kappa")}
_MOST_PROCESSES, _MOST_SCALARS = 3, 4


class Part(NamedTuple):
    """Some of the states of a level. `phases` are their named sets, each with its copies."""

    size: Expr
    phases: list[tuple[str, Expr]] | None


def part_of(levels: Levels, member: Member) -> Part:
    sets = member.family.phases
    copies = [(x.name, levels.far_value(member.put(x.copies))) for x in sets or ()]
    return Part(levels.far_value(member.put(member.family.size)), None if sets is None else copies)


def of_repeating(levels: Levels, found: Repeating) -> "Drifts":
    parts = [part_of(levels, x) for x in levels.members_at(found.left)]
    grid = cells(next((x.formula for x in found.jumps if x.by == 0), eye(1)))
    if len(parts) == 1 and grid:
        parts = [Part(row[0].rows, None) for row in grid]
    drifts = Drifts(levels, found.jumps, parts, e=units(found.left))
    drifts.about = About.DRIFTS if found.bounded else About.JUMPS
    drifts.finite_means = not all(
        x.is_finite for x in (found.entered, levels.reach(1) or S.Infinity)
    )
    return drifts


class Drifts:
    """The stability of a chain whose high levels, made of `parts`, are left by `jumps`.

    With a `lead`, those are only limits, which it explains; see Result for `degree`. Unless it is
    `necessary`, the limit leaves out a way down.
    """

    def __init__(
        self,
        levels: Levels,
        jumps: list[Jump],
        parts: list[Part],
        lead: str = "",
        *,
        degree: int = 0,
        necessary: bool = True,
        e: Any = None,
    ) -> None:
        self.levels, self.parts, self.letters = levels, parts, levels.letters.copy()
        self._lead, self._degree, self._necessary = lead, degree, necessary
        self.about, self.finite_means = About.LIMIT, False
        self._e = named("e", ones(sum(x.size for x in parts))) if e is None else e
        self._limits: list[Named] = []
        if lead and parts[1:] and all(not x.over and abs(x.by) in (0, 1) for x in jumps):
            letter = self.letters.new("L", "C", "E")
            self._limits = [named(f"{letter}_{1 - x.by}", x.formula) for x in jumps]
            jumps = [replace(x, formula=y) for x, y in zip(jumps, self._limits, strict=True)]
        self.jumps = jumps
        total = collected(term for jump in jumps for term in self._summed(jump))
        taken = {x.name for jump in jumps for x in jump.formula.atoms(Named)}
        is_free = "A" not in levels.letters.names and "A" not in taken
        self.A = named("A" if is_free else self.letters.new("M", "H"), total)
        self.vector = stationary_of(self.letters.new("nu", "xi", "x", "z"), self.A)
        self._net: Expr | None = None
        if all(plain_scalar(x.formula) is not None for x in jumps):
            with suppress(Tangled):
                self._net = Add(*map(Rates([], levels.model.ingredients, None).drift, jumps))

    @property
    def is_scalar(self) -> bool:
        return self._net is not None

    def _result(self, *passages: Any, reduced: bool = False) -> Result:
        id, title = (
            "stability" + "-reduced" * reduced,
            "Stability" + ", in the ingredients" * reduced,
        )
        return Result(id, title, passages, self.about, self._degree)

    def _criterion(self, condition: Formula) -> list[Any]:
        drifts = "the mean drift up is less than the mean drift down:"
        if not self._lead:
            chain = "An irreducible chain" + " whose jumps have finite means" * self.finite_means
            return [f"{chain} is stable if and only if {drifts}", condition]
        if plain_scalar(condition.left) == 0:
            return [
                "No drift up is left, so an irreducible chain is stable at every load, if",
                condition,
            ]
        converse = (
            "It is not stable if the drift up is the greater. If they are equal, the limits do not "
            "decide."
            if self._necessary
            else "That is sufficient. The limits do not show whether it is necessary."
        )
        return [f"An irreducible chain is stable if in the limit {drifts}", condition, converse]

    def _summed(self, jump: Jump, weight: Expr = S.One) -> list[Any]:
        """Its weighted blocks, summed in closed form if only scalars change with the length."""
        terms = [
            apart(x) for x in (jump.formula.args if jump.formula.is_MatAdd else [jump.formula])
        ]
        if jump.over and not any(x.has(k) for _, x in terms for k, _, _ in jump.over):
            scalars = Rates([], self.levels.model.ingredients, None)
            with suppress(Tangled):
                rates = (replace(jump, formula=product([], own)) for own, _ in terms)
                totals = [neat(scalars.total(x, weight)) for x in rates]
                return [times(x, weight=own) for (_, x), own in zip(terms, totals, strict=True)]
        return [jump.summed(times(jump.formula, weight=weight))]

    def _drift(self, sign: int) -> Any:
        terms = []
        for jump in (x for whole in self.jumps for x in whole.parted() if x.by != 0):
            if never(self.levels.domain & jump.exists & (jump.by > 0)) == (sign < 0):
                terms += self._summed(jump, sign * jump.by)
        if not terms:
            return zeros(1, 1)
        weight, matrix = apart(total := collected(terms))
        return product([], weight) if matrix.is_Identity else times(self.vector, total, self._e)

    def _stationary(self, vector: Any, matrix: Any, e: Any) -> list[Formula]:
        moved = vector if self.levels.model.discrete else S.Zero
        return [Formula(times(vector, matrix), moved), Formula(times(vector, e), eye(1))]

    def general(self) -> Result:
        lead: list[Any] = [provided(self._lead, self.levels)] * bool(self._lead)
        if self._limits:
            lead += ["They are", *(Formula(x, x.definition, defines=True) for x in self._limits)]
        if self._net is not None:
            return self._result(*lead, *self._criterion(self._condition(self._net)))
        return self._result(
            *lead,
            "In the limit the phases move by"
            if lead
            else "Far from the boundary the phases move by",
            Formula(self.A, self.A.definition, defines=True),
            "Suppose that it has one closed class, and so one stationary vector:",
            *self._stationary(self.vector, self.A, self._e),
            *self._criterion(Formula(self._drift(1), self._drift(-1), relation="<")),
        )

    def reductions(self) -> Iterator[Result]:
        """One for each part of a level in which the phases might settle, and one for scalars."""
        for row, part in enumerate(self.parts):
            for processes in self._processes(part):
                with suppress(Tangled):
                    yield self._reduced(row, processes)
        if 1 < len(self.parts) <= _MOST_SCALARS and all(x.size == 1 for x in self.parts):
            with suppress(Tangled):
                yield self._solved()

    def _processes(self, part: Part) -> Iterator[list[tuple[Declaration, Expr]]]:
        """The processes of a part in Kronecker order, each with its number of copies."""
        known = [x for x in self.levels.model.ingredients.declarations if x.kind in _PROCESSES]
        if part.phases is not None:
            by_name = {x.phases[0].name: x for x in known if x.phases[0]}
            if all(name in by_name for name, _ in part.phases):
                yield [(by_name[name], n) for name, n in part.phases if n != 0]
            return
        for count in range(_MOST_PROCESSES + 1):
            for chosen in permutations(known, count):
                if Mul(*(x.symbols[0].rows for x in chosen)) == part.size:
                    yield [(x, S.One) for x in chosen]

    def _solved(self) -> Result:
        """With one state to a part, the principal minors of -A are in proportion to its vector."""
        given, count = self.levels.model.ingredients, len(self.parts)
        moves, scalars = Matrix.eye(count) * int(given.discrete), Rates([], given, None)
        for jump in self.jumps:
            if (grid := cells(jump.formula)) is None:
                raise Tangled
            moves -= Matrix(
                [[scalars.total(replace(jump, formula=x)) for x in row] for row in grid]
            )
        weights = [neat(moves.minor(k, k, method="berkowitz")) for k in range(count)]
        if (total := neat(Add(*weights))) == 0:
            raise Tangled
        shares = [neat(x / total) for x in weights]
        drifts = (Add(*map(Rates([], given, k).drift, self.jumps)) for k in range(count))
        net = Add(*(share * drift for share, drift in zip(shares, drifts, strict=True)))
        bottom = max((x.as_numer_denom()[1] for x in shares), key=lambda x: x.count_ops())
        row = block_matrix([[product([], neat(x * bottom)) for x in shares]])
        vector = times(row, weight=1 / bottom)
        passages = "Here", Formula(self.vector, vector), "So the condition is"
        return self._result(*passages, self._condition(net, clear=True), reduced=True)

    def _condition(self, net: Expr, *, clear: bool = False) -> Formula:
        """That a scalar drift is negative. If `clear`, without its factors that are positive."""
        signs = self.levels.model.ingredients.signs
        rates = {x for x in free_in(net) if signs.get(x) is Sign.NON_NEGATIVE}
        kept = net = neat(net)

        def is_positive(factor: Expr) -> bool:
            base = factor.as_base_exp()[0]
            if any(signs.get(x) is Sign.ANY or x.is_integer for x in free_in(base)):
                return False
            terms = Add.make_args(base.expand())
            is_plain = not any(x.could_extract_minus_sign() for x in terms)
            return is_plain or signs.get(1 - base) is Sign.PROBABILITY

        if clear or not rates or rates & free_in(net.as_numer_denom()[1]):
            kept = Mul(*(x for x in Mul.make_args(net) if not is_positive(x)))
            kept = kept if free_in(kept) else net
        up, down = self._sides(kept.expand(), {})
        if clear:
            up, down = neat(up), neat(down)
        return replace(_less(up, down, {}), scale=neat(kept / net) if net != 0 else S.One)

    def _reduced(self, row: int, chosen: Sequence[tuple[Declaration, Expr]]) -> Result:
        model, letters = self.levels.model, self.letters.copy()
        made = {x: Process(x, model.ingredients, letters) for x, _ in chosen}
        processes = [(made[x], copies) for x, copies in chosen]
        rates = Rates(processes, model.ingredients, row if self.parts[1:] else None)
        up, down = self._sides(Add(*map(rates.drift, self.jumps)).expand(), rates.atoms)
        vectors = [made[x].vector if n == 1 else kron_power(made[x].vector, n) for x, n in chosen]
        guess = [zeros(1, x.size) for x in self.parts]
        guess[row] = kron(*vectors or [eye(1)])
        lead = "Here the phases move independently:" if chosen[1:] else "Here"
        passages: list[Any] = [lead, Formula(self.vector, block_matrix([guess]))]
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
                names[atom] = self._own_name(rates.atoms[atom]) or named(
                    letters.new(f"{letter}_{number}" if own[1:] else letter, *_SPARE[letter]),
                    rates.atoms[atom],
                )
        if names:
            passages += ["that is", _less(up, down, names), "where"]
            passages += [Formula(x, x.definition, defines=True) for x in names.values()]
        return self._result(*passages, reduced=True)

    def _sides(self, net: Expr, atoms: dict[Symbol, Any]) -> tuple[Expr, Expr]:
        """Two sides that look positive, whose difference is `net`."""
        signs = self.levels.model.ingredients.signs
        weights = {x for x in free_in(net) - {*atoms} if signs.get(x) is not Sign.NON_NEGATIVE}
        grouped: dict[Expr, Expr] = {}
        for term in Add.make_args(net):
            rate, weight = term.as_independent(*weights, as_Add=False) if weights else (term, S.One)
            number, rate = rate.as_coeff_Mul()
            if rate == 1:
                rate, weight = weight, S.One
            grouped[rate] = grouped.get(rate, S.Zero) + number * weight
        falling = {rate for rate, weight in grouped.items() if looks_negative(weight)}
        up = Add(*(neat(weight) * x for x, weight in grouped.items() if x not in falling))
        return up, Add(*(neat(-weight) * x for x, weight in grouped.items() if x in falling))

    def _own_name(self, rate: Any) -> Named | None:
        """The model's own name for the formula, whose brackets and minus may stand elsewhere."""

        def bare(formula: Any) -> tuple[str, int]:
            return re.sub(r"[-()]", "", text(formula)), text(formula).count("-")

        found = {x for part in formulas_of(self.levels.model) for x in part.atoms(Named)}
        return min((x for x in found if bare(x.definition) == bare(rate)), key=text, default=None)


def _less(up: Expr, down: Expr, atoms: dict[Symbol, Any]) -> Formula:
    def matrix(side: Expr) -> Any:
        terms = []
        for term in Add.make_args(side):
            powers = term.as_powers_dict()
            factors = [x for atom, x in atoms.items() for _ in range(powers.get(atom, 0))]
            terms.append(times(*factors, weight=term.xreplace(dict.fromkeys(atoms, S.One))))
        return plus(*terms)

    return Formula(matrix(up), matrix(down), relation="<")

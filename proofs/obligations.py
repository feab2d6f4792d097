"""What must be shown, case by case, for a block model to be a marked Markov chain.

Each function returns the steps that settle one case, or raises Undecided. None of them refutes.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial

from sympy import And, Eq, Expr, MatMul, MatrixExpr, S, expand
from sympy.logic.boolalg import Boolean

from ..symbolic.algebra import words
from ..symbolic.algebra.cases import Case, Undecided, explore, is_index
from ..symbolic.algebra.normal_form import (
    EXPANSION,
    as_typed,
    form_of,
    formula_of,
    inverse_facts,
    rewritten,
    row_sums,
)
from ..symbolic.algebra.shapes import ONE, Shape, as_scalar, shape, shape_text, size_of, sized_text
from ..symbolic.algebra.signs import PLUS, Signs
from ..symbolic.notation.block_model import INITIAL, Block, BlockModel, Family, Place, Segment
from ..symbolic.notation.expressions import ones
from ..symbolic.notation.ingredients import Fact, Sign
from ..symbolic.notation.steps import Proof, Step
from ..symbolic.notation.text import unicode_name
from .claims import Details

Job = Callable[[Family, Case], Sequence[Step]]


class Unclosed(Undecided):
    """Undecided, with labelled lines that say where."""

    def __init__(self, *details: tuple[str, str]) -> None:
        super().__init__(*details)
        self.details = details


@dataclass(frozen=True, eq=False)
class Gap:
    """A case that the engine could not close. Without `family`, it concerns all macro-states."""

    family: Family | None
    case: Case
    details: Details


@dataclass(frozen=True)
class Attempt:
    proofs: tuple[Proof, ...]
    gaps: tuple[Gap, ...]

    def __add__(self, other: "Attempt") -> "Attempt":
        return Attempt(self.proofs + other.proofs, self.gaps + other.gaps)


def attempt(
    job: Callable[[Case], Sequence[Step] | None], title: str, family: Family | None = None
) -> Attempt:
    """Run `job` in every case. It returns None for a case that is outside the claim."""
    proofs, gaps = [], []
    for case, result in explore(job):
        if isinstance(result, Undecided):
            where = (("case", f"{title}, for {case}"),) if case.inequalities else ()
            details = getattr(result, "details", (("obstacle", str(result)),))
            gaps.append(Gap(family, case, where + details))
        else:
            proofs.append(Proof(f"{title}, for {case}" if case.inequalities else title, (*result,)))
    return Attempt(tuple(proofs), tuple(gaps))


def residual_line(form: words.Form) -> tuple[str, str]:
    return "residual", sized_text(formula_of(form))


@lru_cache(maxsize=4096)
def _at(expression: Expr, indices: tuple[Expr, ...], values: tuple[Expr, ...]) -> Expr:
    try:
        return expression.xreplace(dict(zip(indices, values, strict=True)))
    except (ValueError, TypeError, ZeroDivisionError) as error:
        raise Undecided(f"{expression} has a part with no value at {values}") from error


@lru_cache(maxsize=1024)
def _all_equal(left: tuple[Expr, ...], right: tuple[Expr, ...]) -> Boolean:
    return And(*map(Eq, left, right))


@lru_cache(maxsize=8)
def _signs(declared: tuple[tuple[Expr, Sign], ...]) -> Signs:
    return Signs(dict(declared))


def _monomials(form: words.Form) -> set[tuple[words.Word, Expr]]:
    return {(word, x) for word, scalar in form for x in expand(scalar).as_coefficients_dict()}


@contextmanager
def _within(part: Block | Segment) -> Iterator[None]:
    try:
        yield
    except Undecided as gap:
        label = "block" if isinstance(part, Block) else "vector"
        raise Unclosed((label, _definition(part)), ("obstacle", str(gap))) from gap


def _definition(part: Block | Segment) -> str:
    name = unicode_name(part.name) if isinstance(part, Segment) else part.name
    return f"{name} = {sized_text(part.formula)}"


@lru_cache(maxsize=4096)
def _times_ones(formula: MatrixExpr, columns: frozenset[tuple[Expr, Expr]]) -> MatrixExpr:
    return as_typed(MatMul, formula, ones(as_scalar(columns))) if columns else formula


class Obligations:
    """The jobs for one model."""

    def __init__(self, model: BlockModel) -> None:
        self.model = model
        self.domain = model.domain
        formulas = [part.formula for part in (*model.blocks, *model.segments)]  # type: ignore[attr-defined]
        self.facts: tuple[Fact, ...] = (*inverse_facts(*formulas), *model.ingredients.facts)
        self._signs = _signs(tuple(model.ingredients.signs.items()))

    def everywhere(self, job: Job) -> Attempt:
        """Run `job` on every macro-state, at every size."""

        def inside(family: Family, case: Case) -> Sequence[Step] | None:
            exists = case.holds(self.domain) and case.holds(family.exists)
            return job(family, case) if exists else None

        families = self.model.families.values()
        attempts = (
            attempt(partial(inside, family), family.describe(), family) for family in families
        )
        return sum(attempts, Attempt((), ()))

    def leaving(self, family: Family, case: Case) -> list[Block]:
        return [b for b in self.model.blocks if b.source == family.name and case.holds(b.when)]

    def _segments(self, family: Family, case: Case) -> list[Segment]:
        return [s for s in self.model.segments if s.family == family.name and case.holds(s.when)]

    def _place(self, family: Family, target: Place, case: Case) -> Shape:
        other = self.model.families[target.family]
        whole = all(index.is_integer for index in target.at)
        if not (whole and case.holds(_at(other.exists, other.indices, target.at))):
            raise Undecided(f"its target, {other.describe(target.at)}, may not exist")
        return size_of(family.size, case), size_of(_at(other.size, other.indices, target.at), case)

    def _fit(self, family: Family, part: Block | Segment, case: Case) -> Step:
        with _within(part):
            if isinstance(part, Block):
                place = self._place(family, part.target, case)
            else:
                count = size_of(family.size, case)
                place = (ONE, count) if part.initial else (count, ONE)
            if (own := shape(part.formula, case)) != place:
                raise Undecided(f"it is {shape_text(*own)}, and its place {shape_text(*place)}")
        return Step(f"{part.name} fits its place", part.formula, shape_text(*place))

    def _fitting(self, family: Family, case: Case) -> list[Block]:
        blocks = self.leaving(family, case)
        for block in blocks:
            self._fit(family, block, case)
        return blocks

    def shapes(self, family: Family, case: Case) -> list[Step]:
        parts = [*self.leaving(family, case), *self._segments(family, case)]
        fits = [self._fit(family, part, case) for part in parts]  # type: ignore[arg-type]
        return [Step("the size is whole", "states", as_scalar(size_of(family.size, case))), *fits]

    def row_sums(self, family: Family, case: Case) -> list[Step]:
        steps, sums = [], []
        for block in self._fitting(family, case):
            with _within(block):
                form = row_sums(block.formula, case)
            before = _times_ones(block.formula, shape(block.formula, case)[1])
            steps.append(Step(f"{block.name}: {EXPANSION}", before, formula_of(form)))
            sums.append((block, form))
        terms = tuple(term for _, form in sums for term in form)
        total = words.collect(terms)
        if len(total) < len(terms):
            steps.append(Step("add the blocks; collect", formula_of(terms), formula_of(total)))
        residual, rewrites = rewritten(total, self.facts, case)
        if residual:
            raise Unclosed(residual_line(residual), *self._sources(residual, sums, case))
        return [*steps, *rewrites, Step("no term is left", "the row sums", S.Zero)]

    def _sources(
        self, residual: words.Form, sums: Sequence[tuple[Block, words.Form]], case: Case
    ) -> Iterator[tuple[str, str]]:
        """The blocks whose row sums hold a term that did not cancel."""
        left_over = _monomials(residual)
        for block, form in sums:
            own = rewritten(form, self.facts, case)[0]
            terms = tuple(term for term in own if _monomials((term,)) & left_over)
            if terms:
                yield "block", f"{_definition(block)}, which gives {residual_line(terms)[1]}"

    def _non_negative(self, part: Block | Segment, case: Case, diagonal: bool = True) -> Step:
        """Judge the formula as it is typed and, failing that, after the facts."""

        def suffices(formula: Expr) -> bool:
            entries = self._signs.of(formula, case)
            return (entries.anywhere if diagonal else entries.elsewhere) <= PLUS

        wanted = "≥ 0" if diagonal else "≥ 0 off the diagonal"
        with _within(part):
            formula = part.formula
            if not suffices(formula):
                formula = formula_of(rewritten(form_of(formula, case), self.facts, case)[0])
                if formula is not S.Zero and not suffices(formula):
                    raise Undecided(f"the declared signs do not show that it is {wanted}")
        return Step(f"{part.name}: sums and products of the declared signs", formula, wanted)

    def signs(self, family: Family, case: Case) -> list[Step]:
        def has_diagonal(block: Block) -> bool:
            same = block.event == self.model.unmarked and block.target.family == family.name
            return same and case.holds(_all_equal(block.target.at, family.indices))

        blocks = self._fitting(family, case)
        return [self._non_negative(block, case, not has_diagonal(block)) for block in blocks]

    def initial(self) -> Attempt:
        """φ ≥ 0 and φe = 1, if each part of φ lies on macro-states that the sizes determine."""
        places: dict[tuple[Family, tuple[Expr, ...]], None] = {}

        def parts(family: Family, case: Case) -> list[Segment]:
            segments = (s for s in self.model.segments if s.initial and s.family == family.name)
            return [segment for segment in segments if case.holds(segment.when)]

        def locate(family: Family, case: Case) -> list[Step]:
            steps = []
            for segment in parts(family, case):
                steps += [self._fit(family, segment, case), self._non_negative(segment, case)]
                at = tuple(map(case.value, family.indices))
                free = {x for index in at for x in index.free_symbols if is_index(x)}
                if not free <= set(self.model.size_symbols):
                    raise Undecided(f"{INITIAL} lies on a range of macro-states")
                places[family, at] = None
            return steps

        def add_up(case: Case) -> list[Step] | None:
            if not case.holds(self.domain):
                return None
            counted: list[tuple[Family, tuple[Expr, ...]]] = []
            rows: list[MatrixExpr] = []
            for family, at in places:
                again = any(f == family and case.holds(_all_equal(at, x)) for f, x in counted)
                if not again and case.holds(_at(family.exists, family.indices, at)):
                    counted.append((family, at))
                    rows += [
                        _at(s.formula, family.indices, at)
                        for s in self.model.segments
                        if s.initial
                        and s.family == family.name
                        and case.holds(_at(s.when, family.indices, at))
                    ]
            forms = [row_sums(row, case) for row in rows]
            total = words.collect(term for form in forms for term in form)
            result, rewrites = rewritten(total, self.facts, case)
            if residual := words.collect((*result, ((), S.NegativeOne))):
                raise Unclosed(residual_line(residual))
            steps = [
                Step(EXPANSION, _times_ones(row, shape(row, case)[1]), formula_of(form))
                for row, form in zip(rows, forms, strict=True)
            ]
            return [*steps, *rewrites, Step("one term is left", "φ e", S.One)]

        located = self.everywhere(locate)
        result = Attempt(tuple(proof for proof in located.proofs if proof.steps), located.gaps)
        result += Attempt((), ()) if located.gaps else attempt(add_up, "φ e = 1")
        return Attempt(result.proofs, tuple(Gap(None, g.case, g.details) for g in result.gaps))

"""What must be shown, case by case, for a block model to be a marked Markov chain.

Each function returns the steps that settle one case, or raises Undecided. None of them refutes.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache, partial
from itertools import combinations

from sympy import And, Eq, Expr, MatMul, MatrixExpr, S, Symbol, expand
from sympy.logic.boolalg import Boolean

from ..symbolic.algebra import words
from ..symbolic.algebra.cases import Case, Undecided, each, parts_of
from ..symbolic.algebra.expansion import EXPANSION, form_of, row_sums
from ..symbolic.algebra.inequalities import is_whole
from ..symbolic.algebra.series import summed_form
from ..symbolic.algebra.shapes import (
    ONE,
    Shape,
    as_scalar,
    branch,
    scalar_of,
    shape,
    shape_text,
    size_of,
    sized_text,
)
from ..symbolic.algebra.spelling import as_typed, formula_of
from ..symbolic.algebra.theory import theory_of
from ..symbolic.chain.means import may_be_absent
from ..symbolic.errors import InputError
from ..symbolic.notation.block_model import Block, BlockModel, Family, Place, Segment
from ..symbolic.notation.expressions import ByCase, ones
from ..symbolic.notation.outflows import initial_mass, outflow
from ..symbolic.notation.statements import Range
from ..symbolic.notation.steps import Proviso, Step
from ..symbolic.notation.sums import Summation
from ..symbolic.notation.text import unicode_name
from ..symbolic.notation.unknowns import StationaryPart
from .attempts import Attempt, Summary, Unclosed, attempt, left_over
from .enumeration import in_words

Job = Callable[[Family, Case], Sequence[Step]]


@lru_cache(maxsize=4096)
def _at(expression: Expr, indices: tuple[Expr, ...], values: tuple[Expr, ...]) -> Expr:
    try:
        return expression.xreplace(dict(zip(indices, values, strict=True)))
    except (ValueError, TypeError, ZeroDivisionError) as error:
        raise Undecided(f"{expression} has a part with no value at {values}") from error


@lru_cache(maxsize=1024)
def _all_equal(left: tuple[Expr, ...], right: tuple[Expr, ...]) -> Boolean:
    return And(*map(Eq, left, right))


def _monomials(form: words.Form) -> set[tuple[words.Word, Expr]]:
    return {(word, x) for word, scalar in form for x in expand(scalar).as_coefficients_dict()}


@contextmanager
def _within(part: Block | Segment) -> Iterator[None]:
    try:
        yield
    except Undecided as gap:
        label = "block" if isinstance(part, Block) else "vector"
        named = Unclosed((label, _definition(part)), ("obstacle", str(gap)), origin=part.origin)
        named.case = gap.case
        raise named from gap


def _definition(part: Block | Segment) -> str:
    name = unicode_name(part.name) if isinstance(part, Segment) else part.name
    return f"{name} = {sized_text(part.formula)}"


@lru_cache(maxsize=4096)
def _times_ones(formula: MatrixExpr, columns: frozenset[tuple[Expr, Expr]]) -> MatrixExpr:
    return as_typed(MatMul, formula, ones(as_scalar(columns))) if columns else formula


def _names(parts: Sequence[Block | Segment]) -> str:
    return in_words(
        dict.fromkeys(unicode_name(x.name) if isinstance(x, Segment) else x.name for x in parts)
    )


def _applying(part: Block | Segment, job: Callable[[Case], list[Step]], case: Case) -> list[Step]:
    """The steps of `job` wherever `part` applies, for each of its own indices."""
    with _within(part):
        found = each(
            getattr(part, "over", ()), lambda sub: job(sub) if sub.holds(part.when) else None, case
        )
    return list(dict.fromkeys(step for _, steps in found for step in steps))


def _apart(block: Block) -> Block:
    """The place of `block`, with its own indices renamed so that they are not another's."""
    new = {index: Symbol(f"{index.name}'", integer=True) for index, _, _ in block.over}
    over = tuple(
        (new[x], low.xreplace(new), high and high.xreplace(new)) for x, low, high in block.over
    )
    target = Place(block.target.family, tuple(x.xreplace(new) for x in block.target.at))
    return replace(block, target=target, when=block.when.xreplace(new), over=over)


class Obligations:
    """The jobs for one model."""

    def __init__(self, model: BlockModel) -> None:
        self.model = model
        self.domain = model.domain
        self.theory = theory_of(model.ingredients)

    def attempt(self, claim: str) -> Attempt:
        """The proof of the claim that has this method."""
        result = self.everywhere(getattr(self, claim))
        if not (result.proofs or result.gaps):
            raise InputError(f"{self.model.name} has no macro-state at any size. Check its ranges.")
        if claim == "initial":
            result = replace(result, proofs=tuple(x for x in result.proofs if x.steps))
            letter = unicode_name(self.model.letters["initial"])
            return result + (
                Attempt() if result.gaps else self._at_all_sizes(self._mass, f"{letter} e = 1")
            )
        if claim == "shapes" and self.model.measures:
            return result + self._at_all_sizes(self._measures, "the measures")
        return result

    def _at_all_sizes(self, job: Callable[[Case], list[Step]], title: str) -> Attempt:
        return attempt(lambda case: job(case) if case.holds(self.domain) else None, title)

    def everywhere(self, job: Job) -> Attempt:
        """Run `job` on every macro-state, at every size."""

        def inside(family: Family, case: Case) -> Sequence[Step] | None:
            exists = case.holds(self.domain) and case.holds(family.exists)
            return job(family, case) if exists else None

        families = self.model.families.values()
        return sum((attempt(partial(inside, x), x.describe(), x) for x in families), Attempt())

    def leaving(self, family: Family, case: Case) -> list[Block]:
        """The blocks that leave in this case. One with ranges of its own may, for some of those."""
        found = []
        for block in (x for x in self.model.blocks if x.source == family.name):
            with _within(block):
                found += [block] * bool(block.over or case.holds(block.when))
        return found

    def _segments(self, family: Family, case: Case) -> list[Segment]:
        return [s for s in self.model.segments if s.family == family.name and case.holds(s.when)]

    def _size_at(self, target: Place, case: Case) -> frozenset[tuple[Expr, Expr]]:
        other = self.model.families[target.family]
        for index in target.at:
            case.require_value(index)
        at = tuple(map(case.chosen, target.at))
        if not (all(map(is_whole, at)) and case.holds(_at(other.exists, other.indices, at))):
            raise Undecided(f"{other.describe(target.at)} may not exist")
        return size_of(_at(other.size, other.indices, at), case)

    def _fit(self, family: Family, part: Block | Segment, case: Case) -> list[Step]:
        def job(sub: Case) -> list[Step]:
            count = size_of(family.size, sub)
            place: Shape
            if isinstance(part, Block):
                place = count, self._size_at(part.target, sub)
            else:
                place = (ONE, count) if part.initial else (count, ONE)
            if (own := shape(part.formula, sub)) != place:
                raise Undecided(f"it is {shape_text(*own)}, and its place {shape_text(*place)}")
            fits = Step(f"{part.name} fits its place", part.formula, shape_text(*place))
            return [fits, *self.theory.existence(part.formula, sub)]

        return _applying(part, job, case)

    def _fitting(self, family: Family, case: Case) -> tuple[list[Block], list[Step]]:
        """The blocks that leave, and what their having a value rests on."""
        fits = [(block, self._fit(family, block, case)) for block in self.leaving(family, case)]
        reasons = [x for _, steps in fits for x in steps if x.fact or isinstance(x, Proviso)]
        return [block for block, steps in fits if steps], list(dict.fromkeys(reasons))

    def _once_each(self, family: Family, case: Case) -> None:
        def clash(first: Block, second: Block, sub: Case) -> None:
            if all(
                map(
                    sub.holds,
                    (first.when, second.when, _all_equal(first.target.at, second.target.at)),
                )
            ):
                raise Undecided(f"{first.name} is at the same place")

        blocks = self.leaving(family, case)
        pairs = [x for x in combinations(blocks, 2) if x[0].target.family == x[1].target.family]
        for first, second in pairs:
            with _within(second):
                other = _apart(second)
                each(first.over + other.over, partial(clash, first, other), case)
        if len(starts := [x for x in self._segments(family, case) if x.initial]) > 1:
            with _within(starts[1]):
                raise Undecided("the initial vector is given twice")

    def shapes(self, family: Family, case: Case) -> list[Step]:
        parts: list[Block | Segment] = [*self.leaving(family, case), *self._segments(family, case)]
        count = as_scalar(size_of(family.size, case))
        fits = [step for part in parts for step in self._fit(family, part, case)]
        if self.model.exclusive:
            self._once_each(family, case)
        lead = f"It has {sized_text(count)} state{'s' * (count != 1)}."
        lead += (
            f" By the orders of their factors, {_names(parts)} fit it and their targets."
            if parts
            else ""
        )
        return [Summary(lead), Step("the size is whole", "states", count), *fits]

    def _parts_exist(self, formula: Expr, case: Case) -> bool:
        if isinstance(formula, StationaryPart):
            if not may_be_absent(self.model, formula):
                self._size_at(Place(formula.family, formula.at), case)
        elif isinstance(formula, Summation):
            each(formula.over, partial(self._parts_exist, formula.body), case)
        elif parts_of(formula, StationaryPart):
            for part in [branch(formula, case)] if isinstance(formula, ByCase) else formula.args:
                self._parts_exist(part, case)
        return True

    def _measures(self, case: Case) -> list[Step]:
        for measure in self.model.measures.values():
            try:
                self._parts_exist(measure.formula, case)
                if (own := shape(measure.formula, case)) != (ONE, ONE):
                    raise Undecided(f"it is {shape_text(*own)}")
            except Undecided as gap:
                shown = f"{unicode_name(measure.name)} = {sized_text(measure.formula)}"
                raise Unclosed(
                    ("measure", shown), ("obstacle", str(gap)), origin=measure.origin
                ) from gap
        steps = [Step("it is a number", x.named, "1 × 1") for x in self.model.measures.values()]
        return [Summary("By the orders of its factors, each measure is a number."), *steps]

    def _outflow(self, block: Block, over: Sequence[Range], case: Case) -> words.Form:
        """The facts are used on each term, since β^{⊗k} e = 1 leaves a simpler one to add up."""
        if not over:
            applies = case.holds(block.when)
            return self.theory.normal(row_sums(block.formula, case), case) if applies else ()
        (index, low, high), *inner = over
        first, last = scalar_of(low, case), S.Infinity if high is None else scalar_of(high, case)
        if not (is_whole(first) and (high is None or is_whole(last))):
            raise Undecided(f"the ends of {index} may not be whole")
        job = partial(self._outflow, block, inner)
        return summed_form(job, index, first, last, case, form_of).form

    def row_sums(self, family: Family, case: Case) -> list[Step]:
        blocks, steps = self._fitting(family, case)
        sums = []
        for block in blocks:
            with _within(block):
                if block.over:
                    before = outflow(block, family)
                    form = self._outflow(block, block.over, case)
                    steps += self.theory.existence(before, case)
                else:
                    before = _times_ones(block.formula, shape(block.formula, case)[1])
                    form = row_sums(block.formula, case)
            steps.append(Step(f"{block.name}: {EXPANSION}", before, formula_of(form)))
            sums.append((block, form))
        terms = tuple(term for _, form in sums for term in form)
        terms += ((words.ones(size_of(family.size, case)), S.NegativeOne),) * self.model.discrete
        total = words.collect(terms)
        if len(total) < len(terms):
            steps.append(Step("add the blocks; collect", formula_of(terms), formula_of(total)))
        residual, rewrites = self.theory.residual(total, case)
        added = (
            f"The row sums of {_names(blocks)} add up to"
            if blocks
            else "No block leaves, so the rows sum to"
        )
        if not residual:
            lead = Summary(f"{added} {'e' if self.model.discrete else 0}.")
            return [lead, *steps, *rewrites, Step("no term is left", "the row sums", S.Zero)]
        less = "e less" if self.model.discrete else "minus"
        leak = words.scaled(residual, S.NegativeOne)
        if self.model.absorbing and (shown := self.theory.non_negative(leak, case)) is not None:
            lead = Summary(f"{added} {less} {sized_text(shown)}, which is non-negative.")
            return [lead, *steps, *rewrites, Step("the declared signs", shown, "≥ 0")]
        sources = list(self._sources(residual, sums, case))
        lines = (("block", f"{_definition(block)}, which gives {part}") for block, part in sources)
        involved = [block for block, _ in sources] + blocks
        raise left_over(residual, *lines, origin=involved[0].origin if involved else None)

    def _sources(
        self, residual: words.Form, sums: Sequence[tuple[Block, words.Form]], case: Case
    ) -> Iterator[tuple[Block, str]]:
        """The blocks whose row sums hold a term that did not cancel."""
        uncancelled = _monomials(residual)
        for block, form in sums:
            own = self.theory.normal(form, case)
            if terms := tuple(term for term in own if _monomials((term,)) & uncancelled):
                yield block, sized_text(formula_of(terms))

    def _non_negative(
        self,
        part: Block | Segment,
        others: Callable[[], list[Block | Segment]],
        case: Case,
        diagonal: bool,
    ) -> list[Step]:
        """Judge the formula as typed, after the facts, and with the `others` at its place."""
        wanted = "≥ 0" if diagonal else "≥ 0 off the diagonal"
        shown: Expr | None = part.formula
        if not self.theory.suffices(part.formula, case, diagonal):
            shown = self.theory.non_negative(form_of(part.formula, case), case, diagonal=diagonal)
        if shown is None:
            # The other blocks at this place are then judged with it, or are non-negative alone.
            total = words.collect(term for x in others() for term in form_of(x.formula, case))
            shown = self.theory.non_negative(total, case, diagonal=diagonal)
        if shown is None:
            raise Undecided(f"the declared signs do not show that it is {wanted}")
        return [Step(f"{part.name}: sums and products of the declared signs", shown, wanted)]

    def signs(self, family: Family, case: Case) -> list[Step]:
        blocks, steps = self._fitting(family, case)

        def beside(block: Block, sub: Case) -> list[Block | Segment]:
            alike = [
                x
                for x in blocks
                if (x.event, x.target.family) == (block.event, block.target.family)
            ]
            if any(x.over for x in alike):
                return [block]
            return [x for x in alike if sub.holds(_all_equal(x.target.at, block.target.at))]

        def job(block: Block, sub: Case) -> list[Step]:
            same = block.event == self.model.unmarked and block.target.family == family.name
            free = (
                same
                and not self.model.discrete
                and sub.holds(_all_equal(block.target.at, family.indices))
            )
            return self._non_negative(block, partial(beside, block, sub), sub, not free)

        steps += [step for block in blocks for step in _applying(block, partial(job, block), case)]
        but = "" if self.model.discrete else ", but for the diagonal"
        lead = (
            f"By the signs of their factors, {_names(blocks)} are non-negative{but}."
            if blocks
            else "No block leaves."
        )
        return [Summary(lead), *steps]

    def initial(self, family: Family, case: Case) -> list[Step]:
        parts: list[Block | Segment] = [x for x in self._segments(family, case) if x.initial]
        steps = [step for part in parts for step in self._fit(family, part, case)]
        for part in parts:
            with _within(part):
                steps += self._non_negative(part, lambda: parts, case, True)
        return [
            Summary("Its part fits, and is non-negative by the signs of its factors."),
            *steps,
        ]

    def _mass(self, case: Case) -> list[Step]:
        total = initial_mass(self.model)
        form = form_of(total, case)
        residual, rewrites = self.theory.residual(words.collect((*form, ((), S.NegativeOne))), case)
        if residual:
            raise left_over(residual)
        lead = Summary(f"Its parts add up to {sized_text(formula_of(form))}, which is 1.")
        expanded = Step(EXPANSION, "the sum of the entries", formula_of(form))
        return [
            lead,
            *self.theory.existence(total, case),
            expanded,
            *rewrites,
            Step("one term is left", "the sum", S.One),
        ]

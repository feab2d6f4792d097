"""The edits that are tried on a model, and those of them that pass the screens."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from ...numeric.paper import Paper
from ...symbolic.edits.cases_of_pi import names_absent_level
from ...symbolic.edits.formulas import Formula, all_named, formulas
from ...symbolic.edits.indexed import indexed_formulas, is_indexed
from ...symbolic.latex.reading.open_form import scalar
from ...symbolic.notation.block_model import Block, BlockModel
from ...symbolic.notation.expressions import Named
from ...symbolic.notation.statements import Measure, Statement
from ...symbolic.phase_order.blame import sources
from ...symbolic.phase_order.clashes import Survey
from ...symbolic.phase_order.strides import Gravity
from .candidates import Candidate, Lead, fitted, formula_leads, users
from .omissions import Shortfall
from .plausibility import OMISSIONS, chain_parts, growth, length, surcharge, symbols_in
from .relocation import equation_leads, place_leads, reversal_leads
from .screening import samples
from .triviality import cancels_itself


class Effort(NamedTuple):
    """Counts bound the work, so that the result is the same on every machine.

    Once an edit passes, the search goes on to those that cost up to `margin` more. The many edits
    that put in a new symbol wait as if they cost `delay` more.
    """

    edits: int
    screened: int
    margin: float
    delay: float


class Survivor(NamedTuple):
    cost: float
    candidate: Candidate


def _senseless(model: BlockModel) -> Iterator[Named]:
    """The measures that do not fit, or that use a level which there is not."""
    named = (measure.named for measure in model.measures.values())
    return (x for x in named if not fitted(model, x) or names_absent_level(x, model))


def _is_size(piece: Any) -> bool:
    """A definition such as c = g + r, which ranges hold written out, where no edit reaches it."""
    value = scalar(piece) if isinstance(piece, Named) else None
    return value is not None and bool(value.is_integer and value.free_symbols)


def _is_as_typed(formula: Formula, model: BlockModel) -> bool:
    """Not so for a block with S_1, whose equation has S_r and also gives a block with S_2."""
    first = formula.first
    if not (isinstance(first, Block) and formula.origin):
        return True
    others = (x for x in model.blocks if (x.origin, x.name) == (first.origin, first.name))
    return all(set(symbols_in(x)) <= set(symbols_in(first)) for x in others if x is not first)


class Search:
    """The edits of one model."""

    def __init__(self, model: BlockModel, paper: Paper | None) -> None:
        self.paper = paper if paper and paper.model.blocks == model.blocks else None
        self.model, self.survey = model, Survey(model)
        self.samples = samples(model) if model.families else []
        self.faults = {sample: list(sample.faults(model)) for sample in self.samples}
        read = [x for x in (paper.readings if paper else ()) if x.kind == "definition"]
        named = all_named(model)
        indices = [x for family in model.families.values() for x in family.indices]
        indexed = list(indexed_formulas(named, [(x.equation, x.origin) for x in read], indices))
        plain = [x for x in formulas(model) if not (is_indexed(x.first) or _is_size(x.first))]
        self.typed: list[Formula] = [*indexed, *(x for x in plain if _is_as_typed(x, model))]
        # A misprint may have left one of a paper's definitions unused.
        unused = set(model.definitions) - {x.name for x in named}
        defined: list[Any] = [x.equation.left for x in read]
        self.spare = [*(x for x in defined if x.name in unused), *(x.whole for x in indexed)]

    def is_chain(self, candidate: Candidate) -> bool:
        model = candidate.model
        if self.paper and self.paper.findings and not candidate.ranged:
            return False
        if model.measures != self.model.measures and any(_senseless(model)):
            return False
        for sample, known in self.faults.items():
            if any(sample.faults(model, [x.state for x in known if x.state])):
                return False
        changed = [x for x in chain_parts(model) if x not in self.survey.sources]
        if changed and not any(sample.stands(x) for x in changed for sample in self.samples):
            return False
        if cancels_itself(candidate) or (candidate.kind in OMISSIONS and self._cancels(candidate)):
            return False
        return not any(
            x.gravity >= Gravity.BORROWED for x in Survey(model).clashes if self._is_new(x)
        )

    def _cancels(self, candidate: Candidate) -> bool:
        """Whether what was added only takes a transition away, as in T - T."""
        before, after = (self.samples[0].entries(x) for x in (self.model, candidate.model))
        return any(place not in after for place in before)

    def _is_new(self, clash: Any) -> bool:
        """A doubt that the model had already is no reason against an edit."""
        had = {frozenset(sources(x)) for x in self.survey.clashes if x.gravity < Gravity.NAMES}
        return frozenset(sources(clash)) not in had or not any(self.faults.values())

    def chain_leads(self) -> Iterator[Lead]:
        """The edits of those formulas that have a part in every fault."""
        model = self.model
        faults = [set(x.parts) for own in self.faults.values() for x in own]
        faults += [
            {x.named if isinstance(x, Measure) else x for x in sources(clash)}  # type: ignore[misc]
            for clash in self.survey.clashes
            if clash.gravity >= (Gravity.NAMES if faults else Gravity.BORROWED)
        ]
        faults += [{x} for x in _senseless(model)]
        shortfall = Shortfall(self.survey, self.faults, self.spare)
        for formula in self.typed:
            affected = set(users(model, formula))
            if isinstance(formula.first, Statement):
                continue
            if all(affected & fault for fault in faults):
                yield from formula_leads(model, formula, self.spare)
                yield from shortfall.term_leads(formula)
            elif isinstance(formula.first, Named):
                continue
            yield from self._place_leads(formula)
        yield from equation_leads(self.paper, self.faults) if self.paper else ()
        yield from shortfall.block_leads()

    def _place_leads(self, formula: Formula) -> Iterator[Lead]:
        is_equation = self.model.exclusive and isinstance(formula.first, Block)
        return iter(()) if is_equation else place_leads(self.model, formula)

    def claim_leads(self, statements: Sequence[Statement], kinds: Any) -> Iterator[Lead]:
        """The edits of the claim, and of the measures and definitions that only it depends on."""
        if statements[0].relation != "=":
            yield from reversal_leads(self.model, self.typed, statements)
            return
        chain = set(chain_parts(self.model))
        for formula in self.typed:
            affected = users(self.model, formula)
            if (
                isinstance(formula.first, kinds)
                and any(x in statements for x in affected)
                and not chain.intersection(affected)
            ):
                yield from formula_leads(
                    self.model, formula, self.spare, 0.1 * isinstance(formula.first, Named)
                )
                yield from place_leads(self.model, formula)

    def silent_leads(self) -> Iterator[Lead]:
        """The likeliest edits of a chain that is sound as it stands."""
        chain = set(chain_parts(self.model))
        for formula in self.typed:
            if chain.intersection(users(self.model, formula)):
                leads = *formula_leads(self.model, formula, self.spare), *self._place_leads(formula)
                yield from (lead for lead in leads if lead.cost <= 1.5)

    def survivors(
        self, leads: Iterable[Lead], passes: Callable[[Candidate], bool], effort: Effort
    ) -> list[Survivor]:
        """Those that pass, the cheapest first, and one for each outcome."""
        found: list[Survivor] = []
        seen: set[Any] = set()
        limit = float("inf")

        leads = sorted(leads, key=lambda x: x.cost)
        # Many terms fit one row by chance, and must not use up the effort.
        early = {id(x) for x in [x for x in leads if x.aimed][: effort.screened // 6]}

        def turn(lead: Lead) -> float:
            return lead.cost / 100 if id(lead) in early else lead.cost + effort.delay * lead.broad

        for lead in sorted(leads, key=turn)[: effort.edits]:
            if turn(lead) > limit or len(seen) >= effort.screened:
                break
            for candidate in lead.follow() if lead.cost <= limit else ():
                key = candidate.piece, candidate.condition, candidate.formula
                if key not in seen:
                    seen.add(key)
                    if passes(candidate):
                        cost = lead.cost + surcharge(self.model, candidate, self.samples)
                        found.append(Survivor(cost, candidate))
                        limit = min(limit, max(cost, lead.cost, turn(lead)) + effort.margin)
        alike: dict[Any, list[Survivor]] = {}
        for survivor in sorted(found, key=lambda x: x.cost):
            alike.setdefault(self._outcome(survivor.candidate), []).append(survivor)
        # Of the ways to one outcome, the one that adds least: μ, and not λ ρ⁻¹.
        return [
            Survivor(own[0].cost, min((x.candidate for x in own), key=growth))
            for own in alike.values()
        ]

    def _outcome(self, candidate: Candidate) -> Any:
        if chain_parts(candidate.model) != chain_parts(self.model):
            return tuple(frozenset(x.entries(candidate.model).items()) for x in self.samples)
        piece = candidate.piece
        own = length(piece) if isinstance(piece, Named) else 0
        return candidate.formula, (*symbols_in(piece),), own, candidate.condition

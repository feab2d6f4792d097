"""The letters for the chain itself: its generator, its vectors and their parts, and R and G."""

from dataclasses import replace
from functools import cache, partial
from itertools import product
from typing import Any

from sympy import And, Not, Or, S

from ...symbolic.errors import InputError
from ...symbolic.latex.reading.bounds import needed, possible
from ...symbolic.latex.reading.inference import Inference
from ...symbolic.latex.reading.open_form import UNIT, ZERO, Placed, WholeLevel, node, slots, total
from ...symbolic.latex.reading.scope import Name, Rule, Scope, Script
from ...symbolic.latex.reading.tokens import Misread, misread
from ...symbolic.notation.block_model import BlockModel, within
from ...symbolic.notation.outflows import row_totals
from .placing import Placing, exists


class Wholes:
    """They have a meaning once `placing` is set, and the blocks once they are `read` as well."""

    def __init__(self, model: BlockModel, scope: Scope, inference: Inference, count: int) -> None:
        self.model, self.scope, self.inference, self.count = model, scope, inference, count
        self.placing: Placing | None = None
        self.read = False

    def declare(self, role: str, name: Name, marks: str) -> None:
        """The whole matrix or vector, and its parts with their indices after any of `marks`."""
        what = "the generator" if role == "generator" else f"the {role} vector"
        entry = self.scope.declare(name, what, lambda: self.model.whole(role))
        self.model.letters[role] = entry.plain
        count = self.count * (2 if role == "generator" else 1)
        self._declare_parts(name, what, marks, count, cache(lambda: self._rules(role, count)))
        if role == "stationary" and count > 1:
            self._declare_parts(name, what, "_", 1, cache(self._whole_levels), may_yield=True)

    def _declare_parts(
        self, name: Name, what: str, marks: str, count: int, rules: Any, *, may_yield: bool = False
    ) -> None:
        """Parts that `may_yield` are left out if the file has names of their form."""
        hole = replace(name.items[0], text="#")
        inside = tuple(x for _ in range(count) for x in (replace(hole, kind=","), hole))[1:]

        def meaning(before: int, after: int) -> list[Rule]:
            return [x._replace(at=(None,) * before + x.at + (None,) * after) for x in rules()]

        for mark in sorted({*marks} - {x.mark for x in name.scripts}) if count else ():
            script = (replace(hole, kind="(", parts=(inside,)),) if mark == "^" else inside
            part = replace(name, scripts=(*name.scripts, Script(mark, script)))
            before = [x.mark for x in part.ordered for _ in x.parts].index(mark)
            roles = {x.role for x in self.scope.alike(part)}
            if not ((roles and may_yield) or ("a definition" in roles and what == "the generator")):
                own = partial(meaning, before, len(part.parts) - before - count)
                self.scope.declare(part, what, own, indexed=True, whole_chain=True)

    def _whole_levels(self) -> list[Rule]:
        """π_i in a chain with more indices."""
        if (placing := self.placing) is None:
            raise Misread()
        first, terms = placing.indices[0], []
        levels = Or(*(within(x.ranges[:1]) for x in placing.families))
        for family in placing.families:
            when = needed(family.exists, self.model.domain, levels, within(family.ranges[1:]))
            part = self.model.stationary(family(*family.indices))
            terms.append(row_totals(part, when, S.One, family.ranges[1:]))
        return [Rule((first,), (first,), levels, node(WholeLevel, total(terms)))]

    def _rules(self, role: str, count: int) -> list[Rule]:
        if (placing := self.placing) is None:
            raise Misread()
        at, families, part = slots(count), placing.families, self.model.stationary
        if role == "stationary":
            return [Rule(at, at, exists(x, at), part(x(*at))) for x in families]
        if not self.read:
            mend = "Name what they share under `definitions`."
            raise InputError(f"one part of {self.model.letters[role]} cannot use another. {mend}")
        source, target = at[: self.count], at[self.count :]
        equations = placing.equations if target else placing.initial
        cases = [placing.at(x, source, target) for x in equations]
        cases.append((Not(Or(*(when for when, _ in cases))), ZERO))
        rules, columns = [], families if target else [None]
        for (when, formula), row, column in product(cases, families, columns):
            ends = [part(row(*source)), part(column(*target))] if column else [UNIT, part(row(*at))]
            when = And(when, exists(row, source), exists(column, target) if column else S.true)
            if possible(self.model.domain, when):
                rules.append(Rule(at, at, when, node(Placed, formula, *ends)))
        return rules

    def declare_level_matrix(self, role: str, name: Name) -> None:
        what = f"the {role.replace('_', ' ')}"
        entry = self.scope.declare(name, what, lambda: self._level_matrix(role, name))
        self.model.letters[role] = entry.plain

    def _level_matrix(self, role: str, name: Name) -> Any:
        if self.placing is None:
            raise Misread()
        endless = [x for x in self.placing.families if x.ranges[0][2] is None]
        sizes = [x.size * _count(x) for x in endless]
        if not endless or any(x.has(*self.placing.indices) for x in sizes):
            mend = "Remove it, or let `levels` go on for ever with the same phases."
            raise misread(name.items, f"{name.plain} needs levels that repeat without end. {mend}")
        whole = self.model.whole(role, sum(sizes))
        if len(endless) == 1 and _count(endless[0]) == 1:
            self.inference.words[whole] = self.inference.level(endless[0], endless[0].indices)
        return whole


def _count(family: Any) -> Any:
    """The number of the family's macro-states at one value of the first index."""
    count = S.One
    for _, low, high in family.ranges[1:]:
        count *= family.indices[0] if high is None else high - low + 1
    return count

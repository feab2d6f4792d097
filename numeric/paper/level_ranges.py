"""The `index` and `levels` of a paper file, as families of macro-states."""

from collections.abc import Mapping, Sequence
from typing import Any

from sympy import Add, And, Expr, Max, Min, Mul, Or, S, Symbol

from ...symbolic.errors import InputError
from ...symbolic.latex.reading.bounds import implied, possible, ranged, slope
from ...symbolic.latex.reading.grammar import Parser
from ...symbolic.latex.reading.tokens import Misread, origin_of
from ...symbolic.notation.block_model import BlockModel
from ...symbolic.notation.phases import Phases
from ...symbolic.notation.statements import Origin
from ...symbolic.notation.text import text
from ..reading.faults import nearest
from .declaring import Declarations
from .texts import Text


class Levels:
    """Adds a family to `model` for each entry of `levels`."""

    def __init__(self, table: Mapping[str, Any], declared: Declarations, model: BlockModel) -> None:
        self.declared, self.model, self.scope = declared, model, declared.scope
        self.document, log = declared.document, declared.log
        self.indices: dict[str, Symbol] = {}
        self.origins: dict[str, Origin] = {}
        self.parts: dict[str, list[list[Phases]]] = {}
        self.entries = table.get("levels")
        for name in declared.names(table, "index"):
            with log.attempt(name.items):
                if entry := self.scope.exact(name):
                    raise InputError(f"{name.plain} is {entry.role} already. Rename one.")
                self.indices[name.plain] = Symbol(name.plain, integer=True)
        if "index" not in table:
            self.document.fault("chain", "[chain] needs its `index`. Add index = 'i'.")

    def read(self) -> bool:
        """Whether all levels could be read."""
        if not isinstance(self.entries, list) or not self.entries:
            example = "levels = [{ when = '0 \\le i \\le K', phases = [\"service\"] }]"
            self.document.fault(
                "levels", f"[chain] needs a list of levels. Write {example}.", "[chain"
            )
            return False
        for entry in self.entries if self.indices else ():
            table = self.document.table(entry, "levels", ("when", "phases"))
            when = self.document.text(table, "when")
            if when is None or "phases" not in table:
                message = (
                    "each of `levels` needs `when` and `phases`. Write phases = [] for one state."
                )
                self.document.fault("levels", message)
                continue
            with self.scope.log.attempt(when.whole):
                self._family(when, table["phases"])
        return len(self.origins) == len(self.entries)

    def hulls(self) -> dict[str, tuple[Expr, Expr | None]]:
        """The least and the greatest value of each index but the first, whatever the others are."""
        each = []
        for family in self.model.families.values():
            ends: dict[Symbol, tuple[Expr, Expr]] = {}
            for index, low, high in family.ranges:
                top = S.Infinity if high is None else _furthest(high, ends, 1)
                ends[index] = _furthest(low, ends, 0), top
            each.append(ends)
        found = {}
        for name, index in list(self.indices.items())[1:]:
            low, high = Min(*(x[index][0] for x in each)), Max(*(x[index][1] for x in each))
            if not (low.has(*self.indices.values()) or high.has(*self.indices.values())):
                found[name] = low, None if high is S.Infinity else high
        return {name: ends for name, ends in found.items() if ends[0] != -S.Infinity}

    def _family(self, when: Text, typed: Any) -> None:
        """`typed` lists sets of phases, or several such lists if the level has several parts."""
        parser, faults = Parser(self.scope, self.indices), len(self.scope.log.faults)
        is_parted = typed and isinstance(typed, list) and all(type(x) is list for x in typed)
        parts: list[list[Phases]] = []
        for names in typed if is_parted else [typed]:
            parts.append([])
            for one in self.document.texts({"phases": names}, "phases"):
                with self.scope.log.attempt(one.whole):
                    parts[-1].append(self._phases(one, parser))
        condition = parser.condition(self.declared.reader.items(when))
        if len(self.scope.log.faults) > faults:
            raise Misread()
        indices, domain = list(self.indices.values()), self.model.domain
        if not possible(domain, condition):
            raise InputError("no level is in this range, at any size. Correct it.")
        ends, rest = _hull(condition, indices, domain)
        if free := [x for x, (low, _) in ends.items() if low is None]:
            raise InputError(
                f"this leaves {free[0]} with no lower end. Add one, such as {free[0]} \\ge 0."
            )
        name = ", ".join(_range_text(index, *pair) for index, pair in ends.items())
        name += "" if implied(rest, domain) else f", {text(rest)}"
        name += "′" * sum(x.rstrip("′") == name for x in self.model.families)
        self.model.macro_states(
            name,
            phases=parts[0] if len(parts) == 1 else None,
            size=None if len(parts) == 1 else Add(*(Mul(*(x.size for x in p)) for p in parts)),
            over=ends,
            where=S.true if implied(rest, domain) else rest,
            sort_key=indices,
            label=f"level({', '.join(['{}'] * len(indices))})",
        )
        self.parts[name] = parts
        self.origins[name] = origin_of(when.whole)

    def _phases(self, typed: Text, parser: Parser) -> Phases:
        name, caret, _ = typed.partition("^")
        known = self.declared.phases
        if (counted := typed.partition("(")[0]).strip() in self.declared.indices:
            return self._counted(counted, typed, parser)
        if name.strip() not in known:
            guess = nearest(name.strip(), known)
            mend = f"Did you mean {guess}?" if guess else "Declare it under [phases]."
            raise InputError(f"{name.strip()!r} is no set of phases. {mend}")
        phases = known[name.strip()]
        if not caret:
            return phases
        items = self.declared.reader.items(typed, start=len(name) + 1)
        copies = parser.whole(items)
        if copies.is_negative:
            raise InputError("a number of copies cannot be negative. Correct it.")
        return phases**copies

    def _counted(self, name: str, typed: Text, parser: Parser) -> Phases:
        """A set whose order holds an index: that of the chain, or as in servers(N)."""
        index, phases = self.declared.indices[name.strip()], self.declared.phases[name.strip()]
        if len(name) < len(typed):
            return phases.at(
                {index: parser.whole(self.declared.reader.items(typed, start=len(name)))}
            )
        if index.name not in self.indices:
            mend = f"Say what it is here, as in {phases.name}({next(iter(self.indices))})."
            raise InputError(
                f"the order of {phases.name} holds {index}, which is no index of the chain. {mend}"
            )
        return phases


def _furthest(end: Expr, known: Mapping[Symbol, tuple[Expr, Expr]], side: int) -> Expr:
    """The least value of `end` for the side 0 and the greatest for 1, as far as it is linear."""
    if isinstance(end, Min | Max):
        return end.func(*(_furthest(x, known, side) for x in end.args))
    slopes = {x: slope(end, x) for x in known}
    return end.xreplace({x: known[x][side ^ bool(by < 0)] for x, by in slopes.items() if by})


def _hull(condition: Any, indices: Sequence[Symbol], domain: Any) -> Any:
    """Ranges that hold all of `condition`, and what they leave unsaid."""
    ends, rest = ranged(condition, indices, domain)
    for options in (x for x in And.make_args(rest) if isinstance(x, Or)):
        others = [x for x in And.make_args(condition) if x != options]
        each = [ranged(And(x, *others), indices, domain)[0] for x in options.args]
        for index in indices:
            lows, highs = zip(*(x[index] for x in each), strict=True)
            ends[index] = (
                None if None in lows else Min(*lows),
                None if None in highs else Max(*highs),
            )
    return ends, rest


def _range_text(index: Symbol, low: Expr, high: Expr | None) -> str:
    if high is None or low == high:
        return f"{text(index)} {'≥' if high is None else '='} {text(low)}"
    return f"{text(low)} ≤ {text(index)} ≤ {text(high)}"

"""The [chain] of a paper file: its levels, its generator and its initial vector."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from sympy import And, Expr, Max, Min, Not, Or, S, Symbol

from ...symbolic.errors import InputError
from ...symbolic.latex.reading.bounds import implied, possible, ranged
from ...symbolic.latex.reading.dots import Pattern
from ...symbolic.latex.reading.equations import Typed, equations, lone
from ...symbolic.latex.reading.grammar import Parser, index_pair
from ...symbolic.latex.reading.items import Items, parted
from ...symbolic.latex.reading.scope import Name, Scope, listed, name_of
from ...symbolic.latex.reading.tokens import Misread, misread, origin_of, short, two_readings
from ...symbolic.notation.block_model import BlockModel
from ...symbolic.notation.phases import Phases
from ...symbolic.notation.statements import Origin
from ...symbolic.notation.text import text
from ..reading.faults import nearest
from .declaring import Declarations
from .defining import ranges_an_index
from .placing import BlockEquation, Placing
from .texts import Text


class Levels:
    """Adds a family to `model` for each entry of `levels`."""

    def __init__(self, table: Mapping[str, Any], declared: Declarations, model: BlockModel) -> None:
        self.declared, self.model, self.scope = declared, model, declared.scope
        self.document, log = declared.document, declared.log
        self.indices: dict[str, Symbol] = {}
        self.origins: dict[str, Origin] = {}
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
                self._family(when, self.document.texts(table, "phases"))
        return len(self.origins) == len(self.entries)

    def _family(self, when: Text, names: list[Text]) -> None:
        parser, phases = Parser(self.scope, self.indices), []
        for name in names:
            with self.scope.log.attempt(name.whole):
                phases.append(self._phases(name, parser))
        condition = parser.condition(self.declared.reader.items(when))
        if len(phases) < len(names):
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
            phases=phases,
            over=ends,  # type: ignore[arg-type]
            where=S.true if implied(rest, domain) else rest,
            sort_key=indices,
            label=f"level({', '.join(['{}'] * len(indices))})",
        )
        self.origins[name] = origin_of(when.whole)

    def _phases(self, typed: Text, parser: Parser) -> Phases:
        name, caret, _ = typed.partition("^")
        known = self.declared.phases
        if name.strip() not in known:
            guess = nearest(name.strip(), known)
            mend = f"Did you mean {guess}?" if guess else "Declare it under [phases]."
            raise InputError(f"{name.strip()!r} is no set of phases. {mend}")
        if (phases := known[name.strip()]) is None:
            raise Misread()
        if not caret:
            return phases
        items = self.declared.reader.items(typed, start=len(name) + 1)
        return phases ** parser.whole(items)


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


class Parts:
    """The equations of the generator, or of the initial vector. `name` is the letter of the whole."""

    def __init__(self, key: str, items: Items, scope: Scope, indices: Mapping[str, Symbol]) -> None:
        self.key, self.scope, self.indices, self.log = key, scope, indices, scope.log
        self.typed = equations(items, ranges_an_index(scope, list(indices)), self.log)
        self.name: Name | None = None
        for equation in self.typed[:1]:
            with self.log.attempt(equation.items):
                self.name = _letter(name_of(equation.sides[0] or equation.body))

    def read(self, placing: Placing) -> tuple[list[BlockEquation], list[BlockEquation]]:
        """The equations, and the cells of a matrix."""
        found: list[tuple[Typed, BlockEquation]] = []
        cells: list[BlockEquation] = []
        for typed in self.typed if self.name else ():
            with self.log.attempt(typed.items):
                if {x.kind for x in typed.relations} != {"="} or not all(typed.sides):
                    raise InputError(f"`{self.key}` holds equations only. Put this under [claims].")
                for left in typed.sides[:-1]:
                    if any(x.kind == "_" for x in left):
                        found += [(typed, x) for x in self._equations(typed, left)]
                    else:
                        cells += self._whole(typed, left, placing)
        plain = [equation for _, equation in found]
        for at, (typed, equation) in enumerate(found):
            if typed.shared and equation.variables and equation.when is S.true:
                with self.log.attempt(typed.items):
                    plain[at] = self._with_shared_range(typed, equation, plain, placing)
        return plain, cells

    def _named(self, left: Items) -> Name:
        name, own = name_of(left), self.name
        assert own
        if _letter(name).key != own.key:
            raise misread(
                left,
                f"`{self.key}` gives parts of {own.plain}, and this is none. Put other names under "
                "`definitions`.",
            )
        return name

    def _equations(self, typed: Typed, left: Items) -> Iterator[BlockEquation]:
        name, count = self._named(left), len(self.indices)
        subscript = next(x.inside for x in name.scripts if x.mark == "_")
        ends = 2 if self.key == "generator" else 1
        parts = index_pair(subscript) if ends * count == 2 else listed(subscript)
        if len(parts) != ends * count or not all(parts):
            at = ",".join(self.indices)
            example = ",".join([f"({at})" if count > 1 and ends > 1 else at] * ends)
            message = f"this needs {ends * count} indices. Write it as {name.stem}_{{{example}}}."
            raise misread(left, message)
        learner = Parser(self.scope, learning=True)
        at = tuple(map(learner.whole, parts))
        parser = Parser(self.scope, learner.variables)
        variables = tuple(learner.variables.values())
        when = formula = None
        with self.log.attempt(typed.items):
            when = parser.condition(typed.range)
        rows = [(typed.sides[-1], typed.items, S.true)]
        if cases := lone(typed.sides[-1], "cases"):
            rows = [(value, value + own, holds) for value, own, holds in parser.cases(cases)]
        for value, items, holds in rows:
            with self.log.attempt(items):
                formula = parser.formula(value)
                if when is None:
                    continue
                ranged_over = And(when, holds).free_symbols
                for x in variables:
                    if x not in ranged_over and x.name not in self.indices and not typed.shared:
                        raise self.scope.undeclared(
                            learner.learned[x.name], "`sizes`, give it a range,"
                        )
                if any(not x.is_polynomial(*variables) or _steps(x, variables) for x in at):
                    raise misread(
                        left, "an index here goes in steps. Number the levels one by one."
                    )
                letter = _letter(name).plain
                yield BlockEquation(
                    letter,
                    at[:count],
                    at[count:],
                    variables,
                    And(when, holds),
                    formula,
                    origin_of(items),
                )

    def _with_shared_range(
        self, typed: Typed, equation: BlockEquation, others: list[BlockEquation], placing: Placing
    ) -> BlockEquation:
        """An equation with no range, before one with a range on the same line."""
        quiet = Parser(self.scope, {x.name: x for x in equation.variables}, learning=True)
        when = quiet.condition(typed.shared)
        if not when.free_symbols & set(equation.variables) or quiet.learned:
            return equation
        places = [placing.anywhere(x) for x in (equation.source, equation.target) if x]
        domain = placing.model.domain
        shared = replace(equation, when=when)
        rest = replace(equation, when=Not(when))
        if not possible(domain, *places, Not(when)):
            return equation
        if any(possible(domain, placing.overlap(rest, x)) for x in others if x is not equation):
            return shared
        readings = f"for {short(typed.shared)}", "for every level"
        raise two_readings(typed.body, *readings, "Give it a range of its own.")

    def _whole(self, typed: Typed, left: Items, placing: Placing) -> list[BlockEquation]:
        letter = self._named(left).plain
        index, *more = placing.indices
        low, high = placing.extent()
        parser = Parser(self.scope, {index.name: index})
        right = typed.sides[-1]
        if more or typed.range:
            raise misread(
                left, "one matrix is read for one index only. Give each block its equation."
            )
        if self.key == "initial":
            return self._row(letter, right, low, high)
        if not (matrix := lone(right, "matrix")):
            mend = f"Write a pmatrix, or blocks such as {letter}_{{i,i+1}}."
            raise misread(right, f"this is not a block matrix. {mend}")

        def formulas(cells: list[Items]) -> list[Any]:
            found = []
            for cell in cells:
                with self.log.attempt(cell):
                    found.append(parser.formula(cell))
            if len(found) < len(cells):
                raise Misread()
            return found

        return [
            BlockEquation(
                letter, x.at[:1], x.at[1:], x.variables, x.when, x.formula, origin_of(x.typed)
            )  # type: ignore[arg-type]
            for x in Pattern(matrix, formulas, index, low, high).rules()
        ]

    def _row(self, letter: str, right: Items, low: Expr, high: Expr | None) -> list[BlockEquation]:
        """The initial vector as one row, such as (α, 0, ..., 0)."""
        matrix = lone(right, "matrix")
        if matrix and len(matrix.rows) == 1:
            cells = list(matrix.rows[0])
        elif len(right) == 1 and right[0].kind in "([" and len(listed(right[0].inside)) > 1:
            cells = parted(right[0].inside, [","])
        else:
            raise misread(
                right, f"this names no level. Write {letter}_0 = ..., or a row with commas."
            )
        dots = [at for at, cell in enumerate(cells) if cell and cell[0].kind == "…"]
        parser = Parser(self.scope)
        read = {at: parser.formula(x) for at, x in enumerate(cells) if x and at not in dots}
        if dots:
            beside = [read.get(dots[0] + step) for step in (-1, 1)]
            if len(dots) > 1 or not any(x is not None and x.is_ZeroMatrix for x in beside):
                raise misread(
                    right, f"dots in this row must stand for zeros. Give {letter}_i a range."
                )
        found = []
        for at, formula in read.items():
            from_end = bool(dots) and at > dots[0]
            if from_end and high is None and not formula.is_ZeroMatrix:
                raise misread(
                    cells[at], "this stands at the last level, but there is none. Remove it."
                )
            if not formula.is_ZeroMatrix:
                level = high - len(cells) + 1 + at if from_end else low + at  # type: ignore[operator]
                found.append(
                    BlockEquation(letter, (level,), (), (), S.true, formula, origin_of(cells[at]))
                )
        return found


def _steps(index: Expr, variables: Sequence[Symbol]) -> bool:
    return any(index.diff(x) not in (0, 1, -1) for x in variables)


def _letter(name: Name) -> Name:
    scripts = tuple(x for x in name.scripts if x.mark != "_")
    return replace(name, scripts=scripts, items=tuple(x for x in name.items if x.kind != "_"))

"""The equations of the generator and of the initial vector, or the one matrix or row of each."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

from sympy import And, Expr, Not, S, Symbol

from ...symbolic.errors import InputError
from ...symbolic.latex.reading import open_form as form
from ...symbolic.latex.reading.bounds import possible, slope
from ...symbolic.latex.reading.clauses import PUNCTUATION
from ...symbolic.latex.reading.dots import pattern
from ...symbolic.latex.reading.drawing import Drawing
from ...symbolic.latex.reading.equations import Typed, equations, lone
from ...symbolic.latex.reading.grammar import Parser
from ...symbolic.latex.reading.grammar.ellipses import has_dots
from ...symbolic.latex.reading.items import Items, parted, plain, trimmed
from ...symbolic.latex.reading.scope import Name, Scope, Script, index_pair, listed, name_of
from ...symbolic.latex.reading.tokens import Misread, misread, origin_of, short, two_readings
from ...symbolic.notation.relations import linear
from .defining import letters_in, ranges_an_index
from .nested_blocks import with_one_script
from .outgoing import OUTGOING, sum_over_others, written_out
from .placing import BlockEquation, Placing


class Parts:
    """`name` is the letter of the whole, and `mark` starts the script with a part's indices.

    `definitions` are the other equations of the same display, to be read as definitions. The
    chain is `flat` if each level is one state.
    """

    def __init__(
        self, key: str, items: Items, scope: Scope, indices: Mapping[str, Symbol], *, flat: bool
    ) -> None:
        self.key, self.scope, self.indices, self.log = key, scope, indices, scope.log
        self.count = len(indices) * (2 if key == "generator" else 1)
        self.name: Name | None = None
        self.mark = "_"
        self.typed: list[Typed] = []
        self.definitions: list[Typed] = []
        named = []
        found = equations(items, ranges_an_index(scope, list(indices)), self.log)
        for typed in with_one_script(found, list(indices)) if key == "generator" else found:
            with self.log.attempt(typed.items):
                if {x.kind for x in typed.relations} != {"="} or not all(typed.sides):
                    raise InputError(f"`{key}` holds equations only. Put this under [claims].")
                named.append((typed, name_of(typed.sides[0])))
        if not named:
            return
        wholes = [x for x in named if not x[1].scripts and lone(x[0].sides[-1], "matrix")]
        marks = [(name, x.mark) for _, name in named for x in name.scripts if self._indices(x)]
        first, self.mark = (wholes[0][1], "_") if wholes else (marks or [(named[0][1], "_")])[0]
        row = _cells(named[0][0].sides[-1]) if key == "initial" and len(named) == 1 else []
        is_long = flat or (self.mark == "(" and has_dots(row) and letters_in(row[0]))
        if len(row) > 1 and is_long and first.scripts and not named[0][0].range:
            self.mark = ""  # p(0) = (α, 0, ..., 0) is no part of a vector, but the whole.
        self.name = self._letter(first)
        # Q = (Q_{0,0}, Q_{0,1}; ...) shows the structure, and the equations define its cells.
        defers = wholes and first.stem in letters_in(wholes[0][0].sides[-1])
        for typed, name in named:
            is_part = self._letter(name).key == self.name.key and not (defers and name.scripts)
            (self.typed if is_part else self.definitions).append(typed)

    def _indices(self, script: Script) -> list[Items]:
        inside = script.inside[0].inside if script.bracketed else script.inside
        parts = index_pair(inside) if self.count == 2 else listed(inside)
        is_power = script.mark == "^" and not script.bracketed
        return parts if len(parts) == self.count and all(parts) and not is_power else []

    def _letter(self, name: Name) -> Name:
        scripts = tuple(x for x in name.scripts if x.mark != self.mark)
        items = tuple(x for x in name.items if x.kind != self.mark)
        return replace(name, scripts=scripts, items=items)

    def read(self, placing: Placing | None) -> tuple[list[BlockEquation], list[BlockEquation]]:
        """The equations, and the cells of a matrix. With no levels, only their faults are found."""
        found: list[tuple[Typed, BlockEquation]] = []
        cells: list[BlockEquation] = []
        for typed in self.typed:
            for left in typed.sides[:-1]:
                with self.log.attempt(typed.items):
                    if any(x.kind == self.mark for x in left):
                        found += [(typed, x) for x in self._equations(typed, left)]
                    else:
                        cells += self._whole(typed, left, placing)
        given = [equation for _, equation in found]
        for at, (typed, equation) in enumerate(found):
            if placing and typed.shared and equation.variables and equation.when is S.true:
                with self.log.attempt(typed.items):
                    given[at] = self._with_shared_range(typed, equation, given, placing)
        others = [x for x in given if not x.formula.has(OUTGOING)]
        diagonals: list[BlockEquation] = []
        for (typed, _), equation in zip(found, given, strict=True):
            if placing and equation.formula.has(OUTGOING):
                with self.log.attempt(typed.items):
                    diagonals += written_out(equation, [*others, *cells], placing)
        return others + diagonals, cells

    def _named(self, left: Items) -> Name:
        name, own = name_of(left), self.name
        if own and self._letter(name).key != own.key:
            mend = f"Define it apart: {own.plain}_{{i,j}} = {short(left)}, {short(left)} = ..."
            raise misread(left, f"this is no part of {own.plain}. {mend}")
        return name

    def _equations(self, typed: Typed, left: Items) -> Iterator[BlockEquation]:
        name, count = self._named(left), len(self.indices)
        if not (parts := self._indices(next(x for x in name.scripts if x.mark == self.mark))):
            halves = [x for x in name.scripts if len(x.parts) == count]
            if self.count == 4 and len(halves) == 2:
                a, b, c, d = (plain(x) for half in halves for x in half.parts)
                readings = f"from ({a}, {b}) to ({c}, {d})", f"from ({a}, {c}) to ({b}, {d})"
                raise two_readings(left, *readings, f"Write {name.stem}_{{(i,j),(k,l)}}.")
            at, ends = ",".join(self.indices), self.count // max(count, 1)
            example = ",".join([f"({at})" if count > 1 and ends > 1 else at] * ends)
            mend = f"Write it as {name.stem}_{{{example}}}."
            raise misread(left, f"this needs {self.count} indices. {mend}") if count else Misread()
        learner = Parser(self.scope, learning=True)
        indices = tuple(map(learner.whole, parts))
        variables = tuple(learner.variables.values())
        # A target may be any formula in the indices of its source.
        jumps = [x for x in variables if not any(at.has(x) for at in indices[:count])]
        pairs = [*product(indices[:count], variables), *product(indices[count:], jumps)]
        steps = (slope(x, v) if linear(x) else x.diff(v) for x, v in pairs)
        if any(step not in (0, 1, -1) for step in steps):
            raise misread(left, "an index here goes in steps. Number the levels one by one.")
        if orders := [x.name for index in indices for x in index.free_symbols if x.is_positive]:
            raise misread(left, f"{orders[0]} is an order, so it is no index. Use another letter.")
        parser, when = Parser(self.scope, learner.variables), None
        with self.log.attempt(typed.items):
            when = parser.condition(typed.range)
        rows = [(typed.sides[-1], typed.items, S.true)]
        if cases := lone(typed.sides[-1], "cases"):
            rows = [(value, value + own, holds) for value, own, holds in parser.cases(cases)]
        for value, items, holds in rows:
            with self.log.attempt(items):
                formula = self._balancing(value, parts, parser)
                if formula is None:
                    formula = parser.formula(value, S.true if when is None else when, holds)
                if when is None:
                    continue
                bound = {*(x.name for x in And(when, holds).free_symbols), *self.indices}
                bound |= letters_in(typed.shared)
                if loose := [x.name for x in variables if x.name not in bound]:
                    mend = "Give it a range, or declare it under `sizes`."
                    raise self.scope.undeclared(learner.learned[loose[0]], mend)
                source, target, letter = indices[:count], indices[count:], self._letter(name).plain
                origin = origin_of(items)
                yield BlockEquation(
                    letter, source, target, variables, And(when, holds), formula, origin
                )

    def _balancing(self, value: Items, at: list[Items], parser: Parser) -> Any:
        """The formula, if it is that of a diagonal and ends in the sum of the rest of its row."""
        here = at[: len(self.indices)]
        if list(map(plain, at)) != list(map(plain, here)) * 2:
            return None
        if not (found := sum_over_others(value, here)) or self.name is None:
            return None
        before, there, term = found
        if not term or any(x.kind not in ("letter", "_", "^", "(", "'") for x in term):
            return None
        name = name_of(term)
        own = [plain(y) for x in name.scripts if x.mark == self.mark for y in self._indices(x)]
        if self._letter(name).key != self.name.key or own != list(map(plain, here + there)):
            return None
        total = form.negated(OUTGOING) if plain(before[-1:]) == "-" else OUTGOING
        return form.total([parser.formula(before[:-1]), total]) if before[:-1] else total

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
        readings = f"for {short(trimmed(typed.shared, PUNCTUATION))}", "for every level"
        raise two_readings(typed.body, *readings, "Give it a range of its own.")

    def _whole(self, typed: Typed, left: Items, placing: Placing | None) -> list[BlockEquation]:
        letter, right = self._named(left).plain, typed.sides[-1]
        if len(self.indices) > 1 or typed.range:
            raise misread(
                left,
                "one matrix is read for one index only. Give each block its equation; or keep the "
                'first index, and list the parts of a level: phases = [["a"], ["a", "b"]].',
            )
        if self.key == "initial":
            return self._row(letter, right, *placing.extent()) if placing else []
        if not (matrix := lone(right, "matrix")):
            mend = f"Write a pmatrix, or blocks such as {letter}_{{i,i+1}}."
            raise misread(right, f"this is not a block matrix. {mend}")
        parser = Parser(self.scope, self.indices)

        def formulas(cells: list[Items]) -> list[Any]:
            found = []
            for cell in cells:
                with self.log.attempt(cell):
                    found.append(parser.formula(cell))
            if len(found) < len(cells):
                raise Misread()
            return found

        drawing = Drawing(matrix, formulas)
        if placing is None:
            return []
        return [
            BlockEquation(
                letter, (x.at[0],), (x.at[1],), x.variables, x.when, x.formula, origin_of(x.typed)
            )
            for x in pattern(drawing, placing.indices[0], *placing.extent())
        ]

    def _row(self, letter: str, right: Items, low: Expr, high: Expr | None) -> list[BlockEquation]:
        """The initial vector as one row, such as (α, 0, ..., 0)."""
        if not (cells := _cells(right)):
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
        zeros = [at not in read or read[at].is_ZeroMatrix for at in range(len(cells))]
        is_whole = high is not None and high - low + 1 == len(cells)
        if not (dots or is_whole or (zeros[-1] and zeros == sorted(zeros))):
            raise misread(right, f"the levels of these parts are not shown. Write {letter}_0 = ...")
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


def _cells(items: Items) -> list[Items]:
    """The entries of the row that `items` are, if they are one."""
    if (matrix := lone(items, "matrix")) and len(matrix.rows) == 1:
        return list(matrix.rows[0])
    is_list = len(items) == 1 and items[0].kind in "([" and len(listed(items[0].inside)) > 1
    return parted(items[0].inside, [","]) if is_list else []

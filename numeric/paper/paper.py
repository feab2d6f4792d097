"""A paper file, read."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sympy import Expr
from sympy.logic.boolalg import Boolean

from ...symbolic import display
from ...symbolic.errors import InputError
from ...symbolic.latex.reading.own_notation import written
from ...symbolic.notation.block_model import BlockModel
from ...symbolic.notation.statements import SIGNS, Origin
from ...symbolic.notation.steps import Equation
from ...symbolic.notation.text import text
from ..system import System
from .placing import BlockEquation, Placing
from .range_faults import Finding, range_faults


@dataclass(frozen=True)
class Reading:
    """A formula as it is typed, at `origin`, and as it was read, with its orders."""

    kind: str
    origin: Origin
    equation: Equation
    relation: str = "="

    def __str__(self) -> str:
        left, right = (
            x if isinstance(x, str) else text(x, sizes=True)
            for x in (self.equation.left, self.equation.right)
        )
        when = self.equation.condition
        return f"{left} {SIGNS[self.relation]} {right}" + (
            "" if when is None else f" for {text(when)}"
        )


@dataclass(frozen=True)
class Row:
    """The values of one row's inputs, and the number printed for each measure, with its line."""

    inputs: dict[str, str]
    cells: dict[str, str]
    lines: dict[str, int]
    origin: Origin


@dataclass(frozen=True)
class Table:
    """`values` hold for this table, in place of the file's."""

    name: str
    origin: Origin
    values: dict[str, Any]
    rows: tuple[Row, ...]


@dataclass(frozen=True, repr=False)
class Paper:
    """A block model as a paper prints it, with the paper's values and tables."""

    path: Path
    title: str
    model: BlockModel
    values: dict[str, Any]
    tables: tuple[Table, ...]
    readings: tuple[Reading, ...]
    findings: tuple[Finding, ...]
    spelling: dict[str, str]
    placed: tuple[BlockEquation, ...] = ()
    parameters: dict[str, Any] = field(default_factory=dict)
    rounded: bool = False
    _placing: Placing | None = None

    @property
    def has_values(self) -> bool:
        return bool(self.values)

    def system(
        self, changes: Mapping[str, Any] | None = None, model: BlockModel | None = None
    ) -> System:
        """The model with the file's values, of which `changes` replace some, by plain name."""
        given = {_bare(str(name)): name for name in changes or {}}
        values = {name: x for name, x in self.values.items() if _bare(name) not in given}
        values |= dict(changes or {})
        parameters = {name: values.pop(name, x) for name, x in self.parameters.items()}
        system = System(
            model or self.model,
            values,
            parameters=parameters,
            source=self.path.name,
            rounded=self.rounded,
        )
        faults = [x for x in self.findings if model is None and x.applies(system.sizes)]
        if faults:
            raise InputError(
                *(f"{x.origin.file}, line {x.origin.line}: {x.sentence}" for x in faults)
            )
        return system

    def moved(
        self,
        placed: BlockEquation,
        *,
        source: tuple[Expr, ...] | None = None,
        target: tuple[Expr, ...] | None = None,
        when: Boolean | None = None,
    ) -> "Paper":
        """The same paper with one block equation at other indices, or on another range."""
        assert self._placing
        changes: dict[str, Any] = {"source": source, "target": target, "when": when}
        new = replace(placed, **{name: x for name, x in changes.items() if x is not None})
        equations = [new if x is placed else x for x in self._placing.equations]
        model = self.model.variant(lambda part: part)
        model.blocks = [block for x in equations for block in self._placing.placed(x)]
        findings = range_faults(self._placing, equations, self._placing.initial)
        kept = tuple(new if x is placed else x for x in self.placed)
        return replace(self, model=model, findings=findings, placed=kept)

    def latex(self, formula: Any) -> str:
        """A formula with each symbol as the paper types it."""
        return written(formula, self.spelling)

    def to_dict(self) -> dict[str, Any]:
        readings = [
            {"file": x.origin.file, "line": x.origin.line, "typed": x.origin.typed, "read": str(x)}
            for x in self.readings
        ]
        return {"title": self.title, "readings": readings}

    def __repr__(self) -> str:
        return repr(_Readings(self))

    def _repr_html_(self) -> str:
        return _Readings(self)._repr_html_()


class _Readings(display.Tabular):
    def __init__(self, paper: Paper) -> None:
        self.paper = paper

    def tables(self) -> list[display.Table]:
        found = self.paper.to_dict()["readings"]
        rows = [[f"{x['file']}:{x['line']}", x["typed"], x["read"]] for x in found]
        return [display.Table(self.paper.title, ["Place", "As typed", "As read"], rows)]


def _bare(name: str) -> str:
    return re.sub(r"[\s\\{}_^]", "", name)

"""What an audit found."""

import platform
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from importlib.metadata import version
from typing import Any, NamedTuple

from ...numeric.paper.paper import Reading
from ...numeric.reading.faults import counted
from ...symbolic.display import Table, Tabular
from ...symbolic.notation.steps import Equation
from ..claims import Claim, Claims
from ..enumeration import in_words
from .cells import CELL_VERDICTS, Cell, notes_on, side_by_side
from .numerals import beside

_LIBRARIES = ("kronproof", "sympy", "mpmath", "python-flint", "numpy", "scipy")
# A terminal shows this many cells that do not match. The report and the JSON have them all.
_MOST_CELLS = 40
_MOST_NAMED = 3

# Between the corrections of one claim, and the label of the details with the LaTeX of the others.
OR, OR_PASTE = "; or ", "or paste"

# For each kind of Reading.
HEADINGS = {
    "definition": "Definitions",
    "fact": "Facts",
    "block": "Blocks",
    "initial": "The initial vector",
    "measure": "Measures",
    "claim": "Claims of the file",
}


def stated(reading: Reading) -> Equation:
    return replace(reading.equation, relation=reading.relation)


def _versions() -> dict[str, str]:
    return {"Python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


def _on_correction(claims: Sequence[Claim]) -> str:
    """Of refuted claims that have one correction, or none."""
    first, names = claims[0], in_words(f"'{claim.id}'" for claim in claims)
    if not first.correction:
        at = f" ({first.place})" * bool(first.file)
        return f"No single edit was found that corrects {names}{at}."
    best, *others = first.correction.split(OR)
    subject = f"The claims {names} hold" if claims[1:] else f"The claim {names} holds"
    formula = f"the formula at {first.place}," if first.file else "one formula"
    more = " That is the likeliest of the edits that are listed with it." * bool(others)
    return f"{subject} if {formula} reads {best}.{more}"


class Unjudged(NamedTuple):
    """A claim or a cell that got no verdict."""

    id: str
    reason: str


@dataclass(frozen=True)
class Audit(Tabular):
    """The verdicts on a paper's `claims` and table `cells`, computed on each run."""

    claims: Claims
    cells: tuple[Cell, ...]
    unjudged: tuple[Unjudged, ...] = field(default=(), kw_only=True)
    readings: tuple[Reading, ...] = field(default=(), kw_only=True)
    source: str = field(default="", kw_only=True)
    changed_values: dict[str, str] = field(default_factory=dict, kw_only=True)
    versions: dict[str, str] = field(default_factory=_versions, kw_only=True)

    @property
    def failed(self) -> bool:
        """Whether a claim is refuted, a cell is no `match`, or something got no verdict."""
        wrong = any(cell.verdict != "match" for cell in self.cells)
        return wrong or bool(self.refuted or self.unjudged)

    @property
    def title(self) -> str:
        subject = self.claims.subject
        return f"Audit of '{subject}'" if self.source else f"Audit of {subject}"

    @property
    def refuted(self) -> list[Claim]:
        return [claim for claim in self.claims if claim.verdict == "refuted"]

    def tally(self, *tables: int | str) -> Counter[str]:
        """The number of cells with each verdict, in these tables or in all."""
        return Counter(cell.verdict for cell in self.cells if cell.table in tables or not tables)

    def tally_text(self, table: int | str) -> str:
        counts = self.tally(table)
        return ", ".join(f"{counts[x]} {x}" for x in CELL_VERDICTS if counts[x])

    @property
    def table_names(self) -> list[int | str]:
        return list(dict.fromkeys(cell.table for cell in self.cells))

    def conclusions(self) -> list[str]:
        """The findings in a few sentences."""
        sentences = [self._on_claims()] if self.claims else []
        alike: dict[tuple[str, str, int | None], list[Claim]] = {}
        for claim in self.refuted:
            alike.setdefault((claim.correction, claim.file, claim.line), []).append(claim)
        sentences += map(_on_correction, alike.values())
        if self.changed_values:
            changes = in_words(f"{name} = {value}" for name, value in self.changed_values.items())
            sentences.append(
                f"The values were changed to {changes}, unless a table's row sets them."
            )
        sentences += map(self._on_table, self.table_names)
        if self.unjudged:
            names = in_words(
                [f"'{x.id}'" for x in self.unjudged[:4]] + ["more"] * bool(self.unjudged[4:])
            )
            sentences.append(f"No verdict could be reached on {names}.")
        return sentences

    def _on_claims(self) -> str:
        counts: Counter[str] = Counter(claim.verdict for claim in self.claims)
        meanings = {"refuted": "refuted", "proved": "proved", "checked": "checked on instances"}
        if len(counts) == 1:
            whole = {1: "The claim is", 2: "Both claims are"}.get(len(self.claims))
            return (
                f"{whole or f'All {len(self.claims)} claims are'} {meanings[next(iter(counts))]}."
            )
        parts = (f"{counted(counts[x], 'is', 'are')} {y}" for x, y in meanings.items() if counts[x])
        return f"Of the {len(self.claims)} claims, {in_words(parts)}."

    def _on_table(self, table: int | str) -> str:
        counts, cells = self.tally(table), [cell for cell in self.cells if cell.table == table]
        changed = any(cell.alternative for cell in cells)
        parts = {
            "match": counted(counts["match"], "has", "have") + " the printed digits",
            "explained": counted(counts["explained"], "has", "have")
            + f" {'them' if counts['match'] else 'the printed digits'} only after the correction",
            "mismatch": counted(counts["mismatch"], "does", "do")
            + " not match"
            + " even then" * bool(counts["explained"])
            + " with or without the correction" * (changed and not counts["explained"]),
        }
        listed = in_words(text for verdict, text in parts.items() if counts[verdict])
        sentence = f"Of the {counted(len(cells), 'cell', 'cells')} of {table}, {listed}."
        if counts["match"] == len(cells) > 2:
            sentence = f"All {len(cells)} cells of {table} have the printed digits."
        wrong = [x for x in cells if x.verdict == "mismatch"]
        for cell in (
            wrong if len(wrong) <= _MOST_NAMED and counts["explained"] + counts["match"] else ()
        ):
            value = beside(cell.alternative or cell.computed, cell.published)
            outcome = f"comes out as {value}" if value else "has no value"
            name = cell.label.replace(", ", " at ", 1)
            sentence += f" {name} {outcome}, and is printed as {cell.published}."
        if moved := sum(bool(x.alternative) for x in cells if x.verdict == "match"):
            sentence += f" The correction changes {moved} of those that match."
        return sentence

    def method(self) -> list[str]:
        """What the verdicts rest on."""
        return [
            "A claim is proved for every order, size and admissible value, or checked on the "
            "instances that its evidence names, or refuted by a witness in exact or interval "
            "arithmetic.",
            *[
                "A cell is computed exactly, or between bounds that are proved, unless its note "
                "says that it is an estimate. A value on an edge of rounding may round either way."
            ]
            * bool(self.cells),
            *[
                "A correction is a single edit under which the claims are proved or checked. It "
                "says what would make them hold, and not what the authors meant."
            ]
            * any(claim.correction for claim in self.refuted),
        ]

    def to_dict(self) -> dict[str, Any]:
        return {
            "paper": self.claims.subject,
            "conclusions": self.conclusions(),
            **self.claims.to_dict(),
            "cells": [cell.to_dict() for cell in self.cells],
            "unjudged": [x._asdict() for x in self.unjudged],
            "readings": [
                {"kind": x.kind, **asdict(x.origin), "read": str(x)} for x in self.readings
            ],
            "explanations": {},
            "optima": [],
            "slips": [],
            "method": self.method(),
            "versions": self.versions,
        }

    def tables(self) -> list[Table]:
        found = [Table(self.title, [], [[x] for x in self.conclusions()])]
        if self.claims:
            found.append(Table("Claims", [], [[x.id, x.verdict, x.statement] for x in self.claims]))
        shown: dict[str, str] = {}
        for claim in self.refuted:
            rows = [
                ["evidence", claim.evidence],
                *(["printed", str(equation)] for equation in claim.printed),
                ["correction", claim.correction],
                ["LaTeX", claim.correction_latex],
                *(["or", latex] for label, latex in claim.details if label == OR_PASTE),
            ]
            if claim.correction and shown.setdefault(claim.correction, claim.id) != claim.id:
                rows[1:] = [["correction", f"as for {shown[claim.correction]}"]]
            title = f"{claim.id}: refuted" + f" ({claim.place})" * bool(claim.file)
            found.append(Table(title, [], [row for row in rows if row[1]]))
        for name in self.table_names:
            found += self._doubted(name)
        return found + [Table("No verdict", [], self.unjudged)] * bool(self.unjudged)

    def _doubted(self, table: int | str) -> list[Table]:
        """The cells that do not match or that a correction changes, and the notes."""
        cells = [cell for cell in self.cells if cell.table == table]
        chosen = [cell for cell in cells if cell.verdict != "match" or cell.alternative]
        title, found = f"{table}: {self.tally_text(table)}", []
        if len(chosen) > _MOST_CELLS:
            chosen = sorted(chosen, key=lambda cell: cell.verdict != "mismatch")[:_MOST_CELLS]
            title += f" ({_MOST_CELLS} are shown; the report and the JSON have all)"
        if chosen:
            header, *rows = side_by_side(chosen, [cell.label for cell in chosen])
            found.append(Table(title, header, rows))
        if notes := notes_on(cells):
            found.append(Table(f"Notes on {table}", [], notes[:_MOST_CELLS]))
        return found

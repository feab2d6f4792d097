"""What the report says, and in which order. Each verdict is read from the audit."""

import shlex
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from sympy import Symbol

from ...proofs import Audit, Claim
from ...proofs.review.cells import Cell, notes_on, side_by_side
from ...proofs.review.outcome import HEADINGS, OR_PASTE, stated
from ...symbolic.latex import lines
from ...symbolic.notation.steps import Equation
from ...symbolic.notation.text import unicode_name
from .parts import (
    Block,
    Entry,
    Findings,
    Formula,
    Grid,
    Heading,
    Judged,
    Outline,
    Paragraph,
    Read,
    Terms,
)

# In ems: half of the page, less the indent of a continued line.
_COLUMN = 21.5
# A longer table goes on in a new one, so that a page can break between the two.
_MOST_ROWS = 40

_FAILED = "Failed checks"
_CELL_MEANINGS = {
    "match": "The model as stated rounds to the printed digits.",
    "explained": "The corrected model gives the printed digits: only a formula is wrong.",
    "mismatch": "The printed digits do not come out, with any correction that was found.",
}


@dataclass(frozen=True)
class Edition:
    """What differs between subjects. `failures` are the refuted claims that are not the paper's."""

    subtitle: str
    sections: Sequence[Block]
    proved: str = "Each holds for every order, size and admissible value."
    failures: Collection[str] = ()
    symbol_order: Sequence[Symbol] = ()


def general_edition(audit: Audit) -> Edition:
    sections = [*_tables(audit), *_readings(audit)]
    return Edition(audit.source and f"The paper file is {audit.source}.", sections)


def outline(audit: Audit, edition: Edition) -> Outline:
    versions = ", ".join(f"{name} {number}" for name, number in audit.versions.items())
    file = audit.source and f"{shlex.quote(audit.source)} "
    changes = "".join(f"--set {shlex.quote(f'{x}={y}')} " for x, y in audit.changed_values.items())
    commands = (
        (
            f"kronproof audit {file}{changes}--out DIR",
            "computes everything again, and writes this report",
        ),
        (
            f"kronproof prove {file}ID --steps",
            "prints the steps of a proof, which are left out here",
        ),
        (f"kronproof latex {file}proof:ID", "gives the steps as LaTeX"),
    )
    blocks: list[Block] = [
        Heading("Conclusions"),
        Findings(audit.conclusions()),
        *[Heading("Claims")] * bool(audit.claims or audit.unjudged),
        *_claims(audit, edition),
        *edition.sections,
        Heading("Method"),
        *map(Paragraph, audit.method()),
        Paragraph(f"Versions: {versions}."),
        # A model that was built in Python has no file to name in a command.
        *[Terms(commands, commands=True)] * bool(edition.subtitle),
    ]
    return Outline(audit.title, edition.subtitle, blocks)


def _claims(audit: Audit, edition: Edition) -> Iterator[Block]:
    def group_of(claim: Claim) -> str:
        return _FAILED if claim.id in edition.failures else claim.verdict.capitalize()

    groups = {
        _FAILED: "Each should hold, and does not. These are not findings against the paper.",
        "Refuted": "Each fails as it is printed, and comes with a witness.",
        "Proved": edition.proved,
        "Checked": "Each holds on the instances that its evidence names. That is not a proof.",
    }
    for group, meaning in groups.items():
        if claims := [claim for claim in audit.claims if group_of(claim) == group]:
            yield Heading(f"{group} ({len(claims)})", 2)
            yield Paragraph(meaning)
            yield from (_judged(claim, audit, edition.symbol_order) for claim in claims)
    if audit.unjudged:
        yield Heading(f"No verdict ({len(audit.unjudged)})", 2)
        yield Terms(audit.unjudged)


def _formula(equation: Equation, order: Sequence[Symbol] = (), *, orders: bool = False) -> Formula:
    first, *others = lines(equation, width=_COLUMN, symbol_order=order, orders=orders)
    # The empty group makes a leading + or - a binary sign.
    indented = (r"\quad {}" + line.removeprefix(r"\quad ") for line in others)
    return Formula(str(equation), [first, *indented])


def _sentence(text: str) -> str:
    return text if text.endswith((".", "?", "!")) or not text else f"{text}."


def _judged(claim: Claim, audit: Audit, order: Sequence[Symbol]) -> Judged:
    place = claim.file, claim.line
    own = [
        x for x in audit.readings if x.kind == "claim" and (x.origin.file, x.origin.line) == place
    ]
    # A file's own claim is a formula, which reads better typeset than in a line of text.
    printed = claim.printed or tuple(map(stated, own))
    forms = ("As printed", printed), ("Corrected", claim.corrected)
    details = [(label.capitalize(), text) for label, text in claim.details if label != OR_PASTE]
    others = [text for label, text in claim.details if label == OR_PASTE]
    # A line that defines a name in the formulas is needed to read them, and is not folded away.
    shown = " ".join(map(str, claim.printed + claim.corrected))
    notation = [x for x in details if x[0] == "Notation" and x[1].partition(" ")[0] in shown]
    repeats = claim.correction in map(str, claim.corrected)
    correction = "" if repeats else claim.correction
    notes = [*notation, ("Correction", correction), ("Evidence", claim.evidence)]
    return Judged(
        claim.id,
        claim.verdict,
        claim.place,
        "" if own else _sentence(claim.statement),
        [
            (title, [_formula(x, order) for x in equations])
            for title, equations in forms
            if equations
        ],
        [(label, _sentence(text)) for label, text in notes if text],
        [pair for pair in details if pair not in notation],
        [claim.correction_latex, *others] if claim.correction_latex else (),
    )


def _tables(audit: Audit) -> Iterator[Block]:
    if audit.cells:
        yield Heading("Tables")
        yield Terms([pair for pair in _CELL_MEANINGS.items() if audit.tally()[pair[0]]])
    for name in audit.table_names:
        cells = [cell for cell in audit.cells if cell.table == name]
        measures = list(dict.fromkeys(_parts(cell)[0] for cell in cells))
        ordered = sorted(cells, key=lambda cell: measures.index(_parts(cell)[0]))
        for start in range(0, len(cells), _MOST_ROWS):
            caption = f"{name}, continued." if start else f"{name}: {audit.tally_text(name)}."
            yield _grid(caption, ordered[start : start + _MOST_ROWS])
        yield from (
            Paragraph(f"Note on {unicode_name(about)}: {note}") for about, note in notes_on(cells)
        )


def _parts(cell: Cell) -> tuple[str, str]:
    """The measure, and the inputs of its row."""
    measure, _, inputs = unicode_name(cell.label).partition(", ")
    return measure, inputs


def _grid(caption: str, cells: Sequence[Cell]) -> Grid:
    header, *rows = side_by_side(cells, [_parts(cell)[1] for cell in cells])
    groups = [
        (measure, [[Entry(x, bold=x == "mismatch") for x in row] for _, row in pairs])
        for measure, pairs in groupby(zip(cells, rows, strict=True), lambda x: _parts(x[0])[0])
    ]
    return Grid(caption, [list(map(Entry, header))], groups)


def _readings(audit: Audit) -> Iterator[Block]:
    if audit.readings:
        yield Heading("Formulas")
        yield Paragraph(
            "Each formula as it is typed, beside how it was read. Every I and e shows the order "
            "that it was given. The verdicts are about these readings, so confirm them."
        )
    for kind, of_kind in groupby(audit.readings, lambda reading: reading.kind):
        yield Heading(HEADINGS[kind], 2)
        for origin, readings in groupby(of_kind, lambda reading: reading.origin):
            formulas = [_formula(stated(x), orders=True) for x in readings]
            yield Read(f"{origin.file}, line {origin.line}", origin.typed, formulas)

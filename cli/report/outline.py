"""What the report says, and in which order. Each verdict is read from the audit."""

from collections.abc import Iterator, Sequence

from ...proofs.claims import Claim
from ...proofs.standby import Audit
from ...proofs.standby.published import CITATION
from ...symbolic.latex import lines
from ...symbolic.notation.steps import Equation
from ...symbolic.standby.pages.conventions import SYMBOL_ORDER
from .parts import Block, Findings, Formula, Heading, Judged, Outline, Paragraph, Picture, Terms
from .tables import table_blocks

# In ems: half of the page, less the indent of a continued line.
_COLUMN = 21.5

_FAILED = "Failed checks"
_GROUPS = {
    _FAILED: "Each should hold, and does not. These are not findings against the paper.",
    "Refuted": "Each fails as it is printed, and comes with a witness.",
    "Proved": "Each holds for every order and every n, with the formulas as corrected. The last "
    "section says how to get the steps of the proofs.",
    "Checked": "Each holds on the instances that its evidence names. That is not a proof.",
}
_COMMANDS = (
    ("kronproof audit --out DIR", "computes everything again, and writes this report"),
    ("kronproof prove ID --steps", "prints the steps of a proof, which are left out here"),
    ("kronproof latex proof:ID", "gives the same steps as LaTeX"),
)


def outline(audit: Audit, pictures: Sequence[Picture]) -> Outline:
    blocks: list[Block] = [
        Heading("Conclusions"),
        Findings(audit.conclusions()),
        Heading("Claims"),
        *_claims(audit),
        Heading("Tables"),
        *table_blocks(audit),
        Heading("Figures"),
        *pictures,
    ]
    if audit.slips:
        blocks += [
            Heading("Slips"),
            Paragraph("These concern labels or wording. They were read, and not computed."),
            Terms([(slip.where, slip.text) for slip in audit.slips]),
        ]
    versions = ", ".join(f"{name} {number}" for name, number in audit.versions.items())
    blocks += [
        Heading("Method"),
        *map(Paragraph, audit.method()),
        Paragraph(f"Versions: {versions}."),
        Terms(_COMMANDS, commands=True),
    ]
    return Outline(f"Audit of {audit.claims.subject}", CITATION, blocks)


def _group(claim: Claim) -> str:
    return _FAILED if claim.failed else claim.verdict.capitalize()


def _claims(audit: Audit) -> Iterator[Block]:
    for group, meaning in _GROUPS.items():
        if claims := [claim for claim in audit.claims if _group(claim) == group]:
            yield Heading(f"{group} ({len(claims)})", 2)
            yield Paragraph(meaning)
            yield from map(_judged, claims)


def _formula(equation: Equation) -> Formula:
    first, *others = lines(equation, width=_COLUMN, symbol_order=SYMBOL_ORDER)
    # The empty group makes a leading + or - a binary sign.
    indented = (r"\quad {}" + line.removeprefix(r"\quad ") for line in others)
    return Formula(str(equation), [first, *indented])


def _sentence(text: str) -> str:
    return text if text.endswith((".", "?", "!")) or not text else f"{text}."


def _judged(claim: Claim) -> Judged:
    forms = ("As printed", claim.printed), ("Corrected", claim.corrected)
    details = [(label.capitalize(), text) for label, text in claim.details]
    # A line that defines a name in the formulas is needed to read them, and is not folded away.
    shown = " ".join(map(str, claim.printed + claim.corrected))
    notation = [x for x in details if x[0] == "Notation" and x[1].partition(" ")[0] in shown]
    notes = [*notation, ("Correction", claim.correction), ("Evidence", claim.evidence)]
    return Judged(
        claim.id,
        claim.verdict,
        claim.where,
        _sentence(claim.statement),
        [(title, list(map(_formula, equations))) for title, equations in forms if equations],
        [(label, _sentence(text)) for label, text in notes if text],
        [pair for pair in details if pair not in notation],
    )

"""The sections of the report that concern this paper alone."""

from ....proofs.standby import Audit
from ....proofs.standby.published import CITATION
from ....symbolic.standby.pages.conventions import SYMBOL_ORDER
from ..outline import Edition
from ..parts import Block, Heading, Paragraph, Terms
from .cell_grids import table_blocks
from .pictures import pictures


def edition(audit: Audit) -> Edition:
    sections: list[Block] = [Heading("Tables"), *table_blocks(audit)]
    sections += [Heading("Figures"), *pictures(audit)]
    if audit.slips:
        sections += [
            Heading("Slips"),
            Paragraph("These concern labels or wording. They were read, and not computed."),
            Terms([(slip.where, slip.text) for slip in audit.slips]),
        ]
    return Edition(
        CITATION,
        sections,
        proved="Each holds for every order and every n, with the formulas as corrected.",
        failures={claim.id for claim in audit.claims if claim.failed},
        symbol_order=SYMBOL_ORDER,
    )

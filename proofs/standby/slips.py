"""Slips of label or wording in the paper. They were read, not computed, and change no result."""

from dataclasses import asdict, dataclass

from ...symbolic.display import Table


@dataclass(frozen=True)
class Slip:
    where: str
    text: str

    def to_dict(self) -> dict[str, str]:
        return asdict(self)


SLIPS = (
    Slip("Acronyms", "(η, M) has order ε, as in Assumption 7, not m."),
    Slip("Section 1", "The outline's Sections 5, 6 and 7 are Sections 4.4, 5 and 6."),
    Slip(
        "Section 3.1", "The third case of H_C names D e ω in words; its formula rightly has D^0 ω."
    ),
    Slip("Section 3.1", "In H_B, I is said to keep the damage phase; it keeps the shock phase."),
    Slip("Section 3.2", "In D_k^C, the range 'k = 2, ..., R - 1 and k ≠ R ≥ 3' needs only R ≥ 3."),
    Slip("Section 4.4.1", "nr_s^{k,v} is given for k = 1, ..., n; it exists for k ≥ R."),
    Slip("Section 4.4.1", "nc^k uses nc_0^{k,nv}, which is not defined; it is 0."),
    Slip("Section 4.4.2", "Equation (9) is said to follow from (9); it follows from (8)."),
    Slip("Section 5.1", "A new system is priced at fnu; Section 4.4.1 and equation (9) use n·fnu."),
    Slip("Table 2", "1.7487 is called a corrective mean; it is that of preventive maintenance."),
    Slip("Table 3", "U_2 and V_2 are labelled minor damage; they mark major damage."),
    Slip(
        "Section 5.2", "The best availability is said to be exponential; in Table 5 it is Erlang."
    ),
    Slip("Section 5.2", "That system is named by k = 4, for n = 4."),
    Slip("Appendix B", "The second block called CR in D_{r,r+1}^{A,k,nv} is PM."),
    Slip("Appendix C", "Preventive maintenance has one stage, z_2 = 1; the text has z_1 = 2."),
    Slip("Appendix C", "nr_{2,1} is listed twice, for nr_{2,1} and nr_{2,2}."),
    Slip("Appendix C", "The costs nc are called net benefits, and ε = 1 stands for u = 1."),
)


def slips_table() -> Table:
    rows = [[slip.where, slip.text] for slip in SLIPS]
    return Table("Slips of label or wording (read, not computed)", [], rows)

"""The formulas of symbolic/standby/misprints.py, judged as printed by the general engine."""

from collections.abc import Sequence
from dataclasses import replace

from sympy import Eq, Expr, MatrixSymbol, Symbol

from ...numeric.evaluation.algebras import EXACT
from ...numeric.standby.model_file.loading import example_model
from ...symbolic.algebra.cases import explore
from ...symbolic.notation.block_model import INITIAL, BlockModel
from ...symbolic.notation.expressions import kron
from ...symbolic.notation.steps import Equation
from ...symbolic.notation.text import text
from ...symbolic.standby import MODEL, misprints
from ...symbolic.standby import parameters as p
from ...symbolic.standby.parameters import R, k, n, s
from ...symbolic.standby.states import present, vacation
from ..claims import Claim, combined
from ..conditions import Rule, judge_rules
from ..identities import judge_identity
from ..phases import judge_phases
from ..prover import judge
from .samples import draw_system, last_minor_phase
from .unit_identities import ROW_SUMS


def _as_printed(
    id: str,
    where: str,
    statement: str,
    correction: str,
    parts: Sequence[Claim],
    printed: Sequence[Equation],
    corrected: Sequence[Equation],
) -> Claim:
    claim = combined(id, where, statement, parts[0].evidence, *parts)
    claim = replace(claim, misprint=True, printed=tuple(printed), proofs=())
    if claim.verdict != "refuted":
        return claim
    return replace(claim, correction=correction, corrected=tuple(corrected))


def _named(name: str) -> MatrixSymbol:
    """The left side of an equation, whose shape is never used."""
    return MatrixSymbol(name, 1, 1)


def major_phases() -> Claim:
    row_sums = ROW_SUMS[0].xreplace(misprints.MAJOR_PHASES)
    given = misprints.overlapping_phases().ingredients
    claim = judge_identity(row_sums, 0, given, draw_system)

    example = example_model()
    minor = {misprints.LAST_MINOR_INTERNAL: "U1", misprints.LAST_MINOR_DAMAGE: "V1"}
    overlap = {x.name: last_minor_phase(example.values[name]) for x, name in minor.items()}
    sums = example.evaluator(EXACT).updated(overlap)(row_sums)
    worst = float(max(map(abs, sums.data), default=0))
    evidence = (
        "The last minor phase then counts as major too, so the rows of H_0 + H_A + H_B + H_C no "
        f"longer sum to 0: on the paper's example one is off by {worst:g}."
    )
    notation = ("notation", "J_n1 and J_d1 have a single 1, at (n_1, n_1) and at (d_1, d_1)")
    if claim.verdict == "refuted":
        details = notation, ("smallest", claim.evidence), *claim.details
        claim = replace(claim, evidence=evidence, details=details)
    i = Symbol("i")
    ends = [(p.U2, Symbol("n_1"), p.m), (p.V2, Symbol("d_1"), p.d)]
    printed, corrected = (
        [Equation(x[i, i], "1", (i >= low + shift) & (i <= high)) for x, low, high in ends]
        for shift in (0, 1)
    )
    return _as_printed(
        "major-phases",
        "Section 3.1",
        "U_2 starts at phase n_1, and V_2 at phase d_1.",
        "U_2 starts at phase n_1 + 1, and V_2 at d_1 + 1, as in Table 3.",
        [claim],
        printed,
        corrected,
    )


def last_unit() -> Claim:
    printed = misprints.unprimed_first_failure()
    at_first = {s < k - 1: k > 1, Eq(s, k - 1): Eq(k, 1)}
    pairs = [pair for pair in zip(printed.blocks, MODEL.blocks, strict=True) if pair[0] != pair[1]]
    sides = (
        [Equation(_named(x.name), x.formula.xreplace(at_first)) for x in side]
        for side in zip(*pairs, strict=True)
    )
    return _as_printed(
        "last-unit",
        "Appendix B",
        "D_{0,1}^{A,k,v} and D_{0,1}^{B,k,v} use H_A and H_B for every k.",
        "At k = R = 1, the two blocks D_{0,1} need H'_A and H'_B.",
        [judge(printed, "shapes", draw_system)],
        *sides,
    )


def initial_vector() -> Claim:
    def first_block(model: BlockModel) -> list[Equation]:
        rows = (x.formula for x in model.segments if x.name == INITIAL)
        return [Equation(_named("phi_0^{n,v}"), row) for row in rows]

    printed = misprints.short_initial_vector()
    parts = [judge(printed, "initial", draw_system)]
    # A missing factor is a fault of size, which would hide the order of the others.
    if lacks := parts[0].failed and not misprints.INITIAL_ROW.has(p.upsilon):
        completed = kron(*misprints.INITIAL_ROW.args, p.upsilon)
        order = judge_phases(printed.substituted({misprints.INITIAL_ROW: completed}), draw_system)
    else:
        order = judge_phases(printed, draw_system)
    parts.append(replace(order, evidence="Adding υ is not enough: " * lacks + order.evidence))
    return _as_printed(
        "initial-vector",
        "Section 4.1",
        f"φ = ({text(misprints.INITIAL_ROW)}, 0).",
        f"φ = ({text(first_block(MODEL)[0].right)}, 0), in the order of the phases.",
        parts,
        first_block(printed),
        first_block(MODEL),
    )


def reward_levels() -> Claim:
    has_vacations = vacation.exists.subs(s, 0)
    parts = []
    for name, condition in misprints.VACATION_LEVELS.items():
        faults = {
            "has vacation blocks, although U^k has no vacation states": (condition, has_vacations),
            "has no vacation blocks, although U^k has vacation states": (has_vacations, condition),
        }
        title = f"{name}^k has a block for each macro-state of U^k"
        for fault, (given, needed) in faults.items():
            rule = Rule(title, (MODEL.domain, (k >= 1) & (k <= n), given), needed)
            claim = judge_rules(title, [rule], (n, R, k))
            if claim.verdict == "refuted":
                instance = dict(claim.details)["instance"]
                claim = replace(claim, evidence=f"With {instance}, the printed {name}^k {fault}.")
            parts.append(claim)

    def stacked(name: str, condition: Eq) -> Equation:
        return Equation(_named(f"{name}^k"), "(vacation blocks, other blocks)", condition)

    levels = misprints.VACATION_LEVELS
    return _as_printed(
        "reward-levels",
        "Section 4.4.1",
        f"nr^k has vacation blocks for {text(levels['nr'])}, and nc^k for {text(levels['nc'])}.",
        "nr^k and nc^k have vacation blocks for k ≥ R.",
        parts,
        [stacked(name, condition) for name, condition in levels.items()],
        [stacked(name, k >= R) for name in levels],
    )


def down_phases() -> Claim:
    printed = misprints.inspected_while_down()
    sizes = (model.families[present.name].size for model in (printed, MODEL))
    label = f"the number of states in {present.describe((k, k))}"
    return _as_printed(
        "down-phases",
        "Section 2.2",
        "For k < R, a state with no unit online (s = k) has an inspection phase u.",
        "At s = k there is no inspection phase: the state is (k, k; j, r).",
        [judge(printed, "shapes", draw_system)],
        *([Equation(label, _below_threshold(size), k < R)] for size in sizes),
    )


def _below_threshold(size: Expr) -> Expr:
    """A size at s = k < R."""
    ((_, value),) = explore(
        lambda case: (
            case.value(size) if case.holds((k >= 1) & (k < R)) and case.holds(Eq(s, k)) else None
        )
    )
    return value

"""The claim `phases`: every block and vector takes the phases of a macro-state in one order.

The types prove it. They refute it only with an exact instance on which the order changes a matrix.
"""

from dataclasses import replace
from itertools import islice

from ...symbolic.algebra.cases import EVERYWHERE
from ...symbolic.edits.formulas import expressions, named_in
from ...symbolic.edits.orderings import is_kronecker
from ...symbolic.edits.trees import nodes
from ...symbolic.notation.block_model import BlockModel, Family
from ...symbolic.notation.text import text
from ...symbolic.phase_order.blame import Reordering, involves, reorderings, sources
from ...symbolic.phase_order.clashes import MANY, Clash, Survey
from ...symbolic.phase_order.strides import Gravity, crossing
from ...symbolic.phase_order.views import Source, is_steady
from ..claims import Claim
from ..instances import Draw, draw
from .disorders import by_identity, by_misfit, by_reordering
from .sentences import against, agreement, title

STATEMENT = "Every block and vector takes the phases of each macro-state in the same order."


def _has_factors(source: Source) -> bool:
    if isinstance(source, Family):
        return False
    own = [*expressions(source), *(x.definition for x in named_in(*expressions(source)))]
    return any(is_kronecker(node) for formula in own for _, node in nodes(formula))


def judge_phases(model: BlockModel, draw: Draw = draw) -> Claim:
    """Judge the order of the Kronecker factors in every block, vector and measure of `model`.

    >>> from kronproof.symbolic import Ingredients, eye, kron, kron_sum, orders
    >>> a, m = orders("a m")
    >>> given = Ingredients()
    >>> D0, D1 = given.arrival_process(["D_0", "D_1"], a)
    >>> beta, S, S0 = given.phase_type("beta", "S", m)
    >>> model = BlockModel("a loss system", given)
    >>> idle, busy = model.macro_states("idle", size=a), model.macro_states("busy", size=a * m)
    >>> model.block("O", busy, busy, kron_sum(D0 + D1, S))
    >>> model.block("arrival", idle, busy, kron(beta, D1))
    >>> judge_phases(model).correction
    'D_1 ⊗ β (arrival: idle → busy)'
    """
    survey, claim = Survey(model), Claim("phases", "proved", model.name, STATEMENT, "")
    clashes = survey.clashes
    refuted, doubts = _refutation(claim, survey, draw) if clashes else (None, [])
    if refuted:
        return refuted
    for clash in clashes:
        if refuted := by_identity(claim, survey, clash):
            return refuted
    for source, case, reading in survey.gaps[:10]:
        if refuted := by_misfit(claim, survey, source, case, reading, draw):
            return refuted

    doubts += [clash for clash in clashes if clash.gravity > Gravity.BORROWED]
    unread = [source for source, _, _ in survey.gaps if _has_factors(source)]
    if doubts:
        view, other = doubts[0].view, doubts[0].other
        leads = (
            a if a in x.axes else None
            for x, a in ((view, doubts[0].axis), (other, doubts[0].other_axis))
        )
        doubt = against(survey, title(survey, view.source), view, other, *leads)
        evidence = (
            f"Not proved. {doubt} That may be meant: no other order of one formula's factors "
            "was shown to be the right one."
        )
    elif unread:
        evidence = (
            f"Not proved: the sizes in {title(survey, unread[0])} are past the engine. "
            "The other formulas agree."
        )
    else:
        every = " and ".join(map(text, model.size_symbols))
        evidence = f"This holds for all orders{f' and every {every}' * bool(every)}{_lists(survey)}"
        return replace(claim, evidence=evidence, proofs=(agreement(survey),))
    return replace(claim, verdict="checked", evidence=evidence)


def _lists(survey: Survey) -> str:
    declared = [family.phases is not None for family in survey.model.families.values()]
    if all(declared):
        return ", against the declared lists of phases."
    return (
        f". The lists of phases{' that are not declared' * any(declared)} follow from the blocks."
    )


def _is_certain(found: Reordering) -> bool:
    """With no declared sets, a restart vector alone may belong to either of two processes."""
    return any(x.gravity not in (Gravity.RESTARTED, Gravity.DOUBTFUL) for x in found.mended)


def _is_anchored(survey: Survey, found: Reordering) -> bool:
    """Whether it goes against a declared list, or the running of a process, whose order matters,
    or against more formulas than one other reordering could change."""
    others = {x for clash in found.mended for x in sources(clash)}
    if sum(not involves(found.formula, x) for x in others) >= MANY:
        return True
    for clash in found.mended:
        if isinstance(clash.other.source, Family) or clash.gravity is Gravity.BORROWED:
            return clash.other_axis in found.kept or isinstance(clash.other.source, Family)
        for view, other in (clash.view, clash.other), (clash.other, clash.view):
            homes = [x for x in survey.homes(other) if x in found.kept and is_steady(x)]
            gone = (x for x in view.axes - found.kept if is_steady(x))
            if any(crossing(x, home, EVERYWHERE) for x in gone for home in homes):
                return True
    return False


def _refutation(claim: Claim, survey: Survey, draw: Draw) -> tuple[Claim | None, list[Clash]]:
    """The best reordering with its witness, and the clashes that some reordering would mend.

    If a reordering mends them and changes no matrix, the model was right as it stood.
    """
    best = None
    doubts: list[Clash] = []
    for found in islice(reorderings(survey), 8):
        doubts += found.mended
        if not _is_certain(found):
            continue
        refuted = by_reordering(claim, survey, found, draw)
        if not refuted and not found.survey.clashes:
            return None, doubts
        best = best or refuted
        if refuted and _is_anchored(survey, found):
            break
    return best, doubts

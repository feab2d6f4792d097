"""The levels of Section 4.1, the sums of Sections 4.2 to 4.4, and Appendix C's worked vectors."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

from sympy import And, Eq, MatrixSymbol, Not, Or, S, Symbol

from ...numeric.evaluation.algebras import Sparse
from ...numeric.evaluation.evaluate import Evaluator
from ...symbolic.algebra.cases import parts_of
from ...symbolic.errors import ShapeError
from ...symbolic.notation.block_model import Block, BlockModel
from ...symbolic.notation.expressions import Named
from ...symbolic.notation.layout import Layout
from ...symbolic.notation.text import text
from ...symbolic.standby import H_A, H_B, H_C, MODEL, occupancy, rewards
from ...symbolic.standby.parameters import V0, R, k, n, s
from ..claims import Claim, combined
from ..conditions import Rule, judge_rules
from ..enumeration import in_words

INDICES = (n, R, k, s)


def _block_rules(model: BlockModel) -> Iterator[tuple[Block, tuple[And, ...]]]:
    domain = model.domain
    for block in model.blocks:
        yield block, (domain, model.families[block.source].exists, block.when)


def _judged(title: str, rules: Sequence[Rule], summary: str) -> Claim:
    claim = judge_rules(title, rules, INDICES)
    return replace(claim, proofs=tuple(replace(x, summary=summary) for x in claim.proofs))


def levels(model: BlockModel = MODEL) -> Claim:
    """The form of D from which the recursion starts."""
    # The level to which each event leads, and the one from which it must start.
    moves = {"C": (k - 1, k), "CD": (k - 1, R), "NS": (n, 1)}
    parts = []
    for event in model.events:
        target, source = moves.get(event, (k, k))
        own = [(block, premises) for block, premises in _block_rules(model) if block.event == event]
        move = f"from level {source} to level {text(target.subs(k, source))}"
        rules = [
            Rule(f"{x.name} leads {move}", premises, Eq(x.target.at[0], target) & Eq(k, source))
            for x, premises in own
        ]
        names = in_words(dict.fromkeys(x.name for x, _ in own) or ["its blocks"])
        summary = f"Throughout the range of {names}, the move is {move}."
        parts.append(_judged(f"D^{event}", rules, summary))
    statement = "D has only the blocks D_{k,k}, D_{k,k-1} and D_{1,n}, with the stated events."
    evidence = (
        f"For every n and R, each of the {len(model.blocks)} sub-blocks leads to the level at "
        "which Section 4.1 places its event."
    )
    return combined("levels", "Section 4.1", statement, evidence, *parts)


def _sum_rules(model: BlockModel) -> Iterator[Rule]:
    domain = model.domain
    for name, family in model.families.items():
        exists, label = family.exists, family.describe()
        inside, works = (domain, exists), rewards.OPERATIONAL
        yield Rule(
            f"equation (5) counts each {label} once", (domain,), occupancy.TIME_SHARES[name], exists
        )
        down = occupancy.UNAVAILABLE[name]
        yield Rule(f"equation (2) names only {label} that exist", (domain, down), exists)
        yield Rule(f"equation (2) takes the {label} with no unit online", inside, down, Not(works))
        yield Rule(f"μ_op takes the {label} with a unit online", inside, occupancy.OPERATING, works)
        for vector, due in ("nr", S.true), ("nc", s >= 1 if name == "nv" else S.false):
            parts = [x.when for x in model.segments if (x.name, x.family) == (vector, name)]
            yield Rule(f"{vector} is given on the {label} that earn it", inside, Or(*parts), due)
            for first, second in combinations(parts, 2):
                yield Rule(f"{vector} is given once on {label}", (*inside, first), second, S.false)


def _count_rules(model: BlockModel) -> Iterator[Rule]:
    """Each Λ of Table 1 counts the blocks that make the move that it is named for."""
    for block, premises in _block_rules(model):
        (units, queue), move = block.target.at, (block.source, block.target.family)
        parts = {x.name for kind in (MatrixSymbol, Named) for x in parts_of(block.formula, kind)}
        lost = S(H_C.name in parts)
        meanings = {
            "rep": S(H_A.name in parts) & (queue > s),
            "mi": S(H_B.name in parts) & (queue > s),
            "nr": lost & ((units < k) | Eq(k, 1)),
            "ret": S(move == ("v", "nv")),
            "ret_be": S(move == ("v", "v") and V0.name in parts),
            "after": S(move == ("nv", "v")) & (queue < s),
            "NS": lost & Eq(k, 1),
        }
        for name, events in rewards.COUNTED.items():
            if meanings[name] is not (counted := S(block.event in events)):
                title = f"Λ^{name} counts {block.name} if it should"
                yield Rule(title, premises, meanings[name], counted)


def measures(model: BlockModel = MODEL) -> Claim:
    """The sums of Section 4 run over the right macro-states and events."""
    statement = "The Ψ sum to 1, and A, the Λ, nr and nc take the right states and events."
    sums = list(_sum_rules(model))
    counted = (
        f"Λ^{name} counts {in_words(f'D^{event}' for event in events)}"
        for name, events in rewards.COUNTED.items()
    )
    parts = (
        _judged(
            "The sums over macro-states",
            sums,
            f"By their ranges, {'; '.join(dict.fromkeys(rule.title for rule in sums))}.",
        ),
        _judged(
            "The counts of events",
            list(_count_rules(model)),
            f"Each Λ counts just the sub-blocks that make its move: {'; '.join(counted)}.",
        ),
    )
    evidence = (
        "For every n and R, equation (5) counts each macro-state once, A and μ_op count those with "
        "a unit online, nr and nc are given once wherever they are earned, and each Λ counts the "
        "blocks that make its move."
    )
    return combined("measures", "Sections 4.2 to 4.4", statement, evidence, *parts)


def appendix_c(model: BlockModel = MODEL) -> Claim:
    """The three vectors that Appendix C prints, with B and F as symbols."""
    B, F, tenth = Symbol("B"), Symbol("F"), S.One / 10
    orders = {"m": 2, "t": 1, "d": 2, "epsilon": 1, "v": 2, "z1": 2, "z2": 1}
    values = {"B": B, "F": F, "c0": [[1], [2]], "cd": [[0], [1]]}
    values |= {"cr1": [[2 * tenth], [5 * tenth]], "cr2": [[tenth]]}
    net = [B - F - cost for cost in (1, 1, 2, 2, 2, 2, 3, 3)]
    printed = {
        ("nr", "v", 0): net,
        ("nr", "v", 2): net * 4,
        ("nc", "nv", 3): [2 * tenth, 5 * tenth] * 16 + [tenth] * 16,
    }
    layout, evaluate = Layout(model, {"n": 4, "R": 3}), Evaluator(Sparse(S), orders, values)
    names, wrong = [], []
    for (vector, family, queue), entries in printed.items():
        state = layout.state(family, 4, queue)
        names.append(f"{vector}_{queue}^{{k,{family}}}")
        parts = [x.formula for x in layout.segments(state) if x.name == vector]
        try:
            found = [evaluate(x, state.point).to_dense().ravel().tolist() for x in parts]
        except (ShapeError, KeyError):
            found = []
        wrong += [names[-1]] * (found != [entries])
    return Claim(
        "appendix-c",
        "refuted" if wrong else "checked",
        "Appendix C",
        "The formulas for nr and nc give the worked vectors.",
        f"With the appendix's orders and costs, k = 4 and R = 3, the formulas "
        f"{'do not give' if wrong else 'give'} the printed {in_words(wrong or names)}"
        f"{'' if wrong else ', entry by entry'}.",
    )

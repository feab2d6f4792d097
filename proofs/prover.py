"""The claims that make a block model a Markov chain.

`proved` comes only from the engine, and `refuted` only from an exact instance.
"""

from collections.abc import Mapping

from sympy import S, Symbol

from ..symbolic.errors import InputError
from ..symbolic.notation.block_model import Block, BlockModel, Segment
from ..symbolic.notation.text import unicode_name
from .attempts import Gap
from .claims import Claim, Claims
from .instances import Draw, draw
from .obligations import Obligations
from .phases import judge_phases
from .search.counterexamples import Target
from .search.trials import Trial
from .verdicts import require_consistent, verdict


def chain_claims(model: BlockModel) -> list[str]:
    """The ids of the claims that a chain brings."""
    starts = any(segment.initial for segment in model.segments)
    return ["shapes", "phases", "row-sums", "signs"] + ["initial"] * starts


def _statement(model: BlockModel, id: str) -> str:
    marked = len(model.events) > 1
    matrix = "ΣD^Y" if marked else unicode_name(model.letters["generator"])
    total = f"{'at most ' * model.absorbing}{int(model.discrete)}"
    if model.discrete:
        signs = "No block has a negative entry."
    elif marked:
        diagonal = f"the diagonal of D^{model.unmarked}"
        signs = f"The blocks form D^Y that are non-negative, but for {diagonal}."
    else:
        signs = f"No entry of {matrix} off its diagonal is negative."
    return {
        "shapes": "Every block and vector has a value, and fits its macro-states.",
        "row-sums": f"The blocks form a matrix {matrix} whose rows sum to {total}.",
        "signs": signs,
        "initial": "The initial vector is non-negative and sums to 1.",
    }[id]


def prove(model: BlockModel) -> Claims:
    """Judge whether `model` is a marked Markov chain for every order and size.

    The claims are `shapes`, `phases`, `row-sums`, `signs` and, with an initial vector, `initial`.

    >>> from kronproof.symbolic import Ingredients, indices
    >>> given = Ingredients()
    >>> lam, (K, i) = given.rate("lambda"), indices("K i")
    >>> model = BlockModel("a counter", given, sizes={K: (1, None)})
    >>> level = model.macro_states("level", size=1, over={i: (0, K)})
    >>> model.block("arrival", level, level(i + 1), lam, when=i < K)
    >>> model.block("O", level, level, -lam)
    >>> [claim.id for claim in prove(model) if claim.verdict == "refuted"]
    ['row-sums']
    >>> print(dict(prove(model)["row-sums"].details)["case"])
    level(i), for i = K, K ≥ 1
    """
    if not isinstance(model, BlockModel):
        raise InputError(f"prove takes a BlockModel, not {type(model).__name__}.")
    if not model.families:
        raise InputError(f"{model.name} has no macro-states yet. Add some with macro_states.")
    return Claims(model.name, tuple(judge(model, id) for id in chain_claims(model)))


def judge(model: BlockModel, id: str, draw: Draw = draw) -> Claim:
    """One of the chain's claims. `draw` gives the values of the instances."""
    require_consistent(model)
    if id == "phases":
        return judge_phases(model, draw=draw)
    method = id.replace("-", "_")
    result = Obligations(model).attempt(method)

    def target(gap: Gap) -> Target:
        def check(trial: Trial, point: Mapping[Symbol, int]) -> None:
            getattr(trial, method)(family, point)

        family = gap.family
        parts: list[Block | Segment] = [
            x for x in model.blocks if id != "initial" and family and x.source == family.name
        ]
        parts += [x for x in model.segments if id == "shapes" or (id == "initial" and x.initial)]
        formulas = [y for x in parts for y in (x.formula, x.when)]
        formulas += [x.size for x in model.families.values()]
        formulas += [x.formula for x in model.measures.values() if id == "shapes" and not family]
        indices, exists = (family.indices, family.exists) if family else ((), S.true)
        return Target(gap, indices, exists, tuple(formulas), check)

    claim = Claim(id, "proved", model.name, _statement(model, id), "")
    return verdict(claim, result, model, model.ingredients, target, draw)[0]

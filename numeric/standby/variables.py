"""The matrices and vectors of a model, by the names that they have in a file."""

from scipy.sparse import csr_array

from ...symbolic.notation.block_model import INITIAL
from ...symbolic.standby.generator import EVENTS
from ..evaluation.assembly import Assembly
from .model import Model

COSTS = ("nr", "nc")
VECTORS = (INITIAL, *COSTS)
EVENTS_OF = {"D": tuple(EVENTS)} | {f"D{event}": (event,) for event in EVENTS}

# Each name, and the paper's symbol for it.
SYMBOLS = {"D": "D", **{f"D{event}": f"D^{event}" for event in EVENTS}, INITIAL: "φ"}
SYMBOLS |= {name: name for name in COSTS}


def names_of(model: Model) -> list[str]:
    return [name for name in SYMBOLS if model.has_costs or name not in COSTS]


def shape_of(name: str, states: int) -> tuple[int, int]:
    return (1 if name == INITIAL else states), (1 if name in COSTS else states)


def variable(assembly: Assembly, name: str) -> csr_array:
    """A matrix, the row φ, or the column nr or nc."""
    if name in EVENTS_OF:
        return assembly.matrix(EVENTS_OF[name]).to_scipy()
    return csr_array(assembly.vector(name).reshape(shape_of(name, assembly.size)))

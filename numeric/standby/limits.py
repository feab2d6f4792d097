"""Earlier names of what `Model` now offers itself."""

from ...symbolic.errors import InputError
from ..system import Work
from .model import Model

memory_needed = Model.memory_needed


def require_memory(model: Model, work: Work, max_memory: float | None = None) -> None:
    if not isinstance(model, Model):
        raise InputError(f"This takes a Model, not {type(model).__name__}. Get one by load_model.")
    model.require_memory(work, max_memory)

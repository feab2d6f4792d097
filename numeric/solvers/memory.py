"""Refusing work by an estimate of its memory, before anything large is allocated."""

from ...symbolic.errors import InputError, TooLargeError

DEFAULT_GIGABYTES = 4.0


def require_bytes(needed: float, states: int, max_memory: float | None) -> None:
    """Refuse work on a chain of `states` if it needs more than `max_memory` gigabytes."""
    limit = DEFAULT_GIGABYTES if max_memory is None else max_memory
    if not (isinstance(limit, int | float) and limit > 0):
        raise InputError(f"The memory limit is {limit!r} GB. Give a positive number.")
    if needed > limit * 1e9:
        raise TooLargeError(
            f"The chain has {states:,} states, and this needs about {needed / 1e9:.3g} GB of "
            f"memory. The limit is {limit:g} GB: use smaller sizes or orders, or raise it with "
            "max_memory (--max-memory)."
        )

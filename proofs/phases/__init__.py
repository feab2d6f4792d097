"""The claim `phases`."""

from .order_claim import judge_phases

__all__ = ["judge_phases"]

"""The claim `phases`."""

from .verdict import judge_phases

__all__ = ["judge_phases"]

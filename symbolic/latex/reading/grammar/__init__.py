"""From items to a formula in open form."""

from .arithmetic import Parser

__all__ = ["Parser"]

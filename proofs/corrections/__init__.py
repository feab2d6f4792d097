"""The search for the single edit that makes a refuted claim hold."""

from .proposals import Correction, corrections

__all__ = ["Correction", "corrections"]

"""Reading a model file."""

import os
import tomllib
from fractions import Fraction
from pathlib import Path

from .model import Model, build_model


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model file."""
    return parse_model(Path(path).read_text(encoding="utf-8"), source=str(path))


def parse_model(text: str, *, source: str = "model") -> Model:
    """Read the text of a model file."""
    return build_model(tomllib.loads(text, parse_float=Fraction), source)


def example_text() -> str:
    """A commented model file for the system of the paper's Section 5."""
    return Path(__file__).with_name("example.toml").read_text(encoding="utf-8")


def example_model() -> Model:
    """The system of the paper's Section 5."""
    return parse_model(example_text(), source="example")

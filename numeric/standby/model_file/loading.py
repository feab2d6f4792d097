"""Reading a model file. docs/model-file.md describes the format."""

import os
from importlib.resources import files

from ...reading.decoding import read_text
from ...reading.faults import Faults
from ...reading.toml_source import parse_toml
from ..model import Model
from .keys import SCHEMA


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model file. Raises one InputError that lists all of its faults."""
    return parse_model(read_text(path), source=str(path))


def parse_model(text: str, *, source: str = "model") -> Model:
    """Read the text of a model file. `source` names it in messages.

    >>> parse_model(example_text().replace("threshold = 3", "threshold = 2")).threshold
    2
    """
    faults = Faults(source)
    return Model(SCHEMA.match(parse_toml(text, faults), faults, whole=True), faults)


def example_text() -> str:
    """A commented model file for the system of the paper's Section 5."""
    return files(__package__).joinpath("example.toml").read_text(encoding="utf-8")


def example_model() -> Model:
    """The system of the paper's Section 5: four units, R = 3, and Erlang vacations."""
    return parse_model(example_text(), source="example")

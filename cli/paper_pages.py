"""A paper file's formulas as LaTeX, as they were read."""

from collections.abc import Mapping
from difflib import get_close_matches
from itertools import groupby
from typing import Any

from ..numeric.paper.paper import Paper, Reading
from ..proofs.review.outcome import HEADINGS, stated
from ..symbolic import InputError, latex
from ..symbolic.notation.ingredients import key


def _named(paper: Paper) -> dict[str, list[Reading]]:
    """The readings by the plain name of their left sides. A matrix's name gives all its blocks."""
    found: dict[str, list[Reading]] = {}
    for reading in paper.readings:
        name = {
            "block": paper.model.letters["generator"],
            "initial": paper.model.letters["initial"],
        }
        if reading.kind in ("definition", "measure", *name):
            own = name.get(reading.kind) or getattr(reading.equation.left, "name", "")
            found.setdefault(own, []).append(reading)
    return found


def paper_names(paper: Paper) -> dict[str, str]:
    """The names that `paper_latex` takes, with what each stands for."""
    meanings = {
        "definition": "A definition",
        "measure": "A measure",
        "initial": "The initial vector",
        "block": "The blocks; with --set and the sizes, the whole matrix",
    }
    named = {name: meanings[readings[0].kind] for name, readings in _named(paper).items()}
    return {"all": "Every formula"} | named


def paper_latex(paper: Paper, name: str | None, values: Mapping[str, Any], **style: Any) -> str:
    """All of the formulas or those of one name. With `values`, the matrix at their sizes."""
    named, generator = _named(paper), paper.model.letters["generator"]
    by_key = {key(x): x for x in named} | {x: x for x in named}
    chosen = None if name in (None, "all") else by_key.get(str(name), by_key.get(key(str(name))))
    if chosen is None and name not in (None, "all"):
        near = "".join(f" Did you mean {x}?" for x in get_close_matches(str(name), named, 1))
        raise InputError(
            f"{paper.path} has no formula named {name!r}.{near} The names are "
            f"{', '.join(paper_names(paper))} and proof:ID."
        )
    if values:
        sizes = [x.name for x in paper.model.size_symbols]
        if chosen not in (None, generator) or not paper.model.families or set(values) - set(sizes):
            raise InputError(
                "Here --set gives the sizes at which the chain's matrix is written out. "
                + (f"The sizes are {', '.join(sizes)}." if sizes else "This file has no sizes.")
            )
        return latex(paper.model, sizes=paper.system(values).sizes, **style)
    if chosen:
        return latex([stated(reading) for reading in named[chosen]], **style)
    parts: list[Any] = []
    for kind, readings in groupby(paper.readings, lambda reading: reading.kind):
        parts += [f"{HEADINGS[kind]}:", *map(stated, readings)]
    return latex(parts, **style)

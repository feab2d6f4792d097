"""The paper's formulas by name, as LaTeX."""

import re
from collections.abc import Callable
from dataclasses import replace
from difflib import get_close_matches
from functools import partial
from numbers import Integral

from ...errors import InputError
from ...latex.document import PAGE_WIDTH, PASTED_WIDTH, Document
from ...latex.whole_generator import write_macro_states
from ...notation.expressions import Named
from .. import misprints
from ..generator import EVENTS, block_name
from ..online import ONLINE_BLOCKS
from ..states import MODEL
from . import events as blocks
from . import section_4 as measures
from .conventions import SYMBOL_ORDER, Page, bold, level_label

_EVENT = f"({'|'.join(EVENTS).lower()}|0)"
_WORDS = {"θ": "theta", "π": "pi", "φ": "phi", "ϕ": "phi", "′": "'", "’": "'", "prime": "'"}
_ALIASES = {"ho": "h0", "stationary": "pi", "initial": "phi", "varphi": "phi", "h": "online"}


def _write_online(page: Page, *formulas: Named) -> None:
    document = page.document
    for formula in formulas:
        document.equation(formula, formula.definition)
    misprinted = [x for x in misprints.MAJOR_PHASES if any(f.has(x) for f in formulas)]
    if page.as_printed and misprinted:
        document.prose(
            "Section 3.1 counts the last minor phase as major too. With J for the matrix whose "
            "only 1 is on the diagonal at that phase, it has"
        )
        printed = (document.tex(misprints.MAJOR_PHASES[x]) for x in misprinted)
        document.display(
            *(
                rf"{tex} \text{{ in place of }} {document.tex(x)}"
                for tex, x in zip(printed, misprinted, strict=True)
            )
        )


def _write_states(page: Page) -> None:
    document = page.document
    document.prose("The macro-states, and the number of states in each:")
    write_macro_states(document, page.model)
    if page.units is not None:
        page.say_sizes()
        for level in page.levels:
            labels = ", ".join(bold(state.label) for state in page.states_at(level))
            document.display(rf"{level_label(document, level)} = \{{{labels}\}}")


def _write_event(page: Page, event: str) -> None:
    if page.units is None:
        blocks.write_general_event(page, event)
        blocks.write_ranges(page)
    else:
        page.say_sizes()
        blocks.write_first_level(page, event)


def _write_sub_block(page: Page, name: str) -> None:
    blocks.write_general(page, [block for block in page.model.blocks if block.name == name])
    blocks.write_ranges(page)


def _write_all(page: Page) -> None:
    document = page.document
    for name in "states", "online":
        document.heading(_CATALOGUE[name][0])
        _CATALOGUE[name][1](page)
    document.prose("In what follows,")
    document.display(page.explain_n())
    for event in EVENTS:
        document.heading(f"D^{event}: {EVENTS[event]}")
        blocks.write_general_event(page, event)
        if page.units is not None:
            _write_event(page, event)
    for name in "phi", "pi", "nr", "nc", "profit":
        heading, write = _CATALOGUE[name]
        document.heading(heading)
        write(replace(page, units=None, threshold=None))
        if page.units is not None and (
            name == "pi" or (name in ("nr", "nc") and not page.as_printed)
        ):
            write(page)


_CATALOGUE: dict[str, tuple[str, Callable[[Page], None]]] = {
    "all": ("Everything below, in the paper's order", _write_all),
    "states": ("The macro-states", _write_states),
    "online": ("The blocks of the online unit", lambda page: _write_online(page, *ONLINE_BLOCKS)),
    **{
        formula.name: ("A block of the online unit", lambda page, x=formula: _write_online(page, x))
        for formula in ONLINE_BLOCKS
    },
    **{
        f"D^{event}": (meaning.capitalize(), partial(_write_event, event=event))
        for event, meaning in EVENTS.items()
    },
    **{
        block.name: (f"A sub-block of D^{block.event}", partial(_write_sub_block, name=block.name))
        for block in MODEL.blocks
    },
    "phi": ("The initial distribution", measures.write_phi),
    "pi": ("The stationary distribution", measures.write_pi),
    "nr": ("The net reward of the online unit", partial(measures.write_vector, name="nr")),
    "nc": ("The cost of the repair facility", partial(measures.write_vector, name="nc")),
    "profit": ("The mean net profit", measures.write_profit),
}


def latex_names() -> dict[str, str]:
    """The names that `latex_of` takes, with what each stands for."""
    return {name: meaning for name, (meaning, _) in _CATALOGUE.items()} | {
        "D^A_3": "Any D^Y at one level; needs the units and the threshold",
        "D_{1,2}^{A,3,nv}": "Any sub-block at given indices, by queue; needs them too",
    }


def _key(name: str) -> str:
    """One spelling for H'_C, HC' and h_c_prime, and for a sub-block's scripts in either order."""
    plain = re.sub(r"\\(mathbf|boldsymbol|bm)|[\\${}\s]", "", name)
    if plain in ("Phi", "Φ"):
        return "profit"
    plain = re.sub("|".join(_WORDS), lambda word: _WORDS[word[0]], plain.lower())
    if "," in plain and (scripts := re.fullmatch(r"d(?=.*_([^_^]+))(?=.*\^([^_^]+)).*", plain)):
        # The paper writes r for s, and 01 for 0,1.
        lower = re.sub(r"^(\w)(\w)$", r"\1,\2", scripts[1].replace("r", "s"))
        return f"d_{lower}^{scripts[2]}"
    plain = re.sub("[_^']", "", plain) + "'" * ("'" in plain)
    plain = re.sub(rf"^d(?:k{_EVENT}|{_EVENT}k)$", r"d\1\2", plain)
    return _ALIASES.get(plain, re.sub("^d0", "do", plain))


def _writer(name: str, sized: bool) -> Callable[[Page], None]:
    key = _key(name)
    known = {_key(known): known for known in _CATALOGUE}
    at = re.fullmatch(rf"d_(\d{{1,9}}),(\d{{1,9}})\^{_EVENT},(\d{{1,9}}),(n?v)", key)
    if key in known and not (at and sized):
        return _CATALOGUE[known[key]][1]
    if at:
        event, level = at[3].upper().replace("0", "O"), int(at[4])
        full = block_name(event, level, int(at[1]), int(at[2]), at[5])
        return partial(blocks.write_third_level, event=event, level=level, name=full)
    if one := re.fullmatch(rf"d{_EVENT}(\d{{1,9}})|d(\d{{1,9}}){_EVENT}", key):
        event = (one[1] or one[4]).upper().replace("0", "O")
        return partial(blocks.write_second_level, event=event, level=int(one[2] or one[3]))
    near = [f" Did you mean {known[x]}?" for x in get_close_matches(key[:40], known, 1, 0.7)]
    plain = ", ".join(known for known in _CATALOGUE if "," not in known)
    raise InputError(
        f"No formula is named {name!r}.{''.join(near)}\nThe names are {plain}; one level, as in "
        "D^A_3; and a sub-block, as in D_{s,s+1}^{A,k,v} or D_{1,2}^{A,3,nv}."
    )


def _check_sizes(units: int | None, threshold: int | None) -> None:
    for what, size in ("units", units), ("threshold", threshold):
        if size is not None and not (isinstance(size, Integral) and size >= 1):
            raise InputError(f"The {what} must be a whole number from 1 up, not {size!r}.")
    if threshold is not None and units is None:
        raise InputError("A threshold needs the units too. Leave both out for every n and R.")
    if threshold is not None and units is not None and threshold > units:
        raise InputError(f"The threshold, {threshold}, must be at most the units, {units}.")


def latex_of(
    name: str,
    *,
    units: int | None = None,
    threshold: int | None = None,
    as_printed: bool = False,
    orders: bool = False,
    standalone: bool = False,
) -> str:
    r"""A formula of the paper as LaTeX: for every n and R, or for these `units` and `threshold`.

    `name` is one of `latex_names()`. `as_printed` keeps the paper's misprints, `orders` puts its
    order on every e and I, and `standalone` gives a whole document.

    >>> print(latex_of("D_{0,0}^{C,k,nv}").splitlines()[2])
    \mathbf{D}_{0,0}^{C,k,nv} = \mathbf{H}_{C} \quad \text{from } E_{0}^{k,nv} \text{ if } k \ge 2
    """
    write = _writer(name, units is not None)
    _check_sizes(units, threshold)
    width = PAGE_WIDTH if standalone else PASTED_WIDTH
    document = Document(width, orders=orders, symbol_order=SYMBOL_ORDER)
    write(Page(document, units, threshold, as_printed))
    return document.latex(standalone=standalone)

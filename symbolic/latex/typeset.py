"""Formulas, equations, proofs and block models as LaTeX."""

from collections.abc import Mapping, Sequence
from typing import Any

from sympy import Basic, MatrixBase, Symbol

from ..display import PRINTERS
from ..errors import InputError
from ..notation.block_model import BlockModel
from ..notation.expressions import Named
from ..notation.literal import as_expression
from ..notation.steps import Equation, Proof
from .breaking import break_lines
from .document import PAGE_WIDTH, PASTED_WIDTH, Document
from .printer import RELATIONS
from .whole_generator import write_model


def _formula(document: Document, item: Any) -> str:
    tex = document.tex
    if isinstance(item, Equation):
        sign = RELATIONS.get(item.relation, "=")
        return f"{tex(item.left)} {sign} {tex(item.right)}{document.proviso(item.condition)}"
    if not isinstance(item, Basic | MatrixBase | int | str):
        raise InputError(
            f"A {type(item).__name__} has no LaTeX of this kind. Give a SymPy expression or an "
            "Equation; latex() also takes a Proof, a Claim, a BlockModel or a list of these."
        )
    return tex(item if isinstance(item, str) else as_expression(item, "A formula"))


def _defined(item: Any) -> Any:
    return Equation(item, item.definition) if isinstance(item, Named) else item


def _write_proof(document: Document, proof: Proof) -> None:
    document.title(proof.title)
    if proof.summary and not proof.steps:
        document.prose(proof.summary)
    previous = None
    for number, step in enumerate(proof.steps, 1):
        # A step that goes on from the last one does not repeat it.
        sides = [step.after] if step.before == previous else [step.before, step.after]
        if all(isinstance(side, str) for side in sides):
            document.prose(f"{number}. {step.rule}: {' → '.join(filter(None, sides))}")
        else:
            document.prose(f"{number}. {step.rule}")
            before, after = ["", *map(document.tex, sides)][-2:]
            document.display(after if before == after else rf"{before} \leadsto {after}".strip())
        previous = step.after


def _write(
    document: Document, item: Any, sizes: Mapping[str, int] | None = None, *, steps: bool = True
) -> None:
    if isinstance(item, BlockModel):
        write_model(document, item, sizes)
    elif isinstance(item, Proof):
        _write_proof(document, item)
    elif isinstance(item, str):
        document.prose(item)
    elif isinstance(item, list | tuple):
        for part in item:
            _write(document, part, sizes, steps=steps)
    elif hasattr(item, "passages"):
        heading, *parts = item.passages()
        document.heading(heading)
        _write(document, [*parts, *(item.proofs if steps else ())])
    else:
        document.display(_formula(document, _defined(item)))


def latex(
    item: Any,
    *,
    orders: bool = False,
    standalone: bool = False,
    sizes: Mapping[str, int] | None = None,
    width: float | None = None,
    symbol_order: Sequence[Symbol] = (),
) -> str:
    r"""LaTeX to paste into a document, or with `standalone` a whole document.

    `item` is a SymPy expression, a named formula (shown with its definition), an Equation, a
    Proof, a Claim, a BlockModel, or a list of these and of prose. `orders` puts its order on
    every e and I. `sizes`, such as {'K': 3}, writes a model out as labelled block matrices.
    `width` is that of a line in ems. Factors and terms follow `symbol_order`.

    >>> from kronproof.symbolic.standby import theta
    >>> print(latex(theta), end="")
    % Needs \usepackage{amsmath,amssymb,bm}
    \[
    \boldsymbol{\theta} = \boldsymbol{\alpha} \otimes \mathbf{I} \otimes \boldsymbol{\omega} \otimes \boldsymbol{\eta}
    \]
    """  # noqa: E501
    if isinstance(item, BlockModel) and not symbol_order:
        symbol_order = item.orders
    if width is None:
        width = PAGE_WIDTH if standalone else PASTED_WIDTH
    document = Document(width, orders=orders, symbol_order=symbol_order)
    _write(document, item, sizes)
    return document.latex(standalone=standalone)


def inline(item: Any, *, orders: bool = False, symbol_order: Sequence[Symbol] = ()) -> str:
    r"""An expression or Equation as bare mathematics on one line. A named formula is its name.

    >>> from kronproof.symbolic.standby import H_C
    >>> print(inline(Equation(H_C.shape[0], 16)))
    d \varepsilon m t = 16
    """
    return _formula(Document(float("inf"), orders=orders, symbol_order=symbol_order), item)


def lines(
    item: Any,
    *,
    width: float = PASTED_WIDTH,
    orders: bool = False,
    symbol_order: Sequence[Symbol] = (),
) -> list[str]:
    """As `inline`, in lines of at most `width` ems, each of which is valid mathematics alone.

    A matrix or fraction too wide for a line gets names, whose definitions are the last lines.
    """
    document = Document(width, orders=orders, symbol_order=symbol_order)
    formulas = [_formula(document, item), *document.tex.names.take()]
    return [line for formula in formulas for line in break_lines(formula, width)]


def markdown(item: Any) -> str:
    """What `latex` takes, as Markdown with MathJax, for Jupyter. A Claim omits its steps."""
    document = Document(
        PAGE_WIDTH, symbol_order=item.orders if isinstance(item, BlockModel) else ()
    )
    _write(document, item, steps=False)
    return document.markdown()


def notebook_formula(item: Any) -> str:
    """One formula or Equation as Jupyter's text/latex."""
    document = Document(PAGE_WIDTH)
    formulas = [_formula(document, _defined(item)), *document.tex.names.take()]
    return " ".join(rf"$\displaystyle {document.formula(tex)}$" for tex in formulas)


PRINTERS.update(inline=inline, markdown=markdown, notebook=notebook_formula)

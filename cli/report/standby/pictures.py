"""The report's figures, drawn without a display."""

from collections.abc import Callable
from functools import partial
from io import BytesIO
from string import ascii_uppercase
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.figure import Figure

from ....numeric.standby import example_model, solve
from ....proofs.standby import Audit
from ... import figures
from ..parts import Picture

# In inches, as the LaTeX page has it.
_WIDTH = 6.7
_TIMES = np.linspace(0, 200, 81).tolist()
# STIX comes with Matplotlib, and has Greek. With a fixed salt and no dates, a run repeats exactly.
_STYLE: dict[str, Any] = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "pdf.fonttype": 42,
    "svg.hashsalt": "kronproof",
}
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def pictures(audit: Audit) -> list[Picture]:
    example = example_model()
    solution = solve(example, times=_TIMES)
    system = f"the paper's example (n = {example.units}, R = {example.threshold})"
    plan: list[tuple[Callable[..., object], object, float, str]] = [
        (
            figures.optimal_profits,
            audit,
            3.7,
            "The counterpart of the paper's Figure 2. A line joins each printed profit to the "
            f"maximum under the stated costs. {_largest_gap(audit, 4)}",
        ),
        (
            figures.optimal_availabilities,
            audit,
            3.7,
            "The counterpart of the paper's Figure 3: the availability at each maximum. "
            f"{_largest_gap(audit, 5)}",
        ),
        (
            figures.profit_against_rate,
            example,
            3.2,
            f"Stationary profit against the vacation rate, for {system} with the stated costs. "
            "The two Erlang rates are equal.",
        ),
        (
            figures.availability_over_time,
            solution,
            2.2,
            f"Availability of {system} over time, from the corrected initial vector φ.",
        ),
        (
            figures.profit_over_time,
            solution,
            2.2,
            "Net profit of the same system up to time t, by equation (8). It starts below zero, "
            "because the first units are paid for.",
        ),
        (
            figures.block_pattern,
            example,
            4.6,
            f"The non-zero entries of the generator of {system}, by event. Where one dot covers "
            "several events, it shows the last in the key.",
        ),
    ]
    with style.context(["default", _STYLE]):
        return [
            Picture(
                f"figures/{draw.__name__.replace('_', '-')}",
                f"Figure {letter}",
                caption,
                *_files(partial(draw, subject), height),
            )
            for letter, (draw, subject, height, caption) in zip(ascii_uppercase, plan, strict=False)
        ]


def _largest_gap(audit: Audit, table: int) -> str:
    cells = (cell for cell in audit.cells if cell.table == table)
    gap = max((abs(float(cell.computed) - float(cell.published)) for cell in cells), default=0)
    return f"The largest difference is {gap:.4f}."


def _files(draw: Callable[..., object], height: float) -> list[bytes]:
    figure = Figure((_WIDTH, height), layout="constrained")
    draw(axes=figure.subplots())
    files = []
    for kind, metadata in _UNDATED.items():
        figure.savefig(buffer := BytesIO(), format=kind, metadata=metadata)
        files.append(buffer.getvalue())
        figure.set_layout_engine(None)  # Laying out takes half of the time, and once is enough.
    return files

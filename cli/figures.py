"""Figures. Each function draws on the given Matplotlib axes, or on new ones, and returns them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..numeric.algebras import FLOAT
from ..numeric.standby import Model, solve
from ..numeric.standby.limits import require_memory
from ..numeric.standby.matrices import assemble
from ..numeric.standby.precise import centre
from ..numeric.standby.sweeps import with_vacation
from ..symbolic.errors import InputError
from ..symbolic.standby.generator import EVENTS

if TYPE_CHECKING:
    from ..proofs.standby import Audit

__all__ = [
    "availability_over_time",
    "block_pattern",
    "optimal_availabilities",
    "optimal_profits",
    "profit_against_rate",
    "profit_over_time",
]

# The palette of Okabe and Ito, which readers with a colour deficiency can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#F0E442", "#000000")
_GREY = "#BBBBBB"
_PIXELS = 460


def _axes(axes: Axes | None, size: tuple[float, float] = (7, 4)) -> Axes:
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(figsize=size, layout="constrained")[1]
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def _printed_beside_recomputed(audit: "Audit", measure: str, axes: Axes) -> None:
    systems = [optimum.system for optimum in audit.optima]
    columns = list(dict.fromkeys((system.units, system.threshold) for system in systems))
    families = list(dict.fromkeys(system.family for system in systems))
    for optimum in audit.optima:
        system, row = optimum.system, families.index(optimum.system.family)
        x = columns.index((system.units, system.threshold)) + 0.19 * (row - 1.5)
        printed, ours = float(getattr(system, measure)), centre(getattr(optimum.stated, measure))
        axes.plot([x, x], [printed, float(ours)], color=_COLOURS[row], linewidth=1)
        axes.plot(x, printed, "o", color=_COLOURS[row], markerfacecolor="white", markersize=7.5)
        axes.plot(x, float(ours), "o", color=_COLOURS[row], markersize=3.5)
    for edge in range(1, len(columns)):
        axes.axvline(edge - 0.5, color="#EEEEEE", linewidth=0.8, zorder=0)
    axes.set_xticks(range(len(columns)), [f"n = {n}\nR = {R}" for n, R in columns])
    axes.set_xlim(-0.5, len(columns) - 0.5)
    dot = {"marker": "o", "linestyle": "", "color": "black"}
    handles = [
        *(Patch(color=_COLOURS[row], label=name) for row, name in enumerate(families)),
        Line2D([], [], markerfacecolor="white", markersize=7.5, label="printed", **dot),
        Line2D([], [], markersize=3.5, label="recomputed, stated costs", **dot),
    ]
    axes.legend(
        handles=handles, ncols=3, frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1)
    )


def optimal_profits(audit: "Audit", axes: Axes | None = None) -> Axes:
    """The paper's Figure 2: Table 4 as printed, beside the maxima under the stated costs."""
    axes = _axes(axes, (8, 4.5))
    axes.axhline(0, color=_GREY, linewidth=0.8)
    _printed_beside_recomputed(audit, "profit", axes)
    axes.set_ylabel("optimal net profit Φ")
    return axes


def optimal_availabilities(audit: "Audit", axes: Axes | None = None) -> Axes:
    """The paper's Figure 3: Table 5 as printed, beside the availability at each maximum."""
    axes = _axes(axes, (8, 4.5))
    _printed_beside_recomputed(audit, "availability", axes)
    axes.set_ylabel("availability A at the optimum")
    return axes


def _require_costs(model: Model) -> None:
    if not model.has_costs:
        raise InputError(f"{model.source}: there is no [costs] table, so there is no profit.")


def profit_against_rate(
    model: Model, rates: Sequence[float] | None = None, axes: Axes | None = None
) -> Axes:
    """Φ for exponential vacations and for Erlang ones, with and without maintenance."""
    _require_costs(model)
    axes = _axes(axes)
    for row, (family, name) in enumerate(
        {"erlang": "Erlang", "exponential": "exponential"}.items()
    ):
        system, names = with_vacation(model, family)
        grid = rates
        if grid is None:
            grid = (float(system.parameters[names[0]]) * np.geomspace(1 / 3, 3, 21)).tolist()
        for column, maintained in enumerate((True, False)):
            base = system.replace(preventive_maintenance=maintained)
            models = (base.replace(parameters=dict.fromkeys(names, rate)) for rate in grid)
            profits = [solve(each).stationary["profit.total"] for each in models]
            label = f"{name}, {'with' if maintained else 'without'} PM"
            axes.plot(grid, profits, color=_COLOURS[2 * row + column], label=label)
    axes.set(xlabel="rate of each vacation phase", ylabel="net profit Φ")
    axes.set_title(f"n = {model.units}, R = {model.threshold}")
    axes.legend(frameon=False)
    return axes


def availability_over_time(model: Model, times: Sequence[float], axes: Axes | None = None) -> Axes:
    """A(t), and its limit."""
    solution, axes = solve(model, times=sorted(times)), _axes(axes)
    values = [point.instant["availability"] for point in solution.transient]
    axes.plot(sorted(times), values, color=_COLOURS[0], label="A(t)")
    limit = solution.stationary["availability"]
    axes.axhline(limit, color="grey", linestyle="--", linewidth=1, label=f"A = {limit:.4f}")
    axes.set(xlabel="time t", ylabel="availability")
    axes.legend(frameon=False)
    return axes


def profit_over_time(model: Model, times: Sequence[float], axes: Axes | None = None) -> Axes:
    """Φ(t) of equation (8), beside the stationary rate times t."""
    _require_costs(model)
    solution, axes = solve(model, times=sorted(times)), _axes(axes)
    values = [point.cumulative["profit.total"] for point in solution.transient]
    axes.axhline(0, color=_GREY, linewidth=0.8)
    axes.plot(sorted(times), values, color=_COLOURS[0], label="Φ(t)")
    rate, ends = solution.stationary["profit.total"], np.array([0, max(times, default=0)])
    axes.plot(ends, rate * ends, color="grey", linestyle="--", linewidth=1, label=f"{rate:.4f} t")
    axes.set(xlabel="time t", ylabel="net profit up to t")
    axes.legend(frameon=False)
    return axes


def block_pattern(model: Model, axes: Axes | None = None) -> Axes:
    """Where each D^Y has entries. A pixel that covers several events shows the last in the key."""
    require_memory(model, "assembled")
    assembly, axes = assemble(model, FLOAT), _axes(axes, (8.5, 5.5))
    size, pixels = assembly.size, min(assembly.size, _PIXELS)
    image = np.zeros((pixels, pixels), int)
    colours = ["white", _GREY, *_COLOURS]
    for shade, event in enumerate(EVENTS, 1):
        rows, columns = assembly.matrix([event]).to_scipy().nonzero()
        image[rows.astype(int) * pixels // size, columns.astype(int) * pixels // size] = shade
    axes.imshow(
        image,
        ListedColormap(colours),
        vmin=-0.5,
        vmax=len(colours) - 0.5,
        extent=(0, size, size, 0),
        interpolation="nearest",
    )
    starts = {state.at[0]: span.start for state, span in reversed(assembly.spans.items())}
    edges = [*sorted(starts.values()), size]
    for edge in edges[1:-1]:
        axes.axhline(edge, color="#DDDDDD", linewidth=0.5)
        axes.axvline(edge, color="#DDDDDD", linewidth=0.5)
    wide = [i for i in range(model.units) if edges[i + 1] - edges[i] > size / 100]
    ticks = [(edges[i] + edges[i + 1]) / 2 for i in wide], [str(model.units - i) for i in wide]
    axes.set_xticks(*ticks)
    axes.set_yticks(*ticks)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(True)
    axes.set(xlabel="to k units", ylabel="from k units", title=f"D, with {size:,} states")
    handles = [
        Patch(color=colour, label=f"{event}: {meaning}")
        for colour, (event, meaning) in zip(colours[1:], EVENTS.items(), strict=True)
    ]
    axes.legend(handles=handles, frameon=False, loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
    return axes

"""Figures. Each function draws on the given Matplotlib axes, or on new ones, and returns them."""

from collections.abc import Sequence
from itertools import pairwise, product
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullFormatter

from ..numeric.evaluation.algebras import FLOAT
from ..numeric.standby import Model, Solution, solve
from ..numeric.standby.model import standby
from ..numeric.standby.results import Transient
from ..numeric.standby.vacations import with_vacation
from ..numeric.studies.enclosure import centre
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

# The palette of Okabe and Ito, for readers with a colour deficiency. Its yellow is lost on white,
# so a dark purple stands in.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#5B2A86", "#000000")
_GREY, _FAINT = "#BBBBBB", "#DDDDDD"
# A family of systems has a shape as well as a colour, to survive printing in grey.
_MARKERS = "osD^"
_LIMIT: dict[str, Any] = {"color": "#666666", "linestyle": "--", "linewidth": 1}
_ABOVE: dict[str, Any] = {"frameon": False, "loc": "lower center", "bbox_to_anchor": (0.5, 1)}
# Fewer than the axes has on a screen, or drawing would drop some of them.
_PIXELS = 260


def _axes(axes: Axes | None, size: tuple[float, float] = (7, 4)) -> Axes:
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(figsize=size, layout="constrained")[1]
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def _family(index: int, **changes: Any) -> dict[str, Any]:
    return {
        "color": _COLOURS[index],
        "marker": _MARKERS[index],
        "markersize": 4,
        "mew": 0,
    } | changes


def _printed_beside_recomputed(audit: "Audit", measure: str, axes: Axes) -> None:
    sizes = list(dict.fromkeys((x.system.units, x.system.threshold) for x in audit.optima))
    families = list(dict.fromkeys(x.system.family for x in audit.optima))
    hollow = {"markerfacecolor": "white", "markersize": 7.5, "mew": 0.9}
    handles = []
    for index, family in enumerate(families):
        optima = [x for x in audit.optima if x.system.family == family]
        shift = 0.22 * (index - (len(families) - 1) / 2)
        places = [sizes.index((x.system.units, x.system.threshold)) + shift for x in optima]
        printed = [float(getattr(x.system, measure)) for x in optima]
        recomputed = [float(centre(getattr(x.stated, measure))) for x in optima]
        axes.vlines(places, printed, recomputed, color=_COLOURS[index], linewidth=0.8, zorder=1)
        axes.plot(places, printed, label=f"{family}: printed", **_family(index, ls="", **hollow))
        axes.plot(places, recomputed, label=f"{family}: recomputed", **_family(index, ls=""))
        handles.append(Line2D([], [], label=family, **_family(index, markersize=6, ls="")))
    for edge, (left, right) in enumerate(pairwise(sizes)):
        colour = _FAINT if left[0] == right[0] else "#888888"
        axes.axvline(edge + 0.5, color=colour, linewidth=0.6, zorder=0)
    axes.set_xticks(range(len(sizes)), [f"$n = {n}$\n$R = {R}$" for n, R in sizes])
    axes.tick_params("x", length=0)
    axes.set_xlim(-0.5, len(sizes) - 0.5)
    handles += [
        Line2D([], [], label="hollow: printed", **_family(0, color="black", ls="", **hollow)),
        Line2D([], [], label="solid: stated model", **_family(0, color="black", ls="")),
    ]
    axes.legend(handles=handles, ncols=3, handletextpad=0.2, columnspacing=1.2, **_ABOVE)


def optimal_profits(audit: "Audit", *, axes: Axes | None = None) -> Axes:
    """The paper's Figure 2: Table 4 as printed, beside the maxima under the stated costs."""
    axes = _axes(axes, (8, 4.5))
    axes.axhline(0, color=_GREY, linewidth=0.8, zorder=0)
    _printed_beside_recomputed(audit, "profit", axes)
    axes.set_ylabel("optimal net profit Φ")
    return axes


def optimal_availabilities(audit: "Audit", *, axes: Axes | None = None) -> Axes:
    """The paper's Figure 3: Table 5 as printed, beside the availability at each maximum."""
    axes = _axes(axes, (8, 4.5))
    _printed_beside_recomputed(audit, "availability", axes)
    axes.set_ylabel("availability $A$ at the optimum")
    return axes


def profit_against_rate(
    model: Model, *, rates: Sequence[float] | None = None, axes: Axes | None = None
) -> Axes:
    """Φ for Erlang vacations with equal rates and for exponential ones, with and without PM.

    By default the mean vacation runs from a third of the model's to three times it.
    """
    if not model.has_costs:
        raise InputError(f"{model.source}: there is no [costs] table, so there is no profit.")
    if rates is not None and not (len(rates) and all(0 < rate < np.inf for rate in rates)):
        raise InputError("Give one or more vacation rates, each finite and above 0.")
    axes = _axes(axes)
    for index, (family, maintained) in enumerate(product(("Erlang", "exponential"), (True, False))):
        system, names = with_vacation(model, family.lower())
        system = system.replace(preventive_maintenance=maintained)
        around = float(system.parameters[names[0]]) * np.geomspace(1 / 3, 3, 11)
        grid = sorted(map(float, around if rates is None else rates))
        models = (system.replace(parameters=dict.fromkeys(names, rate)) for rate in grid)
        profits = [solve(each).stationary["profit.total"] for each in models]
        label = f"{family}, {'with' if maintained else 'without'} PM"
        axes.plot(grid, profits, label=label, linewidth=1.1, **_family(index))
    axes.set(
        xscale="log",
        xlabel="rate of each vacation phase",
        ylabel=f"net profit Φ at $n = {model.units}$, $R = {model.threshold}$",
    )
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.legend(ncols=2, **_ABOVE)
    return axes


def _in_order(solution: Solution) -> list[Transient]:
    if not isinstance(solution, Solution) or not solution.transient:
        raise InputError("A figure over time needs the result of solve(model, times=[...]).")
    return sorted(solution.transient, key=lambda point: point.time)


def availability_over_time(solution: Solution, *, axes: Axes | None = None) -> Axes:
    """A(t) at the times of `solve(model, times=...)`, and its limit."""
    points, axes = _in_order(solution), _axes(axes)
    values = [point.instant["availability"] for point in points]
    axes.plot([point.time for point in points], values, color=_COLOURS[0], label="$A(t)$")
    limit = float(solution.stationary["availability"])
    axes.axhline(limit, label=f"stationary, $A = {limit:.4f}$", **_LIMIT)
    axes.set(xlabel="time $t$", ylabel="availability", xmargin=0)
    axes.legend(frameon=False)
    return axes


def profit_over_time(solution: Solution, *, axes: Axes | None = None) -> Axes:
    """Φ(t) of equation (8) at the times of `solve(model, times=...)`, and the stationary Φ t."""
    points = _in_order(solution)
    if "profit.total" not in solution.stationary:
        raise InputError("The model has no [costs] table, so there is no profit.")
    axes, times = _axes(axes), np.array([point.time for point in points])
    axes.axhline(0, color=_GREY, linewidth=0.8, zorder=0)
    values = [point.cumulative["profit.total"] for point in points]
    axes.plot(times, values, color=_COLOURS[0], label="Φ$(t)$")
    rate = float(solution.stationary["profit.total"])
    axes.plot(times, rate * times, label=rf"at the stationary rate, ${rate:.4f}\,t$", **_LIMIT)
    axes.set(xlabel="time $t$", ylabel="net profit up to $t$", xmargin=0)
    axes.legend(frameon=False)
    return axes


def block_pattern(model: Model, *, axes: Axes | None = None) -> Axes:
    """Where each D^Y has entries. A pixel that covers several events shows the last in the key."""
    standby(model).require_memory("assembled")
    assembly, axes = model.assembly(FLOAT), _axes(axes, (8, 5.5))
    size, pixels = assembly.size, min(assembly.size, _PIXELS)
    image = np.zeros((pixels, pixels), int)
    colours, handles = ["white", _GREY, *_COLOURS], []
    for shade, (event, meaning) in enumerate(EVENTS.items(), 1):
        rows, columns = assembly.matrix([event]).to_scipy().nonzero()
        image[rows.astype(int) * pixels // size, columns.astype(int) * pixels // size] = shade
        if len(rows):
            handles.append(Patch(color=colours[shade], label=fill(f"{event}: {meaning}", 28)))
    axes.imshow(
        image,
        ListedColormap(colours),
        vmin=-0.5,
        vmax=len(colours) - 0.5,
        extent=(0, size, size, 0),
        interpolation="none",
    )
    starts = {state.at[0]: span.start for state, span in reversed(assembly.spans.items())}
    edges = [*sorted(starts.values()), size]
    axes.hlines(edges, 0, size, color=_GREY, linewidth=0.4)
    axes.vlines(edges, 0, size, color=_GREY, linewidth=0.4)
    wide = [i for i in range(model.units) if edges[i + 1] - edges[i] > size / 100]
    ticks = [(edges[i] + edges[i + 1]) / 2 for i in wide], [str(model.units - i) for i in wide]
    axes.set_xticks(*ticks)
    axes.set_yticks(*ticks)
    axes.tick_params(length=0)
    # A frame would hide the small block of new systems, in the corner.
    axes.spines[:].set_visible(False)
    limits = -size / 100, size * 1.01
    axes.set(xlim=limits, ylim=limits[::-1], xlabel="to $k$ units", ylabel="from $k$ units")
    axes.set_anchor("W")
    axes.legend(
        handles=handles,
        title=f"{size:,} states",
        alignment="left",
        frameon=False,
        fontsize="small",
        loc="upper left",
        bbox_to_anchor=(1, 1),
    )
    return axes

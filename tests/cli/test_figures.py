from io import BytesIO

import numpy as np
import pytest
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from scipy.linalg import expm

from kronproof.cli import figures
from kronproof.numeric.evaluation.algebras import FLOAT
from kronproof.numeric.standby import example_model, example_text, parse_model, solve
from kronproof.symbolic.errors import InputError

# Matplotlib warns of a character that its font lacks, and of axes that it cannot lay out.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def drawn(function, subject, **options):
    axes = Figure((7, 4.5), layout="constrained").subplots()
    assert function(subject, axes=axes, **options) is axes
    axes.figure.savefig(BytesIO(), format="svg")
    return axes


def curve(axes, label):
    [line] = [line for line in axes.lines if line.get_label() == label]
    return line.get_xydata()


def key(axes):
    return [text.get_text().partition(":")[0] for text in axes.get_legend().get_texts()]


@pytest.fixture(scope="module")
def small():
    return example_model().replace(units=2, threshold=1)


@pytest.mark.parametrize(
    ("figure", "printed", "recomputed"),
    [(figures.optimal_profits, 1.6722, 8.3711), (figures.optimal_availabilities, 0.8269, 0.8273)],
)
def test_printed_and_recomputed_optima_stand_over_their_system(
    paper_audit, figure, printed, recomputed
):
    axes = drawn(figure, paper_audit)
    place = [label.get_text() for label in axes.get_xticklabels()].index("$n = 4$\n$R = 3$")
    for kind, expected in ("printed", printed), ("recomputed", recomputed):
        points = curve(axes, f"Erlang, without PM: {kind}")
        assert len(points) == 9
        assert [y for x, y in points if round(x) == place] == pytest.approx([expected], abs=5e-5)


def test_the_profit_curves_pass_through_the_optima_of_the_example():
    axes = drawn(figures.profit_against_rate, example_model(), rates=[0.82949, 0.78614])
    assert curve(axes, "Erlang, with PM")[1] == pytest.approx([0.82949, 8.2019], abs=5e-5)
    assert curve(axes, "Erlang, without PM")[0] == pytest.approx([0.78614, 8.3711], abs=5e-5)
    assert len({line.get_marker() for line in axes.lines}) == 4


def test_availability_is_drawn_in_order_of_time_and_follows_the_matrix_exponential(small):
    axes = drawn(figures.availability_over_time, solve(small, times=[30, 0, 10]))
    blocks = small.assembly(FLOAT)
    generator, initial = blocks.matrix().to_scipy().toarray(), blocks.vector("phi")
    up = np.zeros(blocks.size)
    for state, span in blocks.spans.items():
        up[span] = state.at[1] < state.at[0]
    expected = [[time, initial @ expm(generator * time) @ up] for time in (0, 10, 30)]
    assert curve(axes, "$A(t)$") == pytest.approx(np.array(expected))


def test_profit_starts_at_the_price_of_the_units_and_ends_parallel_to_the_stationary_line(small):
    axes = drawn(figures.profit_over_time, solve(small, times=[0, 2000, 2100]))
    profit, line = curve(axes, "Φ$(t)$")[:, 1], axes.lines[-1].get_ydata()
    assert profit[0] == -2 * 150
    assert profit[2] - profit[1] == pytest.approx(line[2] - line[1])


def test_the_pattern_has_new_systems_in_the_corner_and_lost_units_above_the_diagonal():
    axes = drawn(figures.block_pattern, example_model())
    [image] = axes.images
    pixels = image.to_rgba(image.get_array())
    colours = dict(zip(key(axes), axes.get_legend().get_patches(), strict=True))

    def places(event):
        return np.isclose(pixels, to_rgba(colours[event].get_facecolor())).all(axis=2).nonzero()

    assert len(colours) == 9
    assert all(len(places(event)[0]) for event in colours)
    rows, columns = places("NS")
    assert rows.min() > 0.95 * len(pixels) and columns.max() < 0.05 * len(pixels)
    rows, columns = places("C")
    assert (rows <= columns).all()


def test_the_key_leaves_out_an_event_that_cannot_happen(small):
    axes = drawn(figures.block_pattern, small.replace(preventive_maintenance=False))
    assert "A" in key(axes) and "B" not in key(axes)


def test_a_figure_makes_its_own_axes_if_it_is_given_none(small):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    axes = figures.block_pattern(small)
    pyplot.close(axes.figure)
    assert len(axes.images) == 1


def test_what_cannot_be_drawn_is_refused_with_the_reason(small):
    free = parse_model(example_text().partition("\n[costs]")[0]).replace(units=2, threshold=1)
    for attempt, reason in [
        (lambda: figures.profit_against_rate(free), "costs"),
        (lambda: figures.profit_over_time(solve(free, times=[1])), "costs"),
        (lambda: figures.profit_against_rate(small, rates=[1, 0]), "above 0"),
        (lambda: figures.profit_against_rate(small, rates=[]), "one or more"),
        (lambda: figures.availability_over_time(solve(small)), "times="),
        (lambda: figures.availability_over_time(small), "times="),
    ]:
        with pytest.raises(InputError, match=reason):
            attempt()

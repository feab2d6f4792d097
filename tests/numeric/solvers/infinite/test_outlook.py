"""What lies past the cut: a second peak, instability, a wall, or a rate with no value."""

import numpy as np
import pytest
from support.walks import grid, i, j, k, mean_level, solved, walk
from sympy import And, Eq, Rational, binomial, floor, true

from kronproof.numeric.solvers.infinite import UnstableError
from kronproof.symbolic import BlockModel, Ingredients, InputError
from kronproof.symbolic.errors import ConvergenceError

HALF = Rational(1, 2)


def birth_death(up, down, *more, **options):
    return walk((i + 1, up, true), (i - 1, down, i > 0), *more, **options)


def birth_death_mean(up, down, levels):
    heights = np.arange(float(levels))
    logs = np.append(0, np.log(up(heights[:-1]) / down(heights[1:])).cumsum())
    return np.average(heights, weights=np.exp(logs - logs.max()))


def batches(rate, down):
    """Geometric, of mean 2."""
    return walk((i + k, rate * HALF**k, true, {k: (1, None)}), (i - 1, down, i > 0))


def tandem(arrivals, first, second):
    return grid((i + 1, j, arrivals, true), (i - 1, j + 1, first, i > 0), (i, j - 1, second, j > 0))


def priorities(high, low, fast):
    served = (i - 1, j, 1, i > 0), (i, j - 1, fast, And(j > 0, Eq(i, 0)))
    return grid((i + 1, j, high, true), (i, j + 1, low, true), *served)


@pytest.mark.parametrize("more", [(), ((0, Rational(1, 10**250), i > 0),)])
def test_a_second_peak_past_a_deep_valley_is_found(more):
    up, down = (lambda n: 1 + n**2 / 10**4), (lambda n: 4 + n**3 / (2 * 10**7))
    found = solved(birth_death(up(i), down(i), *more))
    assert mean_level(found) == pytest.approx(birth_death_mean(up, down, 5000), rel=1e-9)


def test_a_rise_that_is_narrower_than_any_grid_is_found():
    # The chain never gets back down from level 1000.
    mean = birth_death_mean(np.ones_like, np.square, 30)
    assert mean_level(solved(birth_death(1, (i - 1000) ** 2))) == pytest.approx(1000 + mean)


def test_a_rate_with_no_value_past_the_cut_is_refused():
    with pytest.raises(InputError, match=r"level\(1000\).*divides by zero"):
        solved(birth_death(1, 3 + 1 / (i - 1000) ** 2))


def test_what_lies_past_a_wall_does_not_matter():
    mean = birth_death_mean(lambda n: (n - 100) ** 2, lambda n: n, 101)
    assert mean_level(solved(birth_death((i - 100) ** 2, i))) == pytest.approx(mean, rel=1e-10)


def test_a_second_index_that_is_never_raised_does_not_make_a_chain_unstable():
    queue = (i + 1, j, 1, true), (i - 1, j, 2, i > 0)
    with pytest.raises(ConvergenceError, match="never gets from its start to a high j"):
        solved(grid(*queue, (i, j + 1, 2, j > 0), (i, j - 1, 1, j > 0)))


UNSTABLE = {
    "births that outgrow deaths": (birth_death(i**2 / 10**6 + 1, i + 1), ""),
    "critical with immigration": (birth_death(i + 1, i), ""),
    "resets that fade": (birth_death(1, 5 / (1 + i / 1000), (0, 1 / (i + 1) ** 3, i > 0)), "1 "),
    "batches": (batches(1, 1), "2 and the drift down is 1,"),
    "batches and a tiring server": (batches(Rational(1, 10), 1 / (1 + i / 1000)), "0.2 "),
    "slotted ALOHA": (
        birth_death(Rational(1, 10), i * Rational(99, 100) ** i / 100, time="discrete"),
        "0.1 ",
    ),
    "service in batches": (
        walk((i + 1, 3, true), (i - k, HALF**k, true, {k: (1, i)})),
        "3 and the drift down is 2,",
    ),
    "the first of two queues": (tandem(3, 2, 5), "3 and the drift down is 2,"),
    "the second of two queues": (tandem(2, 3, 1), "2 and the drift down is 1,"),
    "both queues": (tandem(3, 2, 1), "3 and the drift down is 2,"),
    "a second server that tires": (tandem(1, 5, 5 / (1 + j / 1000)), "1 "),
    "the low priority": (priorities(HALF, Rational(3, 5), 1), "0.6 and the drift down is 0.5,"),
}


@pytest.mark.parametrize("name", UNSTABLE)
def test_a_chain_that_is_unstable_far_out_gets_its_drifts_and_no_numbers(name):
    model, drifts = UNSTABLE[name]
    with pytest.raises(UnstableError, match=f"is not stable: .* the drift up is {drifts}"):
        solved(model)


TOO_FAR = {
    "many slow servers": birth_death(1, i / 10**13),
    "rare resets": birth_death(2, 1 + 1 / i, (0, Rational(1, 10**30), i > 0)),
    "tied rates that grow fast": birth_death((i + 1) ** 2, (i + 1) ** 2),
    "a far peak": birth_death(1 + i**2 / 10**14, 4 + i**3 / 10**23),
    "batches just under load 1": batches(HALF - Rational(1, 10**13), 1),
    "two queues just under load 1": tandem(1 - Rational(1, 10**13), 2, 1),
}


@pytest.mark.parametrize("name", TOO_FAR)
def test_a_stable_chain_whose_mass_is_too_far_out_is_not_called_unstable(name):
    with pytest.raises(ConvergenceError, match="further out than can be solved"):
        solved(TOO_FAR[name])


def test_each_of_two_indices_is_cut_where_it_needs():
    found = solved(tandem(Rational(9, 10), 1, 9))
    assert [found.head @ x for x in found.indices] == pytest.approx([9, 1 / 9], rel=1e-10)
    assert found.cuts[0] > 4 * found.cuts[1]
    assert f"cut at i = {found.cuts[0]} and j = {found.cuts[1]}." in found.notes[0]


def test_a_total_that_rises_while_both_classes_wait_is_no_instability():
    found = solved(priorities(Rational(1, 4), 1, 10))
    assert found.head[0] == pytest.approx(1 - 1 / 4 - 1 / 10, rel=1e-10)


def test_a_staircase_of_rates_is_averaged_over_its_steps():
    mean = birth_death_mean(lambda n: 5 + 0 * n, lambda n: 1 + n // 10, 400)
    assert mean_level(solved(birth_death(5, 1 + floor(i / 10)))) == pytest.approx(mean, rel=1e-10)


def test_the_note_says_how_far_levels_that_widen_were_looked_at():
    found = solved(walk((i + 1, 2, true), (i - k, binomial(i, k) / 2**i, true, {k: (1, i)})))
    assert mean_level(found) == pytest.approx(4, rel=1e-10)  # Each catastrophe takes half.
    assert "Past level 2,048 the chain was not looked at." in found.notes[0]


def test_a_chain_that_may_escape_before_it_is_absorbed_gets_no_mean_time():
    model = BlockModel("the walk", Ingredients(), absorbing=True)
    level, down = model.macro_states("level", size=1, over={i: (1, None)}), 5 / (1 + i / 1000)
    model.block("O", level, level, -1 - down)
    model.block("move", level, level(i + 1), 1)
    model.block("move", level, level(i - 1), down, when=i > 1)
    model.initial(level, 1, when=Eq(i, 1))
    with pytest.raises(UnstableError, match="mean time to absorption is finite only if"):
        solved(model)


def test_long_jumps_down_are_left_out_only_if_they_do_not_matter():
    # Across each level λ = r / (2 - r), where π is geometric in r.
    service = (j, HALF ** (i - j + 1), true, {j: (1, i - 1)}), (0, HALF**i, i > 0)
    found = solved(walk((i + 1, Rational(19, 21), true), *service))
    assert mean_level(found) == pytest.approx(19, rel=1e-10)
    assert found.reach < found.cut / 4
    # Each of the i lower levels is as likely: the mean level is 2λ - 1 + π_0.
    found = solved(walk((i + 1, 10, true), (j, 1 / i, true, {j: (0, i - 1)})))
    assert mean_level(found) == pytest.approx(19 + found.head[0], rel=1e-10)


def test_rows_that_are_short_for_another_reason_are_refused():
    model = batches(10, i / 2)
    model.block("O", model.families["level"], model.families["level"], -Rational(1, 10**6))
    with pytest.raises(InputError, match="does not sum to 0"):
        solved(model)


def test_an_absorbing_chain_may_have_jumps_with_no_bound():
    model = BlockModel("a busy period", Ingredients(), absorbing=True)
    level = model.macro_states("level", size=1, over={i: (1, None)})
    model.block("O", level, level, -Rational(5, 4))
    model.block("batch", level, level(i + k), HALF**k / 4, over={k: (1, None)})
    model.block("service", level, level(i - 1), 1, when=i > 1)
    model.initial(level, 1, when=Eq(i, 1))
    assert solved(model).head.sum() == pytest.approx(2, rel=1e-10)  # 1 / (1 - load)

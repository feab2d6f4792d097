"""Each method of elimination against dense GTH, and against closed forms where π is extreme."""

from functools import reduce

import numpy as np
import pytest
from scipy import sparse, stats

from kronproof.numeric.evaluation.sparse import SparseMatrix
from kronproof.numeric.evaluation.tiling import Tiling
from kronproof.numeric.solvers import gth
from kronproof.numeric.solvers.chains import Chain
from kronproof.numeric.solvers.elimination.bands import Levels
from kronproof.numeric.solvers.elimination.planning import Plan
from kronproof.numeric.solvers.elimination.sequential import Sequential
from kronproof.numeric.solvers.general import GeneralSolver
from kronproof.symbolic.errors import TooLargeError


def stiff(rng, *shape):
    return 10.0 ** rng.uniform(-9, 3, shape)


def banded(rng, sizes, repeat=False):
    starts, made = np.cumsum([0, *sizes]), {}
    rates = np.zeros((starts[-1],) * 2)
    for k, size in enumerate(sizes):
        for j in range(max(k - 1, 0), min(k + 2, len(sizes))):
            key = (j - k, size, sizes[j]) if repeat else (k, j)
            block = made.setdefault(key, rng.uniform(0.5, 1, (size, sizes[j])))
            rates[starts[k] : starts[k + 1], starts[j] : starts[j + 1]] = block
    return rates


def with_resets(rng):
    rates = banded(rng, [2] * 300)
    rates[2:, :2] += stiff(rng, 598, 2)
    return rates


def grid(rng, side=24):
    path = sparse.eye_array(side, k=1) + sparse.eye_array(side, k=-1)
    return sparse.kronsum(path, path).toarray() * stiff(rng, side**2, side**2)


def shuffled(rng):
    order = rng.permutation(600)
    return banded(rng, [3] * 200)[np.ix_(order, order)]


CHAINS = {
    "repeating": lambda rng: banded(rng, [2] + [4] * 130 + [3], repeat=True),
    "varying": lambda rng: banded(rng, rng.integers(1, 5, 200).tolist()),
    "stiff": lambda rng: banded(rng, [4] * 130) * stiff(rng, 520, 520),
    "resets": with_resets,
    "grid": grid,
    "shuffled": shuffled,
}


def tiling(rates):
    np.fill_diagonal(rates, 0)
    return Tiling.of_entries(SparseMatrix.from_dense(rates))


def test_every_method_keeps_the_relative_accuracy_of_dense_elimination():
    rng, used = np.random.default_rng(1), set()
    for make in CHAINS.values():
        rates = make(rng)
        plan, size = Plan(tiling(rates), None, lambda share: None), len(rates)
        for name, factorise in plan._methods(None):
            used.add(name)
            np.testing.assert_allclose(factorise().stationary(), gth.stationary(rates), rtol=1e-11)
        for exits in np.full(size, 1e-12), np.eye(size)[size // 3]:
            dense, vector = gth.Elimination(rates, exits), rng.random(size)
            for _, factorise in plan._methods(exits):
                factors = factorise()
                np.testing.assert_allclose(
                    factors.solve_left(vector), dense.solve_left(vector), 1e-11
                )
                np.testing.assert_allclose(
                    factors.solve_right(vector), dense.solve_right(vector), 1e-11
                )
    assert len(used) == 5


@pytest.mark.parametrize("meeting", [1, 30, 59])
def test_levels_may_be_eliminated_from_both_ends(meeting):
    rng = np.random.default_rng(meeting)
    sizes = rng.integers(1, 6, 60)
    rates = banded(rng, sizes.tolist())
    levels, (exits, vector) = (
        Levels(tiling(rates), np.arange(60).repeat(sizes)),
        stiff(rng, 2, len(rates)),
    )
    singular, leaky = (Sequential(levels, x, print, meeting) for x in (None, exits))
    dense = gth.Elimination(rates, exits)
    np.testing.assert_allclose(singular.stationary(), gth.stationary(rates), 1e-12)
    np.testing.assert_allclose(leaky.solve_left(vector), dense.solve_left(vector), 1e-12)
    np.testing.assert_allclose(leaky.solve_right(vector), dense.solve_right(vector), 1e-12)


def birth_death(up, down):
    return sparse.diags_array([up, down], offsets=[1, -1])


@pytest.mark.parametrize("load", [1e-3, 0.5, 2.0, 1e3])
def test_a_geometric_law_over_thousands_of_decades_is_right_wherever_it_fits(load):
    size, ratio = 20_001, min(load, 1 / load)
    solver = GeneralSolver.of_rates(birth_death(np.full(size - 1, load), np.ones(size - 1)))
    expected = ((1 - ratio) * ratio ** np.arange(size))[:: 1 if load < 1 else -1]
    np.testing.assert_allclose(solver.stationary(), expected, rtol=1e-12, atol=1e-300)
    assert solver.method == "cyclic reduction"


def test_a_peak_far_from_both_ends_is_found():
    size = 30_000
    solver = GeneralSolver.of_rates(birth_death(np.full(size - 1, 11_111.0), np.arange(1.0, size)))
    expected = stats.poisson.pmf(np.arange(size), 11_111)
    np.testing.assert_allclose(solver.stationary(), expected, rtol=1e-9, atol=1e-250)
    assert solver.method == "cyclic reduction"


def test_two_peaks_across_a_valley_too_deep_for_float64_keep_their_weights():
    up = np.repeat([0.1, 10.0], 600)
    pi = GeneralSolver.of_rates(birth_death(up, np.ones(1200))).stationary()
    np.testing.assert_allclose(pi[[0, 1, -2, -1]], [0.45, 0.045, 0.045, 0.45], rtol=1e-11)


def test_a_grid_whose_middle_is_too_rare_for_float64_has_its_product_form():
    side, load = 100, 1e-8
    path = birth_death(np.full(side - 1, load), np.ones(side - 1))
    plan, one = GeneralSolver.of_rates(sparse.kronsum(path, path))._plan, load ** np.arange(side)
    expected = np.kron(one, one) * (1 - load) ** 2
    np.testing.assert_allclose(plan._frontal(None).stationary(), expected, rtol=1e-11, atol=1e-200)


def switches(first_rate):
    """Fourteen independent switches, and π as their product."""
    pairs = [
        np.array([[0, first_rate], [3 * first_rate, 0]]),
        *[np.array([[0, 1e-3], [1, 0]])] * 13,
    ]
    shares = [pair.sum(axis=0) / pair.sum() for pair in pairs]
    return reduce(sparse.kronsum, map(sparse.csr_array, pairs)), reduce(np.kron, shares[::-1])


def test_a_chain_that_elimination_would_fill_in_is_iterated_and_says_so():
    rates, expected = switches(1.0)
    solver = GeneralSolver.of_rates(rates)
    np.testing.assert_allclose(solver.stationary(), expected, rtol=1e-12)
    assert "estimated" in solver.notes[0]


def test_the_iteration_gives_nothing_for_parts_that_hardly_mix():
    with pytest.raises(TooLargeError):
        GeneralSolver.of_rates(switches(1e-18)[0], max_memory=0.05).stationary()


def generator(rates):
    return rates - sparse.diags_array(rates.sum(axis=1))


def test_a_long_gamblers_ruin_ends_by_its_stake():
    up, down = np.ones(10_000), np.ones(10_000)
    up[0] = down[-1] = 0
    chain = Chain(generator(birth_death(up, down)))
    assert chain.closed_classes == ((0,), (10_000,))
    np.testing.assert_allclose(chain.limit(2500)[[0, -1]], [0.75, 0.25], rtol=1e-12)


def test_very_many_closed_classes_are_solved_together():
    pairs = generator(sparse.kron(sparse.eye_array(20_000), np.array([[0, 1.0], [3, 0]])))
    limit = Chain(pairs).limit(np.full(40_000, 1 / 40_000))
    np.testing.assert_allclose(limit, np.tile([0.75, 0.25], 20_000) / 20_000)


def test_the_singular_solves_satisfy_their_equations():
    rng = np.random.default_rng(2)
    solver = GeneralSolver.of_rates(banded(rng, [3] * 200))
    vector = rng.random(600)
    row, column = vector - vector.mean(), vector - solver.stationary() @ vector
    np.testing.assert_allclose(-solver.apply(solver.solve_left(row)), row, atol=1e-9)
    np.testing.assert_allclose(-solver.apply_right(solver.solve_right(column)), column, atol=1e-9)


def test_progress_rises_to_1_and_memory_is_judged_before_the_work():
    matrix, shares = generator(sparse.csr_array(grid(np.random.default_rng(3), 40))), []
    Chain(matrix, progress=shares.append).stationary()
    assert len(shares) > 1
    assert shares == sorted(shares)
    assert shares[-1] == 1
    chain = Chain(matrix, max_memory=7e-4)
    with pytest.raises(TooLargeError, match="1,600 states"):
        chain.solver.solve_left(np.zeros(1600))

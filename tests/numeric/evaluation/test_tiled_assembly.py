"""Blocks that are split into scalars and matrices agree with each block evaluated in its place."""

from fractions import Fraction

import numpy as np
import pytest
from sympy import Eq, Matrix, Min, Mod, Rational, factorial

from kronproof.numeric.evaluation.algebras import EXACT
from kronproof.numeric.evaluation.sparse import SparseMatrix, rounded
from kronproof.numeric.solvers.general import solver_for
from kronproof.numeric.system import System
from kronproof.symbolic import (
    BlockModel,
    Ingredients,
    InputError,
    blocks,
    by_case,
    eye,
    indices,
    kron,
    kron_sum,
    ones,
)
from kronproof.symbolic.notation.expressions import named
from kronproof.symbolic.notation.operators import kron_sum_power

K, i, k = indices("K i k")
GIVEN = Ingredients()
A, B = GIVEN.matrix("A", 2, 2), GIVEN.matrix("B", 2, 2)
lam, mu = GIVEN.rate("lambda"), GIVEN.rate("mu")
VALUES = {"A": [[1, "1/3"], [0, 2]], "B": [[5, 1], ["2/7", 3]], "lambda": "1/10", "mu": 3}

FORMULAS = [
    kron(A, B) + i * lam * kron(B, A),
    kron_sum(A - (K - i) * mu * B, i**2 * A),
    kron((lam + i * mu) * A, (1 - i / K) * B.T) * kron(i * A, B),
    lam / 3**i * kron(A, B) + kron(A, A) / (i + lam) + kron(B, B) / factorial(i),
    blocks([[i * A, 0], [named("C", Min(i, 4) * B), A]]),
    by_case(
        (i / K < Rational(7, 10), i * kron(A, B)), (i / K >= Rational(7, 10), kron(B, A) / (i + 1))
    ),
    i * kron((A + Min(i, 3) * B).inverse(), B) + Mod(i, 3) * kron(A, A),
    kron(A ** Min(i, 2), Matrix([[i, lam], [0, 1]])) * 10**18 * i**3,
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_the_whole_matrix_is_the_sum_of_its_blocks(formula):
    model = BlockModel("a band", GIVEN, sizes={K: (1, None)})
    level = model.macro_states("level", size=4, over={i: (0, K)})
    model.block("near", level, level, formula)
    model.block(
        "far", level, level(Min(i + k, K)), k * formula, over={k: (1, 3)}, when=Mod(i + k, 5) > 0
    )
    model.reward("r", level, formula * ones(4), when=i > 2)
    assembly = System(model, VALUES, sizes={K: 20}).assembly(EXACT)
    layout, spans = assembly.layout, assembly.spans
    parts = [
        (spans[state].start, spans[placed.target].start, assembly.block(placed))
        for state in layout.states
        for placed in layout.placements(state)
    ]
    expected = SparseMatrix.placed((84, 84), parts)
    assert dict(assembly.matrix().items()) == dict(expected.items())
    dense, vector = expected.to_dense().astype(float), np.arange(84.0)
    np.testing.assert_allclose(assembly.tiling().left(vector), vector @ dense)
    np.testing.assert_allclose(assembly.tiling().right(vector), dense @ vector)
    assert assembly.vector("r").tolist() == [0] * 12 + assembly.column("near")[12:].tolist()
    np.testing.assert_allclose(assembly.floats("r"), assembly.vector("r").astype(float))


def queue(up, down, size, *, fault=0):
    model = BlockModel("a queue", GIVEN, sizes={K: (1, None)})
    level = model.macro_states("level", size=1, over={i: (0, K)})
    for target, rate, when in (level(i + 1), up, i < K), (level(i - 1), down, i > 0):
        model.block("move", level, target, rate, when=when)
        model.block("O", level, level, -rate, when=when)
    model.block("O", level, level, fault * lam, when=Eq(i, K - 7))
    return System(model, VALUES, sizes={K: size}).assembly(EXACT)


def test_the_work_on_formulas_does_not_grow_with_the_levels():
    counts = []
    for size in 100, 100_000:
        assembly = queue(mu * K / 2, (lam + i * mu) * Min(i, 3), size)
        solver_for(assembly).stationary()
        counts.append((len(assembly.evaluate._known), len(assembly.layout.states._made)))
    assert counts[0] == counts[1]


def test_a_row_that_is_off_by_less_than_floats_show_is_named():
    with pytest.raises(
        InputError, match=r"row 1 of level\(49993\) sums to 1/1000000000000000000000,"
    ):
        solver_for(queue(lam, i * mu, 50_000, fault=Rational(1, 10**20)))


def test_terms_that_cancel_are_added_exactly_and_a_negative_sum_is_named():
    pi = solver_for(queue(mu - i * lam, mu, 40 - 9)).stationary()
    assert pi[-1] == 0
    assert pi[-2] / pi[-3] == pytest.approx(1 / 30, rel=1e-14)
    with pytest.raises(InputError, match=r"level\(31\) has the rate -1/10"):
        solver_for(queue(mu - i * lam, mu, 40))


def test_rates_that_underflow_leave_the_rest_right():
    pi = solver_for(queue(mu / 3**i, mu, 1500)).stationary()
    weights = [3.0 ** -(n * (n - 1) // 2) for n in range(30)]
    np.testing.assert_allclose(pi[:30], np.array(weights) / sum(weights), rtol=1e-13)


def test_thousands_of_levels_are_solved_in_fractions():
    pi = solver_for(queue(1, 2, 2000)).exact_stationary()
    assert pi[7] == Fraction(2**1993, 2**2001 - 1)


def test_erlangs_loss_formula_holds_for_any_service_time():
    given, (c,) = Ingredients(), indices("c")
    rate, (beta, S, S0) = given.rate("lambda"), given.phase_type("beta", "S", 2)
    model = BlockModel("M/PH/c/c", given, sizes={c: (1, None)})
    busy = model.macro_states("busy", size=2**i, over={i: (0, c)})
    model.block("O", busy, busy, kron_sum_power(S, i))
    model.block("O", busy, busy, -rate * eye(2**i), when=i < c)
    model.block("arrival", busy, busy(i + 1), rate * kron(eye(2**i), beta), when=i < c)
    model.block("departure", busy, busy(i - 1), kron_sum_power(S0, i), when=i > 0)
    values = {rate: 6, beta: [1, 0], S: [[-2, 2], [0, -2]], c: 9}
    assembly = System(model, values).assembly(EXACT)
    terms = [6**n / float(factorial(n)) for n in range(10)]
    masses = assembly.masses(solver_for(assembly).stationary())
    np.testing.assert_allclose(masses, np.array(terms) / sum(terms), rtol=1e-13)


def test_row_sums_and_floats_taken_on_the_factors_are_those_of_the_entries():
    rng = np.random.default_rng(0)
    tall, square, other = (
        EXACT.matrix(rng.integers(-3, 4, shape).astype(object) * Fraction(1, 7))
        for shape in ((12, 9), (12, 12), (11, 11))
    )
    total = EXACT.kron_sum(square, other)
    for matrix in EXACT.kron(tall, other, EXACT.eye(2)), total, EXACT.add(total, total):
        assert matrix.products
        for x in matrix, matrix.T, EXACT.scale(matrix, Fraction(2)):
            assert x.row_sums().tolist() == x.to_dense().sum(axis=1).tolist()
            assert rounded(x.data).tolist() == [float(entry) for entry in x.data]

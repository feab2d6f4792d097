"""Inverses, powers, sums and Kronecker powers in random formulas, against exact evaluation."""

from random import Random

import pytest
from sympy import Eq, Min, Rational, S, binomial, oo

from kronproof.proofs.instances import Instance, draw
from kronproof.symbolic import (
    Ingredients,
    InputError,
    blocks,
    by_case,
    diag,
    eye,
    indices,
    kron,
    kron_power,
    kron_sum,
    kron_sum_power,
    ones,
    orders,
    summed,
)
from kronproof.symbolic.algebra.cases import Undecided, explore
from kronproof.symbolic.algebra.expansion import form_of
from kronproof.symbolic.algebra.normal_form import difference
from kronproof.symbolic.algebra.spelling import formula_of
from kronproof.symbolic.algebra.theory import theory_of
from kronproof.symbolic.notation.steps import Proviso
from kronproof.symbolic.notation.sums import Summation

(m,), (b, i, k, j) = orders("m"), indices("b i k j")
GIVEN = Ingredients()
alpha, T, T0 = GIVEN.phase_type("alpha", "T", m)
W, W0 = GIVEN.substochastic("W", m)
(D,) = GIVEN.arrival_process("D_k", m, over={k: (0, b)})
theta = GIVEN.stationary("theta", summed(D(k), k, 0, b))
U1, U2 = GIVEN.partition(["U_1", "U_2"], m)
X, p, mu = GIVEN.matrix("X", m, m), GIVEN.probability("p"), GIVEN.rate("mu")
THEORY, e = theory_of(GIVEN), ones(m)
DOMAIN = (b >= 1) & (i >= 0)
POINTS = [
    dict(zip((m, b, i), x, strict=True))
    for x in [(2, 1, 0), (2, 3, 1), (2, 2, 2), (1, 4, 3), (3, 1, 2)]
]
EVALUATORS = [Instance(x, draw(GIVEN, x, Random(n))).evaluator() for n, x in enumerate(POINTS)]


def square(rng, depth, index=None):
    def inner():
        return square(rng, depth - 1, index)

    def total():
        new = j if index == k else k
        low, high = rng.choice([0, 1, 2, i, b - i]), rng.choice([b, b - 1, Min(i, b), b - i])
        weight = rng.choice(
            [
                1,
                new,
                p**new,
                new**2 - i,
                (1 - p) ** (new + 1) * new,
                binomial(b, new) * p**new * new,
            ]
        )
        return summed(weight * square(rng, depth - 1, new), new, low, high)

    if depth <= 0 or rng.random() < 0.15:
        own = [D(index), D(b - index), D(index + 1), W**index] * 2 if index is not None else []
        return rng.choice(
            [T, T, W, X, U1, U2, D(0), D(1), D(b), eye(m), T0 * alpha, e * theta, *own]
        )
    return rng.choice(
        [
            lambda: inner() * inner(),
            lambda: inner() + inner(),
            lambda: rng.choice([-1, 2, p, mu, i, p - 1]) * inner(),
            lambda: inner().I,
            lambda: (inner() - mu * eye(m)).I,
            lambda: inner().T,
            lambda: inner() ** rng.choice([i, i + 1, b - i, 2]),
            lambda: diag(inner() * e),
            lambda: kron((alpha * inner() * T0).I, inner()),
            total,
            total,
            lambda: (
                summed(k * p**k * Rational(1, 2) ** k * inner(), k, i, oo)
                if index is None
                else inner()
            ),
            lambda: by_case(
                (Eq(index or i, 1), inner()),
                ((index or i) < 1, inner()),
                ((index or i) > 1, inner()),
            ),
            lambda: kron(alpha, eye(m)) * kron_sum(inner(), inner()).I * kron(inner(), T0),
            lambda: (
                blocks([[inner(), W]])
                * blocks([[inner(), inner()], [0, T]]).I
                * blocks([[X], [eye(m)]])
            ),
            lambda: (
                blocks([[inner(), T0]])
                * blocks([[inner(), W0], [alpha, -mu]]).I
                * blocks([[X], [theta]])
            ),
        ]
    )()


def formula(rng):
    matrix = square(rng, rng.choice([1, 2, 2]))
    return rng.choice(
        [
            lambda: matrix,
            lambda: matrix * e,
            lambda: theta * matrix,
            lambda: alpha * matrix * T0,
            lambda: kron_power(matrix, i + 1) * ones(m ** (i + 1)),
            lambda: kron_power(alpha, i) * kron_sum_power(matrix, i) * ones(m**i),
            lambda: kron_sum_power(matrix * e, i + 1) * ones(m**i),
            lambda: kron_sum_power(alpha * matrix, i + 1) * ones(m ** (i + 1)),
            lambda: kron_sum_power(matrix, i) + kron_power(matrix, i) * kron_power(W, i),
        ]
    )()


def value(evaluate, expression, point):
    """The entries, or None where there are none."""
    try:
        at = {x.name: n for x, n in point.items()}
        return {} if expression is S.Zero else dict(evaluate(expression, at).items())
    except (InputError, ZeroDivisionError):
        return None


def closed(job):
    for case, result in explore(lambda case: job(case) if case.holds(DOMAIN) else None):
        for point, evaluate in zip(POINTS, EVALUATORS, strict=True):
            if case.admits(point) and not isinstance(result, Undecided):
                yield result, point, evaluate


def check_formula(seed):
    """The number of instances at which the formula was held against its normal form."""
    typed, compared = formula(Random(seed)), 0

    def job(case):
        normal = formula_of(THEORY.normal(form_of(typed, case), case))
        conditions = any(isinstance(x, Proviso) for x in THEORY.existence(typed, case))
        return normal, conditions, THEORY.signs.of(typed, case)

    for (normal, conditions, signs), point, evaluate in closed(job):
        found = value(evaluate, typed, point)
        assert found is not None or conditions, seed
        # A partial sum may name a member past the family's end, which then cancels.
        if found is not None and (spelt := value(evaluate, normal, point)) is not None:
            assert found == spelt, seed
            compared += 1
        assert all((1 if x > 0 else -1) in signs[r != c] for (r, c), x in (found or {}).items()), (
            seed
        )
    return compared


def check_pair(seed):
    """The number of instances at which a proved identity was tried. Half of the pairs are false."""
    rng = Random(seed)
    A, B, C = square(rng, 1), square(rng, 1), square(rng, 0)
    slip = rng.choice([A, A, B, A.T])
    left, right = rng.choice(
        [
            (C * A.I * slip * B * e, C * B * e),
            (A.I - B.I, A.I * (B - slip) * B.I),
            (theta * A.I * (slip + B), theta + theta * A.I * B),
            (kron_sum(A, B).I * kron_sum(slip, B) * kron(e, T0), kron(e, T0)),
            (A ** (i + 1) * C, slip * A**i * C),
            (A.I * B.I, B.I * slip.I),
            (blocks([[A, C], [0, B]]).I * blocks([[slip, C], [0, B]]), eye(2 * m)),
            (kron((alpha * A * e).I, alpha * slip * e), eye(1)),
        ]
    )
    tried = 0
    for rest, point, evaluate in closed(
        lambda case: THEORY.residual(difference(left, right, case), case)
    ):
        sides = [value(evaluate, side, point) for side in (left, right)]
        if not rest[0] and None not in sides:
            assert sides[0] == sides[1], seed
            tried += 1
    return tried


def test_random_formulas_keep_their_value_and_signs_and_have_a_value_unless_it_is_conditional():
    assert sum(map(check_formula, range(40))) > 80


def test_no_false_identity_with_inverses_is_proved():
    assert sum(map(check_pair, range(24))) > 20


@pytest.mark.parametrize("ends", [(0, i), (1, i), (2, i - 1), (-1, i + 2)])
@pytest.mark.parametrize(
    "weight", [binomial(i, k) * k**2 * p**k, binomial(i, i - k) * (1 - p) ** (i - k) * mu**k]
)
def test_binomial_sums_have_their_closed_forms(ends, weight):
    total = summed(weight, k, *ends)
    found = list(closed(lambda case: formula_of(form_of(total, case))))
    assert len(found) == len(POINTS)
    for form, point, evaluate in found:
        assert not form.has(Summation)
        assert value(evaluate, form, point) == value(evaluate, total, point)

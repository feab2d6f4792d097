"""The case analysis against brute force."""

from itertools import product
from random import Random

import pytest
from sympy import And, Eq, Ge, Gt, Le, Lt, Max, Min, Mod, Ne, Not, Or, Rational, Xor

from kronproof.proofs.obligations import Obligations
from kronproof.symbolic import indices
from kronproof.symbolic.algebra.cases import at_least_zero, contradictory, explore
from kronproof.symbolic.notation.layout import Layout
from kronproof.symbolic.standby import MODEL

x, y, z = indices("x y z")
BOX = [dict(zip((x, y, z), point, strict=True)) for point in product(range(-3, 4), repeat=3)]


def linear(rng):
    coefficients = [rng.choice([0, 0, 1, -1, 2, -3]) for _ in range(3)]
    return coefficients, rng.randint(-4, 4)


def as_sum(coefficients, constant):
    return sum(c * v for c, v in zip(coefficients, (x, y, z), strict=True)) + constant


def test_no_system_with_a_whole_point_is_called_contradictory():
    rng, found = Random(0), 0
    for _ in range(400):
        rows = [linear(rng) for _ in range(rng.randint(2, 7))]
        if contradictory(at_least_zero(as_sum(*row)) for row in rows):
            found += 1
            assert not any(
                all(a * i + b * j + c * k + d >= 0 for (a, b, c), d in rows)
                for i, j, k in product(range(-6, 7), repeat=3)
            )
    assert found > 80


def test_rounding_finds_a_gap_between_whole_numbers():
    assert contradictory([at_least_zero(2 * x - 1), at_least_zero(1 - 2 * x)])


def condition(rng, depth):
    if depth:
        join = rng.choice([And, Or, Xor, lambda a, b: Not(And(a, b))])
        return join(condition(rng, depth - 1), condition(rng, depth - 1))
    other = rng.choice([0, 0, 0, 0, x / 2, x * y, Mod(z, 2), Min(x, y), Max(z, 1), Rational(1, 2)])
    return rng.choice([Eq, Ne, Lt, Le, Gt, Ge])(as_sum(*linear(rng)), other)


@pytest.mark.parametrize("seed", range(12))
def test_each_point_lies_in_one_case_whose_answer_and_equalities_are_right(seed):
    rng = Random(seed)
    asked = condition(rng, 2)
    cases = list(explore(lambda case: case.holds(asked)))
    for point in rng.sample(BOX, 25):
        ((case, answer),) = (pair for pair in cases if pair[0].admits(point))
        assert answer is bool(asked.xreplace(point))
        assert all(point[index] == value.subs(point) for index, value in case.equalities.items())


def test_every_macro_state_of_the_paper_lies_in_one_case_with_the_blocks_that_leave_it():
    obligations = Obligations(MODEL)
    layouts = [Layout(MODEL, {"n": n, "R": R}) for n in range(1, 8) for R in range(1, n + 1)]
    for family in MODEL.families.values():
        inside = MODEL.domain & family.exists

        def job(case, family=family, inside=inside):
            return obligations.leaving(family, case) if case.holds(inside) else None

        cases, reached = list(explore(job)), set()
        for layout in layouts:
            for state in (state for state in layout.states if state.family == family.name):
                point = dict(zip(indices("n R k s"), state.point.values(), strict=True))
                ((case, blocks),) = (pair for pair in cases if pair[0].admits(point))
                assert blocks == [placement.block for placement in layout.placements(state)]
                reached.add(case)
        assert len(reached) == len(cases)

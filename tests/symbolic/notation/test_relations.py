from itertools import product

from sympy import And, Eq, Ge, Gt, Le, Lt, Mod, Ne, Not, Or, S

from kronproof.symbolic import indices, orders
from kronproof.symbolic.notation.relations import all_of, related, replaced

(i, K), (m,) = indices("i K"), orders("m")
SIDES = [S(0), S(1), S(1) / 2, i, i + 1, 2 * i, K - i, m, 1 - m, i + m, i**2, Mod(i, 2)]


def test_a_comparison_is_the_one_that_sympy_makes():
    for kind, left, right in product((Eq, Ne, Ge, Gt, Le, Lt), SIDES, SIDES):
        assert related(kind, left, right) == kind(left, right)


def test_conditions_are_joined_and_filled_in_as_by_sympy():
    conditions = [S.true, S.false, i >= 1, i < 1, (i < K) & (K > 2), Eq(i, K) | (i > m), Not(i > K)]
    for first, second in product(conditions, conditions):
        assert all_of(first, second) == And(first, second)
    for condition, value in product([*conditions, Or(*conditions[4:])], SIDES):
        assert replaced(condition, {i: value}) == condition.xreplace({i: value})

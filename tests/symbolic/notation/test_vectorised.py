"""Values at many places at once agree with `index_function`, place by place."""

import random

import numpy as np
import pytest
from sympy import Abs, And, Eq, Max, Min, Mod, Ne, Not, Or, Rational, ceiling, factorial, floor

from kronproof.symbolic import BlockModel, Ingredients, InputError, TooLargeError, indices
from kronproof.symbolic.errors import Undefined
from kronproof.symbolic.notation.lambdas import index_function
from kronproof.symbolic.notation.layout import Layout
from kronproof.symbolic.notation.vectorised import at_points

K, i, j = indices("K i j")


def scalar(rng, depth):
    if not depth:
        return rng.choice(
            [K, i, j, i, Rational(rng.randint(-9, 9) or 1, rng.choice([1, 1, 3, 10]))]
        )
    x, y = scalar(rng, depth - 1), scalar(rng, rng.randrange(depth))
    return rng.choice(
        [
            *(lambda: x + y, lambda: x - y, lambda: x * y, lambda: x / K, lambda: x / (j + 2)),
            *(lambda: Min(x, y, evaluate=False), lambda: Max(x, y, evaluate=False)),
            *(lambda: Abs(x, evaluate=False), lambda: floor(x / 3), lambda: ceiling(x / K)),
            *(lambda: Mod(x, rng.choice([K, 3, j + 2, -4]), evaluate=False), lambda: x**3),
            *(lambda: x * 10**17, lambda: x / 3**i, lambda: factorial(Abs(j)) + x),
        ]
    )()


def condition(rng):
    x, y = scalar(rng, 2) + i, scalar(rng, 1)
    return rng.choice([Eq, Ne, type(i < j), type(i >= j)])(x, y, evaluate=False)


@pytest.mark.parametrize("seed", range(4))
def test_random_scalars_and_conditions_are_exact(seed):
    rng, compared = random.Random(seed), 0
    for _ in range(30):
        joined = rng.choice([And, Or])(condition(rng), Not(condition(rng)))
        for expression in scalar(rng, 3), joined:
            size, low = rng.choice([10, -7, 10**10, 10**20]), rng.choice([-6, 0, 0])
            first, second = (x.ravel() for x in np.mgrid[low:9, low // 2 : 4])
            points, function = (
                {"K": size, "i": first, "j": second},
                index_function((K, i, j), (expression,)),
            )
            try:
                expected = [
                    function(size, *at)[0]
                    for at in zip(first.tolist(), second.tolist(), strict=True)
                ]
            except Undefined:
                with pytest.raises(Undefined):
                    at_points(expression, points, len(first))
            else:
                assert at_points(expression, points, len(first)).tolist() == expected, expression
                compared += 1
    assert compared > 30


def test_macro_states_are_in_the_order_of_their_keys_and_then_of_their_families():
    model = BlockModel("a triangle", Ingredients(), sizes={K: (1, None)})
    model.macro_states("a", size=1, over={i: (0, K), j: (0, i)}, where=Ne(j, 1), sort_key=[-i / K])
    model.macro_states("b", size=i * (i + 1) / 2, over={i: (1, K)}, sort_key=[-i / K, 0])
    model.macro_states("c", size=2, sort_key=[Rational(-3, 4)])
    layout = Layout(model, {"K": 2})
    assert layout.labels() == ["a(2, 0)", "a(2, 2)", "b(2)", "c", "a(1, 0)", "b(1)", "a(0, 0)"]
    assert layout.state_counts({}) == [1, 1, 3, 2, 1, 1, 1]
    assert [layout.position(state) for state in layout.states] == list(range(7))


def test_labels_that_collide_are_told_apart():
    model = BlockModel("twins", Ingredients())
    model.macro_states("a", size=1, over={i: (0, 1)}, label="up")
    model.macro_states("b", size=1, label="up [a, 0]")
    assert len(set(Layout(model, {}).labels())) == 3


def test_sizes_that_are_broken_or_endless_are_refused():
    model = BlockModel("halves", Ingredients(), sizes={K: (1, None)})
    model.macro_states("a", size=i / 2, over={i: (0, K)})
    with pytest.raises(InputError, match=r"size of a\(1\).* is 1/2"):
        Layout(model, {"K": 3}).counts({})
    with pytest.raises(TooLargeError, match="memory"):
        Layout(model, {"K": 10**30})

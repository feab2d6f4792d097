"""Random birth-death chains with awkward conditions, sizes and scalars, against brute force.

Each formula is a Python function, which builds the SymPy expression and also works on fractions.
"""

import math
from fractions import Fraction
from itertools import product
from random import Random
from types import SimpleNamespace

import pytest
import sympy

from kronproof.numeric import solve_blocks
from kronproof.proofs.prover import judge
from kronproof.symbolic import BlockModel, Ingredients, InputError, eye, indices, ones

K, i = indices("K i")


def factorial(n):
    if n < 0:
        raise ZeroDivisionError
    return math.factorial(int(n))


SYMBOLIC = SimpleNamespace(
    ratio=sympy.Rational,
    mod=sympy.Mod,
    floor=sympy.floor,
    min=sympy.Min,
    factorial=sympy.factorial,
    same=sympy.Eq,
)
PLAIN = SimpleNamespace(
    ratio=Fraction,
    mod=lambda a, b: a % b,
    floor=math.floor,
    min=min,
    factorial=factorial,
    same=lambda a, b: a == b,
)
CONDITIONS = [
    lambda f, i, K: i < K,
    lambda f, i, K: i / K < f.ratio(7, 10),
    lambda f, i, K: 10 * i < 7 * K,
    lambda f, i, K: i < f.floor(K / 2),
    lambda f, i, K: 2 * i + 2 <= K,
    lambda f, i, K: (i + 1) / (K + 1) < 1,
    lambda f, i, K: (i < K) & f.same(f.mod(i, 3), 0),
    lambda f, i, K: i * i < K,
]
RATES = [
    lambda f, i, K, lam, p: lam / 3**i,
    lambda f, i, K, lam, p: lam * 2 ** (i - 1),
    lambda f, i, K, lam, p: lam * (1 - i / K) * (1 - p),
    lambda f, i, K, lam, p: lam * f.mod(K, i + 1),
    lambda f, i, K, lam, p: lam * f.mod(K, i),
    lambda f, i, K, lam, p: lam / (i - 4) ** 2,
    lambda f, i, K, lam, p: lam / f.factorial(i),
    lambda f, i, K, lam, p: lam * f.factorial(K - i - 2),
    lambda f, i, K, lam, p: lam * (i - 7) * (i - 9),
    lambda f, i, K, lam, p: lam * (i - 7) * (i - 8),
    lambda f, i, K, lam, p: lam - p,
    lambda f, i, K, lam, p: f.min(i + 1, 3) * lam * (1 - p**i),
    lambda f, i, K, lam, p: (p - f.ratio(1, 2)) ** 2 - f.ratio(1, 10**6),
    lambda f, i, K, lam, p: 1 - lam / 1000,
]
SIZES = [
    lambda f, i: 1,
    lambda f, i: (i + 1) * (i + 2) / 2,
    lambda f, i: f.floor(i / 2) + 1,
    lambda f, i: f.mod(i, 2) + 1,
]
VALUES = [(Fraction(1, 3), Fraction(1, 2)), (Fraction(2000), Fraction(1, 7))]


def build(when, stay, rate, size):
    given = Ingredients()
    lam, p = given.rate("lambda"), given.probability("p")
    model = BlockModel("a chain", given, sizes={K: (1, None)})
    here, above, below = (sympy.S(size(SYMBOLIC, i + step)) for step in (0, 1, -1))
    level = model.macro_states("level", size=here, over={i: (0, K)})
    up = rate(SYMBOLIC, i, K, lam, p)
    model.block(
        "up",
        level,
        level(i + 1),
        up / above * ones(here) * ones(above).T,
        when=when(SYMBOLIC, i, K),
    )
    model.block("O", level, level, -up * eye(here), when=stay(SYMBOLIC, i, K))
    model.block("down", level, level(i - 1), 1 / below * ones(here) * ones(below).T, when=i > 0)
    model.block("O", level, level, -eye(here), when=i > 0)
    return model


def brute_force(when, stay, rate):
    """The claims that fail at some K up to 14, or at K = 120."""
    failed = set()
    for top, (lam, p) in product(map(Fraction, [*range(1, 15), 120]), VALUES):
        for level in map(Fraction, range(int(top) + 1)):
            leaves, stays = when(PLAIN, level, top), stay(PLAIN, level, top)
            try:
                up = rate(PLAIN, level, top, lam, p) if leaves or stays else 0
            except ZeroDivisionError:
                return {"shapes", "row-sums", "signs"}
            failed |= {"row-sums"} if up and leaves != stays else set()
            failed |= {"signs"} if leaves and up < 0 else set()
    return failed


def drawn(seed):
    rng = Random(seed)
    when = rng.choice(CONDITIONS)
    stay = when if rng.random() < 0.6 else rng.choice(CONDITIONS)
    return when, stay, RATES[seed % len(RATES)], rng.choice(SIZES)


@pytest.mark.parametrize("seed", range(2 * len(RATES)))
def test_a_claim_is_refuted_exactly_if_brute_force_finds_it_false(seed):
    when, stay, rate, size = drawn(seed)
    model = build(when, stay, rate, size)
    refuted = {
        id for id in ("shapes", "row-sums", "signs") if judge(model, id).verdict == "refuted"
    }
    assert refuted == brute_force(when, stay, rate)


@pytest.mark.parametrize("seed", range(2 * len(RATES)))
def test_the_levels_have_the_probabilities_of_the_product_formula(seed):
    when, _, rate, size = drawn(seed)
    model, (lam, p), top = build(when, when, rate, size), VALUES[0], Fraction(10)
    try:
        ups = [
            rate(PLAIN, x, top, lam, p) if when(PLAIN, x, top) else 0
            for x in map(Fraction, range(10))
        ]
    except ZeroDivisionError:
        ups = [-1]
    if min(ups) < 0:
        with pytest.raises(InputError):
            solve_blocks(model, {"lambda": lam, "p": p}, sizes={K: 10}, exact=True)
        return
    weights = [math.prod(ups[:n]) for n in range(11)]
    found = solve_blocks(model, {"lambda": lam, "p": p}, sizes={K: 10}, exact=True).macro_states
    assert list(found.values()) == [Fraction(x) / sum(weights) for x in weights]

"""Sums with π against the same sums written as Python loops over a closed form of π."""

from fractions import Fraction
from random import Random

import mpmath
import pytest
from support import queues
from support.queues import K, i, j
from sympy import Eq, Max, Min, Mod, Piecewise, Rational, S, Symbol, binomial, factorial

from kronproof.numeric import System
from kronproof.numeric.evaluation.algebras import EXACT, fraction, rational
from kronproof.numeric.measuring import decompose, exact_measures, measure_intervals, measure_values
from kronproof.numeric.measuring.measurer import Measurer
from kronproof.symbolic import InputError, ones, summed
from kronproof.symbolic.chain.growth import polynomial

RHO = Fraction(2, 5)
WEIGHTS = [
    S.One,
    i,
    i * (i - 1),
    Min(i, 3),
    Max(i - 4, 0) ** 2,
    Rational(3, 2) ** i,
    i * Rational(-1, 2) ** (2 * i + 1),
    binomial(i, 2) + Rational(1, 3) ** i,
    Piecewise((i, i < 5), (7 - 2 * i, True)),
]


def _random_sum(rng, pi, top):
    """A formula, and a function that adds it up from the probabilities p."""
    weight, low, shift = rng.choice(WEIGHTS), rng.randint(0, 3), rng.randint(0, 2)
    stride, kind = rng.choice([1, 1, 2]) if top else 1, rng.choice(["single", "tail", "ahead"])

    def w(level):
        return Fraction(*weight.subs(i, level).as_numer_denom())

    if kind == "single" or not (top or weight.is_polynomial()):
        formula = summed(weight * pi(stride * i + shift), i, low, top)
        return formula, lambda p: sum(
            w(x) * sum(p[stride * x + shift :][:1]) for x in range(low, len(p))
        )
    if kind == "tail":
        formula = summed(weight * summed(pi(j), j, i + shift, top), i, low, top)
        return formula, lambda p: sum(w(x) * sum(p[x + shift :]) for x in range(low, len(p)))
    formula = summed(summed(weight * pi(i + j), j, 0, shift), i, low, top)
    return formula, lambda p: sum(w(x) * sum(p[x : x + shift + 1]) for x in range(low, len(p)))


def _system(top, size, formulas):
    q = queues.birth_and_death(top)
    q.model.measures.clear()
    for name, formula in formulas(q).items():
        q.model.measure(name, formula)
    return System(q.model, {"lambda": 2, "mu": 5} | ({"K": size} if top else {}))


@pytest.mark.parametrize("size", [1, 6, 70])
def test_random_sums_on_a_finite_chain(size):
    rng, loops = Random(size), {}

    def formulas(q):
        pairs = {f"m{n}": _random_sum(rng, q.pi, K) for n in range(12)}
        loops.update({name: loop for name, (_, loop) in pairs.items()})
        return {name: formula for name, (formula, _) in pairs.items()}

    system = _system(K, size, formulas)
    p = [RHO**x * (1 - RHO) / (1 - RHO ** (size + 1)) for x in range(size + 1)]
    expected = {name: loop(p) for name, loop in loops.items()}
    assert exact_measures(system) == expected
    assert measure_values(system) == pytest.approx({k: float(x) for k, x in expected.items()})

    parts, assembly = decompose(system.model), system.assembly(EXACT)
    means = [list(map(rational, p)) @ x.columns(assembly).to_dense() for x in parts.means]
    outer = parts.outer(system.evaluator(), means, system.sizes)
    assert {name: fraction(x) for name, x in outer.items()} == expected


def test_random_sums_on_an_infinite_chain_are_taken_in_closed_form():
    rng, loops = Random(0), {}

    def formulas(q):
        pairs = {f"m{n}": _random_sum(rng, q.pi, None) for n in range(25)}
        loops.update({name: loop for name, (_, loop) in pairs.items()})
        return {name: formula for name, (formula, _) in pairs.items()}

    system, p = _system(None, 0, formulas), [RHO**x * (1 - RHO) for x in range(110)]
    floats, bounds = measure_values(system), measure_intervals(system, 15)
    for name, loop in loops.items():
        assert floats[name] == pytest.approx(float(expected := loop(p)), rel=1e-12)
        assert abs(bounds[name].low - expected) < 1e-18 and not bounds[name].estimate


def test_a_weight_with_no_closed_form_is_called_an_estimate():
    def formulas(q):
        even = Piecewise((1, Eq(Mod(i, 2), 0)), (0, True))
        return {"even": summed(even * q.pi(i), i, 0, None)}

    (bounds,) = measure_intervals(_system(None, 0, formulas), 15).values()
    assert abs(bounds.low - 1 / (1 + RHO)) < 1e-15 and "no closed form" in bounds.estimate


def test_reciprocal_weights_get_proved_bounds():
    def formulas(q):
        weights = {"log": 1 / (i + 1), "exp": 1 / factorial(i)}
        return {name: summed(x * q.pi(i), i, 0, None) for name, x in weights.items()}

    system = _system(None, 0, formulas)
    floats, bounds = measure_values(system), measure_intervals(system, 30)
    with mpmath.workdps(80):
        rho = mpmath.mpf(2) / 5
        expected = {
            "log": -(1 - rho) * mpmath.log(1 - rho) / rho,
            "exp": (1 - rho) * mpmath.exp(rho),
        }
        for name, value in expected.items():
            low, high, estimate = bounds[name]
            assert low <= Fraction(str(value)) <= high and not estimate
            assert floats[name] == pytest.approx(float(value), rel=1e-14)


def test_a_divergent_sum_gets_no_number():
    system = _system(None, 0, lambda q: {"G": summed(3**i * q.pi(i), i, 0, None)})
    with pytest.raises(InputError, match=r"measure G has no value.*not seen to converge"):
        measure_values(system)


def test_a_level_that_does_not_exist_has_no_probability():
    with pytest.raises(InputError, match=r"measure F has no value.*level\(5\)"):
        measure_values(_system(K, 4, lambda q: {"F": q.pi(K + 1)}))


def test_a_sum_that_is_not_linear_is_left_out_of_the_decomposition():
    system = _system(K, 1, lambda q: {"squares": summed(q.pi(i) * q.pi(i), i, 0, K), "L": q.L})
    assert exact_measures(system) == {"squares": Fraction(29, 49), "L": Fraction(2, 7)}
    assert decompose(system.model).simple == ("L",)


def test_many_levels_need_no_work_for_each(monkeypatch):
    def formulas(q):
        generating = summed(Rational(1, 3) ** i * q.pi(i), i, 0, K)
        return {"variance": summed((i - q.L) ** 2 * q.pi(i), i, 0, K), "G": generating}

    calls, original = [], Measurer.__call__
    monkeypatch.setattr(Measurer, "__call__", lambda *x: calls.append(1) or original(*x))
    values = measure_values(_system(K, 50_000, formulas))
    expected = {"variance": RHO / (1 - RHO) ** 2, "G": (1 - RHO) / (1 - RHO / 3)}
    assert values == pytest.approx({name: float(x) for name, x in expected.items()}, rel=1e-12)
    assert len(calls) < 100


def test_an_order_that_stops_growing_leaves_a_polynomial():
    """The phases of min(i, c) busy servers, in the reward of a queue with c servers."""
    m = Symbol("m", integer=True, positive=True)
    found = polynomial(i * ones(m ** Min(i, K)), frozenset([i]))
    assert found.degree == 1 and found.kinks <= {i - K, K - i} and found.kinks
    assert polynomial(ones(m**i), frozenset([i])) is None

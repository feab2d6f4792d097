from fractions import Fraction
from math import comb

import mpmath
import pytest
from scipy.stats import erlang
from support import queues
from support.queues import a, i, m

from kronproof.numeric import System
from kronproof.numeric.measuring import exact_measures, measure_intervals, measure_values
from kronproof.symbolic import InputError, expm, eye, summed

POISSON = {"D_0": [[-1]], "D_1": [[1]]}


def _holds(interval, value):
    return interval[0] <= value <= interval[1]


def test_the_mean_queue_is_pollaczek_and_khinchines_however_it_is_written():
    q = queues.map_ph(None)
    q.model.measure("by R", q.pi(1) * (eye(a * m) - q.R) ** -2 * q.e)
    q.model.measure("by powers", summed(i * q.pi(1) * q.R ** (i - 1) * q.e, i, 1, None))
    system = System(q.model, q.values | POISSON)
    rho, second_moment = Fraction(1, 2), Fraction(6, 16)
    mean = rho + second_moment / (2 * (1 - rho))
    floats, bounds = measure_values(system), measure_intervals(system, 40)
    for name in "L", "by R", "by powers":
        assert floats[name] == pytest.approx(float(mean), rel=1e-13)
        assert _holds(bounds[name], mean) and bounds[name].high - bounds[name].low < 1e-40
    with pytest.raises(InputError, match="not known to be a fraction"):
        exact_measures(system)


def test_a_load_close_to_one_keeps_its_digits():
    system = System(queues.birth_and_death(None).model, {"lambda": 10**9 - 1, "mu": 10**9})
    assert measure_values(system)["L"] == pytest.approx(10**9 - 1, rel=1e-13)


def test_g_of_a_queue_with_batches_is_that_of_one_level():
    q = queues.batches()
    G = q.model.whole("passage_matrix", a)
    residual = q.mu * eye(a) - q.mu * G + summed(q.D(i) * G ** (i + 1), i, 0, q.model.sizes[0][0])
    q.model.measure("residual", q.theta * residual * residual.T * q.theta.T)
    assert abs(measure_values(System(q.model, q.values))["residual"]) < 1e-25


def test_a_large_finite_chain_gets_proved_digits():
    q = queues.birth_and_death()
    bounds = measure_intervals(System(q.model, {"lambda": 9, "mu": 10, "K": 400}), 30)["L"]
    rho = Fraction(9, 10)
    assert _holds(bounds, rho / (1 - rho) - 401 * rho**401 / (1 - rho**401))
    assert bounds.high - bounds.low < 1e-30


@pytest.mark.parametrize("units", [2, 1500])
def test_the_time_to_failure_of_erlang_units(units):
    q = queues.standby()
    q.model.measure("mean", -q.phi * q.Q.I * q.e)
    q.model.measure("square", 2 * q.phi * q.Q**-2 * q.e)
    q.model.measure("transform", -q.phi * (q.I / 1000 - q.Q).I * q.Q * q.e)
    q.model.measure("reliability", q.phi * expm(q.Q * q.t) * q.e)
    q.model.measure("density", -q.phi * expm(q.Q * q.t) * q.Q * q.e)
    values = {"K": units, "t": units, "alpha": [1, 0], "T": "[-2 2; 0 -2]"}
    time = erlang(2 * units, scale=0.5)
    expected = [units, time.moment(2), (2 / 2.001) ** (2 * units), time.sf(units), time.pdf(units)]
    assert list(measure_values(System(q.model, values)).values()) == pytest.approx(expected, 1e-8)


def test_a_rare_early_failure_keeps_its_digits():
    q = queues.standby()
    q.model.measure("F", 1 - q.phi * expm(q.Q * q.t) * q.e)
    system = System(q.model, {"K": 5, "t": "1/1000", "alpha": [1], "T": [[-1]]})
    expected = mpmath.gammainc(5, 0, mpmath.mpf(1) / 1000, regularized=True)
    assert measure_values(system)["F"] == pytest.approx(float(expected), rel=1e-12)


@pytest.mark.parametrize("units", [3, 80])
def test_survival_in_discrete_time_is_binomial(units):
    q = queues.standby("discrete")
    q.model.measure("mean", q.phi * (q.I - q.Q).I * q.e)
    q.model.measure("series", summed(q.phi * q.Q**i * q.e, i, 0, None))
    q.model.measure("survival", q.phi * q.Q ** (4 * queues.K) * q.e)
    n = 4 * units
    survival = sum(comb(n, k) * 0.25**k * 0.75 ** (n - k) for k in range(units))
    values = measure_values(System(q.model, {"K": units, "t": 0, "alpha": [1], "T": [["3/4"]]}))
    assert values == pytest.approx({"mean": n, "series": n, "survival": survival}, rel=1e-8)


def test_a_cut_chain_gets_proved_digits_or_says_why_not():
    q = queues.birth_and_death(None, lambda level: level)
    q.model.measure("far", q.pi(150))
    q.model.measure("steep", summed(4**i * q.pi(i), i, 0, None))
    q.model.measure("none", q.L - q.lam / q.mu)
    system = System(q.model, {"lambda": 3, "mu": 1})
    with mpmath.workdps(40):
        far = Fraction(str(mpmath.exp(-3) * mpmath.mpf(3) ** 150 / mpmath.factorial(150)))
    assert measure_values(system)["far"] == pytest.approx(float(far), rel=1e-10, abs=0)
    found = measure_intervals(system, 25)
    for name, value in ("L", 3), ("far", far), ("none", 0):
        low, high, estimate = found[name]
        assert abs(low - value) + abs(high - value) < (value or 1) / Fraction(10**25)
        assert not estimate
    assert "No bound was proved: no bound is seen on how fast" in found["steep"].estimate

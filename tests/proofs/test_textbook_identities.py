"""The standard theory of phase-type distributions and MAPs, and a false neighbour of each result.

The results are those of M. F. Neuts, Matrix-Geometric Solutions in Stochastic Models (1981), of
G. Latouche and V. Ramaswami, Introduction to Matrix Analytic Methods (1999), and of matrix algebra.
"""

import pytest
from sympy import Matrix, Rational, oo

from kronproof.proofs import prove_identity
from kronproof.symbolic import (
    Ingredients,
    blocks,
    diag,
    expm,
    eye,
    indices,
    kron,
    kron_power,
    kron_sum,
    kron_sum_power,
    ones,
    orders,
    summed,
    zeros,
)

a, m, n = orders("a m n")
b, k, j = indices("b k j")
SIZES = {b: (1, None), j: (1, None)}
GIVEN, STEPS = Ingredients(), Ingredients(time="discrete")
alpha, T, T0 = GIVEN.phase_type("alpha", "T", m)
beta, S, S0 = GIVEN.phase_type("beta", "S", n)
gamma, L, L1, L2 = GIVEN.phase_type("gamma", "L", m, exits=["L_1", "L_2"])
D0, D1 = GIVEN.arrival_process(["D_0", "D_1"], a)
C0, C1, C2 = GIVEN.arrival_process(["C_0", "C_1", "C_2"], n)
(B,) = GIVEN.arrival_process("B_k", a, over={k: (0, b)})
theta = GIVEN.stationary("theta", D0 + D1)
U1, U2 = GIVEN.partition(["U_1", "U_2"], m)
X = GIVEN.matrix("X", m, n)
s, t, p = GIVEN.rate("s"), GIVEN.rate("t"), GIVEN.probability("p")
tau, P, P0 = STEPS.phase_type("tau", "P", m)
E0, E1 = STEPS.arrival_process(["E_0", "E_1"], a)

e, en, ea, Im, In, Ia = ones(m), ones(n), ones(a), eye(m), eye(n), eye(a)
mean, other_mean, rate = -alpha * T.I * e, -beta * S.I * en, theta * D1 * ea
embedded, resolvent, renewal = (-D0).I * D1, (s * Im - T).I, T + T0 * alpha
both, start = kron_sum(T, S), kron(alpha, beta)
in_turn, first = blocks([[T, T0 * beta], [0, S]]), blocks([[alpha, zeros(1, n)]])
either = blocks([[T, 0], [0, S]])
longest = blocks([[both, kron(Im, S0), kron(T0, In)], [0, T, 0], [0, 0, S]])
batches = summed(B(k), k, 1, b)

# name: (left, right, a false right side)
CONTINUOUS = {
    "absorption is certain": (-T.I * T0, e, -e),
    "the same with the sign inside": ((-T).I * T0, e, T0),
    "the density integrates to 1": (alpha * (-T).I * T0, 1, mean),
    "the mean from the density": (alpha * T**-2 * T0, mean, -mean),
    "the second moment from the density": (
        -alpha * T**-3 * T0,
        alpha * T**-2 * e,
        kron(mean, mean),
    ),
    "several exits share absorption": (-L.I * (L1 + L2), e, -L.I * L1),
    "the other exit takes the rest": (-gamma * L.I * L1, 1 + gamma * L.I * L2, -gamma * L.I * L2),
    "the renewal generator": (renewal * e, 0, T0),
    "its stationary vector": (alpha * T.I * renewal, 0, alpha),
    "the equilibrium vector sums to 1": (kron(mean.I, -alpha * T.I) * e, 1, mean),
    "the renewal rate": (kron(mean.I, -alpha * T.I) * T0, mean.I, mean),
    "the transform by the tail": (
        alpha * resolvent * T0,
        1 - s * alpha * resolvent * e,
        1 - alpha * resolvent * e,
    ),
    "a resolvent commutes with T": (resolvent * T, T * resolvent, resolvent),
    "and with its inverse": (resolvent * T.I, T.I * resolvent, resolvent * T),
    "the resolvent identity": (
        resolvent - (t * Im - T).I,
        (t - s) * resolvent * (t * Im - T).I,
        (s - t) * resolvent * (t * Im - T).I,
    ),
    "the excess transform": (s * T.I * resolvent, T.I + resolvent, T.I - resolvent),
    "scaling time scales the mean": (-alpha * (2 * T).I * e, Rational(1, 2) * mean, 2 * mean),
    "the exit of a sum": (
        -in_turn * ones(m + n),
        blocks([[zeros(m, 1)], [S0]]),
        blocks([[T0], [S0]]),
    ),
    "the mean of a sum": (-first * in_turn.I * ones(m + n), mean + other_mean, mean),
    "the transform of a sum": (
        first * (s * eye(m + n) - in_turn).I * blocks([[zeros(m, 1)], [S0]]),
        alpha * resolvent * T0 * beta * (s * In - S).I * S0,
        alpha * resolvent * T0,
    ),
    "the mean of a mixture": (
        -blocks([[p * alpha, (1 - p) * beta]]) * either.I * ones(m + n),
        p * mean + (1 - p) * other_mean,
        (1 - p) * mean + p * other_mean,
    ),
    "the exit of a minimum": (-both * ones(m * n), kron(T0, en) + kron(e, S0), kron(T0, S0)),
    "one of two clocks rings": (
        -both.I * (kron(T0, en) + kron(e, S0)),
        ones(m * n),
        -both.I * kron(T0, en),
    ),
    "the chances of being first": (
        -start * both.I * kron(T0, en),
        1 + start * both.I * kron(e, S0),
        -start * both.I * kron(e, S0),
    ),
    "the exit of a maximum": (
        -longest * ones(m * n + m + n),
        blocks([[zeros(m * n, 1)], [T0], [S0]]),
        blocks([[kron(T0, S0)], [T0], [S0]]),
    ),
    "maximum and minimum add up": (
        -blocks([[start, zeros(1, m), zeros(1, n)]]) * longest.I * ones(m * n + m + n)
        - start * both.I * ones(m * n),
        mean + other_mean,
        mean,
    ),
    "a geometric sum's exit": (-(T + p * T0 * alpha) * e, (1 - p) * T0, p * T0),
    "a geometric sum's mean": (-(1 - p) * alpha * (T + p * T0 * alpha).I * e, mean, p * mean),
    "the density at any time": (-alpha * expm(t * T) * T * e, alpha * expm(t * T) * T0, alpha * T0),
    "exp(Tt) commutes with T⁻¹": (T.I * expm(t * T), expm(t * T) * T.I, expm(t * T) * T),
    "the semigroup": (expm(s * T) * expm(t * T), expm((s + t) * T), expm(s * t * T)),
    "a minimum survives if both do": (
        start * expm(t * both) * ones(m * n),
        alpha * expm(t * T) * e * beta * expm(t * S) * en,
        alpha * expm(t * T) * e,
    ),
    "a MAP's phase is somewhere": (expm(t * (D0 + D1)) * ea, ea, expm(t * D0) * ea),
    "and stays stationary": (theta * expm(t * (D0 + D1)), theta, theta * expm(t * D0)),
    "the embedded chain is stochastic": (embedded * ea, ea, D1 * ea),
    "and so are its powers": (embedded**j * ea, ea, j * ea),
    "the rate by D_0": (-theta * D0 * ea, rate, -rate),
    "the phase after an arrival": (theta * D1 * embedded, theta * D1, theta),
    "the time-stationary phase from it": (theta * D1 * (-D0).I, theta, theta * D1),
    "the mean time between arrivals": (kron(rate.I, theta * D1) * (-D0).I * ea, rate.I, rate),
    "the marks' chances add up": ((-C0).I * (C1 + C2) * en, en, (-C0).I * C1 * en),
    "a superposition": (
        (kron_sum(D0, C0) + kron_sum(D1, C1 + C2)) * ones(a * n),
        0,
        kron(D1 * ea, en),
    ),
    "a thinned MAP": (-(D0 + (1 - p) * D1).I * (p * D1) * ea, ea, p * ea),
    "the fundamental matrix keeps e": ((ea * theta - D0 - D1).I * ea, ea, -ea),
    "and θ": (theta * (ea * theta - D0 - D1).I, theta, -theta),
    "an arrival or an end of service": (
        -kron_sum(D0, S).I * (kron(D1, In) + kron(Ia, S0 * beta)) * ones(a * n),
        ones(a * n),
        -kron_sum(D0, S).I * kron(ea, S0),
    ),
    "a batch comes at last": ((-B(0)).I * batches * ea, ea, (-B(0)).I * B(1) * ea),
    "geometric batches": (summed((1 - p) * p ** (k - 1) * D1, k, 1, oo), D1, p * D1),
    "their mean size": (summed(k * (1 - p) ** 2 * p ** (k - 1) * D1, k, 1, oo), D1, (1 - p) * D1),
    "j servers start": (kron_power(beta, j) * ones(n**j), 1, j),
    "one of j servers ends": (
        kron_sum_power(S, j) * ones(n**j),
        -kron_sum_power(S0, j) * ones(n ** (j - 1)),
        -kron_power(S0, j),
    ),
    "one more server": (
        kron_sum_power(S, j + 1),
        kron_sum(S, kron_sum_power(S, j)),
        kron(S, kron_sum_power(S, j)),
    ),
    "the inverse of a product": ((T * L).I, L.I * T.I, T.I * L.I),
    "of a Kronecker product": (kron(T, S).I, kron(T.I, S.I), kron(S.I, T.I)),
    "of a transpose": (T.T.I, T.I.T, T.I),
    "of an inverse": (T.I.I, T, -T),
    "of a block-diagonal matrix": (
        either.I,
        blocks([[T.I, 0], [0, S.I]]),
        blocks([[S.I, 0], [0, T.I]]),
    ),
    "of a block-triangular matrix": (
        blocks([[T, X], [0, S]]).I,
        blocks([[T.I, -T.I * X * S.I], [0, S.I]]),
        blocks([[T.I, T.I * X * S.I], [0, S.I]]),
    ),
    "of one with equal blocks": (
        blocks([[T, 0], [U1, L]]).I,
        blocks([[T.I, 0], [-L.I * U1 * T.I, L.I]]),
        blocks([[T.I, 0], [-T.I * U1 * L.I, L.I]]),
    ),
    "a Kronecker sum's inverse commutes": (
        both.I * kron(T, In),
        kron(T, In) * both.I,
        kron(Im, S) * both.I,
    ),
    "a projection": (U1 * U1, U1, Im),
    "the last projection": (U2 * U2, U2, U1),
    "disjoint projections": (U1 * U2, 0, U1),
    "I in blocks": (blocks([[Im, 0], [0, In]]), eye(m + n), blocks([[Im, 0], [0, 2 * In]])),
    "I in equal blocks": (blocks([[Im, 0], [0, Im]]), eye(2 * m), blocks([[0, Im], [Im, 0]])),
    "I in entries": (
        kron(Matrix([[1, 0, 0], [0, 1, 0], [0, 0, 1]]), T),
        kron(eye(3), T),
        kron(T, eye(3)),
    ),
    "the exit rates on the diagonal": ((T + diag(T0)) * e, 0, T0),
}
fundamental = (Im - P).I
DISCRETE = {
    "discrete absorption is certain": (fundamental * P0, e, P0),
    "the chances add up to 1": (summed(tau * P ** (k - 1) * P0, k, 1, oo), 1, tau * P0),
    "the discrete mean": (
        summed(k * tau * P ** (k - 1) * P0, k, 1, oo),
        tau * fundamental * e,
        tau * P * fundamental * e,
    ),
    "the tail falls by the chance": (
        tau * P ** (j - 1) * e - tau * P**j * e,
        tau * P ** (j - 1) * P0,
        tau * P**j * P0,
    ),
    "the distribution function": (
        summed(tau * P ** (k - 1) * P0, k, 1, j),
        1 - tau * P**j * e,
        tau * P**j * e,
    ),
    "its tail": (
        summed(tau * P ** (k - 1) * P0, k, j + 1, oo),
        tau * P**j * e,
        tau * P ** (j - 1) * e,
    ),
    "a finite geometric sum": (summed(P**k, k, 0, j - 1) * (Im - P), Im - P**j, Im - P ** (j - 1)),
    "visits after the first": (P * fundamental, fundamental - Im, fundamental),
    "a D-MAP's embedded chain": ((Ia - E0).I * E1 * ea, ea, E1 * ea),
}
RESULTS = {x: (GIVEN, *y) for x, y in CONTINUOUS.items()} | {
    x: (STEPS, *y) for x, y in DISCRETE.items()
}


def judged(given, left, right):
    sizes = {x: ends for x, ends in SIZES.items() if left.has(x)}
    return prove_identity(left, right, given, sizes=sizes)


@pytest.mark.parametrize("name", RESULTS)
def test_a_textbook_result_is_proved_and_its_neighbour_refuted(name):
    given, left, right, wrong = RESULTS[name]
    assert judged(given, left, right).verdict == "proved"
    assert judged(given, left, wrong).verdict == "refuted"


@pytest.mark.parametrize(
    ("name", "condition"),
    [
        ("absorption is certain", None),
        ("the embedded chain is stochastic", None),
        ("one of two clocks rings", None),
        ("the transform by the tail", None),
        ("the mean of a sum", None),
        ("the chances add up to 1", None),
        ("a geometric sum's mean", "T + p T^0 α is invertible"),
        ("a thinned MAP", "D_0 + (1 - p) D_1 is invertible"),
        ("geometric batches", "p lies strictly between -1 and 1"),
        ("the mean time between arrivals", "θ D_1 e is not 0"),
    ],
)
def test_an_inverse_is_shown_to_exist_or_its_condition_is_stated(name, condition):
    evidence = judged(*RESULTS[name][:3]).evidence
    assert evidence.partition(", provided that ")[2] == (f"{condition}." if condition else "")


def test_an_inverse_that_exists_only_at_order_1_proves_nothing():
    claim = prove_identity((T0 * alpha).I * T0 * alpha, Im, GIVEN)
    assert claim.verdict == "refuted"
    assert "m = 2" in claim.evidence
    assert "singular" in claim.evidence

"""Formulas as text must not read as other formulas."""

import pytest
from sympy import Min, Mod, factorial, oo

from kronproof.symbolic import (
    Ingredients,
    eye,
    indices,
    kron,
    kron_power,
    kron_sum,
    orders,
    summed,
    text,
)
from kronproof.symbolic.latex import inline

(m,), (j,) = orders("m"), indices("j")
GIVEN = Ingredients()
alpha, T, T0 = GIVEN.phase_type("alpha", "T", m)
p, q = GIVEN.probability("p"), GIVEN.probability("barp")


@pytest.mark.parametrize(
    ("formula", "shown"),
    [
        (kron_sum(T, kron(T, T)), "T ⊕ (T ⊗ T)"),
        (kron_sum(T, T) - kron(T, T), "(T ⊕ T) - T ⊗ T"),
        (T - (T + T), "T - (T + T)"),
        (T0.T * (T * T).I, "T^0ᵀ (T T)⁻¹"),
        (p / 2 * T, "(p/2) T"),
        ((2 * p * eye(1)).I, "(2·p)⁻¹"),
        ((T**j).I, "(T^j)⁻¹"),
        (T ** (3 * 2**j), "T^{3·2^j}"),
        (T**0, "(T)^{0}"),
        (kron_power(alpha, 2 * j + 1), "α^{⊗(2j+1)}"),
        (factorial(j + 1) * Min(j, 2) * T, "(j + 1)!·min(2, j) T"),
        (GIVEN.rate("mu^*") * T, "μ^∗ T"),
        (q * T, "p\u0304 T"),
    ],
)
def test_brackets_stand_where_a_reader_needs_them(formula, shown):
    assert text(formula) == shown


def test_latex_brackets_a_remainder_and_a_zeroth_power():
    assert inline(Mod(j, 2) * p * T) == r"p (j \bmod 2) \mathbf{T}"
    assert inline(T**0) == r"(\mathbf{T})^{0}"


def test_latex_ends_an_infinite_sum_at_infinity():
    assert inline(summed(T**j, j, 0, oo)) == r"\sum_{j=0}^{\infty} \mathbf{T}^{j}"

"""Random formulas whose shapes fit, over every kind of node that the normal form knows."""

from math import prod

from sympy import ImmutableMatrix, MatMul, MatPow, OneMatrix, Rational, S, Transpose

from kronproof.symbolic import (
    Ingredients,
    add,
    blocks,
    by_case,
    eye,
    indices,
    kron,
    kron_sum,
    named,
    ones,
    orders,
    zeros,
)

m, t = orders("m t")
(s,) = indices("s")
GIVEN = Ingredients()
GIVEN.phase_type("alpha", "T", m, exits=["T_1", "T_2"])
GIVEN.substochastic("W", m)
GIVEN.partition(["U_1", "U_2"], m)
GIVEN.arrival_process(["D_0", "D_1"], t)
GIVEN.phase_type("beta", "S", 2)
GIVEN.phase_type("nu", "N", 1)
GIVEN.matrix("X", m, t)
GIVEN.matrix("Y", t, m, non_negative=True)
p, rate = GIVEN.probability("p"), GIVEN.rate("mu")
MATRICES = [symbol for symbol in GIVEN.signs if symbol.is_Matrix]

# The formulas hold for s ≥ 1. A tuple is a size that is partitioned.
FACTORS = [m, m, t, S(2), S(2), S(3), S(4), 2 ** (s - 1), (m, t), (m, m, 1), (t, t)]


def size(factors):
    return S(prod(sum(factor) if isinstance(factor, tuple) else factor for factor in factors))


def random_size(rng, most=2):
    return tuple(rng.choices(FACTORS, k=rng.randint(0, most)))


def _leaf(rng, rows, columns):
    height, width = size(rows), size(columns)
    choices = [OneMatrix(height, width)] + [eye(height)] * (2 * (height == width))
    choices += [x for x in MATRICES if x.shape == (height, width)] * 2
    choices += [Transpose(x) for x in MATRICES if x.shape == (width, height)]
    if height.is_Integer and width.is_Integer and height * width <= 16:
        entries = [0, 0, 1, 1, 2, -1, p, Rational(1, 3)]
        choices.append(ImmutableMatrix(height, width, lambda *_: rng.choice(entries)))
    return zeros(height, width) if rng.random() < 0.02 else rng.choice(choices)


def _parts(factors):
    first = factors[0] if factors and isinstance(factors[0], tuple) else None
    return [(S(part), *factors[1:]) for part in first] if first else [factors]


def random_formula(rng, rows, columns, depth):
    def make(rows, columns, less=1):
        return random_formula(rng, rows, columns, depth - less)

    heights, widths = _parts(rows), _parts(columns)
    if len(heights) * len(widths) > 1 and rng.random() < 0.4:
        return blocks([[make(height, width) for width in widths] for height in heights])
    if max(len(rows), len(columns)) > 1 and rng.random() < 0.7:
        i, j = (rng.choice([1, 1, 1, 0, len(x)]) for x in (rows, columns))
        if (rows[:i] or columns[:j]) and (rows[i:] or columns[j:]):
            square = rows == columns and i == j
            join = rng.choice([kron, kron_sum]) if square else kron
            return join(make(rows[:i], columns[:j], 0), make(rows[i:], columns[j:], 0))
    if depth <= 0:
        return _leaf(rng, rows, columns)
    inner = rng.choice([rows, columns, columns[::-1], (), random_size(rng)])
    scalar = rng.choice([-1, 2, p, 1 - p, rate, rate - 1, s - 1, 2 - s, rate / s, p**2 - p])
    return rng.choice(
        [
            lambda: MatMul(make(rows, inner), make(inner, columns)),
            lambda: MatMul(make(rows, inner), make(inner, columns)),
            lambda: MatMul(make(rows, inner), ones(size(inner)), make((), columns)),
            lambda: add(make(rows, columns), make(rows, columns)),
            lambda: MatMul(scalar, named("A", make(rows, columns))),
            lambda: Transpose(make(columns, rows)),
            lambda: MatPow(make(rows, rows), 2) if rows == columns else make(rows, columns),
            lambda: by_case((s >= 2, make(rows, columns)), (s < 2, make(rows, columns))),
        ]
    )()

"""Whatever the printer writes, the reader reads back as the same formula."""

import random
from fractions import Fraction

import pytest
from paper_files import load
from sympy import Eq, Min, Ne, Rational, S, binomial, factorial

from kronproof.numeric.evaluation.algebras import EXACT
from kronproof.numeric.evaluation.evaluate import Evaluator
from kronproof.symbolic import (
    Ingredients,
    InputError,
    add,
    blocks,
    by_case,
    eye,
    indices,
    kron,
    kron_sum,
    ones,
    orders,
    zeros,
)
from kronproof.symbolic.latex import inline
from kronproof.symbolic.notation.operators import Power, Scaled, diag, kron_power, kron_sum_power
from kronproof.symbolic.notation.sums import OrderedProduct, summed

DECLARED = r"""
sizes = 'K \ge 1'
rates = '\mu, \lambda_1'
probabilities = 'p'
[phases]
service = { phase_type = '\beta, S, S^0', order = 'm' }
life = { matrices = "T, H'_C", rows = '\alpha', columns = 'T_r^0', order = 'n' }
batches = { matrices = 'D_k', over = '0 \le k \le K', order = 'n' }
"""
m, n = orders("m n")
K, j, k = indices("K j k")
GIVEN = Ingredients()
GIVEN.phase_type("beta", "S", m)
for name, *shape in ("T", n, n), ("H'_C", n, n), ("alpha", 1, n), ("T_r^0", n, 1):
    GIVEN.matrix(name, *shape)
MATRICES = list(GIVEN.signs)
D = GIVEN.matrix("D_k", n, n, over={k: (0, K)})
mu, lam, p = GIVEN.rate("mu"), GIVEN.rate("lambda_1"), GIVEN.probability("p")
SCALARS = [-1, 2, Rational(-3, 7), p, 1 - p, mu * lam, mu / lam, -mu - lam, K - 1, p**K, mu**-2]
SCALARS += [(1 - p) ** (K - 1), 3 * 2**K, binomial(K + 1, 2), factorial(K + 1), Min(K, 2), K / mu]
ORDERS = {"m": 2, "n": 3}


def size(factors):
    return S.One if not factors else factors[0] * size(factors[1:])


def leaf(rng, rows, columns):
    height, width = size(rows), size(columns)
    choices = [x for x in (*MATRICES, D(K), D(0), D(K - 1)) if x.shape == (height, width)] * 3
    choices += [x.T for x in MATRICES if x.shape == (width, height)]
    choices += [eye(height)] * (height == width) + [ones(height)] * (width == 1 != height)
    choices += [ones(width).T] * (height == 1 != width)
    return rng.choice(choices or [ones(height) * ones(width).T])


def multiplied(term):
    body, *limits = summed(term, j, 1, K).args
    return OrderedProduct(body, *limits, *term.shape)


def formula(rng, rows, columns, depth):
    def make(rows, columns):
        return formula(rng, rows, columns, depth - 1)

    if max(len(rows), len(columns)) > 1 and rng.random() < 0.8:
        join = kron_sum if rows == columns and rng.random() < 0.4 else kron
        return join(*(formula(rng, rows[x], columns[x], depth) for x in (slice(1), slice(1, None))))
    if depth <= 0:
        return leaf(rng, rows, columns)
    inner, when = rng.choice([(), (m,), (n,), (n, m)]), rng.choice([K >= 2, Eq(K, 2), Ne(K, 3)])
    options = [
        lambda: make(rows, inner) * make(inner, columns),
        lambda: add(make(rows, columns), make(rows, columns)),
        lambda: make(rows, columns) - make(rows, columns),
        lambda: rng.choice(SCALARS) * make(rows, columns),
        lambda: make(columns, rows).T,
        lambda: Scaled(make((), inner) * make(inner, ()), make(rows, columns)),
        lambda: by_case((when, make(rows, columns)), (~when, make(rows, columns))),
        lambda: summed(j * make(rows, columns), j, 1, K),
        lambda: (
            blocks([[make(rows, (m,)), make(rows, (n,))]])
            * blocks([[make((m,), columns)], [zeros(n, size(columns))]])
        ),
    ]
    if rows == columns:
        options += [
            lambda: Power(make(rows, rows), rng.choice([2, K, K - 1])),
            lambda: (make(rows, rows) + 50 * eye(size(rows))).inverse(),
        ]
        options += [lambda: multiplied((j + 1) * make(rows, rows) + eye(size(rows)))]
        options += [lambda: diag(make(rows, ()))] * bool(rows)
    if rows == columns == (n,):
        options.append(lambda: summed(k * D(k), k, 0, K))
    if rows == columns == ():
        options.append(
            lambda: kron_power(MATRICES[0], K) * kron_sum_power(MATRICES[1], K) * ones(m**K)
        )
    return rng.choice(options)()


def value(expression):
    rng = random.Random(1)

    def entries(symbol):
        rows, columns = (ORDERS.get(str(x), 1) for x in symbol.shape)
        return [[Fraction(rng.randint(1, 9), 7) for _ in range(columns)] for _ in range(rows)]

    values = {x.name: entries(x) for x in MATRICES} | {"D_k": {x: entries(D(0)) for x in range(3)}}
    values |= {"mu": Fraction(2, 3), "lambda_1": Fraction(5, 2), "p": Fraction(1, 5)}
    return Evaluator(EXACT, ORDERS, values)(expression, {"K": 2}).to_dense().tolist()


def read_back(folder, tex, shape):
    place = "e_{{{}}} e_{{{}}}^\\top".format(*map(inline, shape)).replace("e_{1}", "I_{1}")
    paper = load(folder, f"{DECLARED}[claims]\nc = '''{tex} = {place}'''")
    return paper.model.statements[0].left


@pytest.mark.parametrize("shown", [True, False], ids=["with orders", "bare"])
def test_a_printed_formula_is_read_back(tmp_path, shown):
    refused = 0
    for seed in range(60):
        rng = random.Random(seed)
        rows, columns = (tuple(rng.choices([m, n], k=rng.randint(0, 2))) for _ in "rc")
        printed = formula(rng, rows, rng.choice([rows, columns]), rng.randint(1, 3))
        tex = inline(printed, orders=shown)
        try:
            again = read_back(tmp_path, tex, printed.shape)
        except InputError as error:
            # Without its order, a product such as e^T e has no one meaning.
            assert not shown and ("nothing shows the order" in str(error) or "two" in str(error)), (
                tex
            )
            refused += 1
            continue
        assert value(again) == value(printed), tex
    assert refused < 20

"""Each rule of the normal form, and the rules together, against exact evaluation."""

from random import Random

import pytest
from random_formulas import GIVEN, m, p, random_formula, random_size, s, t
from sympy import ImmutableMatrix, MatMul, S, Transpose

from kronproof.proofs.instances import Instance, draw
from kronproof.symbolic import add, blocks, eye, kron, kron_sum, ones, zeros
from kronproof.symbolic.algebra.cases import Undecided, explore
from kronproof.symbolic.algebra.expansion import form_of
from kronproof.symbolic.algebra.normal_form import rewritten
from kronproof.symbolic.algebra.shapes import as_scalar, shape
from kronproof.symbolic.algebra.signs import Signs
from kronproof.symbolic.algebra.spelling import formula_of

BY_NAME = {symbol.name: symbol for symbol in GIVEN.signs}
alpha, T, T1, T2, W, U1, U2 = map(BY_NAME.get, ["alpha", "T", "T_1", "T_2", "W", "U_1", "U_2"])
D0, D1, X, Y, nu, N = map(BY_NAME.get, ["D_0", "D_1", "X", "Y", "nu", "N"])
POINTS = [{m: 2, t: 3, s: 1}, {m: 3, t: 2, s: 2}, {m: 1, t: 2, s: 3}]
EVALUATORS = [Instance(x, draw(GIVEN, x, Random(i))).evaluator() for i, x in enumerate(POINTS)]


def entries(evaluate, formula, point):
    return {} if formula is S.Zero else dict(evaluate(formula, {"s": point[s]}).items())


def judged(formula, job):
    """(result, point, evaluator) at each point whose case the job closes."""
    for case, result in explore(lambda case: job(case) if case.holds(s >= 1) else None):
        for point, evaluate in zip(POINTS, EVALUATORS, strict=True):
            if case.admits(point) and not isinstance(result, Undecided):
                yield result, point, evaluate


def normal(formula, case):
    return formula_of(rewritten(form_of(formula, case), tuple(GIVEN.facts), case)[0])


def vanishes(formula):
    results = [result for result, _, _ in judged(formula, lambda case: normal(formula, case))]
    return results == [S.Zero] * len(POINTS)


def minus(left, right):
    return add(left, MatMul(-1, right))


Q = 2 ** (s - 1)
RULES = {
    "mixed product": (MatMul(kron(T, D0), kron(W, D1)), kron(T * W, D0 * D1)),
    "ones split": (MatMul(kron(X, D1), ones(t * t)), kron(X * ones(t), D1 * ones(t))),
    "identity splits": (MatMul(kron(eye(m * t), W), kron(T, eye(t * m))), kron(T, eye(t), W)),
    "identities merge": (kron(eye(2), eye(Q), T), kron(eye(2**s), T)),
    "ones merge": (kron(ones(2), ones(Q)), ones(2**s)),
    "column and row commute": (kron(alpha, T1), T1 * alpha),
    "scalars commute": (kron(T, MatMul(alpha, T1)), kron(MatMul(alpha, T1), T)),
    "ones count": (MatMul(Transpose(ones(m * t)), ones(m * t)), m * t * eye(1)),
    "Kronecker sum": (kron_sum(T, D0), add(kron(T, eye(t)), kron(eye(m), D0))),
    "transpose": (Transpose(kron(T * X, alpha)), kron(X.T * T.T, alpha.T)),
    "equal block rows": (blocks([[kron(ones(Q), T1)]] * 2), kron(ones(2**s), T1)),
    "equal blocks": (blocks([[T, 0], [0, T]]), kron(ImmutableMatrix([[1, 0], [0, 1]]), T)),
    "unequal parts make e": (blocks([[ones(m)], [ones(t)]]), ones(m + t)),
    "block product": (MatMul(blocks([[T, X]]), blocks([[W], [Y]])), T * W + X * Y),
    "blocks absorb": (kron(blocks([[T, X]]), W), blocks([[kron(T, W), kron(X, W)]])),
    "identity meets blocks": (MatMul(blocks([[T, X]]), eye(m + t)), blocks([[T, X]])),
    "explicit": (
        MatMul(ImmutableMatrix([[1, p, 0], [2, 0, 3]]), ones(3)),
        ImmutableMatrix([1 + p, 5]),
    ),
    "distribution": (MatMul(kron(alpha, D1), ones(m * t)), D1 * ones(t)),
    "sub-generator": (T * ones(m), -T1 - T2),
    "transposed fact": (MatMul(ones(m).T, T.T), -T1.T - T2.T),
    "arrivals": (MatMul(add(D0, D1), ones(t)), zeros(t, 1)),
    "partition": (MatMul(W, add(U1, U2), X), W * X),
    "order 1": (kron(nu, N, T), kron(-BY_NAME["N^0"], T)),
}


@pytest.mark.parametrize("rule", RULES)
def test_rule_closes_and_is_true_on_exact_instances(rule):
    left, right = RULES[rule]
    assert vanishes(minus(left, right))
    for point, evaluate in zip(POINTS, EVALUATORS, strict=True):
        assert entries(evaluate, left, point) == entries(evaluate, right, point)


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (kron_sum(T, W), kron(eye(m) + T, eye(m) + W)),  # SymPy's combine_kronecker says so.
        (T * W, W * T),
        (kron(T, D0), kron(D0, T)),
        (kron(T1, T2), kron(T2, T1)),
        (kron(alpha, D1, T1), kron(T1, D1, alpha)),
        (kron(ones(t), T1), kron(T1, ones(t))),
        (kron(ones(2), eye(m)), kron(eye(m), ones(2))),
        (blocks([[T, X]]), blocks([[X, T]])),
        (kron(eye(2), blocks([[T, X]])), blocks([[kron(eye(2), T), kron(eye(2), X)]])),
        (MatMul(ones(m).T, T), -T1.T - T2.T),
    ],
)
def test_false_identity_does_not_close(left, right):
    assert not vanishes(minus(left, right))
    assert any(
        entries(evaluate, left, point) != entries(evaluate, right, point)
        for point, evaluate in zip(POINTS, EVALUATORS, strict=True)
    )


def check_random_formula(seed):
    """The number of instances at which the formula's normal form was compared."""
    rng = Random(seed)
    rows = random_size(rng)
    formula = random_formula(rng, rows, rng.choice([rows, (), random_size(rng)]), 2)
    signs = Signs(GIVEN.signs)
    for (size, possible), point, evaluate in judged(
        formula, lambda case: (shape(formula, case), signs.of(formula, case))
    ):
        value = evaluate(formula, {"s": point[s]})
        assert tuple(as_scalar(x).subs(point) for x in size) == value.shape, seed
        for (i, j), x in value.items():
            assert (1 if x > 0 else -1) in possible[i != j], seed
    compared = 0
    for result, point, evaluate in judged(formula, lambda case: normal(formula, case)):
        assert entries(evaluate, result, point) == entries(evaluate, formula, point), seed
        compared += 1
    return compared


def test_random_formulas_keep_their_value_shape_and_signs():
    assert sum(map(check_random_formula, range(80))) > 180


def test_a_size_that_may_not_be_whole_is_not_admitted():
    verdicts = dict(explore(lambda case: (case.holds(s >= 1), shape(eye(Q), case))))
    assert [isinstance(x, Undecided) for x in verdicts.values()] == [False, True]

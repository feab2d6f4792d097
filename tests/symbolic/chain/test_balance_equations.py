import numpy as np
import pytest
from support import queues
from sympy import S

from kronproof.numeric import System
from kronproof.numeric.measuring.measurer import Measurer
from kronproof.numeric.measuring.named import float_solution, in_floats
from kronproof.symbolic.chain.balance import balance_equations
from kronproof.symbolic.notation.layout import Layout


def test_the_equations_of_a_finite_queue_are_the_textbook_ones():
    model = queues.map_ph().model
    assert [str(x.equation(model)).split(" for ")[0] for x in balance_equations(model)] == [
        "π_0 D_0 + π_1 (I ⊗ S^0) = 0",
        "π_0 (D_1 ⊗ β) + π_1 (D_0 ⊕ S) + π_2 (I ⊗ S^0 β) = 0",
        "π_{i-1} (D_1 ⊗ I) + π_i (D_0 ⊕ S) + π_{i+1} (I ⊗ S^0 β) = 0",
        "π_{K-1} (D_1 ⊗ I) + π_K ((D_0 ⊕ S) + D_1 ⊗ I) = 0",
    ]


def _discrete():
    q = queues.birth_and_death(time="discrete")
    q.values = {"K": 3, "lambda": "1/3", "mu": "1/4"}
    return q


@pytest.mark.parametrize("make", [queues.map_ph, queues.batches, queues.retrial, _discrete])
def test_each_macro_state_has_one_equation_and_the_solution_satisfies_it(make):
    q = make()
    model, system = q.model, System(q.model, q.values)
    measurer = Measurer(in_floats(system, float_solution(system) if model.infinite else None))
    balances = balance_equations(model)
    for state in Layout(model, system.sizes, cut=6 if model.infinite else None).states:
        family = model.families[state.family]
        point = {x: S(state.point[x.name]) for x in (*model.size_symbols, *family.indices)}
        (own,) = (x for x in balances if x.family == family and x.region.xreplace(point))
        equation = own.equation(model)
        right = 0 if equation.right is S.Zero else measurer.value(equation.right, state.point)
        assert np.abs(measurer.value(equation.left, state.point) - right).max() < 1e-12

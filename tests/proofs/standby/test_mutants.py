"""A sample of the mutants. `python tests/mutants.py` runs them all."""

from random import Random

import pytest
from mutants import (
    all_mutants,
    changes_a_matrix,
    recursion_mutants,
    recursion_verdict,
    refuting_checks,
)

from kronproof.symbolic.standby import MODEL

MUTANTS = all_mutants()


@pytest.mark.parametrize("kind", sorted({mutant.kind for mutant in MUTANTS}))
def test_a_mutant_is_refuted_exactly_if_it_changes_a_matrix(kind):
    of_kind = [mutant for mutant in MUTANTS if mutant.kind == kind]
    for mutant in Random(0).sample(of_kind, 4):
        assert bool(refuting_checks(mutant)) == changes_a_matrix(mutant.model), mutant


def test_the_unchanged_model_changes_no_matrix():
    assert not changes_a_matrix(MODEL)


def test_only_the_state_by_state_model_sees_a_maintenance_queued_as_a_repair():
    swapped = ("swap two blocks", "D_{0,1}^{B,k,v}")
    (mutant,) = (mutant for mutant in MUTANTS if (mutant.kind, mutant.name) == swapped)
    assert refuting_checks(mutant) == {"state-by-state"}


@pytest.mark.parametrize(("name", "exponents", "attributes"), list(recursion_mutants()))
def test_a_damaged_recursion_is_refuted(name, exponents, attributes):
    assert recursion_verdict(exponents, attributes) == "refuted"

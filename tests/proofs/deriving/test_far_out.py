"""Chains that are no plain QBD. The conditions are those of Falin and Templeton (1997) for
retrials, and of Neuts (1981, 1989) for the GI/M/1 and M/G/1 types."""

from dataclasses import replace

import derivable
import pytest
from textbook_queues import queue

from kronproof.proofs import derive
from kronproof.proofs.deriving.holding import Holder
from kronproof.proofs.deriving.specimens import Mismatch
from kronproof.symbolic import eye
from kronproof.symbolic.derivation import limiting_blocks
from kronproof.symbolic.derivation.derived_formulas import Formula, NotDerived, plus, times
from kronproof.symbolic.derivation.sections import Sections


@pytest.mark.parametrize(
    ("name", "formulas", "words"),
    [
        ("retrial with c servers", ["λ < c·μ"], "If they are equal, the limits do not decide."),
        ("impatience", ["(μ + ν·(n - 1)) π_n = λ π_{n-1}", "0 < ν"], "stable at every load"),
        ("immigration", ["λ < μ"], "divided by n"),
        ("constant retrials", ["λ·(λ + ν) < μ·ν"], "if and only if"),
        ("resets on vacation", ["λ < μ"], "if and only if"),
        ("D-MAP/Geo/c", ["θ D_1 e < c·p"], "if and only if"),
    ],
)
def test_the_results_are_the_known_ones(tmp_path, name, formulas, words):
    found = derive(queue(tmp_path, name).model)
    shown = {str(x) for result in found for x in result.parts if isinstance(x, Formula)}
    assert {*formulas} <= shown and words in " ".join(str(found).split())
    assert not found.notes


@pytest.mark.parametrize(
    ("name", "formulas"),
    [
        ("disasters", ["λ - (λ + μ + ν) R + μ R^{2} = 0", "0 < ν"]),
        ("geometric batches", ["G = 1", "λ/(1 - p) < μ"]),
        ("GI/M/1", ["Σ_{k=0}^{∞} p^k·(1 - p) R^k = R", "1 < 2·p"]),
        ("retrial", ["λ < μ"]),
        ("ruin", ["m_n = 1 + (1 - p) m_{n-1} + p m_{n+1}"]),
        ("", ["A_0 = [λ, 0; λ, λ]", "3·λ < 3·μ"]),
    ],
)
def test_each_formula_passes_its_check_and_fails_it_with_a_slip(tmp_path, name, formulas):
    model = queue(tmp_path, name).model if name else derivable.endless_band()
    planned, holder, shown = Sections(model), Holder(model, None), set()
    for result in (make() for title, make in planned if title != "balance equations"):
        holder.hold(result, planned.levels)
        shown |= {*map(str, result.formulas)}
        for formula in result.formulas:
            if formula.relation in ("<=", ">=") or formula.right == getattr(
                formula.left, "definition", None
            ):
                continue  # The first are only signs, and a name carries its definition with it.
            if planned.levels.scalar and name:
                slip = replace(formula, right=plus(eye(1), *[formula.right] * (formula.right != 0)))
            elif formula.right != 0:
                slip = replace(formula, right=times(formula.right, weight=2))
            elif formula.left.is_MatAdd:
                slip = replace(formula, left=formula.left.args[0])
            else:
                slip = replace(formula, left=next(x for x in formula.left.args if x.is_Matrix))
            passages = tuple(slip if x is formula else x for x in result.passages)
            with pytest.raises((Mismatch, NotDerived)):
                holder.hold(replace(result, passages=passages), planned.levels)
    assert {*formulas} <= shown


def test_a_wrong_limit_is_withheld(tmp_path, monkeypatch):
    right = limiting_blocks.multiplied
    monkeypatch.setattr(limiting_blocks, "multiplied", lambda a, b, x: right(a, b, 2 * x))
    found = derive(queue(tmp_path, "retrial").model)
    assert found.failed and [x.id for x in found] == ["balance", "recursion"]
    assert "Left out: the stability condition" in found.notes[0]


def test_a_limit_whose_drifts_are_equal_gives_no_condition(tmp_path):
    found = derive(queue(tmp_path, "tie").model)
    assert not found.failed and [x.id for x in found] == ["balance", "recursion"]
    assert "the limit does not decide" in found.notes[0]

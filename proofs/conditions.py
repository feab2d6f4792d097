"""Claims about sizes and indices alone."""

from collections.abc import Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple

from sympy import S, Symbol
from sympy.logic.boolalg import Boolean

from ..symbolic.algebra.cases import Case, explore
from ..symbolic.notation.lambdas import index_function
from ..symbolic.notation.steps import Proof, Step
from .claims import Claim
from .instances import graded, point_text
from .search.counterexamples import tried_text

_POINTS = 2000


class Rule(NamedTuple):
    """At each whole point where the `premises` hold, `left` holds exactly if `right` does."""

    title: str
    premises: tuple[Boolean, ...]
    left: Boolean
    right: Boolean = S.true


def _settle(rule: Rule, case: Case) -> bool | None:
    if not all(map(case.holds, rule.premises)):
        return None
    return case.holds(rule.left) == case.holds(rule.right)


def judge_rules(title: str, rules: Sequence[Rule], symbols: Sequence[Symbol]) -> Claim:
    """Judge that all of the rules hold, for all whole values of `symbols`."""
    steps, unproved = [], []
    for rule in rules:
        results = [result for _, result in explore(partial(_settle, rule))]
        if all(result is True for result in results):
            steps.append(Step(f"{rule.title} (cases: {len(results)})", rule.left, rule.right))
        else:
            unproved.append(rule)
    if not unproved:
        evidence = f"{len(steps)} conditions, case by case."
        titles = "; that ".join(dict.fromkeys(rule.title for rule in rules))
        summary = f"Case by case, it is shown that {titles}."
        return Claim(
            "rules", "proved", "", title, evidence, proofs=(Proof(title, (*steps,), summary),)
        )

    tests = [index_function((*symbols,), (x.left, x.right, *x.premises)) for x in unproved]
    tried = []
    for values in islice(graded([0] * len(symbols)), _POINTS):
        point = dict(zip(symbols, values, strict=True))
        for rule, test in zip(unproved, tests, strict=True):
            left, right, *premises = test(*values)
            if all(premises) and left != right:
                evidence = f"With {point_text(point)}, it is false that {rule.title}."
                details = (("instance", point_text(point)),)
                return Claim("rules", "refuted", "", title, evidence, details=details)
            tried += [point] * all(premises)
    return Claim(
        "rules", "checked", "", title, f"Not proved. No counterexample in {tried_text(tried)}."
    )

"""The claim that the typed recursion itself gives Tables 6 and 7."""

from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from mpmath.libmp import to_rational

from ...numeric.solvers.threads import one_blas_thread
from ...numeric.standby import distribution, example_model, solve
from ...symbolic.standby import recursion as formulas
from ...symbolic.standby.recursion import Exponents
from ..claims import Claim
from ..review.cells import rounds_to
from . import published
from .pi_numbers import InMpmath, distance

DIGITS = 30
_WORKING_DIGITS = 40
_FLOAT_TOLERANCE = 1e-12


@cache
def _example() -> InMpmath:
    return InMpmath(example_model(), _WORKING_DIGITS)


@cache
@one_blas_thread()
def on_example(exponents: Exponents) -> dict[int, Any]:
    """π_n down to π_1 of the paper's example, in mpmath, by the formulas with these exponents."""
    return _example().by_recursion(exponents)


def _against_tables(exponents: Exponents) -> tuple[Any, dict[str, Any], list[str]]:
    """π, the measures, and a clause for each cell that they miss."""
    pi = np.concatenate(list(on_example(exponents).values()))
    values, missed = _example().measures(pi), []
    for _, label, name, printed in published.MEASURES:
        value = Fraction(*to_rational(values[name]._mpf_))
        if not rounds_to((value, value), printed):
            missed.append(f"{label} comes out as {float(value):.4f}, where {printed} is printed")
    return pi, values, missed


def judge_on_tables(exponents: Exponents = formulas.CORRECTED) -> Claim:
    """The same path with the printed exponents shows that this check can fail."""
    model, cells = _example().model, len(published.MEASURES)
    pi, values, missed = _against_tables(exponents)
    to_certified = distance(values, solve(model, digits=_WORKING_DIGITS).stationary)
    to_float = np.abs(pi.astype(float) - distribution(model)).sum()
    agrees = to_certified < 10.0**-DIGITS and to_float < _FLOAT_TOLERANCE
    availability = _example().context.nstr(values["availability"], DIGITS, strip_zeros=False)
    outcome = f"misses {len(missed)} cells: {missed[0]}" if missed else f"all {cells} printed cells"
    sentences = [
        f"The expression that is proved and printed was lambdified, and evaluated in mpmath at "
        f"{_WORKING_DIGITS} digits on the paper's example, with each inverse as a refined solve.",
        f"It gives A = {availability}, and {outcome}.",
        f"Its {len(values)} measures are within a relative {to_certified:.1e} of the fast solver's "
        f"certified values, and its {len(pi):,} probabilities are within {to_float:.1e} of the "
        "float64 ones in all.",
    ]
    if exponents != formulas.PRINTED:
        _, wrong, misses = _against_tables(formulas.PRINTED)
        sentences.append(
            f"With the printed signs the same computation misses {len(misses)} of the cells, and "
            f"gives A = {float(wrong['availability']):.4f}."
        )
    return Claim(
        "pi-tables",
        "checked" if agrees and not missed else "refuted",
        "Sections 4.1 and 5.3",
        f"The corrected π recursion, evaluated to {DIGITS} digits, gives Tables 6 and 7.",
        " ".join(sentences),
    )

"""The paper's example at its printed parameters: Tables 2, 6 and 7, at fifty digits."""

from fractions import Fraction

from flint import fmpq_mat

from ...numeric.evaluation.algebras import fraction, rational
from ...numeric.solvers.threads import one_blas_thread
from ...numeric.standby import Model, solve
from ...numeric.studies.analysis import analyse
from ...numeric.studies.enclosure import Enclosure, centre
from ..claims import Claim
from ..enumeration import in_words
from ..review.cells import Cell, Interval, judge_cell, known, rounds_to
from . import published
from .pi_numbers import InMpmath, distance

DIGITS = 50
_FLOAT_TOLERANCE = 1e-12


@one_blas_thread()
def check_example(model: Model) -> tuple[list[Cell], list[Claim]]:
    analysis = analyse(model, many_solves=True)
    bounds = analysis.intervals([*analysis.shown, *analysis.macro_states], DIGITS)
    enclosure = analysis.enclosure
    means = {name: _mean(model, *row[:2]) for name, row in published.MEANS.items()}
    cells = [
        *(
            _cell(2, f"mean {x}", (means[x], means[x]), row[2])
            for x, row in published.MEANS.items()
        ),
        *(_cell(table, label, bounds[x], text) for table, label, x, text in published.MEASURES),
    ]
    return cells, [_cross_check(model, enclosure, bounds), _numbers_in_text(model, means)]


def _cell(table: int, label: str, interval: Interval, printed: str) -> Cell:
    return judge_cell(table, label, printed, known(interval), digits=DIGITS)


def _mean(model: Model, initial: str, rates: str) -> Fraction:
    """-α T⁻¹ e."""
    row, matrix = (
        fmpq_mat([[*map(rational, x)] for x in model.values[n]]) for n in (initial, rates)
    )
    return -fraction(sum(matrix.transpose().solve(row.transpose()).entries()))


def _cross_check(model: Model, enclosure: Enclosure, bounds: dict[str, Interval]) -> Claim:
    """Three paths from the same formulas: the float64 operator, mpmath, and exact residuals."""
    system = InMpmath(model, DIGITS + 10)
    pi = list(map(system.algebra.number, enclosure.distribution()))
    precise, residual = system.measures(pi), system.residual(pi)
    to_float = distance(solve(model).stationary, precise)
    to_exact = distance({x: system.algebra.number(centre(y)) for x, y in bounds.items()}, precise)
    agree = to_float < _FLOAT_TOLERANCE and max(residual, to_exact) < 10.0**-DIGITS
    return Claim(
        "float64-mpmath",
        "checked" if agree else "refuted",
        "Section 5.3",
        f"float64 agrees with mpmath at {DIGITS} digits on every stationary measure.",
        f"On the paper's example, which has {len(pi):,} states, the {len(precise)} measures in "
        f"float64 are within {to_float:.1e} of those in mpmath, and those are within "
        f"{to_exact:.1e} of the certified values. Both errors are relative. With the blocks "
        f"evaluated in mpmath, the entries of πD add up to {residual:.1e} in size.",
    )


def _numbers_in_text(model: Model, means: dict[str, Fraction]) -> Claim:
    holds = {
        f"the mean {name} is {printed}": rounds_to((means[name], means[name]), printed)
        for name, printed in published.MEANS_IN_TEXT.items()
    }
    ratio = published.FAILURE_RATIO
    holds[f"T_r^0 = {ratio} T_nr^0"] = (model.values["T_r0"] == ratio * model.values["T_nr0"]).all()
    wrong = [name for name, right in holds.items() if not right]
    return Claim(
        "example-text",
        "refuted" if wrong else "checked",
        "Section 5.1",
        "The numbers in the text agree with Table 2's matrices.",
        f"The text says that {in_words(wrong or holds)}. Exact arithmetic on the matrices "
        f"{'gives otherwise' if wrong else 'confirms each of these to the printed digits'}.",
        misprint=True,
    )

"""The paper's example at its printed parameters: Tables 2, 6 and 7, at fifty digits."""

from fractions import Fraction

import mpmath
from flint import fmpq_mat

from ...numeric.evaluation.algebras import fraction, multiprecision, rational
from ...numeric.solvers.digits import significant
from ...numeric.solvers.threads import one_blas_thread
from ...numeric.standby import Model, solve
from ...numeric.standby.matrices import assemble
from ...numeric.standby.measures import OBSERVED, measures
from ...numeric.standby.precise import Enclosure, centre
from ..cells import Cell, Interval, rounds_to
from ..claims import Claim
from . import published

DIGITS = 50
_FLOAT_TOLERANCE = 1e-12


@one_blas_thread()
def check_example(model: Model) -> tuple[list[Cell], list[Claim]]:
    enclosure = Enclosure(model)
    bounds = enclosure.intervals(DIGITS)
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
    verdict = "match" if rounds_to(interval, printed) else "mismatch"
    return Cell(table, label, printed, significant(centre(interval), DIGITS), verdict)  # type: ignore[arg-type]


def _mean(model: Model, initial: str, rates: str) -> Fraction:
    """-α T⁻¹ e."""
    row, matrix = (
        fmpq_mat([[*map(rational, x)] for x in model.values[n]]) for n in (initial, rates)
    )
    return -fraction(sum(matrix.transpose().solve(row.transpose()).entries()))


def _cross_check(model: Model, enclosure: Enclosure, bounds: dict[str, Interval]) -> Claim:
    """Three paths from the same formulas: the float64 operator, mpmath, and exact residuals."""
    context = mpmath.mp.clone()
    context.dps = DIGITS + 10
    algebra = multiprecision(context)
    blocks = assemble(model, algebra)
    pi = list(map(algebra.number, enclosure.refinement.distribution()))
    flows = [context.zero] * blocks.size
    for (row, column), rate in blocks.matrix().items():
        flows[column] += pi[row] * rate
    residual = context.fsum(flows, absolute=True)

    totals = [context.fdot(pi, blocks.column(name)) for name in OBSERVED]
    totals += [context.fsum(pi[span]) for span in blocks.spans.values()]
    costs = {name: algebra.number(x) for name, x in model.values.items() if isinstance(x, Fraction)}
    precise, rounded = measures(model, totals, costs), solve(model).stationary

    def distance(values: dict[str, object]) -> float:
        return float(max(abs(values[name] - x) / (abs(x) or 1) for name, x in precise.items()))

    to_float = distance(rounded)
    to_exact = distance({name: algebra.number(centre(x)) for name, x in bounds.items()})
    agree = to_float < _FLOAT_TOLERANCE and max(residual, to_exact) < 10.0**-DIGITS
    return Claim(
        "float64-mpmath",
        "checked" if agree else "refuted",
        "Section 5.3",
        f"float64 agrees with mpmath at {DIGITS} digits on every stationary measure.",
        f"On the example ({blocks.size:,} states, {len(precise)} measures) float64 is within "
        f"{to_float:.1e} of mpmath, and mpmath within {to_exact:.1e} of the certified values, "
        f"both relative. With the blocks evaluated in mpmath, |πD|e = {float(residual):.1e}.",
    )


def _numbers_in_text(model: Model, means: dict[str, Fraction]) -> Claim:
    holds = {
        f"mean {name} {printed}": rounds_to((means[name], means[name]), printed)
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
        f"In exact arithmetic, {'these fail' if wrong else 'on the example'}: "
        f"{'; '.join(wrong or holds)}.",
        misprint=True,
    )

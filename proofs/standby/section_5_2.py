"""What Section 5.2 concludes from Table 4, held against the optima of the stated model."""

from collections.abc import Sequence

from ...numeric.standby import Model, solve
from ...numeric.studies.enclosure import centre
from ..claims import Claim
from ..review.cells import Interval
from . import published
from .tables_4_and_5 import DIGITS, EXPLANATIONS, Optimised


def shown(interval: Interval, decimals: int = 4) -> str:
    return f"{float(centre(interval)):.{decimals}f}"


def best_of(optima: Sequence[Optimised]) -> Optimised:
    return max(optima, key=lambda optimum: optimum.stated.profit)


def named_best(optima: Sequence[Optimised]) -> Optimised:
    return next(optimum for optimum in optima if optimum.system == published.BEST)


def optimum_claims(example: Model, optima: Sequence[Optimised]) -> list[Claim]:
    return [_profits(optima), _rates(example, named_best(optima)), _best_system(optima)]


def _profits(optima: Sequence[Optimised]) -> Claim:
    verdicts = [optimum.cell(4).verdict for optimum in optima]
    matched, explained = verdicts.count("match"), verdicts.count("explained")
    wrong = [x for x, verdict in zip(optima, verdicts, strict=True) if verdict != "match"]
    evidence = (
        f"With the stated costs, {matched or 'none'} of the {len(optima)} optimal profits "
        f"{'have' if matched > 1 else 'has'} the printed digits."
    )
    correction = ""
    if wrong:
        witness = named_best(wrong) if named_best(optima) in wrong else wrong[0]
        value, printed = shown(witness.stated.profit), witness.system.profit
        used = sorted({name for x in wrong if x.changed for name in x.changed.changes})
        evidence += f" For {witness.system.described}, the maximum is {value}, not {printed}."
        if used:
            changes = "; ".join(f"({name}) {EXPLANATIONS[name]}" for name in used)
            evidence += (
                f" Optimising again reproduces {explained} of the printed profits, each under one "
                f"or more of these changes: {changes}."
            )
        count = f"All {len(optima)}" if not matched else f"{len(wrong)} of the {len(optima)}"
        correction = f"{count} profits change, and {printed} becomes {value}."
    return Claim(
        "optimal-profits",
        "refuted" if wrong else "checked",
        "Table 4",
        "Table 4 holds the optimal profits under the stated costs.",
        evidence,
        correction,
        misprint=True,
    )


def _rates(example: Model, optimum: Optimised) -> Claim:
    def listed(rates: Sequence[float], decimals: int = 7) -> str:
        return " and ".join(dict.fromkeys(f"{rate:.{decimals}f}" for rate in rates))

    printed = [float(rate) for rate in example.parameters.values()]
    bounds = solve(example, digits=DIGITS, certify=True).bounds or {}
    found = optimum.stated
    # The printed rates differ from each other in the sixth decimal, so five are held against them.
    beaten = found.profit[0] > bounds["profit.total"][1] and any(
        abs(x - y) > 1e-5 for x, y in zip(printed, found.rates, strict=True)
    )
    evidence = (
        f"The printed rates, {listed(printed)}, give Φ = {shown(bounds['profit.total'], 10)}, and "
        f"rates of {listed(found.rates)} give Φ = {shown(found.profit, 10)}. Both values are "
        "certified."
    )
    if other := optimum.changed:
        changes = " and ".join(EXPLANATIONS[name] for name in other.changes)
        evidence += f" If {changes}, the maximum is at rates of {listed(other.rates)}."
    loss = float(centre(found.profit) - centre(bounds["profit.total"]))
    rates = listed(found.rates, 5)
    return Claim(
        "optimal-rates",
        "refuted" if beaten else "checked",
        "Section 5.2",
        "The printed vacation rates maximise Φ under the stated costs.",
        evidence,
        f"The best rates are {rates}, not {printed[0]:.5f}; Φ gains only {loss:.0e}."
        if beaten
        else "",
        misprint=True,
    )


def _best_system(optima: Sequence[Optimised]) -> Claim:
    best, named = best_of(optima), named_best(optima)
    beaten = best.stated.profit[0] > named.stated.profit[1]
    rates = " and ".join(dict.fromkeys(f"{rate:.5f}" for rate in best.stated.rates))
    return Claim(
        "best-system",
        "refuted" if beaten else "checked",
        "Section 5.2",
        f"The most profitable is {named.system.described}.",
        f"With the stated costs, the most profitable of the {len(optima)} is "
        f"{best.system.described}. At vacation rates of {rates} it has the certified profit "
        f"Φ = {shown(best.stated.profit)}. The paper's choice reaches "
        f"{shown(named.stated.profit)}, which is printed as {named.system.profit}.",
        f"The best system has {best.system.brief}." if beaten else "",
        misprint=True,
    )

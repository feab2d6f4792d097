"""What Section 5.2 concludes from Table 4, held against the optima of the stated model."""

from collections.abc import Sequence

from ...numeric.standby import Model, solve
from ...numeric.standby.precise import centre
from ..cells import Interval
from ..claims import Claim
from . import published
from .optima import DIGITS, EXPLANATIONS, Optimised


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
    evidence = f"{matched} of the {len(optima)} optimal profits have the printed digits."
    correction = ""
    if wrong:
        witness = named_best(wrong) if named_best(optima) in wrong else wrong[0]
        value, printed = shown(witness.stated.profit), witness.system.profit
        used = sorted({name for x in wrong if x.changed for name in x.changed.changes})
        evidence += f" For {witness.system}, the maximum is {value}, and {printed} is printed."
        if used:
            changes = "; ".join(f"{name}: {EXPLANATIONS[name]}" for name in used)
            evidence += f" Optimising again reproduces {explained} cells under these: {changes}."
        correction = f"{len(wrong)} of the {len(optima)} profits differ; {printed} becomes {value}."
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
    def listed(rates: Sequence[float]) -> str:
        return " and ".join(f"{rate:.7f}" for rate in rates)

    printed = [float(rate) for rate in example.parameters.values()]
    bounds = solve(example, digits=DIGITS, certify=True).bounds or {}
    found = optimum.stated
    # The printed rates differ from each other in the sixth decimal, so five are held against them.
    beaten = found.profit[0] > bounds["profit.total"][1] and any(
        abs(x - y) > 1e-5 for x, y in zip(printed, found.rates, strict=True)
    )
    evidence = (
        f"At the printed rates, {listed(printed)}, Φ = {shown(bounds['profit.total'], 10)}. "
        f"At {listed(found.rates)}, Φ = {shown(found.profit, 10)}. Both values are certified."
    )
    if other := optimum.changed:
        changes = " and ".join(EXPLANATIONS[name] for name in other.changes)
        evidence += f" With {changes}, the maximum is at {listed(other.rates)}."
    loss = float(centre(found.profit) - centre(bounds["profit.total"]))
    rates = " and ".join(dict.fromkeys(f"{rate:.5f}" for rate in found.rates))
    return Claim(
        "optimal-rates",
        "refuted" if beaten else "checked",
        "Section 5.2",
        "The printed vacation rates maximise Φ under the stated costs.",
        evidence,
        f"The vacation rates are {rates}, not {printed[0]:.5f}; Φ gains only {loss:.0e}."
        if beaten
        else "",
        misprint=True,
    )


def _best_system(optima: Sequence[Optimised]) -> Claim:
    best, named = best_of(optima), named_best(optima)
    beaten = best.stated.profit[0] > named.stated.profit[1]
    rates = ", ".join(f"{rate:.5f}" for rate in best.stated.rates)
    return Claim(
        "best-system",
        "refuted" if beaten else "checked",
        "Section 5.2",
        f"The most profitable system is {named.system}.",
        f"Of the {len(optima)} systems with the stated costs, {best.system} gives the most: "
        f"Φ = {shown(best.stated.profit)}, certified, at rates {rates}. The paper's choice gives "
        f"{shown(named.stated.profit)} at its maximum, and is printed as {named.system.profit}.",
        f"The best system is {best.system}." if beaten else "",
        misprint=True,
    )

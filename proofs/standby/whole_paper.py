"""The whole audit: every claim about the formulas, and every number that the paper prints."""

from collections import Counter
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

from ...numeric.standby import example_model
from ...numeric.studies.jobs import started
from ...symbolic.display import Table
from ..claims import Claims
from ..review import outcome
from . import example_checks, published, tables_4_and_5
from .section_5_2 import best_of, named_best, optimum_claims, shown
from .slips import SLIPS, Slip
from .tables_4_and_5 import EXPLANATIONS, Optimised, optimise_system
from .theorems import prove_paper

_IN_BRIEF = {
    "online-blocks": "the H blocks balance",
    "shapes": "every block fits",
    "row-sums": "the rows of ΣD^Y sum to 0",
    "signs": "no rate is negative",
    "initial": "φ is a distribution",
    "gamma-st": "γ_st",
    "levels": "the level structure of D",
    "pi-recursion": "the corrected π recursion",
    "pi-tables": "the recursion gives Tables 6 and 7",
    "phases": "the order of the factors",
    "measures": "A, Ψ and Λ count the right states",
    "state-by-state": "the blocks equal a state-by-state model",
    "appendix-c": "Appendix C",
    "float64-mpmath": "float64 against mpmath",
    "example-text": "the numbers in Section 5.1",
}
_TOPICS = {
    2: "mean times",
    4: "optimal profits",
    5: "availabilities at the optima",
    6: "shares of time",
    7: "availability and event rates",
}


@dataclass(frozen=True)
class Audit(outcome.Audit):
    """`claims` and `cells` are computed on each run. `slips` were read, and not computed."""

    optima: tuple[Optimised, ...]
    slips: tuple[Slip, ...]

    @property
    def failed(self) -> bool:
        """Whether a check that should hold did not. A refuted claim of the paper is no failure."""
        return self.claims.failed

    def conclusions(self) -> list[str]:
        """The findings in a few sentences."""
        verdicts = Counter(claim.verdict for claim in self.claims)
        if failures := [claim.id for claim in self.claims if claim.failed]:
            opening = f"Checks that should hold failed, so trust no verdict: {', '.join(failures)}."
        else:
            formulas = sum(bool(x.printed) for x in self.refuted)
            opening = (
                f"The corrected model is sound: {verdicts['proved']} claims are proved and "
                f"{verdicts['checked']} checked."
            ) + f" Of the printed formulas, {formulas} fail." * bool(formulas)
        best, named = best_of(self.optima), named_best(self.optima)
        ranking = f"With the stated costs the paper's choice is best: {best.system.described}."
        if best is not named:
            ranking = (
                f"With the stated costs the best is {best.system.described}: "
                f"Φ = {shown(best.stated.profit)}, against {shown(named.stated.profit)} for the "
                f"paper's choice (printed as {named.system.profit}). This is not the paper's "
                "conclusion."
            )
        groups = {"Tables 2, 6 and 7": (2, 6, 7), "Table 4": (4,), "Table 5": (5,)}
        tables = [f"In {name}, {self._counted(*numbers)}." for name, numbers in groups.items()]
        return [opening, " ".join(tables), ranking]

    def _counted(self, *tables: int) -> str:
        counts = self.tally(*tables)
        parts = [f"{counts['match']} of {counts.total()} cells match"]
        if counts["explained"]:
            parts.append(f"changed costs explain {counts['explained']}")
        return ", and ".join(parts)

    def method(self) -> list[str]:
        """The precision used, and the readings on which the numbers rest."""
        return [
            f"Table 2 is computed in exact arithmetic, and Tables 6 and 7 to "
            f"{example_checks.DIGITS} certified digits.",
            "For Tables 4 and 5, each maximum is a local one, found in float64 with exact "
            "gradients and both Erlang rates free. The profit and availability at the rates found "
            f"are certified to {tables_4_and_5.DIGITS} digits.",
            "'Without preventive maintenance' (PM) is read as: no inspection is ever positive.",
            "An explanation is a change of inputs that gives the printed digits. It says nothing "
            "certain about the authors' program.",
        ]

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {
            "paper": published.CITATION,
            "explanations": EXPLANATIONS,
            "optima": [optimum.to_dict() for optimum in self.optima],
            "slips": [slip.to_dict() for slip in self.slips],
        }

    def table_summary(self) -> list[list[str]]:
        """For each table of the paper: its name, its topic, and the count of each verdict."""
        return [[f"Table {x}", topic, self.tally_text(x)] for x, topic in _TOPICS.items()]

    def tables(self) -> list[Table]:
        """One screen."""
        holding = [
            [verdict, "; ".join(_IN_BRIEF.get(id, id) for id in ids)]
            for verdict in ("proved", "checked")
            if (ids := [claim.id for claim in self.claims if claim.verdict == verdict])
        ]
        refuted = [
            [claim.id, claim.where, claim.correction or claim.evidence] for claim in self.refuted
        ]
        used = Counter(
            x for cell in self.cells if cell.table == 4 for x in cell.explanation.split()
        )
        notes = [[name, f"{text} ({used[name]} systems)"] for name, text in EXPLANATIONS.items()]
        notes += [
            [
                "mismatch",
                f"Table {x.table}, {x.label}: {float(x.computed):.6f}, printed {x.published}",
            ]
            for x in self.cells
            if x.verdict == "mismatch"
        ]
        return [
            Table(self.title, [], [[line] for line in self.conclusions()]),
            Table(
                "Holds once corrected (proved: for every order and every n; checked: on instances)",
                [],
                holding,
            ),
            Table("Does not hold as printed, and the correction", [], refuted),
            Table("Tables, to the printed digits", [], self.table_summary()),
            Table("Changes that explain Tables 4 and 5, and what is left", [], notes),
        ]


def audit(
    *, executor: Executor | None = None, progress: Callable[[str, int, int], None] | None = None
) -> Audit:
    """Audit the paper. An `executor` takes the tables while this process proves the formulas."""
    example, report = example_model(), progress or (lambda stage, done, total: None)
    jobs: list[Callable[[], Any]] = [partial(example_checks.check_example, example)]
    jobs += [partial(optimise_system, example, x) for x in published.SYSTEMS]
    with started(jobs, executor) as finish:
        report("Proving the formulas", 0, len(jobs))
        formulas = prove_paper()
        (cells, checks), *systems = finish(partial(report, "Recomputing the tables"))
    cells += [system.cell(table) for table in (4, 5) for system in systems]
    return Audit(
        Claims(formulas.subject, (*formulas, *checks, *optimum_claims(example, systems))),
        tuple(sorted(cells, key=lambda cell: cell.table)),
        tuple(systems),
        SLIPS,
    )

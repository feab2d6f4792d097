"""The sub-blocks of the nine D^Y: Section 3.2 for D^C, and Appendix B for the rest.

The paper's index r is s here. Where the repairperson is at work, the first block row is the
paper's CR (a repair is in service) and the second is its PM (a maintenance is).
"""

from sympy import Eq, Expr, MatrixExpr
from sympy.logic.boolalg import Boolean

from ..notation.block_model import Family, Place
from ..notation.expressions import blocks, by_case, eye, kron, kron_sum, ones, zeros_like
from .online import (
    H_0,
    H_A,
    H_B,
    H_C,
    H_A_prime,
    H_B_prime,
    H_C_prime,
    shock_renewal,
    theta,
)
from .parameters import (
    S1,
    S1_0,
    S2,
    S2_0,
    V0,
    N,
    R,
    V,
    beta1,
    beta2,
    k,
    n,
    s,
    t,
    upsilon,
    v,
    z1,
    z2,
)
from .states import MODEL, ONLINE, present, vacation

EVENTS = {
    "O": "no event",
    "A": "repairable failure",
    "B": "positive inspection",
    "C": "non-repairable failure",
    "D": "return to work",
    "CD": "non-repairable failure that ends a vacation",
    "E": "return and new vacation",
    "F": "vacation after a repair",
    "NS": "new system",
}


def block_name(event: str, units: object, row: object, column: object, family: str) -> str:
    """The paper's name for a sub-block, whose last superscript is that of the target."""
    return f"D_{{{row},{column}}}^{{{event},{units},{family}}}".replace(" ", "")


def _place(
    event: str,
    source: Family,
    target: Place,
    when: Boolean | bool,
    formula: MatrixExpr,
    row: Expr | int = s,
    units: Expr | int = k,
) -> None:
    name = block_name(event, units, row, target.at[1].subs(s, row), target.family)
    MODEL.block(event, source, target, formula, when=Eq(s, row) & when, name=name)


def _by_head(repair: MatrixExpr, maintenance: MatrixExpr) -> MatrixExpr:
    """CR above PM, for a transition that leaves the head of the queue where it is."""
    behind = eye(2 ** (s - 1))
    return blocks([[kron(behind, repair), 0], [0, kron(behind, maintenance)]])


def _with_spare(H: MatrixExpr, H_prime: MatrixExpr) -> MatrixExpr:
    return by_case((s < k - 1, H), (Eq(s, k - 1), H_prime))


def _joins(event: str, repair: MatrixExpr, maintenance: MatrixExpr | None = None) -> MatrixExpr:
    """(X, 0) when a repair joins the end of the queue, and (0, X) when a maintenance does."""
    maintenance = repair if maintenance is None else maintenance
    if event == "A":
        return blocks([[repair, zeros_like(maintenance)]])
    return blocks([[zeros_like(repair), maintenance]])


_running = by_case((s < k, H_0), (Eq(s, k), shock_renewal))
_unchanged = by_case((s < k, eye(ONLINE)), (Eq(s, k), eye(t)))
_restarted = by_case((s < k, eye(ONLINE)), (Eq(s, k), theta))
_lost = _with_spare(H_C, H_C_prime)


def _no_event() -> None:
    _place("O", vacation, vacation(k, s), True, kron(eye(2**s), kron_sum(_running, V)))
    _place("O", present, present(k, s), True, H_0, row=0)
    working = _by_head(kron_sum(_running, S1), kron_sum(_running, S2))
    _place("O", present, present(k, s), s >= 1, working)

    # A service that leaves R units working starts a vacation, and is event F.
    stays = (k < R) | (s > N)
    last = blocks([[kron(_restarted, S1_0)], [kron(_restarted, S2_0)]])
    _place("O", present, present(k, s - 1), stays, last, row=1)
    behind = eye(2 ** (s - 2))
    following = blocks(
        [
            [kron(behind, _restarted, S1_0, beta1), 0],
            [0, kron(behind, _restarted, S1_0, beta2)],
            [kron(behind, _restarted, S2_0, beta1), 0],
            [0, kron(behind, _restarted, S2_0, beta2)],
        ]
    )
    _place("O", present, present(k, s - 1), (s >= 2) & stays, following)


def _joins_queue(event: str, H: MatrixExpr, H_prime: MatrixExpr) -> None:
    leaves = _with_spare(H, H_prime)
    # The paper prints H for every k in the first of these; see misprints.py.
    waits = _joins(event, kron(leaves, eye(v)))
    _place(event, vacation, vacation(k, s + 1), True, waits, row=0)
    _place(event, vacation, vacation(k, s + 1), (s >= 1) & (s < k), kron(eye(2**s), waits))

    starts = _joins(event, kron(leaves, beta1), kron(leaves, beta2))
    _place(event, present, present(k, s + 1), True, starts, row=0)
    queues = _by_head(_joins(event, kron(leaves, eye(z1))), _joins(event, kron(leaves, eye(z2))))
    _place(event, present, present(k, s + 1), (s >= 1) & (s < k), queues)


def _unit_lost() -> None:
    _place("C", vacation, vacation(k - 1, s), (k > R) & (s < k), kron(eye(2**s), _lost, eye(v)))
    _place("C", present, present(k - 1, s), k >= 2, H_C, row=0)
    working = _by_head(kron(_lost, eye(z1)), kron(_lost, eye(z2)))
    _place("C", present, present(k - 1, s), (s >= 1) & (s < k), working)


def _returns_to_work() -> None:
    starts = _by_head(kron(_unchanged, V0, beta1), kron(_unchanged, V0, beta2))
    _place("D", vacation, present(k, s), s >= N, starts)


def _loss_ends_vacation() -> None:
    recalled = Eq(k, R) & (R >= 2)
    _place("CD", vacation, present(k - 1, s), recalled, kron(H_C, ones(v)), row=0, units=R)
    starts = _by_head(kron(_lost, ones(v), beta1), kron(_lost, ones(v), beta2))
    _place("CD", vacation, present(k - 1, s), recalled & (s >= 1) & (s < k), starts, units=R)


def _new_vacation() -> None:
    # The paper writes this block as two equal halves, CR and PM.
    _place("E", vacation, vacation(k, s), s < N, kron(eye(2**s), eye(ONLINE), V0 * upsilon))

    behind = eye(2 ** (s - 1))
    leaves = blocks(
        [[kron(behind, _restarted, upsilon, S1_0)], [kron(behind, _restarted, upsilon, S2_0)]]
    )
    name = block_name("F", k, "N", "N-1", vacation.name)
    MODEL.block("F", present, vacation(k, s - 1), leaves, when=(k >= R) & Eq(s, N), name=name)


def _new_system() -> None:
    _place("NS", vacation, vacation(n, 0), Eq(k, 1), kron(H_C, ones(v) * upsilon), row=0, units=1)
    _place("NS", present, vacation(n, 0), Eq(k, 1), kron(H_C, upsilon), row=0, units=1)


_no_event()
_joins_queue("A", H_A, H_A_prime)
_joins_queue("B", H_B, H_B_prime)
_unit_lost()
_returns_to_work()
_loss_ends_vacation()
_new_vacation()
_new_system()

"""The initial distribution φ, the vectors nr and nc, and the measures of Section 4."""

from sympy import Eq, Expr, MatrixExpr, Symbol

from ..notation.expressions import Size, add, blocks, kron, ones
from . import parameters as p
from .parameters import d, epsilon, k, m, n, s, t, v, z1, z2
from .states import MODEL, ONLINE, present, vacation

MODEL.initial(
    vacation, kron(p.alpha, p.gamma_st, p.omega, p.eta, p.upsilon), when=Eq(k, n) & Eq(s, 0)
)


def _operating(wage: Expr, phases: Size) -> MatrixExpr:
    """The net reward of one queue's states, whose last factor has `phases` phases."""
    return add(
        (p.B - wage) * ones(ONLINE * phases),
        -kron(p.c0, ones(t * d * epsilon * phases)),
        -kron(ones(m * t), p.cd, ones(epsilon * phases)),
    )


def _by_head(repair: MatrixExpr, maintenance: MatrixExpr) -> MatrixExpr:
    behind = ones(2 ** (s - 1))
    return blocks([[kron(behind, repair)], [kron(behind, maintenance)]])


_serving, _down = (s >= 1) & (s < k), Eq(s, k)

# Section 4.4.1. nc is 0 wherever no unit is in service.
MODEL.reward("nr", vacation, kron(ones(2**s), _operating(p.F, v)), when=s < k)
MODEL.reward("nr", vacation, -(p.C + p.F) * ones(t * v * 2**s), when=_down)
MODEL.reward("nr", present, _operating(p.H, 1), when=Eq(s, 0))
MODEL.reward("nr", present, _by_head(_operating(p.H, z1), _operating(p.H, z2)), when=_serving)
MODEL.reward("nr", present, _by_head(*(-(p.C + p.H) * ones(t * z) for z in (z1, z2))), when=_down)
for _phases, _when in (ONLINE, _serving), (t, _down):
    _costs = _by_head(kron(ones(_phases), p.cr1), kron(ones(_phases), p.cr2))
    MODEL.reward("nc", present, _costs, when=_when)

# Equations (1) and (2): the system works in the macro-states where this holds.
OPERATIONAL = s < k

# Table 1: each Λ counts these events.
COUNTED = {
    "rep": ("A",),
    "mi": ("B",),
    "nr": ("C", "CD", "NS"),
    "ret": ("D", "CD"),
    "ret_be": ("E",),
    "after": ("F",),
    "NS": ("NS",),
}

Lambda = {name: Symbol(f"Lambda^{name}") for name in COUNTED}
Phi_w, Phi_rf = Symbol("Phi_w"), Symbol("Phi_rf")

# Equation (9).
PROFIT = (
    Phi_w
    - Phi_rf
    - Lambda["NS"] * n * p.fnu
    - Lambda["rep"] * p.fcr
    - Lambda["mi"] * p.fmi
    - (Lambda["ret"] + Lambda["ret_be"]) * p.G
)

# Equation (8): up to time t, the first system is paid for too.
PROFIT_UP_TO_TIME = PROFIT.subs(Lambda["NS"], 1 + Lambda["NS"])

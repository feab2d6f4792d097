"""The online unit: the H blocks of Section 3.1 and Appendix A.

Phases are (i, j, h, u): internal, shock, damage, inspection. A primed block applies when no
spare is left, so that only the shock phase goes on.
"""

from ..notation.expressions import add, eye, kron, kron_sum, named, ones
from . import parameters as p
from .bordered import normalised_first
from .parameters import d, epsilon, m, t

_survived_shock = p.L0 * p.gamma * (1 - p.omega0)
_fatal_shock = p.L0 * p.gamma * p.omega0

H_0 = named(
    "H_0",
    add(
        kron(kron_sum(p.T, p.L), eye(d), eye(epsilon)),
        kron(eye(m), eye(t), eye(d), p.M),
        kron(p.W, _survived_shock, p.D, eye(epsilon)),
        kron(p.U1, eye(t), p.V1, p.M0 * p.eta),
    ),
)

H_A = named(
    "H_A",
    kron(
        add(
            kron(p.T_r0 * p.alpha, eye(t), ones(d) * p.omega),
            kron(p.W_r0 * p.alpha, _survived_shock, p.D * ones(d) * p.omega),
        ),
        ones(epsilon) * p.eta,
    ),
)

H_A_prime = named(
    "H'_A",
    kron(
        add(
            kron(p.T_r0, eye(t), ones(d)),
            kron(p.W_r0, _survived_shock, p.D * ones(d)),
        ),
        ones(epsilon),
    ),
)

H_B = named(
    "H_B",
    add(
        kron(p.U2 * ones(m) * p.alpha, eye(t), ones(d) * p.omega, p.M0 * p.eta),
        kron(p.U1 * ones(m) * p.alpha, eye(t), p.V2 * ones(d) * p.omega, p.M0 * p.eta),
    ),
)

H_B_prime = named(
    "H'_B",
    add(
        kron(p.U2 * ones(m), eye(t), ones(d), p.M0),
        kron(p.U1 * ones(m), eye(t), p.V2 * ones(d), p.M0),
    ),
)

H_C = named(
    "H_C",
    kron(
        add(
            kron(p.T_nr0 * p.alpha, eye(t), ones(d) * p.omega),
            kron(p.W_nr0 * p.alpha, _survived_shock, p.D * ones(d) * p.omega),
            kron(ones(m) * p.alpha, _survived_shock, p.D0 * p.omega),
            kron(ones(m) * p.alpha, _fatal_shock, ones(d) * p.omega),
        ),
        ones(epsilon) * p.eta,
    ),
)

H_C_prime = named(
    "H'_C",
    kron(
        add(
            kron(p.T_nr0, eye(t), ones(d)),
            kron(p.W_nr0, _survived_shock, p.D * ones(d)),
            kron(ones(m), _survived_shock, p.D0),
            kron(ones(m), _fatal_shock, ones(d)),
        ),
        ones(epsilon),
    ),
)

# A fresh unit goes online while the shock process runs on (Appendix B).
theta = named("theta", kron(p.alpha, eye(t), p.omega, p.eta))

# All that moves while no unit is online.
shock_renewal = add(p.L, p.L0 * p.gamma)

# Section 4.1: the value of γ_st.
stationary_shocks = normalised_first(shock_renewal, ones(t))

ONLINE_BLOCKS = (H_0, H_A, H_B, H_C, H_A_prime, H_B_prime, H_C_prime, theta)

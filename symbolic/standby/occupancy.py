"""The macro-states E_s^{k,x} that each sum of Section 4.2 runs over, by family."""

from sympy import Eq

from .parameters import N, R, k, n, s

_below, _from_threshold = (k >= 1) & (k <= R - 1), (k >= R) & (k <= n)
_any_queue = (s >= 0) & (s <= k)

# Equation (5), and the sums for Ψ_k that follow it.
TIME_SHARES = {
    "v": _from_threshold & _any_queue,
    "nv": (_below & _any_queue) | (_from_threshold & (s >= N) & (s <= k)),
}

# Equations (1) and (2) take these from 1.
UNAVAILABLE = {"v": _from_threshold & Eq(s, k), "nv": (k >= 1) & (k <= n) & Eq(s, k)}

# The sum for μ_op.
OPERATING = (k >= 1) & (k <= n) & (s >= 0) & (s <= k - 1)

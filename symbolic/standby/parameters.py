"""The assumptions of Section 2.1 and the costs of Section 4.4.1, as symbols with their facts."""

from ..notation.expressions import indices, orders
from ..notation.ingredients import Ingredients

m, t, d, epsilon, v, z1, z2 = orders("m t d epsilon v z1 z2")

# n units at the start, vacation threshold R; k units left, s of them in the repair facility.
n, R, k, s = indices("n R k s")
N = k - R + 1

INGREDIENTS = Ingredients()

alpha, T, T_r0, T_nr0 = INGREDIENTS.phase_type("alpha", "T", m, exits=["T_r^0", "T_nr^0"])
U1, U2 = INGREDIENTS.partition(["U_1", "U_2"], m)
gamma, L, L0 = INGREDIENTS.phase_type("gamma", "L", t)
omega0 = INGREDIENTS.probability("omega^0")
W, W_r0, W_nr0 = INGREDIENTS.substochastic("W", m, exits=["W_r^0", "W_nr^0"])
omega = INGREDIENTS.distribution("omega", d)
D, D0 = INGREDIENTS.substochastic("D", d)
V1, V2 = INGREDIENTS.partition(["V_1", "V_2"], d)
eta, M, M0 = INGREDIENTS.phase_type("eta", "M", epsilon)
upsilon, V, V0 = INGREDIENTS.phase_type("upsilon", "V", v)
beta1, S1, S1_0 = INGREDIENTS.phase_type("beta_1", "S_1", z1)
beta2, S2, S2_0 = INGREDIENTS.phase_type("beta_2", "S_2", z2)

# Its formula is `stationary_shocks` in online.py. Other proofs need only that it is a distribution.
gamma_st = INGREDIENTS.distribution("gamma_st", t)

B, C, H, F, G, fcr, fmi, fnu = map(
    INGREDIENTS.number, ["B", "C", "H", "F", "G", "fcr", "fmi", "fnu"]
)
c0 = INGREDIENTS.matrix("c_0", m, 1)
cd = INGREDIENTS.matrix("c_d", d, 1)
cr1 = INGREDIENTS.matrix("cr_1", z1, 1)
cr2 = INGREDIENTS.matrix("cr_2", z2, 1)

"""Two units in warm standby, with one repairperson.

The unit online has life (α, T), the spare has life (γ, L) while it waits, and a repair takes
(β, S). A spare that goes online starts its life there as new.
"""

from kronproof.numeric import solve_blocks
from kronproof.proofs import prove
from kronproof.symbolic import BlockModel, Ingredients, eye, kron, kron_sum, ones, orders

m, w, z = orders("m w z")

given = Ingredients()
alpha, T, T0 = given.phase_type("alpha", "T", m)
gamma, L, L0 = given.phase_type("gamma", "L", w)
beta, S, S0 = given.phase_type("beta", "S", z)

system = BlockModel("the warm-standby system", given)
both = system.macro_states("both", size=m * w)
one = system.macro_states("one", size=m * z)
none = system.macro_states("none", size=z)

system.block("O", both, both, kron_sum(T, L))
system.block("O", one, one, kron_sum(T, S))
system.block("O", none, none, S)
system.block("failure", both, one, kron(T0 * alpha, ones(w) * beta))
system.block("spare failure", both, one, kron(eye(m), L0 * beta))
system.block("failure", one, none, kron(T0, eye(z)))
system.block("repair", one, both, kron(eye(m), S0 * gamma))
system.block("repair", none, one, kron(alpha, S0 * beta))

system.initial(both, kron(alpha, gamma))
system.reward("availability", both, ones(m * w))
system.reward("availability", one, ones(m * z))

if __name__ == "__main__":
    print(prove(system), end="\n\n")
    lives = {alpha: [1, 0], T: "[-.02 .02; 0 -.02]", gamma: 1, L: -0.001}
    print(solve_blocks(system, lives | {beta: [1, 0], S: "[-.5 .5; 0 -.5]"}))

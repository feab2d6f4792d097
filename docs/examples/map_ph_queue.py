"""A MAP/PH/1/K queue: Markovian arrivals, phase-type service, room for K customers in all."""

from sympy import Eq

from kronproof.numeric import solve_blocks
from kronproof.proofs import prove
from kronproof.symbolic import BlockModel, Ingredients, eye, indices, kron, kron_sum, ones, orders

a, m = orders("a m")
K, i = indices("K i")

given = Ingredients()
D0, D1 = given.arrival_process(["D_0", "D_1"], a)
beta, S, S0 = given.phase_type("beta", "S", m)

queue = BlockModel("the MAP/PH/1/K queue", given, sizes={K: (1, None)})
empty = queue.macro_states("empty", size=a)
busy = queue.macro_states("busy", size=a * m, over={i: (1, K)})

queue.block("O", empty, empty, D0)
queue.block("O", busy, busy, kron_sum(D0, S))
queue.block("arrival", empty, busy(1), kron(D1, beta))
queue.block("arrival", busy, busy(i + 1), kron(D1, eye(m)), when=i < K)
queue.block("loss", busy, busy, kron(D1, eye(m)), when=Eq(i, K))
queue.block("departure", busy, empty, kron(eye(a), S0), when=Eq(i, 1))
queue.block("departure", busy, busy(i - 1), kron(eye(a), S0 * beta), when=i > 1)
queue.reward("customers", busy, i * ones(a * m))

if __name__ == "__main__":
    print(prove(queue), end="\n\n")
    values = {D0: "[-3 1; 0 -1]", D1: "[2 0; .5 .5]", beta: [1, 0], S: "[-4 4; 0 -4]"}
    print(solve_blocks(queue, values, sizes={K: 5}, digits=30))

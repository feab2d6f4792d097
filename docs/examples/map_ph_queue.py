"""A MAP/PH/1/K queue: Markovian arrivals, phase-type service, room for K customers in all."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from sympy import Eq

from kronproof import numeric
from kronproof.cli.report import write_report
from kronproof.proofs import audit, prove
from kronproof.symbolic import (
    BlockModel,
    Ingredients,
    eye,
    indices,
    kron,
    kron_sum,
    latex,
    ones,
    orders,
)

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
queue.initial(empty, ones(a).T / a)

if __name__ == "__main__":
    # Prove that the blocks form a chain, for every order and every K, and typeset them.
    print(prove(queue), latex(queue), sep="\n\n")

    # Give it values. Service has two phases, each of rate mu.
    values = {K: 5, D0: "[-3 1; 0 -1]", D1: "[2 0; .5 .5]", beta: [1, 0], S: "mu*[-1 1; 0 -1]"}
    system = numeric.System(queue, values, parameters={"mu": 4})
    matrices = system.matrices()
    print(matrices.generator.shape, matrices.states[2])

    # Measures: to 30 digits with proved bounds, at and up to two times, and on 100,000 states.
    print(numeric.solve(system, digits=30, certify=True, times=[1, 10]))
    print(numeric.solve(system.with_values({K: 25_000}))["customers"])

    # Derivatives, and the rate at which the queue most often holds exactly two.
    print(numeric.sensitivities(system, "loss"))
    print(numeric.optimise(system, ["mu"], objective="busy(2)"))

    # A sweep, here on threads. Processes or a Dask cluster's executor serve too.
    with ThreadPoolExecutor(2) as pool:
        print(numeric.sweep(system, {K: [2, 5, 10], "mu": [3, 4]}, executor=pool).to_csv())

    # Formulas in mu for a small K, and a simulation.
    print(numeric.closed_form(system.with_values({K: 1})))
    print(numeric.simulate(system, seed=1, steps=200_000))

    # Export for Matlab or Storm, and compare a file with the formulas.
    with tempfile.TemporaryDirectory() as folder:
        print(numeric.export(system, Path(folder, "queue.mat")))
        print(numeric.compare(system, Path(folder, "queue.mat")))

        # Audit the claims and a printed table, whose second cell is wrong, and write the report.
        table = [{"K": 2, "customers": "0.6997"}, {"K": 5, "customers": "1.4215"}]
        findings = audit(system, tables={"Table 1": table})
        print(findings)
        write_report(findings, folder)

"""The matrices as a researcher's own program builds them: state by state, in floating point."""

import numpy as np
from scipy.sparse import dok_array

from kronproof.proofs.standby.state_by_state import describe

EXITS = {"L0": "L", "M0": "M", "V0": "V", "S1_0": "S1", "S2_0": "S2"}


def user_matrices(model, **changes):
    """D, the D^Y, phi, nr and nc by their names in a file. `changes` replace ingredients."""
    values = {name: np.array(value, float)[()] for name, value in model.values.items()} | changes
    values |= {name: -values[of].sum(axis=1, keepdims=True) for name, of in EXITS.items()}
    values["D0"] = 1 - values["D"].sum(axis=1, keepdims=True)
    bordered = values["L"] + values["L0"] @ values["gamma"]
    bordered[:, 0] = 1
    values["gamma_st"] = np.linalg.inv(bordered)[:1]
    chain = describe(model.units, model.threshold, model.orders, values)
    matrices = {}
    for event, rates in chain.rates.items():
        matrix = dok_array((len(chain.states),) * 2)
        for place, rate in rates.items():
            matrix[place] = rate
        matrices[f"D{event}"] = matrix.tocsr()
    vectors = {"phi": chain.initial, "nr": chain.online_reward, "nc": chain.repair_cost}
    return {
        "D": sum(matrices.values()),
        **matrices,
        **{name: np.array(vector, float) for name, vector in vectors.items() if vector},
    }

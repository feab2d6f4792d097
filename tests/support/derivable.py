"""Models whose levels have the shapes that a derivation must tell apart."""

from sympy import Eq, Min

from kronproof.symbolic import (
    BlockModel,
    Ingredients,
    eye,
    indices,
    kron,
    kron_power,
    kron_sum,
    kron_sum_power,
    ones,
    orders,
    summed,
)

a, m = orders("a m")
K, C, b, c, n, j, k = indices("K C b c n j k")


def _with_rates(model, moves):
    """Blocks from (source, target, rate, when), with the diagonal that they need."""
    for source, target, rate, when in moves:
        model.block("O", source, target, rate, when=when)
        model.block("O", source, source, -rate, when=when)
    return model


def vacations():
    """M/PH/1 with multiple vacations: two macro-states to a level."""
    given = Ingredients()
    lam, eta = given.rate("lambda"), given.rate("eta")
    beta, S, S0 = given.phase_type("beta", "S", m)
    model = BlockModel("vacations", given)
    away = model.macro_states("away", size=1, over={n: (0, None)})
    busy = model.macro_states("busy", size=m, over={n: (1, None)})
    model.block("O", away, away(n + 1), lam)
    model.block("O", away, away, -lam)
    model.block("O", away, away, -eta, when=n >= 1)
    model.block("O", away, busy(n), eta * beta, when=n >= 1)
    model.block("O", busy, busy, S - lam * eye(m))
    model.block("O", busy, busy(n + 1), lam * eye(m))
    model.block("O", busy, busy(n - 1), S0 * beta, when=n >= 2)
    model.block("O", busy, away(0), S0, when=n <= 1)
    return model


def idle_apart():
    """PH/PH/1, with sizes alone, an idle macro-state that has no index, and service first."""
    given = Ingredients()
    alpha, T, T0 = given.phase_type("alpha", "T", a)
    beta, S, S0 = given.phase_type("beta", "S", m)
    model = BlockModel("PH/PH/1", given)
    idle = model.macro_states("idle", size=a)
    busy = model.macro_states("busy", size=m * a, over={n: (1, None)})
    model.block("O", idle, idle, T)
    model.block("O", idle, busy(1), kron(beta, T0 * alpha))
    model.block("O", busy, idle, kron(S0, eye(a)), when=Eq(n, 1))
    model.block("O", busy, busy(n - 1), kron(S0 * beta, eye(a)), when=n > 1)
    model.block("O", busy, busy, kron_sum(S, T))
    model.block("O", busy, busy(n + 1), kron(eye(m), T0 * alpha))
    return model


def servers():
    """MAP/PH/c, with a waiting room."""
    given = Ingredients()
    arrival, service = given.phases("arrival", a), given.phases("service", m)
    D0, D1 = given.arrival_process("D_0 D_1", arrival)
    beta, S, S0 = given.phase_type("beta", "S", service)
    model = BlockModel("MAP/PH/c", given, sizes={c: (1, None)})
    busy = Min(n, c)
    level = model.macro_states("level", phases=[arrival, service**busy], over={n: (0, None)})
    model.block("O", level, level, kron_sum(D0, kron_sum_power(S, busy)))
    model.block("O", level, level(n + 1), kron(D1, eye(m**n), beta), when=n < c)
    model.block("O", level, level(n + 1), kron(D1, kron_power(eye(m), c)), when=n >= c)
    model.block(
        "O", level, level(n - 1), kron(eye(a), kron_sum_power(S0, n)), when=(n >= 1) & (n <= c)
    )
    model.block("O", level, level(n - 1), kron(eye(a), kron_sum_power(S0 * beta, c)), when=n > c)
    return model


def slotted():
    """D-MAP/DPH/1."""
    given = Ingredients(time="discrete")
    D0, D1 = given.arrival_process("D_0 D_1", a)
    beta, S, S0 = given.phase_type("beta", "S", m)
    model = BlockModel("D-MAP/DPH/1", given)
    idle = model.macro_states("idle", size=a, over={n: (0, 0)})
    busy = model.macro_states("busy", size=a * m, over={n: (1, None)})
    model.block("O", idle, idle, D0)
    model.block("O", idle, busy(1), kron(D1, beta))
    model.block("O", busy, idle(0), kron(D0, S0), when=n <= 1)
    model.block("O", busy, busy(n - 1), kron(D0, S0 * beta), when=n > 1)
    model.block("O", busy, busy, kron(D0, S) + kron(D1, S0 * beta))
    model.block("O", busy, busy(n + 1), kron(D1, S))
    return model


def slotted_batches():
    """D-BMAP/Geo/1."""
    given = Ingredients(time="discrete")
    (D,), p = given.arrival_process("D_k", a, over={k: (0, b)}), given.probability("p")
    model = BlockModel("D-BMAP/Geo/1", given, sizes={b: (1, None)})
    level = model.macro_states("level", size=a, over={n: (0, None)})
    model.block("O", level, level(n + k), D(k), when=n <= 0, over={k: (0, b)})
    model.block("O", level, level(n + k), (1 - p) * D(k), when=n >= 1, over={k: (0, b)})
    model.block("O", level, level(n + k - 1), p * D(k), when=n >= 1, over={k: (0, b)})
    return model


def finite_batches():
    """BMAP/M/1/K, in which a batch that does not fit is lost whole."""
    given = Ingredients()
    (D,), mu = given.arrival_process("D_k", a, over={k: (0, b)}), given.rate("mu")
    model = BlockModel("BMAP/M/1/K", given, sizes={b: (1, None), K: (1, None)})
    level = model.macro_states("level", size=a, over={n: (0, K)})
    model.block("O", level, level, D(0) + summed(D(k), k, K - n + 1, b))
    model.block("O", level, level(n + k), D(k), when=n + k <= K, over={k: (1, b)})
    return _with_rates(model, [(level, level(n - 1), mu * eye(a), n >= 1)])


def _scalar(name, top, up, down):
    given = Ingredients()
    lam, mu = given.rate("lambda"), given.rate("mu")
    model = BlockModel(name, given, sizes={K: (2, None)} if top else None)
    level = model.macro_states("level", size=1, over={n: (0, top)})
    moves = [(level, level(n + x), lam, n + x <= top if top else n >= 0) for x in range(1, up + 1)]
    moves += [(level, level(n - x), mu, n >= x) for x in range(1, down + 1)]
    return _with_rates(model, moves)


def banded():
    return _scalar("pairs both ways", K, 2, 2)


def bulk_service():
    return _scalar("bulk service", None, 1, 2)


def endless_band():
    return _scalar("pairs both ways", None, 2, 2)


def _two_indices(name, top):
    given = Ingredients()
    lam, mu, nu = map(given.rate, ("lambda", "mu", "nu"))
    model = BlockModel(name, given, sizes={C: (1, None)} | ({K: (1, None)} if top else {}))
    at = model.macro_states("at", size=1, over={n: (0, top), j: (0, C)})
    moves = [(at, at(n + 1, j), lam, n < top if top else n >= 0)]
    moves += [(at, at(n - 1, j + 1), mu, (n > 0) & (j < C)), (at, at(n, j - 1), nu, j > 0)]
    return _with_rates(model, moves)


def tandem():
    return _two_indices("tandem", K)


def open_tandem():
    return _two_indices("tandem with blocking", None)


def coupled():
    """Each service restarts the arrivals, so the phases do not move independently."""
    given = Ingredients()
    alpha, T, T0 = given.phase_type("alpha", "T", a)
    mu = given.rate("mu")
    model = BlockModel("coupled", given)
    level = model.macro_states("level", size=a, over={n: (0, None)})
    model.block("O", level, level, T)
    model.block("O", level, level, -mu * eye(a), when=n > 0)
    model.block("O", level, level(n + 1), T0 * alpha)
    model.block("O", level, level(n - 1), mu * ones(a) * alpha, when=n > 0)
    return model


def groups_served():
    """Each of 1 to b customers may leave together, at the same rate."""
    given = Ingredients()
    lam, mu = given.rate("lambda"), given.rate("mu")
    model = BlockModel("groups", given, sizes={b: (1, None)})
    level = model.macro_states("level", size=1, over={n: (0, None)})
    for target, rate in (level(n - k), mu), (level, -mu):
        model.block("O", level, target, rate, when=n >= k, over={k: (1, b)})
    return _with_rates(model, [(level, level(n + 1), lam, n >= 0)])


def working_units():
    """K units with repair, counted by those that work, until the last has failed."""
    given = Ingredients()
    lam, mu = given.rate("lambda"), given.rate("mu")
    model = BlockModel("working units", given, sizes={K: (2, None)}, absorbing=True)
    level = model.macro_states("level", size=1, over={n: (1, K)})
    model.block("O", level, level, -lam, when=n <= 1)
    model.initial(level, 1, when=n >= K)
    return _with_rates(
        model, [(level, level(n - 1), n * lam, n > 1), (level, level(n + 1), mu, n < K)]
    )

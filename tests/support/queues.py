"""Textbook queues as block models, each with its symbols and a set of values."""

from types import SimpleNamespace

from kronproof.symbolic import (
    BlockModel,
    Ingredients,
    eye,
    indices,
    kron,
    kron_sum,
    named,
    ones,
    orders,
    summed,
)

a, m = orders("a m")
K, b, i, j, k = indices("K b i j k")
MAP = {"D_0": "[-3 1; 0 -1]", "D_1": "[2 0; .5 .5]"}
PH = {"beta": [1, 0], "S": "[-4 4; 0 -4]"}


def _map_and_ph():
    given = Ingredients()
    arrival, service = given.phases("arrival", a), given.phases("service", m)
    D0, D1 = given.arrival_process("D_0 D_1", arrival)
    theta = given.stationary("theta", D0 + D1)
    beta, S, S0 = given.phase_type("beta", "S", service)
    lam = named("lambda", theta * D1 * ones(a))
    rho = named("rho", -lam * (beta * S.I * ones(m)))
    return SimpleNamespace(**locals(), values=MAP | PH, e=ones(a * m), z=given.probability("z"))


def map_ph(top=K):
    """MAP/PH/1/K, or MAP/PH/1 if `top` is None."""
    q = _map_and_ph()
    q.model = model = BlockModel("MAP/PH/1", q.given, sizes={K: (2, None)} if top else None)
    idle = model.macro_states("idle", phases=[q.arrival], over={i: (0, 0)})
    busy = model.macro_states("busy", phases=[q.arrival, q.service], over={i: (1, top)})
    q.A0, q.A1, q.A2 = kron(q.D1, eye(m)), kron_sum(q.D0, q.S), kron(eye(a), q.S0 * q.beta)
    model.block("O", idle, idle, q.D0)
    model.block("O", idle, busy(1), kron(q.D1, q.beta))
    model.block("O", busy, idle(0), kron(eye(a), q.S0), when=i <= 1)
    model.block("O", busy, busy(i - 1), q.A2, when=i >= 2)
    model.block("O", busy, busy, q.A1)
    if top:
        model.block("O", busy, busy(i + 1), q.A0, when=i < K)
        model.block("O", busy, busy, q.A0, when=i >= K)
    else:
        model.block("O", busy, busy(i + 1), q.A0)
        q.R, q.G = (model.whole(role, a * m) for role in ("rate_matrix", "passage_matrix"))
    q.pi0, q.pi = model.stationary(idle(0)), lambda at: model.stationary(busy(at))
    q.L = model.measure("L", summed(i * q.pi(i) * q.e, i, 1, top))
    q.P0 = model.measure("P_0", q.pi0 * ones(a))
    if top:
        q.loss = model.measure("P_loss", q.lam.I * (q.pi(K) * q.A0 * q.e))
    q.values |= {"z": "1/2"} | ({"K": 5} if top else {})
    return q


def retrial():
    q = _map_and_ph()
    q.gamma = gamma = q.given.rate("gamma")
    q.model = model = BlockModel("retrial", q.given)
    free = model.macro_states("free", phases=[q.arrival], over={i: (0, None), j: (0, 0)})
    busy = model.macro_states("busy", phases=[q.arrival, q.service], over={i: (0, None), j: (1, 1)})
    model.block("O", free, free, q.D0 - i * gamma * eye(a))
    model.block("O", free, busy(i, 1), kron(q.D1, q.beta))
    model.block("O", free, busy(i - 1, 1), i * gamma * kron(eye(a), q.beta), when=i >= 1)
    model.block("O", busy, busy, kron_sum(q.D0, q.S))
    model.block("O", busy, busy(i + 1, 1), kron(q.D1, eye(m)))
    model.block("O", busy, free(i, 0), kron(eye(a), q.S0))
    q.free, q.busy = model.stationary(free(i, 0)), model.stationary(busy(i, 1))
    q.N = model.measure("N", summed(i * (q.free * ones(a) + q.busy * q.e), i, 0, None))
    q.B = model.measure("B", summed(q.busy * q.e, i, 0, None))
    q.values |= {"z": "1/2", "gamma": "1/2"}
    return q


def batches():
    given = Ingredients()
    arrival, mu = given.phases("arrival", a), given.rate("mu")
    (D,) = given.arrival_process("D_k", arrival, over={k: (0, b)})
    theta = given.stationary("theta", summed(D(k), k, 0, b))
    lam = named("lambda", theta * summed(k * D(k), k, 1, b) * ones(a))
    model = BlockModel("BMAP/M/1", given, sizes={b: (1, None)})
    level = model.macro_states("level", phases=[arrival], over={i: (0, None)})
    model.block("O", level, level, D(0))
    model.block("O", level, level, -mu * eye(a), when=i >= 1)
    model.block("O", level, level(i + k), D(k), over={k: (1, b)})
    model.block("O", level, level(i - 1), mu * eye(a), when=i >= 1)
    L = model.measure("L", summed(i * model.stationary(level) * ones(a), i, 1, None))
    P0 = model.measure("P_0", model.stationary(level(0)) * ones(a))
    values = {"b": 3, "mu": 4, "D_0": "[-3 1; 0 -1]", "D_1": "[1 0; .5 .25]"}
    values |= {"D_2": "[.5 0; 0 .25]", "D_3": "[.25 .25; 0 0]"}
    return SimpleNamespace(**locals())


def birth_and_death(top=K, death=lambda level: 1, time="continuous"):
    """Births at rate λ, and deaths at rate μ death(i). In discrete time they are probabilities."""
    given = Ingredients(time=time)
    lam, mu = map(given.rate if time == "continuous" else given.probability, ("lambda", "mu"))
    up, down = (lam, mu) if time == "continuous" else (lam * (1 - mu), mu * (1 - lam))
    model = BlockModel("birth and death", given, sizes={K: (1, None)} if top else None)
    level = model.macro_states("level", size=1, over={i: (0, top)})
    for rate, step, when in (up, 1, i < top if top else i >= 0), (down * death(i), -1, i > 0):
        model.block("O", level, level(i + step), rate, when=when)
        model.block("O", level, level, -rate, when=when)
    if time == "discrete":
        model.block("O", level, level, 1)

    def pi(at):
        return model.stationary(level(at))

    L = model.measure("L", summed(i * pi(i), i, 0, top))
    return SimpleNamespace(model=model, lam=lam, mu=mu, up=up, down=down, pi=pi, L=L, given=given)


def standby(time="continuous"):
    """K units in cold standby, until all have failed."""
    given = Ingredients(time=time)
    alpha, T, T0 = given.phase_type("alpha", "T", a)
    model = BlockModel("standby", given, sizes={K: (1, None)}, absorbing=True)
    failed = model.macro_states("failed", size=a, over={i: (0, K - 1)})
    model.block("O", failed, failed, T)
    model.block("O", failed, failed(i + 1), T0 * alpha, when=i < K - 1)
    model.initial(failed, alpha, when=i <= 0)
    Q, phi, t = model.whole("generator"), model.whole("initial"), given.number("t")
    return SimpleNamespace(**locals(), e=ones(Q.rows), I=eye(Q.rows))

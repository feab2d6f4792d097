"""Queues with exponential times, whose measures the textbooks give."""

from sympy import Eq

from kronproof.symbolic import BlockModel, Ingredients, eye, indices
from kronproof.symbolic.notation.sums import summed

K, i = indices("K i")


def queue(*, label=None, endless=False):
    """M/M/1/K, or M/M/1, started empty. L is its mean length and W, by Little, its mean stay."""
    given = Ingredients()
    lam, mu, price = given.rate("lambda"), given.rate("mu"), given.number("c")
    top = None if endless else K
    model = BlockModel("a queue", given, sizes={} if endless else {K: (1, None)})
    level = model.macro_states("level", size=1, over={i: (0, top)}, label=label)
    room = i >= 0 if endless else i < K
    model.block("arrival", level, level(i + 1), lam, when=room)
    model.block("O", level, level, -lam, when=room)
    model.block("service", level, level(i - 1), mu, when=i > 0)
    model.block("O", level, level, -mu, when=i > 0)
    model.initial(level, 1, when=Eq(i, 0))
    model.reward("cost", level, i + price * mu)
    length = model.measure("L", summed(i * model.stationary(level), i, 0, top))
    model.measure("W", length * (mu * (eye(1) - model.stationary(level(0)))).I)
    return model


def spare():
    """Two units in cold standby with one repairperson, until both have failed."""
    given = Ingredients()
    lam, mu = given.rate("lambda"), given.rate("mu")
    model = BlockModel("a unit and a spare", given, absorbing=True)
    both, one = model.macro_states("both", size=1), model.macro_states("one", size=1)
    model.block("failure", both, one, lam)
    model.block("repair", one, both, mu)
    model.block("O", both, both, -lam)
    model.block("O", one, one, -lam - mu)
    model.initial(both, 1)
    return model


def switch():
    """Two states in discrete time: it goes on with probability p, and off with q."""
    given = Ingredients(time="discrete")
    p, q = given.probability("p"), given.probability("q")
    model = BlockModel("a switch", given)
    off, on = model.macro_states("off", size=1), model.macro_states("on", size=1)
    for event, source, target, chance in ("start", off, on, p), ("stop", on, off, q):
        model.block(event, source, target, chance)
        model.block("O", source, source, 1 - chance)
    model.initial(off, 1)
    return model

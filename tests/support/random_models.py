"""Dense random models with exact entries.

The paper's example hides swapped factors: most of its orders are 2, and every initial vector is
(1, 0, ...). These models have unequal orders and no zero entry.
"""

import json
import random
from fractions import Fraction

from kronproof.numeric.standby.model_file.loading import parse_model

ORDERS = ("m", "t", "d", "epsilon", "v", "z1", "z2")


def random_model(seed, units, threshold, *, orders=None, preventive_maintenance=True):
    """The model of `random_model_text`."""
    text = random_model_text(
        seed, units, threshold, orders=orders, preventive_maintenance=preventive_maintenance
    )
    return parse_model(text, source=f"random model {seed}")


def random_model_text(seed, units, threshold, *, orders=None, preventive_maintenance=True):
    """A model file with costs, whose entries depend on `seed` and `orders` alone.

    `orders` fixes some or all of ORDERS; the others are 1, 2 or 3. Parameter `a` is the exit rate
    of the first vacation phase, and, if there is a second phase, `b` is the rate into it.
    """
    rng = random.Random(seed)
    drawn = [*rng.sample([1, 2, 3], 3), *rng.sample([1, 2, 3], 2), *rng.sample([1, 2, 3], 2)]
    order = dict(zip(("m", "t", "d", "epsilon", "v", "z1", "z2"), drawn, strict=True))
    order |= orders or {}
    m, t, d, epsilon, v, z1, z2 = (order[name] for name in ORDERS)

    def positive(count, denominator):
        return [Fraction(rng.randint(1, 19), denominator) for _ in range(count)]

    def distribution(count):
        weights = positive(count, 1)
        return [weight / sum(weights) for weight in weights]

    def rates(size, exits, denominator):
        """Rows that sum to 0, each followed by its exit rates."""
        rows = [positive(size + exits, denominator) for _ in range(size)]
        for i, row in enumerate(rows):
            row[i] -= sum(row)
        return rows

    def square(rows):
        return [row[: len(rows)] for row in rows]

    def failures(rows):
        return {"repairable": [r[-2] for r in rows], "non_repairable": [r[-1] for r in rows]}

    wear, shock = rates(m, 2, 100), [distribution(m + 2) for _ in range(m)]
    vacation = rates(v, 1, 10)
    parameters = {"a": vacation[0][-1]}
    if v > 1:
        parameters["b"], vacation[0][1] = vacation[0][1], "b"
    vacation[0][0] = f"{-sum(vacation[0][2:v])} - {' - '.join(parameters)}"
    # With no minor phase, or no major one, some blocks vanish; so the extremes are the rarer case.
    minor = [rng.choice([0, size, *range(1, size), *range(1, size)]) for size in (m, d)]
    if minor == [m, d]:
        minor[0] -= 1
    tables = {
        "system": {
            "units": units,
            "threshold": threshold,
            "preventive_maintenance": preventive_maintenance,
        },
        "parameters": parameters,
        "internal": {
            "alpha": distribution(m),
            "T": square(wear),
            **failures(wear),
            "minor_phases": minor[0],
        },
        "shocks": {
            "gamma": distribution(t),
            "L": square(rates(t, 1, 50)),
            "total_failure": positive(1, 50)[0],
            "W": square(shock),
            **failures(shock),
        },
        "damage": {
            "omega": distribution(d),
            "D": square([distribution(d + 1) for _ in range(d)]),
            "minor_phases": minor[1],
        },
        "inspection": {"eta": distribution(epsilon), "M": square(rates(epsilon, 1, 40))},
        "vacation": {"upsilon": distribution(v), "V": square(vacation)},
        "repair": {"beta": distribution(z1), "S": square(rates(z1, 1, 20))},
        "maintenance": {"beta": distribution(z2), "S": square(rates(z2, 1, 10))},
        "costs": {
            "B": rng.randint(60, 99),
            **dict(
                zip(
                    ("C", "H", "F", "G", "fcr", "fmi", "fnu"),
                    rng.sample(range(1, 60), 7),
                    strict=True,
                )
            ),
            "c0": positive(m, 2),
            "cd": positive(d, 4),
            "cr1": positive(z1, 1),
            "cr2": positive(z2, 1),
        },
    }
    return "\n".join(
        f"[{name}]\n"
        + "".join(f"{key} = {json.dumps(entry, default=str)}\n" for key, entry in table.items())
        for name, table in tables.items()
    )

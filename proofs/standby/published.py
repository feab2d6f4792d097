"""The numbers that the paper prints in Section 5. They are data to compare with, and no more."""

from dataclasses import dataclass
from itertools import product

CITATION = (
    "J. E. Ruiz-Castro and H. A. Zapata-Ceballos, "
    "Mathematics and Computers in Simulation 230 (2025) 165-192"
)

# Table 2: the representation of each distribution, and its mean.
MEANS = {
    "internal time": ("alpha", "T", "45.3333"),
    "time between shocks": ("gamma", "L", "11.2"),
    "time between inspections": ("eta", "M", "16.6667"),
    "corrective repair time": ("beta1", "S1", "7.7640"),
    "preventive maintenance time": ("beta2", "S2", "1.7487"),
}

# Section 5.1 repeats three of the means, and gives the ratio of T_r^0 to T_nr^0.
MEANS_IN_TEXT = {
    "internal time": "45.333",
    "time between shocks": "11.2",
    "time between inspections": "16.667",
}
FAILURE_RATIO = 4

# Table 6: (k, v or nv) -> the first s, and the row from there on.
_SHARES = {
    (4, "v"): (0, "0.0677 0.0847 0.0096 0.0008 0.0001"),
    (3, "v"): (0, "0.0963 0.0159 0.0015 0.0001"),
    (4, "nv"): (2, "0.0301 0.0149 0.0071"),
    (3, "nv"): (1, "0.0566 0.0364 0.0203"),
    (2, "nv"): (0, "0.1330 0.0724 0.0402"),
    (1, "nv"): (0, "0.2012 0.1112"),
}

# (table, label, name of the measure, printed value), for the system of Section 5.3.
MEASURES = [
    *(
        (6, f"Ψ^{place}_{{{k},{s}}}", f"psi.{k}.{s}.{place}", printed)
        for (k, place), (first, row) in _SHARES.items()
        for s, printed in enumerate(row.split(), first)
    ),
    (7, "A", "availability", "0.8210"),
    (7, "Λ^rep", "rates.rep", "0.0487"),
    (7, "Λ^mi", "rates.mi", "0.0064"),
    (7, "Λ^nr", "rates.nr", "0.0261"),
    (7, "Λ^ret", "rates.ret", "0.0191"),
    (7, "Λ^ret-be", "rates.ret_be", "0.0985"),
    (7, "Λ^after", "rates.after", "0.0125"),
    (7, "Λ^NS", "rates.NS", "0.0065"),
]


@dataclass(frozen=True)
class System:
    """One of the 36 systems of Section 5.2, with its cells of Tables 4 and 5."""

    vacation: str
    preventive_maintenance: bool
    units: int
    threshold: int
    profit: str
    availability: str

    @property
    def family(self) -> str:
        name = "Erlang" if self.vacation == "erlang" else self.vacation
        return f"{name}, {'with' if self.preventive_maintenance else 'without'} PM"

    @property
    def brief(self) -> str:
        vacations = f"{self.family.partition(',')[0]} vacations"
        maintenance = "PM" if self.preventive_maintenance else "no PM"
        return f"n = {self.units}, R = {self.threshold}, {vacations} and {maintenance}"

    @property
    def described(self) -> str:
        return f"the system with {self.brief.replace('PM', 'preventive maintenance')}"

    def __str__(self) -> str:
        return f"n = {self.units}, R = {self.threshold}, {self.family}"


_ROWS = list(product(("erlang", "exponential"), (True, False)))
_COLUMNS = [(n, R) for n in (4, 3, 2) for R in range(n, 0, -1)]
_TABLE_4 = """
7.7716  8.2506  5.6873  -7.5407   4.1268   3.3951  -7.3085  -0.9709  -7.2861
7.8445  1.6722  2.1366  -6.6852  -4.5597  -1.3608  -6.4767  -8.0367  -6.4519
7.7012  8.0610  5.2838  -8.4092   4.0037   3.0411  -8.1811  -1.2277  -8.1638
7.7758  1.4974  1.7571  -7.5106  -4.6697  -1.6927  -7.3063  -8.2750  -7.2873
"""
_TABLE_5 = """
0.8323  0.8210  0.7832  0.6481  0.7967  0.7695  0.6482  0.7435  0.6482
0.8384  0.8269  0.7900  0.6581  0.8030  0.7764  0.6581  0.7508  0.6582
0.8320  0.8202  0.7814  0.6438  0.7961  0.7679  0.6439  0.7424  0.6440
0.8380  0.8260  0.7881  0.6540  0.8024  0.7748  0.6541  0.7496  0.6542
"""
SYSTEMS = [
    System(*row, *column, profit, availability)
    for (row, column), profit, availability in zip(
        product(_ROWS, _COLUMNS), _TABLE_4.split(), _TABLE_5.split(), strict=True
    )
]

# Section 5.2 names the system with the largest entry of Table 4. Its rates are the example's.
BEST = max(SYSTEMS, key=lambda system: float(system.profit))

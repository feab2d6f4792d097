"""Small queues as paper files, each with letters and index conventions of its own."""

from kronproof.numeric.paper import load_paper

_MAP = "[phases]\narrival = { map = 'D_0, D_1', order = 'a' }"
_LEVELS = r"levels = [{ when = 'n \ge 0', phases = [] }]"
_PHASED = r"levels = [{ when = 'n \ge 0', phases = ['arrival'] }]"
_PAIRS = r"levels = [{ when = 'j \ge 0, 0 \le s \le 1', phases = [] }]"
_MEANS = r"measures = 'L = \sum_{n=1}^\infty n \pi_n, P_0 = \pi_0'"
_RATES = r"rates = '\lambda, \mu, \nu'"
_VALUES = "[values]\nlambda = 1\nmu = 3\nnu = 2"


def _queue(generator, head="", levels=_LEVELS, index="n", rest=_MEANS, values=""):
    chain = f"[chain]\nindex = '{index}'\n{levels}\ngenerator = '''{generator}'''\n{rest}"
    return f"{_RATES}\n{head}\n{chain}\n{_VALUES}\n{values}"


def _birth_and_death(up, down):
    return _queue(
        rf"""Q_{{0,0}} = -({up.replace("(n)", "(0)")}) \\ Q_{{n,n}} = -({up}) - ({down}), n \ge 1 \\
        Q_{{n,n+1}} = {up}, n \ge 0 \\ Q_{{n,n-1}} = {down}, n \ge 1"""
    )


_RETRIAL = r"""
Q_{(j,s),(j,s)} = -\lambda - j\nu - s\mu, j \ge 0, 0 \le s < c \\
Q_{(j,s),(j,s+1)} = \lambda, j \ge 0, 0 \le s < c \\
Q_{(j,s),(j-1,s+1)} = j\nu, j \ge 1, 0 \le s < c \\
Q_{(j,c),(j,c)} = -\lambda - c\mu, j \ge 0 \\ Q_{(j,c),(j+1,c)} = \lambda, j \ge 0 \\
Q_{(j,s),(j,s-1)} = s\mu, j \ge 0, 1 \le s \le c"""

QUEUES = {
    "M/M/1": _birth_and_death(r"\lambda", r"\mu"),
    "M/M/inf": _birth_and_death(r"\lambda", r"n \mu"),
    "impatience": _birth_and_death(r"\lambda", r"\mu + (n - 1) \nu"),
    "immigration": _birth_and_death(r"\nu + (n) \lambda", r"n \mu"),
    "tie": _birth_and_death(r"\lambda + (n) \nu", r"\mu + n \nu"),
    "retrial": _queue(
        _RETRIAL.replace("c)", "1)").replace(" c\\mu", " \\mu").replace(" c", " 1"),
        levels=_PAIRS,
        index="j, s",
        rest=r"measures = 'N = \sum_{j=1}^\infty j (\pi_{j,0} + \pi_{j,1}), P = \pi_{0,0}'",
    ),
    "retrial with c servers": _queue(
        _RETRIAL, r"sizes = 'c \ge 1'", _PAIRS.replace("1'", "c'"), "j, s", "", "c = 2"
    ),
    "constant retrials": _queue(
        r"""Q_{(0,0),(0,0)} = -\lambda \\ Q_{(j,0),(j,0)} = -\lambda - \nu, j \ge 1 \\
        Q_{(j,0),(j,1)} = \lambda, j \ge 0 \\ Q_{(j,0),(j-1,1)} = \nu, j \ge 1 \\
        Q_{(j,1),(j,1)} = -\lambda - \mu, j \ge 0 \\ Q_{(j,1),(j+1,1)} = \lambda, j \ge 0 \\
        Q_{(j,1),(j,0)} = \mu, j \ge 0""",
        levels=_PAIRS,
        index="j, s",
        rest="",
    ),
    "disasters": _queue(
        r"""Q_{0,0} = -\lambda \\ Q_{n,n} = -\lambda - \mu - \nu, n \ge 1 \\
        Q_{n,n+1} = \lambda, n \ge 0 \\ Q_{n,n-1} = \mu, n \ge 2 \\
        Q_{1,0} = \mu + \nu \\ Q_{n,0} = \nu, n \ge 2"""
    ),
    "resets on vacation": _queue(
        r"""Q_{(j,s),(j+1,s)} = \lambda, j \ge 0, 0 \le s \le 1 \\ Q_{(j,0),(0,0)} = \nu, j \ge 1 \\
        Q_{(j,0),(j,1)} = \mu, j \ge 0 \\ Q_{(j,1),(j-1,1)} = \mu, j \ge 1 \\ Q_{(0,1),(0,0)} = \mu
        \\ Q_{(j,1),(j,1)} = -\lambda - \mu, j \ge 0 \\
        Q_{(j,0),(j,0)} = -\lambda - \mu - \nu \min(j,1), j \ge 0""",
        levels=_PAIRS,
        index="j, s",
        rest="",
    ),
    "geometric batches": _queue(
        r"""Q_{0,0} = -\lambda \\ Q_{n,n} = -\lambda - \mu, n \ge 1 \\ Q_{n,n-1} = \mu, n \ge 1 \\
        Q_{n,n+k} = \lambda (1 - p) p^{k-1}, n \ge 0, k \ge 1""",
        "probabilities = 'p'",
        values="p = 0.25",
    ),
    "GI/M/1": _queue(
        r"P_{n,j} = (1-p) p^{n+1-j}, n \ge 0, 1 \le j \le n + 1 \\ P_{n,0} = p^{n+1}, n \ge 0",
        "time = 'discrete'\nprobabilities = 'p'",
        values="p = 0.75",
    ),
    "D-MAP/Geo/c": _queue(
        r"""P_{n,n+1} = (1-p)^{\min(n,c)} D_1, n \ge 0 \\
        P_{n,n-k} = \binom{\min(n,c)}{k} p^k (1-p)^{\min(n,c)-k} D_0
        + \binom{\min(n,c)}{k+1} p^{k+1} (1-p)^{\min(n,c)-k-1} D_1,
        n \ge 0, 0 \le k \le \min(n,c)""",
        f"time = 'discrete'\nprobabilities = 'p'\nsizes = 'c \\ge 1'\n{_MAP}",
        _PHASED,
        rest="",
    ),
    "ruin": _queue(
        r"P_{n,n+1} = p, 1 \le n < N \\ P_{n,n-1} = 1 - p, 2 \le n \le N",
        "time = 'discrete'\nprobabilities = 'p'\nsizes = 'N \\ge 3'",
        r"levels = [{ when = '1 \le n \le N', phases = [] }]",
        rest="absorbing = true",
    ),
}


def queue(folder, name):
    path = folder / "queue.toml"
    path.write_text(f'kind = "paper"\ntitle = "{name}"\n{QUEUES[name]}', encoding="utf-8")
    return load_paper(path)

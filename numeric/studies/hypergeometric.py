"""Sums of a polynomial times t_n, where t_{n+1} / t_n = a(n) / b(n) and neither is of degree 2.

Σ_{n≥N} [q(n+1) a(n) - q(n) b(n-1)] t_n telescopes to -q(N) b(N-1) t_N for each polynomial q. That
leaves a multiple of Σ t_n, which is a geometric, an exponential or a binomial series.
"""

from sympy import Dummy, Expr, Mul, Poly, S, cancel, exp, hyper

from .unevaluated import NotRational

LEVEL, SERIES = Dummy("n"), Dummy("F")


class Terms:
    """t_n for n ≥ `first`, with t_first = 1. `ratio` is in LEVEL.

    Sums are rational functions of the parameters and of SERIES, which stands for `series`.
    """

    def __init__(self, ratio: Expr, first: int) -> None:
        self.ratio, self.first = cancel(ratio), first
        self._a, self._b = (Poly(x, LEVEL, field=True) for x in self.ratio.as_numer_denom())
        if not 0 <= self._a.degree() <= self._b.degree() <= 1:
            raise NotRational
        # The ratio is z, z / (n + β) or z (n + α) / (n + β).
        self.z = cancel(self._a.LC() / self._b.LC())
        self.limit = self.z if self._a.degree() == self._b.degree() else S.Zero
        alphas, betas = ([cancel(x.TC() / x.LC())] * x.degree() for x in (self._a, self._b))
        if betas and betas[0].is_Integer and betas[0] + first > 0:
            # Continued downwards, the terms start where n + β is 1.
            start = 1 - int(betas[0])
            self.series = (1 - self.z) ** -cancel(alphas[0] + start) if alphas else exp(self.z)
            head = [self._between(start, n) for n in range(start, first + 1)]
            self._total = (SERIES - sum(head[:-1])) / head[-1]
        else:
            tops, bottoms = ([cancel(x + first) for x in own] for own in (alphas, betas))
            self.series, self._total = hyper([1, *tops], bottoms, self.z), SERIES

    def _between(self, start: int, end: int) -> Expr:
        return Mul(*(self.ratio.subs(LEVEL, n) for n in range(start, end)))

    def at(self, level: int) -> Expr:
        return self._between(self.first, level)

    def sum(self, weight: Expr, low: int) -> Expr:
        """Σ `weight` t_n for n ≥ `low`."""
        if not weight.is_polynomial(LEVEL):
            raise NotRational
        rest, total = Poly(weight, LEVEL, field=True), S.Zero
        while not rest.is_zero and (degree := rest.degree() - self._b.degree()) >= 0:
            q = Poly(LEVEL**degree, LEVEL)
            step = q.shift(1) * self._a - q * self._b.shift(-1)
            if step.degree() != rest.degree():
                raise NotRational
            share = cancel(rest.LC() / step.LC())
            rest = Poly(cancel(rest.as_expr() - share * step.as_expr()), LEVEL, field=True)
            total -= share * (q * self._b.shift(-1)).as_expr().subs(LEVEL, low) * self.at(low)
        return total + rest.as_expr() * (self._total - sum(map(self.at, range(self.first, low))))

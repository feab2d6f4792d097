r"""What a printed number says of the true one.

>>> read_numeral(r"3.5 \times 10^{-4}").text, read_numeral(r"12.5\%").low
('3.5e-4', Fraction(249, 2000))
"""

import re
from dataclasses import dataclass
from decimal import Decimal, localcontext
from fractions import Fraction

from ...symbolic.errors import InputError

MOST_DIGITS = 200

_SPELLINGS = (
    (r"\\(?:le|leq|leqslant)(?![a-z])|<=", "≤"),
    (r"\\(?:ge|geq|geqslant)(?![a-z])|>=", "≥"),
    (r"\\approx|≈|\\[,;! ]|[\s$~]", ""),
    (r"\\%", "%"),
    (r"[−–]", "-"),
    (r"\{,\}", "."),
    (r"\\[dt]?frac\{(\d+)\}\{(\d+)\}", r"\1/\2"),
    (r"(?<=[\d.])(?:\\times|\\cdot|[×·*x])10\^(?:\{([-+]?\d+)\}|([-+]?\d+))", r"e\1\2"),
    (r"(?<![\d.])10\^(?:\{([-+]?\d+)\}|([-+]?\d+))", r"1e\1\2"),
)
_BOUNDLESS = re.compile(r"\+?(?:\\infty|∞|inf)|unstable", re.IGNORECASE)
_DECIMAL = re.compile(r"([<>≤≥]?)([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)(%?)", re.ASCII)
_RATIO = re.compile(r"[-+]?\d+/0*[1-9]\d*", re.ASCII)


@dataclass(frozen=True)
class Numeral:
    """`text` is right for the values from `low` to `high`. None is no end, and two mean ∞."""

    text: str
    low: Fraction | None
    high: Fraction | None
    digits: int = 1
    strict: bool = False

    @property
    def boundless(self) -> bool:
        return self.low is None and self.high is None

    def fits(self, low: Fraction, high: Fraction) -> bool | None:
        """Whether it is right for a value in this interval. None if that depends on where."""
        # How far the interval is inside each end, at the least and at the most.
        margins = [(low - self.low, high - self.low)] if self.low is not None else []
        margins += [(self.high - high, self.high - low)] if self.high is not None else []

        def outside(margin: Fraction) -> bool:
            return margin < 0 or (self.strict and margin == 0)

        if self.boundless or any(outside(most) for _, most in margins):
            return False
        return None if any(outside(least) for least, _ in margins) else True


def read_numeral(printed: str) -> Numeral:
    """A decimal stands for all that round to it, and a ratio for itself; < 0.001 is a bound."""
    plain = printed
    for pattern, spelling in _SPELLINGS:
        plain = re.sub(pattern, spelling, plain)
    if len(plain) <= MOST_DIGITS:
        if _BOUNDLESS.fullmatch(plain):
            return Numeral("∞", None, None)
        if _RATIO.fullmatch(plain):
            return Numeral(plain, Fraction(plain), Fraction(plain), len(plain))
        if found := _DECIMAL.fullmatch(plain):
            bound, number, percent = found.groups()
            _, digits, exponent = Decimal(number).as_tuple()
            scale = Fraction(1, 100 if percent else 1)
            value = Fraction(Decimal(number)) * scale
            if bound:
                low, high = (None, value) if bound in "<≤" else (value, None)
                return Numeral(plain, low, high, len(digits), strict=bound in "<>")
            half = Fraction(10) ** int(exponent) * scale / 2
            return Numeral(plain, value - half, value + half, len(digits))
    raise InputError(
        f"{printed[:40]!r} is not a printed number. Give one such as 0.25, 2.5e-3, 25%, 1/4 or "
        "< 0.001, or leave the cell blank."
    )


def beside(value: str, printed: str) -> str:
    """`value` in the form of `printed`, with two more decimals, or enough to show its rounding.

    >>> beside("0.000351234", "3.5e-4"), beside("0.12344996", "0.1234"), beside("0.20000", "21%")
    ('3.512e-4', '0.12344996', '20.00%')
    """
    form = _DECIMAL.fullmatch(printed)
    if not value or not form or form[1]:
        return value and f"{Decimal(value):.6g}"
    mantissa, mark, power = form[2].lower().partition("e")
    with localcontext(prec=2 * MOST_DIGITS):
        exact = Decimal(value).scaleb(2 * len(form[3]) - int(power or 0))
    decimals = len(mantissa.partition(".")[2])
    # An estimate has only the digits that it is good for.
    most = max(-int(exact.as_tuple().exponent), decimals) if exact else decimals + 2
    shown = f"{exact:.{min(decimals + 2, most)}f}"
    while re.search(rf"\.\d{{{decimals}}}50+$", shown) and Decimal(shown) != exact:
        shown = f"{exact:.{len(shown.partition('.')[2]) + 1}f}"
    if exact and not Decimal(shown):
        return f"{Decimal(value):.3g}"
    return shown + mark + power + form[3]

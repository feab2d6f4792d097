"""Lists as a sentence has them."""

from collections.abc import Iterable


def in_words(items: Iterable[object], last: str = "and") -> str:
    """
    >>> in_words("abc"), in_words("ab", "or"), in_words("a")
    ('a, b and c', 'a or b', 'a')
    """
    *others, final = map(str, items)
    return f"{', '.join(others)} {last} {final}" if others else final

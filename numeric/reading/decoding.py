"""From the bytes of a file to plain text, whichever program saved it."""

import codecs
import os
import re
import unicodedata

from ...symbolic.errors import InputError, TooLargeError
from ..exchange.saving import protect

MAX_BYTES = 8_000_000
_peeked: dict[str, str] = {}

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}
_TYPOGRAPHY = {
    "-": "\u2010\u2011\u2012\u2013\u2212",
    " ": "\f\xa0\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u202f\u205f\u3000",
    "*": "×∗",
    "·": "⋅∙•‧\u0387",
    '"': "“”„",
    "'": "‘’′",
    "\n": "\r",
    "": "\x1a\u200b\u200e\u200f\u2060\ufeff",
}
_PLAIN = {ord(mark): plain for plain, marks in _TYPOGRAPHY.items() for mark in marks}
# A raised point before a digit may be a decimal point, unless a name or a power of ten shows not.
_PRODUCT_POINT = re.compile(
    r"·(?![ \t]*+[0-9])|·(?= *10 *(?:\^|\*\*))|(?<=[^\W\d]|\))·|(?<=\D )·(?= )"
)
_RAISED_POINT = re.compile(r"(?P<whole>[0-9]{0,20})[ \t]*·[ \t]*(?P<part>[0-9]{1,20})")

# Two whole numbers joined by a comma, and not part of a longer run such as 1,2,3.
_PAIR = re.compile(r"(?<![\w.,/])[0-9]+,(?!0+\b)[0-9]++(?![./]|,\S)")
_LEADING_ZERO = re.compile(r"(?<![\w.])[0-9]+,0[0-9]+")


def read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    """The whole of a file, which no command may then write over."""
    try:
        with open(os.fspath(path), "rb") as file:
            protect(path)
            too_large = os.fstat(file.fileno()).st_size > limit
            data = b"" if too_large else file.read(limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be read: {reason}. Check the path.") from None
    if too_large or len(data) > limit:
        raise TooLargeError(
            f"{path}: the file is larger than the limit of {limit // 10**6:,} MB. "
            "Check that it is the right one."
        )
    return data


def peek_text(path: str | os.PathLike[str]) -> str:
    """`read_text`, but a pipe, which can be read only once, keeps its text for the next read."""
    text = read_text(path)
    if not os.path.isfile(path):
        _peeked[os.fspath(path)] = text
    return text


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or a Windows code page."""
    if os.fspath(path) in _peeked:
        return _peeked.pop(os.fspath(path))
    data = read_bytes(path, MAX_BYTES)
    text = decode(data)
    if "\0" in text or data.startswith((b"MATLAB ", b"%PDF", b"{\\rtf")):
        raise InputError(f"{path}: this is not a plain text file. Give a TOML file, in UTF-8.")
    return text


def decode(data: bytes) -> str:
    """The text, in the encoding that its bytes show."""
    for marks, encoding in _MARKS.items():
        if data.startswith(marks):
            return data.decode(encoding, errors="replace")
    # UTF-16 without a mark: an ASCII character has a zero byte on one side.
    for start, encoding in (1, "utf-16-le"), (0, "utf-16-be"):
        if data[start::2].count(0) > len(data) / 4:
            return data.decode(encoding, errors="replace")
    if data.isascii():
        return data.decode()
    return "".join(map(_decode_line, data.splitlines(keepends=True)))


def _decode_line(line: bytes) -> str:
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        # Which code page it is cannot change a number: they agree on digits, dashes and spaces.
        return line.decode("cp1252", errors="replace")


def plain(text: str) -> str:
    """Replace the typography of a PDF or a word processor, and any line ending, by ASCII."""
    if text.isascii() and text.isprintable():
        return str(text)
    text = unicodedata.normalize("NFC", text.replace("\r\n", "\n").translate(_PLAIN))
    return _PRODUCT_POINT.sub("*", text) if "·" in text else text


def refuse_raised_point(text: str) -> None:
    """Refuse 2·5 in `plain` text: older British print means 2.5 by it, and others mean 10."""
    if "·" in text and (found := _RAISED_POINT.search(text)):
        whole, part = found["whole"], found["part"]
        raise InputError(
            f"{found[0].strip()} is ambiguous: the raised point may be a decimal point or a "
            f"product. Write {whole or 0}.{part} or {whole}*{part}."
        )


def refuse_decimal_comma(row: str) -> None:
    """Refuse the inside of a bracket, such as `0,5, 0,5`, whose spacing shows a decimal comma.

    A row with no spaces, such as `0,5,0,5`, shows nothing. It has too many entries if its commas
    are decimal marks, and is refused for that.
    """
    spaced = re.search(r"\S[ \t]+[^\s,]", row)
    if found := _LEADING_ZERO.search(row) or (spaced and _PAIR.search(row)):
        pair = found[0][:40]
        raise InputError(
            f"{pair} looks like a number with a decimal comma. Write {pair.replace(',', '.')}, "
            "or, if these are two entries, put a space after the comma."
        )

"""The TOML of a paper file, with each string knowing the line at which it is typed."""

import re
import tomllib
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

from ...symbolic.errors import InputError
from ...symbolic.latex.reading.tokens import Log, Misread, Source, Token, misread
from ...symbolic.latex.reading.vocabulary import REFUSED, is_known
from ..reading.decoding import plain
from ..reading.entries import UNREADABLE
from ..reading.faults import Faults, listed, nearest, quote
from ..reading.toml_source import parse_toml

_STRING = re.compile(
    r"""#.*|^[ \t]*\[+[ \t]*[A-Za-z].*"""
    r"""|\[ *+(?P<row>"[-+./0-9e]++"(?: *+, *+"[-+./0-9e]++")++) *+\]"""
    r"""|(?P<string>(?s:"{3}(?:[^\\]|\\.)*?"{3,5}|'{3}.*?'{3,5})|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
    r"""(?P<key>[ \t]*[=.])?""",
    re.MULTILINE,
)
_ESCAPE = re.compile(r"\\(?:[a-zA-Z]+|.)", re.DOTALL)
_MARK = "\ue000"


class Text(str):
    """A string of the file."""

    place: tuple[str, int, int, bool]

    @cached_property
    def source(self) -> Source:
        return Source(self.place[0], str(self), *self.place[1:])

    @property
    def whole(self) -> list[Token]:
        start = len(self) - len(self.lstrip())
        return [Token("", self.source, start, len(self))]


class Document:
    """`top` is the file's table. Faults go to `log`."""

    def __init__(self, name: str, text: str, log: Log) -> None:
        self.name, self.log = name, log
        self._text = text.replace("\r\n", "\n").replace("\r", "\n").replace(_MARK, "\ufffd")
        self._strings: list[Text | list[Text]] = []
        marked = _STRING.sub(self._marked, self._text.lstrip("\ufeff"))
        faults = Faults(name)
        try:
            self.top: dict[str, Any] = self._restored(parse_toml(marked, faults))
            faults.check()
        except InputError as error:
            found = (re.sub(rf"{_MARK}\d+|\\ue000\d+", "...", x) for x in error.faults)
            raise InputError(*log.faults, *found) from None

    def _marked(self, found: re.Match[str]) -> str:
        """A number in place of a string, so that no typography in it is changed."""
        if found["row"]:
            return self._marked_row(found)
        typed = found["string"]
        if not typed or found["key"]:
            return found[0]
        quotes = 3 if typed[:3] in ('"""', "'''") else 1
        skipped = quotes + (quotes == 3 and typed[3] == "\n")
        whole = Source(self.name, found.string)
        line, column = self._position(found.string, found.start() + skipped)
        value = typed[skipped:-quotes]
        if typed[0] == '"' and "\\" in typed:
            commands = (x for x in _ESCAPE.finditer(typed) if _is_latex(x[0]))
            with suppress(tomllib.TOMLDecodeError):
                value = tomllib.loads(f"x = {typed}")["x"]
            if command := next(commands, None):
                start = found.start() + command.start()
                self.log.add(
                    misread(
                        [Token("", whole, start, start + len(command[0]))],
                        "in double quotes, TOML takes a backslash for an escape. Put LaTeX in "
                        "single quotes.",
                    )
                )
                value = typed[skipped:-quotes]
        self._strings.append(self._text_at(value, line, column, flat="\n" not in typed))
        lines = "\n" * typed.count("\n")
        return f"'''{_MARK}{len(self._strings) - 1}{lines}'''"

    def _marked_row(self, found: re.Match[str]) -> str:
        """One mark for a whole row of quoted numbers, of which a file may have thousands."""
        line, column = self._position(found.string, found.start("row") + 1)
        entries = re.finditer('"(.*?)"', found["row"])
        self._strings.append([self._text_at(x[1], line, column + x.start(), True) for x in entries])
        return f"['''{_MARK}{len(self._strings) - 1}''']"

    def _text_at(self, value: str, line: int, column: int, flat: bool) -> Text:
        text = Text(value)
        text.place = self.name, line, column, flat
        return text

    _seen = 0, 1

    def _position(self, text: str, offset: int) -> tuple[int, int]:
        start, line = self._seen
        self._seen = offset, line + text.count("\n", start, offset)
        return self._seen[1], offset - text.rfind("\n", 0, offset)

    def _restored(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self._restored(x) for key, x in value.items()}
        if isinstance(value, list):
            items = list(map(self._restored, value))
            is_row = len(value) == 1 and isinstance(value[0], str) and isinstance(items[0], list)
            return items[0] if is_row else items
        if isinstance(value, str) and value.startswith(_MARK):
            return self._strings[int(value[1:])]
        if isinstance(value, str):
            # It was typed in the curly quotes of a word processor.
            first = plain(self._text).find(value[:200])
            line = plain(self._text).count("\n", 0, max(first, 0)) + 1
            return self._text_at(value, line, 1, flat=False)
        return value

    def fault(self, key: str, message: str, table: str = "") -> None:
        """Record a fault at the line that gives `key`, in or after the header of `table`."""
        start = max(self._text.find(table), 0) if table else 0
        pattern = rf"(?<![\w-])[\"']?{re.escape(key)}[\"']?[ \t]*[=.\]]"
        found = re.compile(pattern).search(self._text, start) or re.search(pattern, self._text)
        at = found.start() if found else start
        line = self._text.count("\n", 0, at) + 1
        self.log.add(Misread(f"{self.name}, line {line}: {message}"))

    def table(self, value: Any, name: str, keys: Collection[str] | None = None) -> dict[str, Any]:
        """`value` as a table, without the keys that are not among `keys`."""
        if not isinstance(value, Mapping):
            if value is not None and value is not UNREADABLE:
                self.fault(name, f"{name} must be a table of keys and values. Write [{name}].")
            return {}
        for key in value if keys is not None else ():
            if key not in (keys or ()):
                guess = nearest(key, keys or ())
                mend = (
                    f"Did you mean {guess}?" if guess else f"Its keys are {listed(keys or (), 20)}."
                )
                self.fault(key, f"{quote(key)} is not a key of {name}. {mend}", name)
        return {key: x for key, x in value.items() if keys is None or key in keys}

    def texts(self, table: Mapping[str, Any], key: str) -> list[Text]:
        """The string under `key`, or each of a list of strings."""
        value = table.get(key, [])
        found = value if isinstance(value, list) else [value]
        if all(isinstance(x, Text) for x in found):
            return found
        self.fault(key, f"{key} must be text. Put it in single quotes.")
        return []

    def text(self, table: Mapping[str, Any], key: str) -> Text | None:
        if isinstance(table.get(key), list):
            self.fault(key, f"{key} must be one text in quotes, not a list.")
            return None
        return next(iter(self.texts(table, key)), None)

    def flag(self, table: Mapping[str, Any], key: str) -> bool:
        if not isinstance(table.get(key, False), bool):
            self.fault(key, f"{key} must be true or false, without quotes.")
        return table.get(key) is True


def _is_latex(escape: str) -> bool:
    """Whether this is a command, such as \\beta or \\theta, and not meant as TOML's \\n."""
    known = is_known(escape) or escape in (*REFUSED, "\\ref", "\\newcommand", "\\renewcommand")
    return escape != "\\\\" and (escape[1] not in 'ntr"uU\n ' or (known and escape[1:].isalpha()))

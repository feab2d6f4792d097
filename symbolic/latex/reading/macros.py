r"""The macros of a manuscript, and their expansion within stated limits.

>>> from kronproof.symbolic.latex.reading.tokens import Source, spelled, tokenise
>>> typed = tokenise(Source("a.tex", r"\newcommand{\kr}[2][I]{#1\otimes#2}\kr{S}"))
>>> spelled(expanded(typed, {}))
'I\\otimesS'
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from .tokens import MOST_TOKENS, Stream, Token, misread, spelled
from .vocabulary import is_known

MOST_EXPANSIONS = 20_000
_COMMANDS = ("newcommand", "renewcommand", "providecommand", "DeclareRobustCommand")
_DOCUMENT_COMMANDS = ("NewDocumentCommand", "RenewDocumentCommand", "DeclareDocumentCommand")
_PRIMITIVES = ("def", "gdef", "edef", "xdef")
DEFINERS = (*_COMMANDS, *_DOCUMENT_COMMANDS, *_PRIMITIVES, "let", "DeclareMathOperator")


class Macro(NamedTuple):
    """`default` makes the first argument optional. `arguments` is None if they cannot be read."""

    body: Sequence[Token]
    arguments: int | None = 0
    default: Sequence[Token] | None = None


Macros: TypeAlias = dict[str, Macro]


def define(command: Token, stream: Stream, macros: Macros) -> None:
    """Take the definition that `command` starts from `stream`, and enter it in `macros`."""
    kind = command.text[1:]
    stream.skip("*")
    named = stream.argument(command)
    if len(named) != 1 or not named[0].text.startswith("\\"):
        raise misread([command, *named], f"{command.text} needs the name of a macro, such as \\A.")
    name = named[0].text
    if kind == "let":
        stream.skip("=")
        other = stream.argument(command)
        macros[name] = macros.get(spelled(other), Macro([x._replace(final=True) for x in other]))
    elif kind == "DeclareMathOperator":
        head = [command._replace(text=text) for text in ("\\operatorname", "{", "}")]
        macros[name] = Macro([*head[:2], *stream.argument(command), head[2]])
    elif kind in _PRIMITIVES:
        signature = ""
        while stream.peek() not in ("{", ""):
            signature += stream.take().text
        count = len(signature) // 2
        plain = signature == "".join(f"#{number + 1}" for number in range(count))
        macros[name] = Macro(stream.argument(command), count if plain else None)
    elif kind in _DOCUMENT_COMMANDS:
        letters = [token.text for token in stream.argument(command)]
        macros[name] = Macro(
            stream.argument(command), len(letters) if {*letters} <= {"m"} else None
        )
    else:
        digit, default = spelled(stream.option() or []) or "0", stream.option()
        macro = Macro(stream.argument(command), _digit(digit), default)
        if kind != "providecommand" or not (name in macros or is_known(name)):
            macros[name] = macro


def _digit(text: str) -> int | None:
    return int(text) if len(text) == 1 and text in "0123456789" else None


def expanded(tokens: Sequence[Token], macros: Macros) -> list[Token]:
    """`tokens` with each macro replaced. Definitions among them are added to `macros`."""
    stream, result = Stream(tokens), []
    calls, size = 0, len(tokens)
    while stream:
        token = stream.take()
        if token.text in macros and not token.final:
            body = _body(token, macros[token.text], stream)
            calls, size = calls + 1, size + len(body)
            if calls > MOST_EXPANSIONS or size > MOST_TOKENS:
                raise misread(
                    [token],
                    f"the expansion of the macro {token.text} passes the limit of "
                    f"{MOST_EXPANSIONS:,} macros or {MOST_TOKENS:,} tokens. Check that no macro "
                    "uses itself.",
                )
            stream.put_back(body)
        elif token.text[0] == "\\" and token.text[1:] in DEFINERS:
            define(token, stream, macros)
        else:
            result.append(token._replace(final=True))
    return result


def _body(call: Token, macro: Macro, stream: Stream) -> list[Token]:
    """The body with its arguments. Its own tokens point at the call, where a reader looks."""
    if macro.arguments is None:
        raise misread(
            [call],
            f"the arguments of the macro {call.text} are not plain #1, #2, ... Define it anew "
            "under `macros`, with \\newcommand.",
        )
    given = stream.option() if macro.default is not None else None
    arguments: list[Sequence[Token]] = []
    if macro.default is not None:
        at_call = [call._replace(text=x.text, final=x.final) for x in macro.default]
        arguments.append(at_call if given is None else given)
    arguments += [stream.argument(call) for _ in range(macro.arguments - len(arguments))]
    end = max(call.end, stream.last.end) if stream.last.source is call.source else call.end
    body: list[Token] = []
    parts = Stream(macro.body)
    while parts and len(body) <= MOST_TOKENS:
        part = parts.take()
        number = _digit(parts.peek()) if part.text == "#" else None
        if number and number <= len(arguments):
            parts.take()
            body += arguments[number - 1]
            continue
        if part.text == "#":
            parts.skip("#")
        spaced = part.spaced if body else call.spaced
        body.append(Token(part.text, call.source, call.start, end, spaced, part.final))
    return body

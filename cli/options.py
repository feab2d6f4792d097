"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

ModelPath = Annotated[
    Path, Argument(metavar="MODEL", help="A paper file or a model file: see 'kronproof example'.")
]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="Change a value of the file. Repeat for several."),
]
Units = Annotated[int | None, Option(metavar="N", help="Number of units, n.")]
Threshold = Annotated[int | None, Option(metavar="R", help="Vacation threshold, R.")]
Digits = Annotated[int | None, Option(metavar="P", help="Give P correct significant digits.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
MaxMemory = Annotated[
    float | None,
    Option(metavar="GB", help="Refuse a model that needs more memory than this (default 4)."),
]
Over = Annotated[
    str | None, Option(metavar="a,b", help="Names from the file's [parameters] (default: all).")
]
Jobs = Annotated[int | None, Option(metavar="J", min=1, max=61, help="Number of processes.")]

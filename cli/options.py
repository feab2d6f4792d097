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
Units = Annotated[int | None, Option(metavar="N", help="Units of the standby system, n.")]
Threshold = Annotated[int | None, Option(metavar="R", help="Its vacation threshold, R.")]
Digits = Annotated[int | None, Option(metavar="P", help="Give P correct significant digits.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
MaxMemory = Annotated[
    float | None,
    Option(metavar="GB", help="Refuse a model that needs more memory than this (default 4)."),
]
Over = Annotated[
    str | None, Option(metavar="a,b", help="The file's parameters or scalars (default: all).")
]
Minimise = Annotated[bool, Option("--minimise", "--minimize", help="Seek a minimum.")]
Measure = Annotated[
    str | None,
    Option(
        metavar="NAME", help="A measure, reward or rate (default: the profit, or the only one)."
    ),
]
Jobs = Annotated[int | None, Option(metavar="J", min=1, max=61, help="Number of processes.")]

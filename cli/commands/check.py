from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from ..options import Digits, Json, MaxMemory
from ..terminal import show


def check(
    files: Annotated[
        list[Path],
        Argument(
            metavar="FILE...",
            help="TOML, .mat, CSV, text, .npy, .npz, .mtx or .tra, with alpha and T; or D0, D1, "
            "...; or Q or P. Several files make one input.",
        ),
    ],
    variables: Annotated[
        str | None,
        Option(metavar="alpha=x,T=Y", help="Which variables to check, or the name of a struct."),
    ] = None,
    rounded: Annotated[
        bool, Option("--rounded", help="Take each entry as rounded to its last digit.")
    ] = False,
    transpose: Annotated[
        bool, Option("--transpose", help="A column, not a row, is the state that is left.")
    ] = False,
    discrete: Annotated[
        bool | None,
        Option("--discrete/--continuous", help="The kind of time (default: as the entries show)."),
    ] = None,
    digits: Digits = None,
    max_memory: MaxMemory = None,
    json: Json = False,
) -> None:
    """Check a phase-type distribution, MAP, MMAP, generator or stochastic matrix."""
    from ...numeric.checking.descriptors import check_file

    time = None if discrete is None else "discrete" if discrete else "continuous"
    result = check_file(
        files,
        digits=digits,
        variables=variables,
        time=time,
        rounded=rounded,
        transpose=transpose,
        max_memory=max_memory,
    )
    show(result, json)
    raise Exit(0 if result.valid else 1)

from typing import Annotated

import typer

_HELP = "A paper file, such as finite-queue. The name list shows them all."


def example(name: Annotated[str | None, typer.Argument(help=_HELP)] = None) -> None:
    """Print a commented file to start from: a paper file, or the standby system's model file."""
    if name is None:
        from ...numeric.standby.model_file.loading import example_text

        print(example_text(), end="")
    else:
        from ...numeric.paper.shipped import shipped_text

        print(shipped_text(name), end="")

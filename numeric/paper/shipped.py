"""The paper files that come with kronproof."""

from importlib.resources import files

from ...symbolic.errors import InputError
from ..reading.faults import nearest, quote


def shipped_text(name: str) -> str:
    """The example `name`, with or without '.toml', a manuscript as 'store.tex', or a 'list'."""
    found = {x.name.removesuffix(".toml"): x for x in (files(__package__) / "examples").iterdir()}
    texts = {key: found[key].read_text("utf-8") for key in sorted(found) if found[key].is_file()}
    if (wanted := name.removesuffix(".toml")) in texts:
        return texts[wanted]
    about = {
        key: f"The manuscript of {key[:-4]}." if "." in key else text.partition("\n")[0][2:]
        for key, text in texts.items()
    }
    lines = [f"{key}: {line}" for key, line in about.items()]
    if wanted == "list":
        return "".join(f"{line}\n" for line in lines)
    guess = nearest(wanted, texts)
    mend = f" Did you mean {guess}?" if guess else ""
    raise InputError(f"There is no example {quote(name)}.{mend} The examples are:", *lines)

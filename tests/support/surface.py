"""What a user can see of kronproof: names, signatures, attributes, flags and JSON.

Run as a script with a release installed, it prints the record that tests/release/ keeps.
"""

import contextlib
import importlib
import inspect
import io
import json
import tempfile
from pathlib import Path

import typer.main

from kronproof import numeric, proofs, symbolic
from kronproof.cli import main
from kronproof.cli.app import app
from kronproof.numeric import standby
from kronproof.proofs.standby import audit

FILES = Path(__file__).parents[1] / "release"
MODEL, SMALL = FILES / "model.toml", FILES.parent / "support" / "two_units.toml"
MODULES = [
    *(f"{layer}{part}" for layer in ("symbolic", "numeric", "proofs") for part in ("", ".standby")),
    *("cli.figures", "cli.report"),
]
# Users call these constructors. The other classes are only returned to them.
BUILT = {"BlockModel", "Ingredients", "Chain", "Published", "InputError"}
COMMANDS = [
    "solve MODEL --units 2 --threshold 2 --time 10",
    "solve SMALL --digits 20 --certify",
    "optimise MODEL --units 1 --threshold 1 --over a --bounds a=0.1:0.2",
    "sensitivity MODEL --units 2 --threshold 1 --measure availability",
    "sweep MODEL --units 1:2 --maintenance both",
    "closed-form SMALL --over mu",
    "simulate MODEL --seed 3 --steps 10000",
    "export SMALL OUT/chain.mat",
    "compare SMALL OUT/chain.mat",
    *(f"check FILES/{name}.toml" for name in ("phase-type", "marked", "generator", "invalid")),
]


def parameters(function):
    """Each as 'name', with '*' before it if keyword-only, and its default if that is plain."""
    found = []
    for x in inspect.signature(function).parameters.values():
        plain = isinstance(x.default, str | int | float | tuple | None)
        default = "" if x.default is x.empty else f"={x.default!r}" if plain else "=..."
        stars = {x.KEYWORD_ONLY: "*", x.VAR_POSITIONAL: "...", x.VAR_KEYWORD: "**"}.get(x.kind, "")
        found.append(stars + x.name + default)
    return found


def public():
    """The parameters of each public function and method; None for a name that is neither."""
    found = {}
    for module in (importlib.import_module(f"kronproof.{name}") for name in MODULES):
        for name in module.__all__:
            thing, full = getattr(module, name), f"{module.__name__}.{name}"
            found[full] = parameters(thing) if inspect.isfunction(thing) else None
            if inspect.isclass(thing):
                for method, function in inspect.getmembers(thing, inspect.isfunction):
                    if not method.startswith("_") or (method == "__init__" and name in BUILT):
                        found[f"{full}.{method}"] = parameters(function)
    return found


def flags():
    commands = typer.main.get_command(app).commands
    return {
        name: [flag for x in command.params for flag in x.opts if flag.startswith("-")]
        for name, command in commands.items()
    }


def results(whole_audit):
    """One of each kind of object that the public functions return."""
    given = symbolic.Ingredients()
    chain = symbolic.BlockModel("two states", given)
    up, down = (chain.macro_states(name, size=1) for name in ("up", "down"))
    for source, target in (up, down), (down, up):
        chain.block("move", source, target, 1)
        chain.block("O", source, source, -1)
    chain.initial(up, 1)
    small, model = (
        standby.load_model(SMALL),
        standby.load_model(MODEL).replace(units=1, threshold=1),
    )
    solution, claims = standby.solve(model, times=[1]), proofs.prove(chain)
    blocks, matrices = numeric.solve_blocks(chain, {}), standby.generator_matrices(small)
    simulation = standby.simulate(model, seed=1, steps=10_000)
    profit = solution.stationary["profit.total"] + 1
    search = standby.explain_profits([standby.Published(model, f"{profit:.3f}")])
    with tempfile.TemporaryDirectory() as folder:
        export = standby.export(small, Path(folder, "chain.mat"))
        comparison = standby.compare(small, Path(folder, "chain.mat"))
    return {
        "block model": chain,
        "family": up,
        "ingredients": given,
        "block solution": blocks,
        "chain": blocks.chain,
        "trajectory": blocks.chain.transient(blocks.initial, [1]),
        "check": numeric.check_file(FILES / "marked.toml"),
        "model": model,
        "solution": solution,
        "transient": solution.transient[0],
        "matrices": matrices,
        "state": matrices.states[0],
        "optimum": standby.optimise(model, ["a"], bounds={"a": (0.1, 0.2)}),
        "sweep": standby.sweep(small),
        "cost search": search,
        "cost change": search.changes[0],
        "closed form": standby.closed_form(small),
        "simulation": simulation,
        "estimate": simulation.availability,
        "export": export,
        "comparison": comparison,
        "claims": claims,
        "claim": claims["signs"],
        "audit": whole_audit,
        "cell": whole_audit.cells[0],
    }


def leaves(data, path=""):
    """Each value in JSON, by its path."""
    if not isinstance(data, dict | list):
        return {path: data}
    parts = data.items() if isinstance(data, dict) else enumerate(data)
    return {at: x for key, part in parts for at, x in leaves(part, f"{path}/{key}").items()}


def keys(data):
    """The paths in JSON, with the items of a list taken as one."""
    return sorted({"/".join(x for x in at.split("/") if not x.isdigit()) for at in leaves(data)})


def printed():
    """The exit status and the JSON of each of COMMANDS."""
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        places = {"MODEL": MODEL, "SMALL": SMALL, "FILES": FILES, "OUT": Path(folder)}
        for command in COMMANDS:
            words = [word.split("/") for word in command.split()]
            arguments = [str(Path(places.get(first, first), *rest)) for first, *rest in words]
            with contextlib.redirect_stdout(io.StringIO()) as out:
                try:
                    main([*arguments, "--json"])
                except SystemExit as stop:
                    status = stop.code
            data = leaves(json.loads(out.getvalue()))
            is_path = {
                at for at, x in data.items() if any(str(y) in str(x) for y in places.values())
            }
            found[command] = {"status": status} | {
                at: "" if at in is_path else x for at, x in data.items()
            }
    return found


if __name__ == "__main__":
    whole = audit()
    record = {
        "public": public(),
        "flags": flags(),
        "attributes": {
            name: [x for x in dir(result) if not x.startswith("_")]
            for name, result in results(whole).items()
        },
        "audit": keys(whole.to_dict()),
        "claims": [claim.id for claim in whole.claims],
        "printed": printed(),
    }
    print(json.dumps(record, indent=1, ensure_ascii=False))

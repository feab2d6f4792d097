"""The docs' examples, the public names, and the rules that keep the packages apart."""

import ast
import doctest
import importlib
import re
import subprocess
import sys
import tomllib
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from kronproof.cli.app import COMMANDS

ROOT = Path(__file__).parents[1]
LAYERS = ("symbolic", "numeric", "proofs", "cli")
SOURCES = sorted(path for layer in LAYERS for path in (ROOT / layer).rglob("*.py"))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PUBLIC = [
    *(f"kronproof.{layer}{part}" for layer in LAYERS[:3] for part in ("", ".standby")),
    "kronproof.cli.figures",
    "kronproof.cli.report",
]


def read(path):
    return path.read_text(encoding="utf-8")


def module_name(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(["kronproof", *parts]).removesuffix(".__init__")


@pytest.mark.parametrize("name", [module_name(path) for path in SOURCES if ">>>" in read(path)])
def test_the_examples_in_docstrings_run(name):
    result = doctest.testmod(importlib.import_module(name))
    assert result.attempted > result.failed == 0


@pytest.mark.parametrize("name", [page.name for page in PAGES if ">>>" in read(page)])
def test_the_examples_in_the_docs_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = next(page for page in PAGES if page.name == name)
    # A closing fence ends an example's output, as a blank line does.
    source = re.sub("^```$", "", read(page), flags=re.MULTILINE)
    example = doctest.DocTestParser().get_doctest(source, {}, name, str(page), 0)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example).failed == 0


def test_links_between_the_docs_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([\w./-]+)[#)]", read(page)):
            assert (page.parent / target).exists(), (page.name, target)


@pytest.mark.parametrize("module", PUBLIC)
def test_the_reference_lists_exactly_the_public_names(module):
    section = read(ROOT / "docs" / "api.md").split(f"## `{module}`\n")[1].split("\n## ")[0]
    first_cells = " ".join(re.findall(r"^\| (`.*?) \|", section, flags=re.MULTILINE))
    listed = set(re.findall(r"(?:^| )`(\w+)", first_cells))
    assert listed == set(importlib.import_module(module).__all__)


def imported(path):
    """The source files that `path` imports, inside its functions too."""
    for node in ast.walk(ast.parse(read(path))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for alias in node.names:
                named = base / alias.name
                choices = [named / "__init__", named, base / "__init__", base]
                yield next(x for choice in choices if (x := choice.with_suffix(".py")).exists())


IMPORTS = {path: set(imported(path)) for path in SOURCES}


def test_imports_run_one_way_and_general_code_knows_no_paper():
    for path, targets in IMPORTS.items():
        here = path.relative_to(ROOT).parts
        for target in (x.relative_to(ROOT).parts for x in targets):
            assert LAYERS.index(target[0]) <= LAYERS.index(here[0]), path
            assert "standby" not in target or "standby" in here or here[0] == "cli", path


def test_no_imports_run_in_a_circle():
    assert len(list(TopologicalSorter(IMPORTS).static_order())) == len(SOURCES)


def test_no_two_source_files_have_one_name():
    names = Counter(path.name for path in SOURCES if path.name != "__init__.py")
    assert [name for name, count in names.items() if count > 1] == []


def test_every_package_goes_into_the_wheel():
    listed = tomllib.loads(read(ROOT / "pyproject.toml"))["tool"]["setuptools"]["packages"]
    assert set(listed) >= {module_name(path.parent / "__init__") for path in SOURCES}


def test_help_lists_every_command_without_loading_the_mathematics():
    program = (
        "import atexit, sys; from kronproof.cli import main;"
        "atexit.register(lambda: print({'numpy', 'sympy'} & set(sys.modules))); main(['--help'])"
    )
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, encoding="utf-8")
    assert run.stdout.endswith("set()\n")
    assert all(f"  {name.replace('_', '-')} " in run.stdout for name in COMMANDS)

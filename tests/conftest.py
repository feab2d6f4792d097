from dataclasses import dataclass

import pytest
from hypothesis import settings

from kronproof.cli import main
from kronproof.numeric.standby import example_text
from kronproof.proofs.standby import audit

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@dataclass
class Run:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run `kronproof` in this process: cli("solve", path, "--json")."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def example_file(tmp_path):
    path = tmp_path / "model.toml"
    path.write_text(example_text(), encoding="utf-8")
    return path


@pytest.fixture(scope="session")
def paper_audit():
    return audit()

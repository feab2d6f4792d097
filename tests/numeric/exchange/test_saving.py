import os
import stat
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from kronproof.numeric.exchange.saving import replacing, write_text
from kronproof.symbolic import InputError

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs links and FIFOs")


@pytest.mark.parametrize("way", ["itself", "dots", "new folder", "symlink", "hard link"])
def test_no_command_writes_over_its_input(cli, example_file, way):
    before, folder = example_file.read_bytes(), example_file.parent
    (folder / "symlink").symlink_to(example_file)
    (folder / "hard link").hardlink_to(example_file)
    target = {
        "itself": example_file,
        "dots": folder / ".." / folder.name / example_file.name,
        "new folder": folder / "new" / ".." / example_file.name,
    }.get(way, folder / way)
    run = cli("sweep", example_file, "--units", 1, "--csv", target)
    assert (run.status, run.out) == (2, "")
    assert "an input of this command" in run.err
    assert example_file.read_bytes() == before


def test_an_export_spares_an_input_that_has_the_name_of_a_side_file(cli, example_file):
    model = example_file.rename(example_file.with_name("blocks.lab"))
    before = model.read_bytes()
    run = cli("export", model, model.with_suffix(".tra"), "--units", 1, "--threshold", 1)
    assert run.status == 2
    assert [path.name for path in model.parent.iterdir()] == ["blocks.lab"]
    assert model.read_bytes() == before


def test_writing_keeps_links_and_the_mode(tmp_path):
    real, link, twin = (tmp_path / name for name in ("real", "link", "twin"))
    link.symlink_to("real")
    write_text(link, "first")
    real.chmod(0o640)
    write_text(link, "second")
    assert link.is_symlink()
    assert (real.read_text(), stat.S_IMODE(real.stat().st_mode)) == ("second", 0o640)
    twin.hardlink_to(real)
    write_text(real, "third")
    assert twin.read_text() == "third"


def test_a_circle_of_links_is_refused(tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(InputError, match="cannot be written"):
        write_text(tmp_path / "loop", "text")
    assert (tmp_path / "loop").is_symlink()


def test_a_fifo_is_written_into(tmp_path):
    os.mkfifo(fifo := tmp_path / "fifo")
    with ThreadPoolExecutor(1) as reader:
        received = reader.submit(fifo.read_text)
        write_text(fifo, "text")
    assert received.result() == "text"
    assert fifo.is_fifo()


def test_an_open_descriptor_keeps_what_it_holds(tmp_path):
    with open(tmp_path / "log", "w") as log:
        print("first", file=log, flush=True)
        write_text(f"/dev/fd/{log.fileno()}", "second\n")
    assert (tmp_path / "log").read_text() == "first\nsecond\n"


def test_a_failure_leaves_the_old_file_and_no_other(tmp_path):
    write_text(path := tmp_path / "file", "old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")

"""Closed pipes and signals, on real processes."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs signals and /dev/full")

KRONPROOF = [sys.executable, "-c", "from kronproof.cli import main; main()"]
# A command whose jobs would take ten minutes each.
ENDLESS = """
import functools, time
from kronproof.cli.app import app, main
from kronproof.cli.workers import workers
from kronproof.numeric.studies.jobs import started

@app.command()
def endless():
    with workers(2) as pool, started([functools.partial(time.sleep, 600)] * 9, pool) as finish:
        print("started", flush=True)
        finish(None)

main(["endless"])
"""


def into_a_closed_pipe(*arguments):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer) as pipe:
        return subprocess.run([*KRONPROOF, *arguments], stdout=pipe, stderr=subprocess.PIPE)


def test_a_closed_pipe_costs_no_file_and_prints_no_error(example_file):
    table = example_file.with_suffix(".csv")
    run = into_a_closed_pipe("sweep", example_file, "--units", "1:2", "--csv", table)
    assert (run.returncode, b"Error" in run.stderr) == (0, False)
    assert len(table.read_text().splitlines()) == 4
    run = into_a_closed_pipe("--help")
    assert (run.returncode, run.stderr) == (0, b"")


def test_a_full_disk_is_reported():
    with open("/dev/full", "w") as full:
        run = subprocess.run([*KRONPROOF, "--help"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert run.returncode == 2
    assert run.stderr.startswith("The standard output cannot be written")


@pytest.mark.parametrize(
    ("sent", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_a_signal_ends_the_command_and_its_workers(sent, status):
    with subprocess.Popen(
        [sys.executable, "-c", ENDLESS],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        # A shell's background job inherits an order to ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as command:
        try:
            assert command.stdout.readline() == b"started\n"
            command.send_signal(sent)
            # The pipes close only when the workers, which share them, have ended too.
            assert command.communicate(timeout=60) == (b"", b"")
            assert command.returncode == status
        finally:
            with suppress(ProcessLookupError):
                os.killpg(command.pid, signal.SIGKILL)

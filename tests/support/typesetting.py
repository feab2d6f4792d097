"""Compiling LaTeX in tests, which skip where there is no TeX."""

import shutil
import subprocess

import pytest

needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def pasted(body, points=10):
    """A plain article that loads only the three packages that the output asks for."""
    return (
        f"\\documentclass[{points}pt]{{article}}\\usepackage{{amsmath,amssymb,bm}}\n"
        f"\\begin{{document}}\n{body}\\end{{document}}\n"
    )


def compiled(source, folder):
    """The log of pdflatex, which must have found no error."""
    (folder / "page.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "-draftmode", "page.tex"]
    run = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True)
    log = (folder / "page.log").read_text(encoding="latin-1")
    assert run.returncode == 0, log[-1500:]
    return log


def faults(source, folder):
    """Overfull boxes and missing characters."""
    log = compiled(source, folder)
    return [line for line in log.splitlines() if line.startswith(("Overfull", "Missing char"))]

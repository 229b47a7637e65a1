"""Reads PDF files back, for tests of what was typeset."""

import shutil
import subprocess

import pytest


def run(program, *arguments, cwd=None):
    """The program's output. The test is skipped where the program is not installed."""
    if shutil.which(program) is None:
        pytest.skip(f"needs {program} on PATH")
    done = subprocess.run([program, *arguments], cwd=cwd, capture_output=True, timeout=180)
    output = done.stdout.decode("utf-8", "replace")
    assert done.returncode == 0, output[-2000:]
    return output


def pages(pdf):
    """The text of each page that lies inside its right margin."""
    area = ["-x", "0", "-y", "0", "-W", "530", "-H", "842"]
    return run("pdftotext", "-raw", *area, pdf, "-").split("\f")[:-1]


def squeezed(text):
    """Without white space, which typesetting moves about."""
    return "".join(text.split())

"""Opens an HTML file in headless Chromium. A test that uses it is skipped where there is no Chromium."""

import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from urllib.parse import unquote

import pytest

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --hide-scrollbars"
)
# The page is shown in a frame, because Chromium's own window is never as narrow as a phone.
_FRAME = """<!DOCTYPE html><meta charset="utf-8"><body style="margin:0">
<iframe src="{url}" style="display:block;border:0;width:{width}px;height:{height}px"></iframe>
<script>
window.onload = () => {{
  let answer;
  try {{ answer = {{value: frames[0].eval({script}) ?? null}}; }} catch (error) {{ answer = {{error: String(error)}}; }}
  document.body.dataset.answer = encodeURIComponent(JSON.stringify(answer));
}};
</script>"""


def evaluate(page, script, *, width=1280, height=800):
    """The value, through JSON, of JavaScript run in the loaded page. Wrap an object literal in parentheses."""
    dom = _framed(page, script, width, height, "--dump-dom")
    answer = json.loads(unquote(re.search(r'data-answer="([^"]*)"', dom)[1]))
    assert "error" not in answer, answer["error"]
    return answer["value"]


def screenshot(page, image, *, width=1280, height=800):
    """Save a PNG of the top of the page."""
    _framed(page, "0", width, height, f"--screenshot={image}", f"--window-size={width},{height}")


def print_to_pdf(page, pdf):
    """Save the page as the browser would print it."""
    _run(f"--print-to-pdf={pdf}", "--no-pdf-header-footer", Path(page).resolve().as_uri())


def _framed(page, script, width, height, *flags):
    literal = json.dumps(script).replace("<", "\\u003c")
    source = _FRAME.format(url=Path(page).resolve().as_uri(), script=literal, width=width, height=height)
    with tempfile.TemporaryDirectory() as folder:
        frame = Path(folder, "frame.html")
        frame.write_text(source, encoding="utf-8")
        return _run("--allow-file-access-from-files", *flags, frame.as_uri())


def _run(*arguments):
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("needs Chromium on PATH (Debian: apt install chromium)")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [program, *_FLAGS.split(), *as_root, f"--user-data-dir={profile}", *arguments]
        return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True).stdout

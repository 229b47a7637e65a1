import io
import re
import subprocess
import sys

import pytest
from documents import AWKWARD, CONTROLS, LONG, UNICODE, everywhere, report
from rich.cells import cell_len
from rich.console import Console
from typeset import squeezed

from ccadvisor.report.formats.terminal import renderable, to_text


@pytest.mark.parametrize("text", AWKWARD)
def test_text_stays_text(text):
    assert squeezed(to_text(everywhere(text), 200)).count(squeezed(text)) == 15


@pytest.mark.parametrize("width", [30, 80, 140])
def test_lines_fit_and_nothing_is_cut(width):
    text = to_text(report(), width) + "\n" + to_text(everywhere(LONG, UNICODE), width)
    assert all(cell_len(line) <= width and line == line.rstrip() for line in text.splitlines())
    assert "…" not in text and LONG in squeezed(text)


def test_wordy_tables_are_stacked_only_when_narrow():
    assert "\n  Verdict: Violated\n" in to_text(report())
    assert re.search("Assumption +Needed +Verdict", to_text(report(), 160))
    assert re.search(r"Vaccinated +1,204 +0.44 \(0.39 to 0.50\)", to_text(report()))


def test_plain_text_adds_only_ascii_and_no_figures():
    assert to_text(report()).isascii() and "Figure" not in to_text(report())


def test_a_terminal_gets_our_styles_and_none_of_the_users():
    console = Console(file=io.StringIO(), force_terminal=True, color_system="standard", no_color=False, width=200)
    console.print(renderable(everywhere("[blink]a[/] :smile:", CONTROLS + "\x1b]0;title\x07")))
    output = console.file.getvalue()
    assert set(re.findall("\x1b.[0-9;]*.", output)) == {f"\x1b[{code}m" for code in ("0", "1", "2", "36", "1;31")}
    assert "✗\u00a0[blink]a[/] :smile:" in output


def test_nothing_heavy_is_imported():
    script = (
        "import sys, ccadvisor.api.presentable as p; p.to_text(p.Document('a', '', ()));"
        "print(sorted({'numpy', 'pandas', 'matplotlib', 'docx', 'typst'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"

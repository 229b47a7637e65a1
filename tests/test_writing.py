import itertools
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from ccadvisor.errors import CcadvisorError
from ccadvisor.signals import interruptible
from ccadvisor.writing import write_files

posix = pytest.mark.skipif(os.name == "nt", reason="needs POSIX links, modes and signals")


def held(folder):
    return {file.name: file.read_text() for file in folder.iterdir()}


def upset_move(monkeypatch, numbers, upset):
    """Calls `upset` before the renames with these numbers."""
    replace, calls = Path.replace, itertools.count()

    def move(source, target):
        if next(calls) in numbers:
            upset()
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", move)


def refuse():
    raise PermissionError(13, "Permission denied")


@pytest.fixture
def files(tmp_path):
    for name in "acd":
        (tmp_path / name).write_text("old")
    return {tmp_path / name: b"new" for name in "abcd"}


@pytest.mark.parametrize("number", range(6))
def test_whichever_move_fails_nothing_has_changed(tmp_path, monkeypatch, files, number):
    upset_move(monkeypatch, [number], refuse)
    with pytest.raises(CcadvisorError, match="Permission denied"):
        write_files(files)
    assert held(tmp_path) == dict.fromkeys("acd", "old")


def test_an_old_file_that_cannot_be_put_back_is_kept_and_named(tmp_path, monkeypatch, files):
    upset_move(monkeypatch, range(2, 99), refuse)
    with pytest.raises(CcadvisorError, match="The earlier") as error:
        write_files(files)
    (kept,) = tmp_path.glob(".*")
    assert kept.read_text() == "old" and str(kept) in str(error.value)


@pytest.mark.parametrize("number", range(6))
def test_ctrl_c_waits_for_the_moves(tmp_path, monkeypatch, files, number):
    upset_move(monkeypatch, [number], lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        write_files(files)
    assert held(tmp_path) == dict.fromkeys("abcd", "new")


@posix
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGINT"])
def test_a_signal_while_writing_leaves_no_draft_and_still_ends_the_process(tmp_path, name):
    script = (
        "import signal\nfrom pathlib import Path\nfrom ccadvisor.writing import write_files\n"
        "signal.signal(signal.SIGHUP, signal.SIG_DFL)\n"
        f"def half(path): path.write_text('rows'); signal.raise_signal(signal.{name})\n"
        "write_files({Path('a'): b'new', Path('b'): half})"
    )
    (tmp_path / "a").write_text("old")
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.returncode == -getattr(signal, name) and held(tmp_path) == {"a": "old"}


def test_handlers_are_restored_and_threads_can_write(tmp_path, files):
    before = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    write_files(files)
    assert [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)] == before
    with ThreadPoolExecutor() as pool:
        pool.submit(write_files, dict.fromkeys(files, b"newer")).result()
    assert held(tmp_path) == dict.fromkeys("abcd", "newer")


@pytest.mark.parametrize("instead", [None, CcadvisorError("The file is damaged.")])
def test_ctrl_c_is_neither_swallowed_nor_blamed_on_something_else(instead):
    with pytest.raises(KeyboardInterrupt), interruptible():
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            if instead:
                raise instead from None


@posix
def test_a_private_file_is_private_while_it_is_written(tmp_path):
    (tmp_path / "a").touch(0o640)
    modes = []
    write_files({tmp_path / "a": lambda draft: modes.append(draft.stat().st_mode & 0o777)})
    assert modes == [0o600] and (tmp_path / "a").stat().st_mode & 0o777 == 0o640


@posix
@pytest.mark.parametrize(
    "name, words",
    [
        ("link", "folder '.*gone' does not exist"),
        ("no/a", "folder 'no' does not exist"),
        ("~/no/a", "folder '.*home/no' does not exist"),
        ("file/deep/a", "'file' is a file"),
        ("loop", "leads back to itself"),
        ("pipe", "a device or a pipe"),
        ("a" * 300, "Shorten"),
        ("a\0", r"a\[U\+0000\]' cannot be the name"),
        ("a\ud800", "cannot be the name"),
    ],
    ids=range(9),
)
def test_a_path_that_cannot_be_written_gets_its_real_cause(tmp_path, monkeypatch, name, words):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    Path("link").symlink_to("gone/a"), Path("loop").symlink_to("loop"), Path("file").touch(), os.mkfifo("pipe")
    with pytest.raises(CcadvisorError, match=words):
        write_files({Path(name): b""})


@pytest.mark.parametrize("locked, words", [("sub/a", "write-protected"), ("sub", "make files in the folder '.*sub'")])
def test_what_may_not_be_written_is_named(tmp_path, monkeypatch, locked, words):
    (tmp_path / "sub").mkdir(), (tmp_path / "sub/a").touch()
    monkeypatch.setattr(os, "access", lambda path, mode: not Path(path).samefile(tmp_path / locked))  # root may do all
    with pytest.raises(CcadvisorError, match=words):
        write_files({tmp_path / "sub/a": b""})

"""Inputs are never replaced, paths give no traceback, and control characters reach no screen."""

import json
import os
import re
import shutil
import signal
from pathlib import Path

import pandas as pd
import pytest
from studies import MATCHED, SAMPLES, sampled_rows

import ccadvisor as cc

CONTROLS = "\x1b[2J\x07\x9b\u202e"
RAW = re.compile("[\x1b\x07\x9b\u202e]")


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(SAMPLES / "infertility.csv", "~data.txt")
    shutil.copy(SAMPLES / "infertility.toml", "~study.txt")
    return tmp_path


@pytest.mark.skipif(os.name == "nt", reason="needs links")
def test_a_report_replaces_no_input_under_any_name(here, monkeypatch):
    result = cc.analyze("~data.txt", "~study.txt")
    result.save("~result.json")
    Path("soft.md").symlink_to("~data.txt"), Path("hard.html").hardlink_to("~data.txt"), Path("sub").mkdir()
    loaded, advice = cc.Result.load("~result.json"), cc.advise("~study.txt")
    monkeypatch.chdir("sub")
    refused = [(result, name) for name in ("~data.txt", "~study.txt", "soft.md", "hard.html")]
    for item, name in [*refused, (loaded, "~data.txt"), (loaded, "soft.md"), (advice, "~study.txt")]:
        with pytest.raises(cc.CcadvisorError, match="never replaced"):
            item.save("first.txt", f"../{name}")
    assert not list(Path().iterdir())
    assert (here / "~data.txt").read_bytes() == (SAMPLES / "infertility.csv").read_bytes()
    result.save("~data.txt"), result.save("~data.txt")  # another file, though of the same name


@pytest.mark.skipif(os.name == "nt", reason="needs links")
@pytest.mark.parametrize(
    "name", ["~no/a", "loop/a", "a" * 300 + "/a", "a\0/a", "\ud800/a", "~data.txt/a"], ids=range(6)
)
def test_no_path_gives_a_traceback(here, name):
    Path("loop").symlink_to("loop")
    study = cc.Study.load("~study.txt")
    advice = cc.advise(study)
    uses = [cc.Study.load, cc.Scenario.load, cc.Result.load, study.save, advice.save]
    uses += [lambda path: cc.analyze(path, study), lambda path: advice.save("a.txt", templates=path)]
    for use in uses:
        with pytest.raises(cc.CcadvisorError):
            use(f"{name}.txt")


def test_ctrl_c_inside_the_parser_is_not_blamed_on_the_file(here, monkeypatch):
    def read_csv(*arguments, **options):
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            raise pd.errors.ParserError("Calling read(nbytes) on source failed") from None

    monkeypatch.setattr(pd, "read_csv", read_csv)
    with pytest.raises(KeyboardInterrupt):
        cc.analyze("~data.txt", "~study.txt")
    with pytest.raises(KeyboardInterrupt):
        cc.sample_controls("~data.txt", "cumulative", person="set", case="case")


def test_control_characters_are_shown_as_code_points(tmp_path):
    data = sampled_rows(60).replace({"yes": f"yes{CONTROLS}"})
    words = {"labels": {"smoking": f"use{CONTROLS}"}, "justifications": {"no_confounding": f"None{CONTROLS}."}}
    study = cc.Study(**MATCHED, **words)
    result = cc.analyze(data, study)
    with pytest.raises(cc.DataError) as error:
        cc.analyze(data, cc.Study(**MATCHED, reference={"smoking": "never"}))
    frames = [result.summary(), result.by_period(), result.checklist(), result.strobe()]
    texts = [str(error.value), repr(result), result.methods_text(), result.results_text()]
    for text in [*texts, *(frame.to_csv() for frame in frames)]:
        assert "[U+001B]" in text and not RAW.search(text)

    result.save(tmp_path / "a.json"), study.save(tmp_path / "a.toml")
    assert not any(RAW.search(file.read_text("utf-8")) for file in tmp_path.iterdir())
    assert json.loads((tmp_path / "a.json").read_bytes()) == result.to_dict()
    assert cc.Study.load(tmp_path / "a.toml") == study

import dataclasses
import json
import pickle
import subprocess
import sys
import tomllib

import pytest
from studies import MATCHED, ROOT, SAMPLE_NAMES, sample_result, sampled_rows

import ccadvisor as cc

STORED = sorted((ROOT / "tests/stored").glob("*.*"))


def test_a_result_is_immutable_and_picklable():
    result = sample_result("infections")
    copy = pickle.loads(pickle.dumps(result))
    assert copy == result and copy.methods_text() == result.methods_text() and copy.cross_check().agrees.all()
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.estimand = "risk_ratio"
    result.to_dict()["terms"].clear()
    assert len(result.to_dict()["terms"]) == 2


@pytest.mark.parametrize("name", SAMPLE_NAMES)
def test_json_opens_as_the_same_result(name, tmp_path):
    sample_result(name).save(tmp_path / "result.json")
    loaded = cc.Result.load(tmp_path / "result.json")
    assert loaded == sample_result(name) and str(loaded) == str(sample_result(name))
    with pytest.raises(cc.CcadvisorError, match="no data"):
        loaded.cross_check()


def holds(whole, part):
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.name)
def test_files_of_released_formats_open_whole(path, tmp_path):
    """The files in tests/stored were written by a release. Never regenerate them; add new ones."""
    if path.suffix == ".toml":
        cc.Study.load(path).save(tmp_path / "again.toml")
        assert holds(*(tomllib.loads(file.read_text()) for file in (tmp_path / "again.toml", path)))
        assert cc.Study.load(tmp_path / "again.toml") == cc.Study.load(path)
        return
    opened = (cc.Advice if "advice" in path.name else cc.Result).load(path)
    assert holds(opened.to_dict(), json.loads(path.read_text(encoding="utf-8")))
    assert opened._document(None).blocks


@pytest.mark.parametrize(
    "content, words",
    [
        ("{", "not JSON"),
        ("[]", "no format_version"),
        ('{"format_version": 2}', "Upgrade"),
        ('{"format_version": 1}', "study"),
    ],
)
def test_other_json_is_refused(content, words, tmp_path):
    (tmp_path / "result.json").write_text(content)
    with pytest.raises(cc.CcadvisorError, match=words):
        cc.Result.load(tmp_path / "result.json")


def test_advice_opens_as_advice_and_not_as_a_result(tmp_path):
    advice = cc.advise(cc.Study(**MATCHED))
    advice.save(tmp_path / "advice.json")
    assert cc.Advice.load(tmp_path / "advice.json") == advice
    with pytest.raises(cc.CcadvisorError, match="Advice.load"):
        cc.Result.load(tmp_path / "advice.json")


def test_the_accessor_takes_fields_or_a_study():
    data = sampled_rows()
    plain = cc.analyze(data, cc.Study(**MATCHED, covariates=["age"]))
    assert data.ccadvisor.analyze(**MATCHED, covariates=["age"]) == plain
    assert data.ccadvisor.analyze(cc.Study(**MATCHED), covariates=["age"]) == plain


@pytest.mark.parametrize("order", ["ccadvisor, pandas", "pandas, ccadvisor"])
def test_the_accessor_exists_whichever_is_imported_first(order):
    subprocess.run([sys.executable, "-W", "error", "-c", f"import {order}; pandas.DataFrame().ccadvisor"], check=True)


def test_python_prints_nothing_and_notebooks_get_html(capsys):
    result = cc.analyze(sampled_rows(), cc.Study(**MATCHED))
    assert "<table" in result._repr_html_() and "<table" in cc.advise(result.study)._repr_html_()
    assert capsys.readouterr() == ("", "")


def test_something_else_in_place_of_a_study_is_explained():
    with pytest.raises(cc.StudyError, match="Give a Study"):
        cc.advise({"population": "fixed"})

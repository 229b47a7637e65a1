import pickle
import shlex

import pandas as pd
import pytest
from checking import ROOT

import ccadvisor as cc
from ccadvisor.api.shown import notebook_frame
from ccadvisor.cli.main import COMMANDS, main

DATA, STUDY = (str(ROOT / "sample_data" / f"infertility.{suffix}") for suffix in ("csv", "toml"))
FIELDS = {"population": "dynamic", "sampling": "density", "case": "case", "exposure": "miscarriage"}


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(arguments)
        return stop.value.code, "".join(capsys.readouterr())

    return run


@pytest.mark.parametrize("name", [command.__name__ for commands in COMMANDS.values() for command in commands])
def test_help_fits_two_screens(run, name):
    lines = run(name, "--help")[1].splitlines()
    assert len(lines) <= 48 and max(map(len, lines)) <= 80


def test_help_starts_with_the_design_and_help_all_has_every_field(run):
    short, whole = run("analyze", "--help")[1], run("analyze", "--help-all")[1]
    assert short.index("--sampling") < short.index("--exposure") and "--firth" not in short
    assert [name for name in cc.Study.model_fields if f"--{name.replace('_', '-')}" not in whole] == []


def test_the_study_file_may_follow_the_data_or_lead_it(run):
    flagged = run("analyze", DATA, "--study", STUDY)
    assert flagged[0] == 0 and run("analyze", DATA, STUDY) == run("analyze", STUDY, DATA) == flagged
    assert run("checklist", STUDY) == run("checklist", "--study", STUDY)
    assert "Give the data file too" in run("analyze", STUDY)[1]
    assert "Give one" in run("analyze", DATA, STUDY, "--study", STUDY)[1]


def test_init_ends_with_a_command_that_writes_a_report(run, tmp_path):
    printed = run("init", DATA, *(f"--{name}={value}" for name, value in FIELDS.items()))[1]
    assert run(*shlex.split(printed.splitlines()[-1].partition("ccadvisor ")[2]))[0] == 0
    assert (tmp_path / "report.html").exists()


def test_outcome_suggests_case(run):
    with pytest.raises(cc.StudyError, match="Did you mean 'case'"):
        cc.Study(population="fixed", outcome="y")
    assert "Did you mean --case?" in run("analyze", DATA, "--outcome=case")[1]


def test_sets_left_undeclared_are_pointed_out():
    def found(data, **fields):
        return [f["id"] for f in cc.analyze(data, cc.Study(**FIELDS, **fields)).to_dict()["findings"]]

    data = pd.read_csv(DATA)
    assert "sets_not_declared" in found(DATA) and "sets_not_declared" in found(data.rename(columns={"set": "PairID"}))
    assert "sets_not_declared" not in found(data, matched_set="set")
    assert "sets_not_declared" not in found(data.assign(set=data.set.sample(frac=1, random_state=1).to_numpy()))


def test_a_notebook_shows_the_study_the_checklist_and_the_text_in_full():
    study = cc.Study(**FIELDS, labels={"miscarriage": "<b>loss</b>"})
    advice = cc.advise(study)
    checklist, text = advice.checklist(), advice.methods_text()
    assert "firth" not in repr(study) and "&lt;b&gt;loss" in study._repr_html_() and "<b>" not in text._repr_html_()
    assert type(checklist) is pd.DataFrame and max(checklist.action, key=len)[-20:] in checklist._repr_html_()
    assert text._repr_html_().count("<p>") == len(text.split("\n\n"))
    assert type(pickle.loads(pickle.dumps(text))) is str and pickle.loads(pickle.dumps(checklist)).equals(checklist)


def test_a_notebook_shows_the_ratios_of_the_tidy_table():
    rows = cc.analyze(DATA, cc.Study(**FIELDS)).estimates()
    shown, last = rows._repr_html_(), rows.iloc[-1]
    assert all(f">{last[name]:.4g}<" in shown for name in ("ratio", "lower", "upper"))
    assert not any(f">{gap}<" in shown for gap in ("nan", "None", "q_value")) and "first 60" not in shown
    long = notebook_frame({"cases": [12345.0] * 100})._repr_html_()
    assert long.count(">12345<") == 60 and "The first 60 of 100 rows." in long

import re
import tomllib
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from ccadvisor import progress
from ccadvisor.cli import init as command
from ccadvisor.errors import CcadvisorError
from ccadvisor.study.study import Study

DATA = (
    "set,status,vaccinated,stage,index_date,id\n1,1,yes,1,2024-01-31,a\n1,2,no,2,2024-01-31,b\n2,1,no,3,2024-02-01,c\n"
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data.csv").write_text(DATA)


def run(*arguments, answers=None):
    app = typer.Typer()
    app.command()(command.init)
    typed = answers and "\n".join(answers) + "\n"
    return CliRunner().invoke(app, ["data.csv", *arguments], input=typed, catch_exceptions=False)


def test_flags_are_written_with_their_meanings():
    run(
        "--population", "fixed", "--sampling", "nested", "--exposure", "stage", "--labels", 'stage="Stage"\\', "--firth"
    )
    labels = {"stage": '"Stage"\\'}
    assert Study.load("study.toml") == Study(
        population="fixed", sampling="risk_set", exposure="stage", labels=labels, firth=True
    )
    assert f"# {Study.model_fields['exposure'].description}\nexposure" in Path("study.toml").read_text()


def test_without_a_terminal_nothing_is_asked_or_assumed():
    assert "Nothing was assumed about population, sampling" in run().output
    text = Path("study.toml").read_text()
    assert tomllib.loads(text) == {"format_version": 1}
    offered = tomllib.loads(re.sub(r"(?m)^# (\w+ = )", r"\1", text))
    assert (offered["case"], offered["matched_set"], offered["population"]) == ("status", "set", "")
    assert offered.keys() - {"format_version"} <= Study.model_fields.keys()


def test_exposures_stand_for_the_exposure():
    design = ("--population", "fixed", "--sampling", "cumulative", "--case", "vaccinated")
    assert "Nothing was assumed" not in run(*design, "--exposures", "stage,index_*").output
    assert "TO FILL IN" not in Path("study.toml").read_text()


@pytest.mark.parametrize("field", ["exposures", "subtype", "joint", "describe", "keep", "models"])
def test_the_columns_of_further_estimates_are_looked_for(field):
    value = {"keep": "stge=1", "models": "First=stge"}.get(field, "stge")
    with pytest.raises(CcadvisorError, match=rf"no column 'stge' \(given in {field}\)"):
        run(f"--{field}", value)


def test_a_file_is_replaced_only_on_request():
    Path("study.toml").write_text("mine")
    with pytest.raises(CcadvisorError, match="--force"):
        run()
    assert Path("study.toml").read_text() == "mine"
    run("--force")
    assert "format_version" in Path("study.toml").read_text()
    with pytest.raises(CcadvisorError, match="is the data file"):
        run("-o", "data.csv", "--force")


@pytest.mark.parametrize(
    "flags, message",
    [
        ("--exposure stag", "'stage'"),
        ("--case status", "case_value"),
        ("--population dynamic --target risk_ratio", "no risk"),
        ("--sampling case_crossover --time index_date --case-count deaths", r"'deaths' \(given in case_count"),
    ],
)
def test_a_study_that_cannot_run_is_not_written(flags, message):
    with pytest.raises(CcadvisorError, match=message):
        run(*flags.split())
    assert not Path("study.toml").exists()


@pytest.mark.parametrize("in_terminal", [True, False])
def test_progress_ends_before_anything_is_printed(monkeypatch, in_terminal):
    monkeypatch.setattr(command, "_in_terminal", lambda: in_terminal)
    with progress.listening(lambda step, share_done: print("finished" if share_done == 1 else "working")):
        assert run().output.startswith("working\nfinished\n")


def test_a_name_that_no_file_can_have_is_refused():
    with pytest.raises(CcadvisorError, match="Cannot write"):
        run("-o", "a" * 300 + ".toml")


def test_the_dialogue(monkeypatch):
    monkeypatch.setattr(command, "_in_terminal", lambda: True)
    design = ["", "9", "1", "1", "1", "n", "n"]
    columns = ["", "a", "vacinated", "3", "", "stag", "n", "4, town", "y", "", "", "status", "Stage", "y"]
    columns += ["vaccination", ""]
    assert run(answers=design).exit_code == 1 and not Path("study.toml").exists()
    assert "Did you mean 'vaccinated'?" in run(answers=design + columns).output
    assert Study.load("study.toml") == Study(
        **{"population": "dynamic", "sampling": "risk_set", "case": "status", "case_value": "1", "person": "id"},
        **{"exposure": "vaccinated", "matched_set": "set", "time": "index_date"},
        **{"covariates": ["stage"], "categorical": ["stage"], "matched_on": ["stage", "town"]},
        labels={"vaccinated": "vaccination"},
    )


@pytest.mark.parametrize(
    "answers, fields",
    [
        (
            "8 ill x set v n - day - v",
            {
                "sampling": "risk_set",
                "matched_set": "set",
                "counter_matched_on": "v",
                "at_risk": "n",
                "covariates": "v",
            },
        ),
        (
            "9 ill x sub v n day - - -",
            {"sampling": "case_cohort", "subcohort": "sub", "sampling_strata": "v", "stratum_size": "n"},
        ),
        ("10 ill x n day - - -", {"sampling": "weighted", "weight": "n"}),
        ("11 n x day v -", {"sampling": "case_crossover", "case": None, "case_count": "n", "strata": "v"}),
    ],
)
def test_the_dialogue_leads_to_the_designs_with_weights(monkeypatch, answers, fields):
    monkeypatch.setattr(command, "_in_terminal", lambda: True)
    Path("data.csv").write_text("ill,x,set,v,n,day,sub\n1,1,1,a,30,2024-01-31,0\n0,0,1,b,9,2024-01-31,1\n")
    assert "TO FILL IN" not in run(answers=["2", "1", *answers.split(), "", ""]).output
    expected = {"population": "fixed", "case": "ill", "exposure": "x", "time": "day"} | fields
    assert Study.load("study.toml") == Study(**expected)

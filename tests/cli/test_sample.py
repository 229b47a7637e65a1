"""`ccadvisor sample`: the files it writes, and that their analysis gives the cohort's answer."""

import csv

import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import ccadvisor as cc
from ccadvisor import progress
from ccadvisor.cli.sample import sample
from ccadvisor.files.table import open_table
from ccadvisor.study.tomlfile import read_fields

app = typer.Typer()
app.command()(sample)

COLUMNS = "--person id --case ill --time stop "


@pytest.fixture(autouse=True)
def cohort(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, n = np.random.default_rng(1), 300
    frame = pd.DataFrame({"id": [f"{i:04}" for i in range(n)], "start": rng.integers(0, 9, n)})
    frame = frame.assign(stop=rng.integers(10, 99, n), ill=rng.choice(["yes", "no", "no"], n), x=rng.integers(0, 2, n))
    frame = frame.assign(sex=rng.choice(["f", "m"], n), age=rng.integers(40, 60, n))
    frame.to_csv("cohort.csv", index=False)
    return frame


def run(flags="", source="cohort.csv"):
    result = CliRunner().invoke(app, [source, *(COLUMNS + flags).split()], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def study():
    return read_fields("sample.toml")


def exposure_term(file="sample.csv"):
    return cc.analyze(file, cc.Study.load("sample.toml")).to_dict()["terms"][0]


@pytest.mark.parametrize(
    ("flags", "present", "absent"),
    [
        ("", {"matched_set": "matched_set", "at_risk": "at_risk", "population": "fixed"}, "at_risk_by_stratum"),
        (
            "--entry start --match sex",
            {"matched_on": ["sex"], "at_risk_by_stratum": True, "population": "dynamic"},
            "entry",
        ),
        ("--match sex --caliper age=2", {"matched_on": ["sex", "age"], "time": "index_time"}, "at_risk"),
        (
            "--sampling case-cohort --size 50",
            {"subcohort": "in_subcohort", "cohort_size": 300, "time": "stop"},
            "entry",
        ),
        ("--sampling density", {"time": "index_time"}, "matched_set"),
        ("--sampling cumulative --fraction 1", {"control_fraction": 1}, "time"),
    ],
)
def test_the_study_file_describes_the_sample(flags, present, absent):
    run(f"--exposure x --covariates age {flags}")
    assert study().items() >= (present | {"case": "is_case", "exposure": "x", "covariates": ["age"]}).items()
    assert absent not in study()


def test_a_drawn_seed_is_reported_recorded_and_repeats_the_sample(tmp_path):
    output = run("--match age")
    seed = (tmp_path / "sample.toml").read_text().split("# seed = ")[1].split()[0]
    assert f"seed was {seed}" in output and "names no exposure" in output and "Warning: Fewer than 4" in output
    run(f"--match age --seed {seed} -o again.csv")
    assert (tmp_path / "again.csv").read_bytes() == (tmp_path / "sample.csv").read_bytes()
    assert pd.read_csv("sample.csv", dtype=str).id.str.len().eq(4).all()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-o cohort.csv --force", "never overwritten"),
        ("-o link.csv --force", "never overwritten"),
        ("-o kept.csv", "'kept.csv' already exists"),
        ("-o plan.csv", "'plan.toml' already exists"),
        ("-o folder.csv --force", "is a folder"),
        ("-o sample.xlsx", r"\.csv, \.tsv or \.parquet"),
        ("-o nowhere/sample.csv", "does not exist"),
        ("--exposure smoking", "no column 'smoking'"),
        ("--sampling cumulative --entry start", "Give population"),
    ],
)
def test_a_refusal_leaves_every_file_as_it_was(tmp_path, flags, message):
    (tmp_path / "link.csv").symlink_to("cohort.csv")
    (tmp_path / "folder.toml").mkdir()
    for name in ("kept.csv", "plan.toml"):
        (tmp_path / name).write_text("mine")
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(cc.CcadvisorError, match=message):
        run(flags)
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.iterdir()} == before


def test_force_replaces_both_files():
    run()
    run("--force --sampling density")
    assert study()["sampling"] == "density" and "matched_set" not in pd.read_csv("sample.csv")


@pytest.mark.parametrize(("name", "delimiter"), [("sample.csv", ","), ("sample.tsv", "\t")])
def test_text_stays_text_in_a_spreadsheet_and_reads_back_unchanged(cohort, tmp_path, name, delimiter):
    texts = ["=1+1", "+ve", "-ve", "@home", "plain", " =2+2"]
    cohort.assign(**{"=note": texts * 50, "change": -cohort.age / 8, "mixed": ["-5", "a"] * 150}).to_csv(
        "cohort.csv", index=False
    )
    assert "In '=note', a tab" in run(f"-o {name} --sampling case_cohort --fraction 1")
    with (tmp_path / name).open(newline="") as stream:
        cells = {cell for row in csv.reader(stream, delimiter=delimiter) for cell in row}
    assert {"\t=note", "\t=1+1", "\t+ve", "\t-ve", "\t@home", "plain", "-5", "-5.5"} <= cells
    assert not any(cell.lstrip(" ").startswith(tuple("=+@")) for cell in cells)
    before, after = (open_table(file, cc.Study.load("sample.toml"), {}) for file in ("cohort.csv", name))
    for column in ("=note", "change"):
        assert before.variable(column).levels == after.variable(column).levels
        assert (before.variable(column).values == after.variable(column).values).all()


def test_the_reference_level_of_a_categorical_survives_a_text_file(cohort):
    levels = ["low", "high"]
    cohort.assign(dose=pd.Categorical.from_codes(cohort.x, levels)).to_parquet("cohort.parquet")
    run("--exposure dose", "cohort.parquet")
    assert exposure_term()["level"] == "high"


def test_a_missing_code_does_not_reach_the_added_columns(cohort):
    run("--exposure x --sampling case_cohort --missing 1,-9 --missing age=41")
    drawn = pd.read_csv("sample.csv")
    assert set(drawn.x.dropna()) == {0} and 41 not in set(drawn.age) and set(drawn.is_case) == {0, 1}
    assert "missing" not in study()


@pytest.fixture
def closed_cohort():
    """Exposure doubles the rate of a common disease, so the rate, risk and odds ratios are far apart."""
    rng, n = np.random.default_rng(2), 12_000
    x = rng.integers(0, 2, n)
    onset = rng.exponential(1 / (0.4 * 2**x))
    frame = pd.DataFrame({"id": range(n), "x": x, "stop": np.minimum(onset, 1), "ill": onset < 1})
    frame.to_parquet("closed.parquet")
    return frame


@pytest.mark.parametrize(
    ("flags", "file", "measure"),
    [
        ("--controls 4", "sample.csv", "rate"),
        ("--sampling density", "sample.tsv", "rate"),
        ("--sampling case_cohort --fraction 0.5", "sample.parquet", "rate"),
        ("--sampling cumulative --fraction 0.7", "sample.csv", "odds"),
    ],
)
def test_each_kind_of_sample_reproduces_the_cohorts_ratio(closed_cohort, flags, file, measure):
    run(f"--exposure x --seed 1 -o {file} {flags}", "closed.parquet")
    groups = closed_cohort.groupby("x")
    by_exposure = groups.ill.sum() / (groups.stop.sum() if measure == "rate" else groups.size() - groups.ill.sum())
    assert exposure_term(file)["ratio"] == pytest.approx(by_exposure[1] / by_exposure[0], rel=0.05)


def test_a_vaccine_roll_out_with_dates_and_recurrence_gives_the_true_rate_ratio():
    rng, n, days = np.random.default_rng(4), 5000, 200
    jab, day = rng.integers(0, 2 * days, n), np.arange(1, days + 1)
    rate = np.linspace(0.001, 0.008, days) * np.where(day > jab[:, None] + 14, 0.4, 1)
    ill = rng.random((n, days)) < rate
    person, stop = np.nonzero(ill | (day == days))
    frame = pd.DataFrame({"id": person, "stop": stop + 1, "ill": ill[person, stop], "jab": jab[person]})
    frame["start"] = frame.groupby("id").stop.shift(fill_value=0)
    for column in ("start", "stop", "jab"):
        frame[column] = (pd.Timestamp("2021-01-01") + pd.to_timedelta(frame[column], unit="D")).dt.strftime("%d/%m/%Y")
    frame.to_csv("cohort.csv", index=False, sep=";")
    for sampling in ("risk_set", "density"):
        run(f"--entry start --recurrent --first-exposed jab --lag 14 --seed 1 --force --sampling {sampling}")
        term = exposure_term()
        assert term["column"] == "exposed_at_index" and abs(term["coef"] - np.log(0.4)) < 3 * term["se"] < 0.2


def test_progress_ends_before_anything_is_printed():
    with progress.listening(lambda step, share_done: print("finished" if share_done == 1 else "working")):
        before, _, after = run("--seed 1").partition("finished\n")
    assert set(before.split()) == {"working"}
    assert after.startswith("Drew") and "working" not in after


def test_a_dynamic_population_is_not_sampled_by_the_person():
    with pytest.raises(cc.StudyError, match="however short their stay"):
        run("--entry start --sampling cumulative --population dynamic")
    with pytest.warns(cc.SamplingWarning) as caught:
        cc.sample_controls("cohort.csv", "cumulative", person="id", case="ill", entry="start", time="stop", size=9)
    assert any("entered at different times" in str(warning.message) for warning in caught)


def test_start_stop_rows_of_a_closed_cohort_are_called_fixed(cohort):
    pd.concat([cohort.assign(start=0, stop=9, ill="no"), cohort.assign(start=9)]).to_csv("cohort.csv", index=False)
    run("--entry start")
    assert read_fields("sample.toml")["population"] == "fixed"

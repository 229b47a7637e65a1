"""A time of exposure that is not known must never come to mean never exposed, on any way from a cohort to a ratio."""

import numpy as np
import pandas as pd
import pytest

import ccadvisor as cc
from ccadvisor.cli.main import main

rng = np.random.default_rng(5)
COHORT = pd.DataFrame({"id": np.arange(600), "t": rng.integers(20, 99, 600), "y": rng.binomial(1, 0.2, 600)})
COHORT["dose"] = rng.choice([np.nan, np.nan, 999, 5, 15, 30, 45], 600)
DRAW = {"person": "id", "time": "t", "case": "y", "seed": 1}
SINCE = {"population": "fixed", "exposure": "dose", "forms": {"dose": "since 30"}}


def figures(data, fields):
    return cc.analyze(data, cc.Study(**fields | SINCE)).estimates()[["cases", "controls", "ratio"]]


def by_hand(sample):
    return figures(sample[sample.id.map(COHORT.dose) != 999], sample.attrs["study"])


@pytest.mark.parametrize("sampling", ["risk_set", "density", "case_cohort"])
def test_a_sample_keeps_not_known_apart_from_never(sampling):
    draw = cc.sample_risk_sets if sampling == "risk_set" else lambda *a, **k: cc.sample_controls(*a, sampling, **k)
    sample = draw(COHORT, **DRAW, controls=2, missing="dose=999")
    assert sample.dose.max() == 45
    assert sample.dose_not_known.tolist() == (sample.id.map(COHORT.dose) == 999).tolist()
    coded = sample.drop(columns="dose_not_known").assign(dose=sample.id.map(COHORT.dose))
    expected = figures(coded, sample.attrs["study"] | {"missing": "dose=999"})
    pd.testing.assert_frame_equal(figures(sample, sample.attrs["study"]), expected)


def test_so_does_a_file_of_dates_from_the_command_line(tmp_path):
    dates = {c: (pd.Timestamp("2021") + pd.to_timedelta(COHORT[c], "D")).dt.strftime("%F") for c in ("t", "dose")}
    dates["dose"] = dates["dose"].mask(COHORT.dose == 999, "1900-01-01")
    COHORT.assign(**dates).to_csv(tmp_path / "in.csv", index=False)
    flags = [f"--{name}={value}" for name, value in (DRAW | {"missing": "1900-01-01"}).items()]
    with pytest.raises(SystemExit, match="0"):
        main(["sample", str(tmp_path / "in.csv"), *flags, "-o", str(tmp_path / "out.csv")])
    sample = cc.sample_risk_sets(COHORT, **DRAW)
    pd.testing.assert_frame_equal(figures(tmp_path / "out.csv", sample.attrs["study"]), by_hand(sample))


@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_a_code_that_the_file_declares_missing_is_not_known_unless_it_says_never(tmp_path, kind):
    pyreadstat, path = pytest.importorskip("pyreadstat"), tmp_path / f"cohort.{kind}"
    never = COHORT.dose.isna() & (COHORT.id % 2 == 0)
    if kind == "sav":
        options = {"missing_ranges": {"dose": [998, 999]}, "variable_value_labels": {"dose": {998: "Never"}}}
        pyreadstat.write_sav(COHORT.assign(dose=COHORT.dose.mask(never, 998)), str(path), **options)
    else:
        dose = COHORT.dose.astype(object).mask(never, "b").mask(COHORT.dose == 999, "a")
        options = {"missing_user_values": {"dose": ["a", "b"]}, "variable_value_labels": {"dose": {"b": "Never"}}}
        pyreadstat.write_dta(COHORT.assign(dose=dose), str(path), **options)
    whole = {"sampling": "full_cohort", "case": "y", "time": "t"}
    pd.testing.assert_frame_equal(figures(path, whole), figures(COHORT[COHORT.dose != 999], whole))
    sample = cc.sample_risk_sets(path, **DRAW)
    pd.testing.assert_frame_equal(figures(sample, sample.attrs["study"]), by_hand(sample))


@pytest.mark.parametrize(("mark", "options"), [(999, {"missing": "dose=999"}), ("unknown", {})])
def test_exposure_at_the_index_time_is_missing_where_its_start_is_not_known(mark, options):
    cohort = COHORT.assign(dose=COHORT.dose.astype(object).mask(COHORT.dose == 999, mark))
    with pytest.warns(cc.SamplingWarning, match="marked as not known"):
        sample = cc.sample_risk_sets(cohort, **DRAW, first_exposed="dose", **options)
    dose = sample.id.map(COHORT.dose)
    assert sample.exposed_at_index.fillna(-1).tolist() == np.where(dose == 999, -1, dose < sample.index_time).tolist()

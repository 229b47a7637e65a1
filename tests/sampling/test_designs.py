"""The public samplers, on cohorts small enough to work by hand and on simulated ones."""

import datetime
import json
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chisquare

from ccadvisor.api.sampling import sample_controls, sample_risk_sets
from ccadvisor.errors import DataError, StudyError
from ccadvisor.progress import listening
from ccadvisor.sampling.notes import SamplingWarning

pytestmark = pytest.mark.filterwarnings("error", "ignore::ccadvisor.sampling.notes.SamplingWarning")

COLUMNS = {"person": "id", "entry": "start", "time": "stop", "case": "ill"}
SCHEMES = ["risk_set", "density", "cumulative", "case_cohort"]


def spells(*rows, **columns):
    return pd.DataFrame(rows, columns=["id", "start", "stop", "ill"]).assign(**columns)


def everyone(cohort, **options):
    return sample_risk_sets(cohort, **COLUMNS | options, controls=99, seed=1)


def members(sample):
    """For each set, its case and then its controls in alphabetical order, as one word."""
    ordered = sample.sort_values(["matched_set", "is_case", "id"], ascending=[True, False, True])
    return ordered.groupby("matched_set").id.sum().tolist()


@pytest.fixture
def cohort():
    rng, n = np.random.default_rng(3), 400
    start = rng.integers(0, 50, n)
    first = pd.DataFrame({"id": np.arange(n), "start": start, "stop": start + rng.integers(1, 60, n)})
    first = first.assign(ill=rng.random(n) < 0.2, sex=rng.choice(["f", "m"], n), age=rng.integers(40, 70, n))
    second = first[~first.ill].assign(start=lambda d: d.stop, stop=lambda d: d.stop + 9, ill=lambda d: d.id % 7 == 0)
    return pd.concat([first, second])


def test_at_risk_means_after_entry_and_up_to_the_end_and_tied_cases_are_each_others_controls():
    sample = everyone(spells(("a", 0, 5, 1), ("b", 0, 5, 1), ("c", 5, 9, 1), ("d", 4, 5, 0), ("e", 0, 4, 0)))
    assert members(sample) == ["abd", "bad", "c"]
    assert list(sample.columns) == ["id", "start", "stop", "ill", "matched_set", "is_case", "index_time", "at_risk"]
    assert sample.at_risk.tolist() == [3] * 6 + [1] and sample.index_time.tolist() == [5] * 6 + [9]


def test_short_and_empty_sets_are_reported():
    cohort = spells(("a", 0, 1, 1), ("b", 0, 2, 1), ("c", 0, 3, 1))
    with pytest.warns(SamplingWarning) as caught:
        sample = sample_risk_sets(cohort, **COLUMNS, controls=2)
    short, empty = (str(warning.message) for warning in caught)
    assert "Fewer than 2" in short and "matched_set 2" in short and "matched_set 3" in empty
    assert caught[0].filename == __file__ and sample.attrs["warnings"] == [short, empty]
    assert sample.attrs["counts"].items() >= {"cases": 3, "controls": 3, "short_sets": 1, "empty_sets": 1}.items()


def test_a_control_brings_the_row_that_covers_the_index_time():
    cohort = spells(("a", 0, 3, 0), ("a", 3, 6, 1), ("b", 0, 6, 0), ("b", 6, 9, 0), ("c", 0, 7, 1), dose=range(5))
    assert everyone(cohort).sort_values(["matched_set", "id"]).dose.tolist() == [1, 2, 4, 3, 4]


EPISODES = spells(("a", 0, 2, 1), ("a", 2, 3, 1), ("a", 3, 9, 1), ("b", 0, 5, 1), ("c", 0, 6, 1), ("d", 0, 9, 0))


def test_a_case_is_not_at_risk_again_unless_the_disease_recurs():
    with pytest.warns(SamplingWarning) as caught:
        sample = everyone(EPISODES)
    assert members(sample) == ["abcd", "bcd", "cd"] and sample.attrs["counts"]["after_disease"] == 2
    assert "2 rows (2 cases)" in str(caught[0].message) and "recurrent" in str(caught[0].message)
    assert members(everyone(EPISODES, recurrent=True)) == ["abcd", "abcd", "bacd", "cad", "ad"]


def test_a_gap_delays_the_return_to_risk_and_starts_again_at_each_episode():
    sample = everyone(EPISODES, recurrent=True, gap=2)  # a is out over (2, 5]
    assert members(sample) == ["abcd", "bcd", "cad", "ad"] and sample.attrs["counts"]["within_gap"] == 1


def test_a_case_with_a_missing_matching_value_is_counted_and_still_leaves_the_risk_sets():
    cohort = spells(("a", 0, 2, 1), ("a", 2, 9, 0), ("b", 0, 5, 1), ("c", 0, 9, 0), ("d", 0, 9, 0), ("e", 0, 9, 0))
    cohort = cohort.assign(sex=[None, "f", "f", " F", None, "f"], age=[1, 1, 1, 1, 1, np.nan])
    sample = everyone(cohort, match="sex", caliper={"age": 1})
    assert members(sample) == ["bc"] and sample.attrs["counts"]["missing_matching_values"] == 3


def test_matching_on_a_column_with_very_many_values():
    cohort = pd.DataFrame({"id": range(3000), "start": 0, "stop": 1, "ill": [1, 0, 0] * 1000})
    sample = everyone(cohort.assign(family=cohort.id // 3), match="family")
    assert len(sample) == 3000 and (sample.family + 1 == sample.matched_set).all()


def test_calipers_take_dates_and_single_precision_numbers():
    cohort = spells(
        ("a", 0, 1, 1), ("b", 0, 2, 0), ("c", 0, 2, 0), ("d", 0, 2, 0), bmi=np.float32([26.1, 26.5, 26.4, 25.8])
    )
    cohort["born"] = pd.to_datetime(["1950-01-31", "1950-01-01", "1949-12-31", "1950-03-02"])
    assert members(everyone(cohort, caliper={"born": 30})) == ["abd"]
    assert members(everyone(cohort, caliper={"bmi": 0.3})) == ["acd"]
    both = everyone(cohort, caliper={"born": 30, "bmi": 0.3})
    assert members(both) == ["ad"] and "at_risk" not in both


@pytest.mark.parametrize(
    ("options", "exposed"),
    [({}, "abcd"), ({"lag": 2}, "abc"), ({"window": 3}, "cd"), ({"lag": 2, "window": 3}, "bc")],
)
@pytest.mark.parametrize("unit", [1, 0.1])
def test_exposure_is_as_of_the_index_time(options, exposed, unit):
    cohort = spells(("a", 0, 10 * unit, 1), *((name, 0, 20 * unit, 0) for name in "bcdefg"))
    cohort["jab"] = np.array([4, 5, 7, 8, 10, 11, np.nan]) * unit
    sample = everyone(cohort, first_exposed="jab", **{name: value * unit for name, value in options.items()})
    assert "".join(sorted(sample.id[sample.exposed_at_index == 1])) == exposed


def test_first_exposure_on_any_of_a_persons_rows_counts():
    cohort = spells(("a", 0, 3, 0), ("a", 3, 9, 0), ("b", 0, 5, 1), jab=[2, None, None])
    assert everyone(cohort, first_exposed="jab").exposed_at_index.tolist() == [0, 1]


def _dates(days):
    return pd.Timestamp("2021-03-01") + pd.to_timedelta(days, unit="D")


TYPES = {
    "int32": lambda days: days.astype("int32"),
    "nullable": lambda days: days.astype("Int64"),
    "float": lambda days: days / 7,
    "duration": lambda days: pd.to_timedelta(days, unit="D").astype("timedelta64[ns]"),
    "datetime": _dates,
    "seconds": lambda days: _dates(days).astype("datetime64[s]"),
    "clock": lambda days: _dates(days) + np.timedelta64(34_201, "s"),
    "date": lambda days: _dates(days).dt.date,
    "arrow": lambda days: _dates(days).dt.date.astype("date32[pyarrow]"),
    "zoned days": lambda days: _dates(days).dt.tz_localize("Europe/Oslo"),
    "zoned clock": lambda days: (_dates(days) + np.timedelta64(9, "h")).dt.tz_localize("Europe/Oslo"),
}


@pytest.mark.parametrize("kind", TYPES)
@pytest.mark.parametrize("sampling", ["risk_set", "density"])
def test_index_times_keep_the_type_of_the_cohorts_times(cohort, kind, sampling):
    cohort = cohort.assign(start=TYPES[kind](cohort.start), stop=TYPES[kind](cohort.stop))
    sample = sample_controls(cohort, sampling, **COLUMNS, seed=1)
    assert sample.index_time.dtype == cohort.stop.dtype == sample.stop.dtype
    assert ((sample.start < sample.index_time) & (sample.index_time <= sample.stop)).all()
    assert (sample.index_time == sample.stop)[sample.is_case == 1].all()


def test_dates_written_as_text_give_index_dates():
    cohort = spells(("a", "01/02/2020", "25/03/2020", 1), ("b", "01/02/2020", "01/04/2020", 0))
    assert everyone(cohort).index_time.dt.date.tolist() == [datetime.date(2020, 3, 25)] * 2


@pytest.mark.parametrize("sampling", SCHEMES)
def test_the_seed_fixes_the_sample_whatever_the_row_order_or_source(cohort, sampling, tmp_path):
    options = COLUMNS | {"controls": 1} | ({"match": "sex", "caliper": {"age": 3}} if sampling == "risk_set" else {})
    before = cohort.copy()
    sample = sample_controls(cohort, sampling, **options)
    pd.testing.assert_frame_equal(cohort, before)
    seed = json.loads(json.dumps(sample.attrs))["seed"]
    assert str(seed) in sample.attrs["notes"][-1]
    cohort.to_csv(tmp_path / "cohort.csv", index=False)
    polars = pytest.importorskip("polars").from_pandas(cohort)
    for same in (cohort.sample(frac=1, random_state=1), tmp_path / "cohort.csv", polars):
        pd.testing.assert_frame_equal(sample_controls(same, sampling, **options, seed=seed), sample)
    assert not sample_controls(cohort, sampling, **options, seed=seed + 1).equals(sample)


def test_density_controls_are_spread_evenly_over_person_time():
    cohort = spells(("a", 0, 2, 1), ("b", 1, 4, 0), ("b", 6, 7, 0))
    sample = sample_controls(cohort, "density", **COLUMNS, size=6000, seed=1)
    drawn = Counter(sample[sample.is_case == 0][["id", "index_time"]].itertuples(index=False, name=None))
    assert sorted(drawn) == [("a", 1), ("a", 2), ("b", 2), ("b", 3), ("b", 4), ("b", 7)]
    assert chisquare(list(drawn.values())).pvalue > 0.001 and sample.attrs["study"]["person_time"] == 6


def test_a_subcohort_is_drawn_from_people_not_rows_and_without_regard_to_disease():
    cohort = spells(("a", 0, 1, 0), ("a", 1, 2, 0), ("a", 2, 3, 0), ("b", 0, 1, 0), ("b", 1, 2, 1), ("c", 0, 3, 0))
    drawn = Counter()
    for seed in range(150):
        sample = sample_controls(cohort, "case_cohort", **COLUMNS, size=1, seed=seed)
        (member,) = set(sample.id[sample.in_subcohort == 1])
        assert sample.id.tolist() == cohort.id[cohort.id.isin(["b", member])].tolist()
        drawn[member] += 1
    assert len(drawn) == 3 and chisquare(list(drawn.values())).pvalue > 0.001
    assert sample.attrs["study"]["cohort_size"] == 3


def test_cumulative_controls_never_became_cases_and_early_leavers_are_reported():
    cohort = spells(("a", 0, 1, 0), ("a", 1, 5, 1), ("b", 0, 4, 0), ("c", 0, 1, 0), ("c", 1, 5, 0), dose=range(5))
    sample = sample_controls(cohort, "cumulative", **COLUMNS, fraction=1, seed=1)
    assert sample[["id", "dose", "is_case"]].to_numpy().tolist() == [["a", 0, 1], ["b", 2, 0], ["c", 3, 0]]
    assert sample.attrs["counts"]["left_early"] == 1
    half = sample_controls(cohort, "cumulative", **COLUMNS, fraction=0.5, seed=1)
    assert len(half) == 2 and half.attrs["study"]["control_fraction"] == 0.5


def test_a_case_with_no_follow_up_is_counted_and_not_at_risk_afterwards():
    sample = everyone(spells(("a", 2, 2, 1), ("a", 0, 2, 0), ("a", 2, 9, 0), ("b", 0, 3, 1), ("c", 0, 4, 0)))
    assert members(sample) == ["bc"] and sample.attrs["counts"]["empty_follow_up"] == 1


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([("a", 4, 9, 0)], {}, "overlap.*rows 1 and 2"),
        ([("a", 5, 9, 0)], {"entry": None}, "several rows"),
        ([("b", 7, 6, 0)], {}, "'start'.*later than 'stop'"),
        ([("b", 0, None, 0)], {}, "'stop'.*empty.*row 2"),
        ([("b", None, 3, 0)], {}, "'start'.*empty"),
        ([(None, 0, 3, 0)], {}, "'id'.*empty"),
        ([("b", 0, 3, None)], {}, "'ill'.*empty"),
        ([("b", 0, 3, 2)], {}, "case_value"),
        ([("b", 0, 3, 0)], {"match": "sexx"}, "no column 'sexx'"),
    ],
)
def test_bad_cohorts_are_refused(rows, options, message):
    with pytest.raises(DataError, match=message):
        everyone(spells(("a", 0, 5, 1), *rows), **options)


def test_a_cohort_without_cases_is_refused():
    with pytest.raises(DataError, match="no cases"):
        everyone(spells(("a", 0, 5, 0), ("b", 0, 5, 0)))


@pytest.mark.parametrize("name", ["matched_set", "is_case", "index_time", "at_risk"])
def test_a_column_of_the_cohort_is_never_overwritten(cohort, name):
    with pytest.raises(DataError, match=f"'{name}'.*Rename"):
        everyone(cohort.assign(**{name: 1}))


@pytest.mark.parametrize(
    ("sampling", "options", "message"),
    [
        ("density", {"match": "sex"}, "match applies to risk_set"),
        ("density", {"fraction": 0.1}, "fraction applies"),
        ("risk_set", {"size": 5}, "size applies"),
        ("case_cohort", {"first_exposed": "age"}, "index time"),
        ("cumulative", {"size": 5, "controls": 2}, "Give one"),
        ("density", {"time": None, "entry": None}, "needs time"),
        ("risk_set", {"gap": 3}, "recurrent"),
        ("risk_set", {"lag": 3}, "first_exposed"),
        ("risk_set", {"match": "ill"}, "twice"),
        ("risk_set", {"controls": 0}, "controls"),
        ("risk_set", {"caliper": {"age": -1}}, "caliper"),
        ("risk_set", {"calipers": {"age": 1}}, "Did you mean 'caliper'"),
        ("incidence density", {}, "ambiguous"),
    ],
)
def test_options_that_cannot_be_honoured_are_refused(cohort, sampling, options, message):
    with pytest.raises(StudyError, match=message):
        sample_controls(cohort, sampling, **COLUMNS | options)


def test_progress_is_announced(cohort):
    heard = []
    with listening(lambda step, share: heard.append((step, share))):
        everyone(cohort)
    assert ("Drawing controls", 0) in heard

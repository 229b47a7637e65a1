"""A sample drawn inside DuckDB or SQLite is one that the sampler in memory could have drawn."""

import zlib

import numpy as np
import pandas as pd
import pytest
from databases import ODD, check_against_memory, draw, drawn, in_duckdb, in_sqlite, make_cohort, with_dates
from scipy import stats

import ccadvisor as cc
from ccadvisor.database import risk_sets
from ccadvisor.study.draw import Draw

COHORT = make_cohort(people=250)
DAYS = with_dates(COHORT)
NOISE = np.random.default_rng(0).normal(0, 1e-12, len(COHORT))
DESIGNS = {
    "time alone": (COHORT, {}),
    "exact": (COHORT, {"match": [ODD, "sex"], "controls": 9}),
    "a caliper": (COHORT, {"match": "sex", "caliper": {"age": 2.1}}),
    "a fine caliper": (make_cohort(2, 700), {"caliper": {"bmi": 5}, "controls": 1}),
    "single precision": (COHORT.astype({"age": np.float32}), {"caliper": {"age": 0.3}}),
    "three calipers": (COHORT, {"caliper": {"age": 5, "bmi": 3, "sex": 0}}),
    "no entry": (COHORT.drop_duplicates("id"), {"entry": None, "match": ODD}),
    "dates": (DAYS, {"caliper": {"start": 200}}),
    "timestamps": (with_dates(COHORT, "min"), {"match": "sex"}),
    "digits": (
        DAYS.assign(**{n: DAYS[n].dt.strftime("%Y%m%d").astype(int) for n in ("start", "stop")}),
        {"caliper": {"start": 90}},
    ),
    "rounding": (COHORT.assign(start=COHORT.start / 365.25 + NOISE, stop=COHORT.stop / 365.25), {}),
    "words": (
        COHORT.assign(id="p" + COHORT.id.astype(str), ill=COHORT.ill.map({0: "well", 1: "Flu"})),
        {"case_value": "flu"},
    ),
    "coarse": (COHORT.drop_duplicates("id").assign(stop=lambda f: f.stop // 10**4), {"entry": None}),
    "placeholder": (COHORT.drop_duplicates("id").assign(stop=lambda f: f.stop.mask(f.stop > 1500, 99999)), {}),
}


@pytest.mark.parametrize("frame, options", DESIGNS.values(), ids=DESIGNS)
def test_risk_sets_are_those_in_memory_and_one_sample_on_both_engines(frame, options):
    first, second = (draw("cohort", put(frame), **options) for put in (in_duckdb, in_sqlite))
    check_against_memory(first, frame, **options)
    assert drawn(first) == drawn(second)


def test_proposals_in_batches_and_rounds_fill_every_set(monkeypatch):
    monkeypatch.setattr(risk_sets, "_BATCH", 500)
    frame, options = make_cohort(4, 700), {"caliper": {"age": 20, "bmi": 20, "sex": 0, "start": 15}, "controls": 1}
    check_against_memory(draw("cohort", in_sqlite(frame), **options), frame, **options)


@pytest.mark.parametrize(
    "options, checksum",
    [
        ({"match": "sex"}, 1592388986),
        ({"caliper": {"age": 2.1}}, 477425534),
        ({"caliper": {"age": 20, "bmi": 20, "sex": 0, "start": 15}, "controls": 1}, 3839701654),
    ],
)
def test_a_seed_gives_the_sample_that_it_gave_when_released(options, checksum, tmp_path, monkeypatch):
    """The checksums are of samples drawn by the first release. Never update them."""
    monkeypatch.setattr(risk_sets, "_BATCH", 5000)
    (frame := make_cohort(4, 700)).to_parquet(tmp_path / "cohort.parquet")
    for at in (("cohort", in_sqlite(frame)), (tmp_path,)):
        assert zlib.crc32(str(draw(*at, **options).id.tolist()).encode()) == checksum


def test_sets_that_fall_short_by_chance_are_drawn_again(monkeypatch):
    """With a quarter of the proposals, many sets need a further round, which numbers only some of the cells."""
    attempt, waiting = risk_sets._Search.attempt, []

    def with_fewer(search, cases, counts, listed, controls):
        waiting.append(len(cases))
        return attempt(search, cases, np.where(listed, counts, counts // 4), listed, controls)

    monkeypatch.setattr(risk_sets._Search, "attempt", with_fewer)
    frame = make_cohort(4, 700)
    check_against_memory(draw("cohort", in_duckdb(frame), match="sex"), frame, match="sex")
    assert waiting[0] > waiting[1] > 10


@pytest.mark.parametrize("options", [{"controls": 2}, {"controls": 40}, {"controls": 2, "caliper": {"age": 6}}])
def test_each_eligible_person_is_equally_likely_and_sets_are_independent(options):
    """300 strata are copies of one, so each is a repeat of the draw for its case, over cells of unequal size."""
    rng, n, copies = np.random.default_rng(5), 150, 300
    stop = rng.integers(90, 140, n)
    one = pd.DataFrame({"who": range(n), "start": stop - rng.choice([3, 20, 500], n), "stop": stop, "ill": 0})
    one["age"] = rng.uniform(40, 60, n)
    one.loc[:2, ["start", "stop", "ill", "age"]] = [[0, 100, 1, 50], [0, 1, 1, 50], [399, 400, 1, 50]]
    frame = pd.concat([one.assign(copy=i, id=one.who + n * i) for i in range(copies)])
    sample = draw("cohort", in_duckdb(frame), match="copy", **options)
    controls = sample[(sample.index_time == 100) & (sample.is_case == 0)]
    near = (one.age - 50).abs() <= options.get("caliper", {"age": 99})["age"]
    eligible = one.who[(one.start < 100) & (one.stop >= 100) & near & (one.who > 0)]
    times, m = controls.who.value_counts().reindex(eligible, fill_value=0), options["controls"]
    assert times.sum() == len(controls) == m * copies
    k = len(eligible)  # Drawing without replacement shrinks the variance by (k - m) / (k - 1).
    assert 0.001 < stats.chi2.sf(stats.chisquare(times).statistic * (k - 1) / (k - m), k - 1) < 0.999
    assert controls.groupby("copy").who.agg(frozenset).nunique() > 0.5 * min(copies, k * (k - 1) / 2)


@pytest.mark.parametrize("put", [in_duckdb, in_sqlite])
@pytest.mark.parametrize("options", [{"fraction": 0.2}, {"size": 10**4}, {"time": None, "entry": None, "controls": 1}])
def test_a_subcohort_is_the_one_drawn_in_memory(put, options):
    frame = COHORT if "time" not in options else COHORT.drop_duplicates("id")
    inside, memory = (draw(*at, sampling="case_cohort", **options) for at in (("cohort", put(frame)), (frame,)))
    assert drawn(inside) == drawn(memory) and inside.attrs == memory.attrs


def test_a_lone_case_stays_in_its_set():
    sample = draw("cohort", in_sqlite(COHORT[COHORT.ill == 1].query("start < stop").head(1)))
    assert sample.at_risk.tolist() == [1] and sample.attrs["counts"]["empty_sets"] == 1


def spoiled(name, value):
    frame = COHORT.astype({name: object})
    frame.loc[[5, 9], name] = value
    return frame.convert_dtypes(convert_string=False) if value is None else frame.infer_objects()


@pytest.mark.parametrize("put", [in_duckdb, in_sqlite])
@pytest.mark.parametrize(
    "frame, message",
    [
        *((spoiled(name, None), f"'{name}' .* is empty in 2 rows") for name in ("id", "ill", "start", "stop")),
        (spoiled("id", " ").astype({"id": str}), "'id' .* is empty in 2 rows"),
        (spoiled("start", 10**5), "later than 'stop' .* in 2 rows"),
        (spoiled("stop", np.inf), "'stop' .* infinite"),
        (spoiled("ill", 2), "'ill' has '2'"),
        (COHORT.assign(id=COHORT.id.astype(float)), "ids too long"),
        (COHORT.assign(ill=COHORT.id.astype(str)), "too many values"),
        (COHORT.assign(ill=0), "no cases"),
        (COHORT.assign(stop=DAYS.stop), "'stop' holds dates but column 'start' holds numbers"),
        (COHORT.assign(at_risk=1), "adds its own 'at_risk'"),
        (pd.concat([COHORT, COHORT.query("start < stop").head(1)]), "overlap in time for 1 person"),
        (COHORT.rename(columns={"stop": "stops"}), "Did you mean 'stops'"),
        (COHORT.head(0), "no rows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_rows_are_refused_without_an_id(put, frame, message):
    with pytest.raises(cc.DataError, match=message) as error:
        draw("cohort", put(frame))
    assert str(2**60)[:10] not in str(error.value)


@pytest.mark.parametrize(
    "options",
    [
        {"recurrent": True},
        {"first_exposed": "bmi"},
        {"missing": ["9"]},
        {"sheet": "a"},
        {"weights": True},
        {"counter_match": "sex"},
        {"sampling_strata": "sex", "sampling": "case_cohort"},
        {"sampling": "density"},
    ],
)
def test_other_options_are_refused_by_name(options):
    with pytest.raises(cc.StudyError, match=f"{next(iter(options))} cannot be used"):
        draw("cohort", in_sqlite(COHORT), **options)


def test_an_option_added_later_is_refused():
    from ccadvisor.database.entry import draw_in_database

    class Later(Draw):
        novelty: int = 0

    with pytest.raises(cc.StudyError, match="novelty cannot"):
        draw_in_database("cohort", in_sqlite(COHORT), Later(person="id", case="ill", time="stop", novelty=1))
